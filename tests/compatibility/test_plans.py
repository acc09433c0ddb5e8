"""Each recorded plan gives the same results, and says the same to its instruments at the same chamber times."""

from itertools import zip_longest

import pytest
import recordings

SHOWN = 40


@pytest.mark.parametrize("name", sorted(path.stem for path in recordings.FOLDER.glob("*.json")))
def test_plan_goes_as_recorded(name, tmp_path):
    old = recordings.read_json(recordings.FOLDER / f"{name}.json")
    run = recordings.run_plan(name, tmp_path / "run")
    new = recordings.observe(run)
    blocks = zip_longest(old["transcript"], new["transcript"], fillvalue="the end")
    problems = [f"The transcript first differs in the block '{was}', now '{now}'" for was, now in blocks if was != now]
    del problems[1:]
    problems += recordings.differences(old["run"][0], new["run"][0], "run")
    problems += recordings.result_differences(old["results"], new["results"])
    problems += recordings.differences(old["jobs"], new["jobs"], "jobs")
    if len(new["results"]) != len(old["results"]):
        problems.append(f"There were {len(old['results'])} results and are {len(new['results'])}")
    if problems:
        pytest.fail("\n  ".join([f"{len(problems)} differences in {run.folder}:", *problems[:SHOWN]]), pytrace=False)


def test_every_plan_has_a_recording():
    assert {path.stem for path in recordings.FOLDER.glob("*.json")} == set(recordings.plan_names())
