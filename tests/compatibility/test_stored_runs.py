"""What the release stored still opens whole, and what it left unfinished can be finished."""

import json

import pytest
import stored_runs
from recordings import differences, read_json, result_differences
from stored_runs import as_data, data_rows, journal_readings, unpack

import otalab

EXPECTED = stored_runs.expectations()
INTERRUPTED = [name for name, expected in EXPECTED.items() if "resumed" in expected]
FINISHED = [name for name in EXPECTED if name not in INTERRUPTED]
# What is computed anew may be judged more strictly than it was, but its numbers stay.
NUMBERS = ("value", "unit", "theta_deg", "phi_deg")
# The checks of the bench take readings that the release did not, so a fresh reading meets another draw of the
# simulator's noise of 0.03 dB. This is four standard deviations of the difference between two such readings.
FRESH_READINGS_DB = 4 * 2**0.5 * 0.03


def assert_none(problems):
    if problems := list(problems):
        pytest.fail("\n  ".join([f"{len(problems)} differences from the release:", *problems]), pytrace=False)


def assert_measured_alike(released, results):
    """Every figure is there, and what the jobs were run for differs by no more than fresh readings do."""
    measured = as_data(results)
    assert_none(result_differences(released, measured, ["unit"]))
    main = [result for result in released if not result["derived"]]
    assert_none(result_differences(main, measured, ["value"], FRESH_READINGS_DB))


def assert_succeeds(result):
    assert result.exit_code == 0, result.output


def assert_exports(name, folder, cli):
    facts = EXPECTED[name]["facts"][0]
    for file in ("export.csv", "export.xlsx"):
        assert_succeeds(
            cli("export", folder, folder.parent / file, "--pattern=1" if facts["has_patterns"] else "--results")
        )
    assert data_rows(folder.parent / "export.csv") >= facts["exported_rows"]


@pytest.mark.parametrize("name", EXPECTED)
def test_it_loads_whole(name, tmp_path):
    folder = unpack(name, tmp_path)
    run = otalab.load(folder)
    assert_none(differences(EXPECTED[name]["contents"][0], stored_runs.contents(run), "run"))
    assert_none(result_differences(EXPECTED[name]["results"], as_data(run.results)))
    calibration = run.calibration()
    if name.startswith("interrupted") and name.endswith("calibration"):
        assert calibration is None
        return
    for loss in read_json(folder / "calibration.json")["losses"]:
        loss_db = calibration.loss_db(loss["path"], loss["port"], loss["frequency_hz"], loss["loading"])
        assert loss_db == pytest.approx(loss["loss_db"], abs=1e-6)


@pytest.mark.parametrize("name", EXPECTED)
def test_it_is_reported(name, tmp_path, cli):
    folder = unpack(name, tmp_path)
    (folder / "result.json").unlink()
    assert_succeeds(cli("report", folder))
    assert_none(result_differences(EXPECTED[name]["results"], read_json(folder / "result.json")["results"]))
    assert (folder / "results.xlsx").exists()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert name in page
    for result in EXPECTED[name]["results"]:
        assert result["derived"] or f"{abs(result['value']):.2f}" in page


@pytest.mark.parametrize("name", [name for name in FINISHED if name != "calibration"])
def test_it_is_exported(name, tmp_path, cli):
    assert_exports(name, unpack(name, tmp_path), cli)


@pytest.mark.parametrize("name", FINISHED)
def test_it_is_analysed_again_to_the_stored_values(name, tmp_path):
    assert_none(result_differences(EXPECTED[name]["results"], as_data(otalab.analyze(unpack(name, tmp_path))), NUMBERS))


@pytest.mark.parametrize("name", [name for name, expected in EXPECTED.items() if expected["facts"][0]["replays"]])
def test_it_is_replayed(name, tmp_path):
    replayed = otalab.replay(unpack(name, tmp_path))
    assert_none(replayed.differences)
    assert "another revision of the drivers" in replayed.fallback and replayed.messages == 0
    assert_none(result_differences(EXPECTED[name]["results"], as_data(replayed.results), NUMBERS))


def test_a_replay_that_falls_back_says_so_and_still_notices_a_changed_result(tmp_path, cli):
    folder = unpack("trp", tmp_path)
    result = cli("replay", folder)
    assert result.exit_code == 0 and "Not replayed, but analysed again: the results are as recorded" in result.output
    path = next(folder.glob("jobs/*/outcome.json"))
    outcome = read_json(path)
    outcome["results"][0]["value"] += 0.1
    path.write_text(json.dumps(outcome), encoding="utf-8")
    result = cli("replay", folder)
    assert result.exit_code == 3 and "the results have changed" in result.output


@pytest.mark.parametrize("name", INTERRUPTED)
def test_it_resumes_to_the_values_that_the_release_got(name, tmp_path, cli):
    folder = unpack(name, tmp_path)
    before = journal_readings(folder)
    run = otalab.resume(folder, report=False)
    assert run.status == "complete"
    assert_measured_alike(EXPECTED[name]["resumed"], run.results)
    after = journal_readings(folder)
    assert {path: after[path][: len(readings)] for path, readings in before.items()} == before
    assert_none(result_differences(as_data(run.results), as_data(otalab.analyze(folder)), NUMBERS))
    assert_exports(name, folder, cli)


def test_the_stored_calibration_serves_a_new_plan(tmp_path):
    unpack("calibration", tmp_path)
    (tmp_path / "new.yaml").write_text(stored_runs.PLAN_ON_THE_CALIBRATION, encoding="utf-8")
    run = otalab.run(tmp_path / "new.yaml", out=tmp_path / "new", report=False)
    assert_measured_alike(EXPECTED["calibration"]["new plan"], run.results)
    assert not [each for each in journal_readings(run.folder)["journal.jsonl"] if each["job"] == "calibration"]


@pytest.mark.parametrize(("name", "exit_status"), [("old-module-paths", 0), ("eirp", 1)])
def test_its_plan_still_runs_with_the_same_exit_status(name, exit_status, tmp_path, cli):
    unpack(name, tmp_path)
    result = cli("run", "plan.yaml", "--out", "again")
    assert result.exit_code == exit_status, result.output
    assert_measured_alike(EXPECTED[name]["results"], otalab.load("again").results)


def test_a_stored_run_is_not_overwritten_and_the_exit_status_is_2(tmp_path, cli):
    unpack("trp", tmp_path)
    assert cli("run", "plan.yaml", "--out", "run").exit_code == 2


def test_a_run_that_cannot_go_on_has_the_exit_status_3(tmp_path, cli):
    unpack("trp", tmp_path)
    station = (tmp_path / "station.yaml").read_text(encoding="utf-8")
    faulty = station.replace("simulation:\n", "simulation:\n  faults: {kind: full-disk, at: 30 s}\n")
    (tmp_path / "station.yaml").write_text(faulty, encoding="utf-8")
    assert cli("run", "plan.yaml", "--out", "again").exit_code == 3
