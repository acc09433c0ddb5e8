"""TRP and TRS over a stirring sequence, through the instruments."""

import json
import math

import pytest
from reverb_chambers import TRP, codes, handset_station
from support import journal

import otalab
from otalab.engine.outcomes import read_evidence
from otalab.engine.recorder import Recorder
from otalab.errors import InputError, MeasurementError
from otalab.testing import SimulatedStation


def evidence(run):
    _, charts, checks = read_evidence(run.files, run.jobs[0].id)
    return {chart.title for chart in charts}, {check.name: check.value for check in checks}


def three_sigma_db(samples):
    return 3 * 4.343 * math.sqrt(2 / samples)


def assert_near_truth(run, samples):
    for result in run.results:
        assert result.verdict != "invalid"
        assert result.value == pytest.approx(SimulatedStation.truth(run, result), abs=three_sigma_db(samples))


def test_one_plan_gives_the_same_trp_in_both_chambers(tmp_path, files):
    plan = files(handset_station(), TRP, calibration={"method": "vna", "by": "gain"})
    stirred, sphere = (
        otalab.run(plan, name, tmp_path / name, report=False) for name in ("simulated-reverb", "simulated-anechoic")
    )
    first, second = stirred.results[0], sphere.results[0]
    assert (first.quantity, first.frequency_hz, first.labels) == (second.quantity, second.frequency_hz, second.labels)
    assert abs(first.value - second.value) < math.hypot(first.uncertainty_db, second.uncertainty_db)
    charts, checks = evidence(stirred)
    assert charts == {"Sample distribution", "Autocorrelation"}
    assert checks["Independent samples"] == "440 of 440"


def test_each_technology_is_measured_on_its_path_beside_the_head(measure):
    tests = [("trp", "TDD a"), ("trp", "GSM 900"), ("trs", "LTE 7")]
    run = measure(handset_station(), *({"test": t, "band": band, "position": "head-left"} for t, band in tests))
    assert [result.quantity for result in run.results if result.job] == ["trp", "trp", "trs"]
    assert {"trp_mean", "trp_worst"} < {result.quantity for result in run.results}
    assert_near_truth(run, 120)
    assert evidence(run)[1]["Loading"] == "head phantom"


def test_continuous_stirring_on_two_controllers_is_quicker(measure):
    station = handset_station(60, stirring={"mode": "continuous"})
    stirrer = station["instruments"]["stirrer"]
    station["instruments"]["table"] = {**stirrer, "axes": {"turntable": stirrer["axes"].pop("turntable")}}
    run = measure(station, TRP)
    assert_near_truth(run, 240)
    stirred_s = [r["time_s"] for r in journal(run.folder) if "antenna" in r.get("key", {})]
    assert stirred_s[-1] - stirred_s[0] < 60 * 0.8  # a step of 6° and its settling alone take 1.4 s
    assert run.results[0].chamber_time_s < 60 * 0.8 + 13  # the way back to the first position is one sweep


def test_a_small_stirrer_makes_the_result_invalid(files, cli):
    plan = files(handset_station(stirrer_radius="1 cm"), TRP | {"limit": "0 dBm"})
    outcome = cli("run", plan, "--out", "run")
    assert outcome.exit_code == 3
    result = otalab.load("run").results[0]
    assert result.verdict == "invalid"
    assert "larger stirrers" in next(flag.message for flag in result.flags if flag.code == "independent-samples")


def test_stirring_on_until_there_are_enough_samples_survives_an_interruption(files, tmp_path, monkeypatch):
    plan, take = files(handset_station(15), TRP | {"independent_samples": 150}), Recorder.take

    def interrupted(self, read, **key):
        if key == {"position": 33, "antenna": "rear"}:
            raise KeyboardInterrupt
        return take(self, read, **key)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recorder, "take", interrupted)
        otalab.run(plan, out=tmp_path / "run", report=False)
    run = otalab.resume(tmp_path / "run", report=False)
    assert_near_truth(run, 180)
    assert evidence(run)[1]["Independent samples"] == "180 of 180"
    assert int(evidence(run)[1]["Independent samples in the calibration"]) >= 150


def test_validation_feeds_the_budget_and_calibrations_keep_to_their_sequence_and_loading(measure, files):
    validation = {"test": "chamber-validation", "frequencies": "1950 MHz", "path": "call box"}
    validated = measure(handset_station(10, non_uniformity="3 dB"), validation)
    spread_db, stored = validated.results[0].value, str(validated.folder / "calibration.json")
    assert 1.5 < spread_db < 5
    run = measure(handset_station(10, chamber={"validation": stored}), TRP)
    assert evidence(run)[1]["Spread over placements (1σ)"] == f"{spread_db:.2f} dB"
    assert run.results[0].uncertainty_db > 1.96 * spread_db
    for station, test, calibration, message in (
        (handset_station(12), TRP, {"file": stored}, "another stirring sequence: the number of positions was 10 and"),
        (handset_station(10, stirring={"passes": {"turntable": 2}}), TRP, {"file": stored}, "axis 'turntable' was"),
        (handset_station(10), TRP | {"position": "head-left"}, {"file": stored}, "another loading: 'empty', not 'head"),
        (handset_station(12, chamber={"validation": stored}), TRP, {}, "'validation' was made with another stirring"),
    ):
        with pytest.raises(InputError, match=message):
            otalab.check(files(station, test, calibration=calibration))


def test_chassis_loss_with_frequency_stirring(measure):
    station = handset_station(10, stirring={"frequency": {"span": "100 MHz", "points": 51}}, dut_absorption=0.05)
    run = measure(station, {"test": "chassis-loss", "frequencies": "1950 MHz"})
    assert not codes(run.results[0])
    assert run.results[0].value == pytest.approx(10 * math.log10(0.2 / 0.15), abs=three_sigma_db(2040))
    transfer = json.loads((run.folder / "calibration.json").read_text(encoding="utf-8"))["details"]["transfers"][0]
    assert transfer["independent"] == 10 * 4 * 51


def test_an_uncorrected_vna_is_refused(measure):
    station = handset_station()
    del station["instruments"]["vna"]["cal_set"]
    with pytest.raises(MeasurementError, match="VNA's own correction is off"):
        measure(station, TRP)


def test_the_vnas_noise_is_not_taken_for_a_stirred_field(measure):
    calibration = {"power": "-30 dBm", "if_bandwidth": "1 MHz"}
    with pytest.raises(MeasurementError, match="above the VNA's noise"):
        measure(handset_station(ideal=False, absorption=5), TRP, calibration=calibration)


@pytest.mark.parametrize(
    ("station", "test", "message"),
    [
        (handset_station(stirring={"mode": "continuous"}), TRP | {"test": "trs"}, "a field that stands still"),
        (handset_station(chamber={"wall_clearance": "5 cm"}), TRP, "needs 0.08 m, which is 0.5 wavelengths"),
        (handset_station(chamber={"absorber_clearance": "9 cm"}), TRP, "needs 0.11 m, which is 0.7 wavelengths"),
        (handset_station(chamber={"working_volume": "10 cm"}), TRP, "larger than the working volume"),
        (handset_station(chamber={"working_volume": "2 m"}), TRP, "do not fit into 2.3 m"),
        (handset_station(chamber={"validation": "nowhere.json"}), TRP, "there is no file"),
        (handset_station(stirring={"passes": {"turntabel": 2}}), TRP, "did you mean 'turntable'"),
        (handset_station(stirrer_radii={"fan": "1 m"}), TRP, "there is no axis 'fan'"),
        (handset_station(), {"test": "chamber-validation", "frequencies": "7 GHz"}, "gives no efficiency at 7000 MHz"),
        (handset_station(), {"test": "chamber-validation", "frequencies": "150 MHz"}, "too small for 150 MHz"),
    ],
)
def test_what_cannot_work_is_refused_with_its_line(files, station, test, message):
    with pytest.raises(InputError, match=rf"\.yaml:\d+: .*{message}"):
        otalab.check(files(station, test))
