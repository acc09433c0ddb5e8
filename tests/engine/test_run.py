"""A run in a notebook."""

import numpy as np
import pytest
from support import TRP_PLAN, StopsAfter, journal, write

import otalab
from otalab import InputError, Needs, Outcome, Procedure, Result

ODD = otalab.Dut(name="<b>&co", size="1 cm")


class Traces(Procedure):
    results: int = 1

    def needs(self, station):
        return Needs(set())

    def acquire(self, bench, recorder):
        recorder.take(lambda: {"level": -99}, level=0)
        recorder.discard_readings("a false start")
        for level in range(2):
            recorder.take(lambda: {"level": 5.0, "job": "mine", "s21": np.array([1j, 2])}, level=level)

    def analyse(self, readings, calibration, station):
        return Outcome([Result("<i>", 1, "<u>", labels={"n": n}) for n in range(self.results)])


def test_the_readings_are_those_of_the_journal(tmp_path):
    run = otalab.run(write(tmp_path / "plan.yaml", TRP_PLAN), out=tmp_path / "run", report=False)
    (job,) = run.jobs
    taken = [record for record in journal(run.folder) if record["type"] == "reading"]
    frame = run.readings()
    assert frame.equals(run.readings(job)) and frame.equals(run.readings(job.id))
    assert frame["duration_s"].tolist() == [record["duration_s"] for record in taken if record["job"] == job.id]
    assert {"theta_deg", "phi_deg"} < set(frame) and frame.attrs["simulated"] == "yes"
    assert len(run.readings("calibration")) == len(taken) - len(frame) > 0
    with pytest.raises(InputError, match="did you mean 'calibration'"):
        run.readings("calibrate")


def test_a_job_is_given_as_such_or_by_its_id(tmp_path):
    run = otalab.run(write(tmp_path / "plan.yaml", TRP_PLAN), out=tmp_path / "run", report=False)
    job = next(job for job in run.jobs if job.test == "trp")
    assert run.pattern_files(job.id) == run.pattern_files(job) != []
    assert run.to_xarray(job).identical(run.to_xarray(job.id))
    with pytest.raises(InputError, match="has no job 'other'"):
        run.patterns("other")


def test_no_field_is_lost_and_arrays_stay_whole(simulated_station):
    frame = simulated_station().measure(Traces(dut=ODD), Traces(dut=ODD, position="head-left")).readings()
    assert list(frame) == ["job", "level", "value_level", "value_job", "s21", "duration_s", "motion_s", "settling_s"]
    assert frame["level"].tolist() == [0, 1, 0, 1] and frame["value_level"].tolist() == [5] * 4
    assert np.stack(frame["s21"]).tolist() == [[1j, 2]] * 4


def test_it_shows_itself_escaped_and_bounded(simulated_station):
    run = simulated_station().measure(Traces(dut=ODD, results=500))
    assert repr(run) == f"<Run 'script' in {run.folder}: complete, 1 of 1 jobs done, 0 s of chamber time, simulated>"
    html = run._repr_html_()
    assert "&lt;b&gt;&amp;co" in html and not any(tag in html for tag in ("<b>", "<i>", "<u>"))
    assert html.count("<tr>") == 31 and "the first 30 results" in html


def test_an_unfinished_run_shows_what_it_has(simulated_station, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        simulated_station().measure(Traces(dut=ODD), out=tmp_path / "cut", observer=StopsAfter(2))
    run = otalab.load(tmp_path / "cut")
    assert "interrupted, 0 of 1 jobs done" in run._repr_html_()
    assert len(run.readings()) == 1 and run.readings("calibration").empty
