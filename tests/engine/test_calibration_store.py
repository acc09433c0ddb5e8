import json
from datetime import UTC, datetime, timedelta

import pytest
from support import TRP_PLAN, sent, station_file, stored, write

import otalab
from otalab.calibration import Calibration

SWEEP = "station: simulated-anechoic\ncalibration: {paths: call_box, frequencies: %s}\n"


@pytest.fixture
def calibrated(cli):
    """Runs a calibration alone, and gives its file."""

    def calibrate(frequencies="{start: 1920 MHz, stop: 2 GHz, step: 40 MHz}", out="cal", station="simulated-anechoic"):
        return (
            otalab.run(write("cal.yaml", SWEEP % frequencies), station, out, report=False).folder / "calibration.json"
        )

    return calibrate


def age(path, days):
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content | {"date": (datetime.now(UTC) - timedelta(days=days)).isoformat()}))


def using(path):
    return write("plan.yaml", f"{TRP_PLAN}calibration: {{file: {path}}}\n")


def test_the_file_holds_its_provenance_and_raw_readings(calibrated):
    content = json.loads(calibrated().read_text())
    assert content["format"] == 1 and content["station"] == "simulated anechoic chamber"
    assert content["instruments"]["vna"]["serial"] == "SIM-0001" and content["reference_antenna"]["serial"] == "H-0001"
    assert abs(datetime.fromisoformat(content["date"]) - datetime.now(UTC)) < timedelta(minutes=5)
    assert {reading["key"]["step"] for reading in content["readings"]} == {"direct", "cable", "boresight"}


def test_losses_are_interpolated_in_db_between_close_frequencies(calibrated):
    station = station_file("ideal.yaml", ("ideal: no", "ideal: yes"))
    path = calibrated(station=station)
    calibration = Calibration.load(path)
    below, above = (calibration.loss_db("call_box", "phi", mhz * 1e6) for mhz in (1920, 1960))
    assert calibration.loss_db("call_box", "phi", 1950e6) == pytest.approx(0.25 * below + 0.75 * above)
    reused = otalab.run(using(path), station, "reused", report=False)
    fresh = otalab.run(write("fresh.yaml", TRP_PLAN), station, "fresh", report=False)
    assert reused.result("trp").value == pytest.approx(fresh.result("trp").value, abs=0.005) and not sent(
        "reused", "vna"
    )


@pytest.mark.parametrize(
    ("frequencies", "message"),
    [("[1900 MHz, 1949 MHz]", "holds only 1900 MHz to 1949 MHz"), ("[1900 MHz, 2000 MHz]", "more than 50 MHz apart")],
)
def test_an_uncovered_frequency_is_refused_at_the_tests_line(cli, calibrated, frequencies, message):
    done = cli("run", using(calibrated(frequencies)), "--out", "run")
    assert done.exit_code == 2 and "plan.yaml:5: the calibration does not cover 1950 MHz" in done.stderr
    assert message in done.stderr


def test_a_lapsed_calibration_is_refused(cli, calibrated):
    path = calibrated()
    age(path, 364)
    assert cli("check", using(path)).exit_code == 0
    age(path, 366)
    done = cli("check", using(path))
    assert done.exit_code == 2 and "plan.yaml:6" in done.stderr and "lapsed" in done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("C-0001", "C-0002"), "the equipment 'cable set' was C-0001 and is now C-0002"),
        (("range_length: 5 m", "range_length: 4 m"), "range length"),
        (("seed: 1", "seed: 2"), "the call_box was CMW, serial 1201.0002k50/SIM-0001"),
    ],
)
def test_a_calibration_of_other_equipment_is_refused_before_anything_is_set(cli, calibrated, tmp_path, change, message):
    done = cli("run", using(calibrated()), "--station", station_file("other.yaml", change), "--out", "run")
    assert done.exit_code == 2 and "other equipment" in done.stderr and message in done.stderr
    assert not (tmp_path / "run/transcript.log").exists() or set(sent("run", "call_box")) == {"*IDN?"}


def test_a_store_is_filled_reused_and_renewed(cli, tmp_path):
    station, plan = station_file("station.yaml", ("# store:", "store:")), write("plan.yaml", TRP_PLAN)
    otalab.run(plan, station, "first", report=False)
    assert "Reuses the calibration" in cli("check", plan, "--station", station).stdout
    otalab.run(plan, station, "second", report=False)
    assert sent("first", "vna") and not sent("second", "vna")
    assert stored("second", "calibration.json") == stored("first", "calibration.json")
    age(next((tmp_path / "calibrations").iterdir()), 400)
    strict = cli("check", write("strict.yaml", TRP_PLAN + "calibration: {reuse: only}"), "--station", station)
    assert strict.exit_code == 2 and "lapsed" in strict.stderr
    otalab.run(plan, station, "third", report=False)
    assert sent("third", "vna") and "lapsed" in (tmp_path / "third/run.log").read_text(encoding="utf-8")
    assert len(list((tmp_path / "calibrations").iterdir())) == 2


def test_an_old_run_is_recomputed_with_a_new_calibration(cli, calibrated, tmp_path):
    ideal = ("ideal: no", "ideal: yes")
    worn = station_file("worn.yaml", ideal, ("seed: 1", "extra_loss: {call_box: 2 dB}"))
    stale = calibrated(station=station_file("new.yaml", ideal))
    wrong_dbm = otalab.run(using(stale), worn, "run", report=False).result("trp").value
    before = (tmp_path / "run/result.json").read_bytes()

    def trp_dbm(*options):
        return next(
            r["value"] for r in json.loads(cli("analyze", "run", "--json", *options).stdout) if r["quantity"] == "trp"
        )

    assert trp_dbm() == wrong_dbm
    assert trp_dbm("--calibration", calibrated(out="again", station=worn)) == pytest.approx(wrong_dbm + 2, abs=0.001)
    assert (tmp_path / "run/result.json").read_bytes() == before
    refused = cli("analyze", "run", "--calibration", calibrated("900 MHz", "low", worn))
    assert refused.exit_code == 2 and "does not cover 1950 MHz" in refused.stderr
