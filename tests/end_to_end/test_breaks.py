"""What goes wrong before a break or a restart is found out, even if it is mended meanwhile."""

import pytest
from support import StopsAfter, write

import otalab

FR2 = "duts: {p: {size: 5 cm, body: 15 cm}}\ntests: {test: fr2, band: n259, measure: eirp, step: 45, fine_step: 45}"
NORMALIZED = "duts: {p: {size: 12 cm}}\ntests: {test: trs, band: FDD I, search: normalized}"


class StopsInTheJob(StopsAfter):
    def progress(self, station, activity, fraction, remaining_s):
        if activity != "calibration":
            super().progress(station, activity, fraction, remaining_s)


@pytest.mark.parametrize(
    "plan, station, fade_s, readings",
    [(FR2, "simulated-fr2", 110, 24), (NORMALIZED, "simulated-anechoic", 105, 11)],
    ids=["fr2", "normalized"],
)
@pytest.mark.parametrize("fades", [True, False])
def test_a_resumed_job_reads_a_late_level_again(tmp_path, plan, station, fade_s, readings, fades):
    simulation = {"faults": [{"kind": "battery-fade", "at": fade_s, "lasts": 1}] if fades else []}
    with pytest.raises(KeyboardInterrupt):
        plan_file, observer = write(tmp_path / "plan.yaml", plan), StopsInTheJob(readings)
        otalab.run(plan_file, station, tmp_path / "run", simulation=simulation, observer=observer, report=False)
    if fades:
        with pytest.raises(otalab.MeasurementError, match="resuming measures this job again"):
            otalab.resume(tmp_path / "run", report=False)
    assert otalab.resume(tmp_path / "run", report=False).exit_status == 0


def test_a_job_that_starts_again_reads_each_port_again(tmp_path):
    plan = write(tmp_path / "plan.yaml", "duts: {p: {size: 12 cm}}\ntests: {test: trp, band: FDD I}")
    defects = [{"kind": "changed-setting", "at": 300, "instrument": "call_box"}]
    for port in ("theta", "phi"):
        simulation = {"defects": [*defects, {"kind": "path-change", "at": 200, "size": -3, "port": port}]}
        with pytest.raises(otalab.MeasurementError, match=f"{port} polarisation has changed by"):
            otalab.run(plan, "simulated-anechoic", tmp_path / port, simulation=simulation, report=False)


def test_an_fr2_job_that_starts_again_reads_a_level_of_its_first_attempt(tmp_path):
    defects = [{"kind": "dut-fade", "at": 150, "size": 3}, {"kind": "changed-setting", "at": 200}]
    with pytest.raises(otalab.MeasurementError, match=r"has changed by -[23]\.\d+ dB"):
        plan = write(tmp_path / "plan.yaml", FR2)
        otalab.run(plan, "simulated-fr2", tmp_path / "run", simulation={"defects": defects}, report=False)
