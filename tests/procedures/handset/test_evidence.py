"""Whole TRPs and TRSs in rooms with a hidden defect: none may pass, and a sound one must."""

from dataclasses import replace
from math import radians, sin

import pytest
from support import PHONE, journal, sphere_readings, station_file, write

from otalab.calibration import downlink_of
from otalab.engine.journal import readings
from otalab.errors import MeasurementError
from otalab.procedures import Trp, Trs

BEFORE_THE_JOB_S = 12  # the calibration has ended, and the call is being set up
TESTS = {
    "stepped": Trp(dut=PHONE, band="I", step=30, limit=0),
    "continuous": Trp(dut=PHONE, band="I", step=30, scan="continuous", limit=0),
    "adaptive": Trs(dut=PHONE, band="I", limit=-60),
    "normalized": Trs(dut=PHONE, band="I", search="normalized", limit=-60),
}


def _spoiled(result):
    return {condition.code for condition in result.unmet if condition.kind == "validity"}


def _total(station, test):
    return station.measure(test).result(test.quantity)


def _time_of(run, is_wanted):
    """The chamber time at which the first reading of a job with such a key was journalled."""
    taken = [record for record in journal(run.folder) if record["type"] == "reading" and record["job"] != "calibration"]
    return min(record["time_s"] for record in taken if is_wanted(record["key"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "defect", "code"),
    [
        ("stepped", {"kind": "stuck-relay"}, "dead-switch"),
        ("stepped", {"kind": "frozen-receiver", "instrument": "call_box"}, "frozen-receiver"),
        ("continuous", {"kind": "sheared-axis", "axis": "theta"}, "dead-axis"),
        ("adaptive", {"kind": "sheared-axis", "axis": "phi"}, "dead-axis"),
        ("normalized", {"kind": "stuck-relay"}, "dead-switch"),
    ],
)
def test_a_part_that_is_dead_from_the_start_withholds_the_verdict(simulated_station, test, defect, code):
    total = _total(simulated_station(defects=[defect | {"at": BEFORE_THE_JOB_S}]), TESTS[test])

    assert code in _spoiled(total)
    assert total.verdict in ("none", "invalid")


@pytest.mark.slow
@pytest.mark.parametrize("test", ["stepped", "continuous", "normalized"])
def test_a_path_that_changes_just_after_the_first_readings_is_found(simulated_station, test):
    station = simulated_station(defects=[{"kind": "path-change", "size": -3, "at": 29}])

    with pytest.raises(MeasurementError, match=r"has changed by [-+][23]\.\d\d dB"):
        station.measure(TESTS[test])


@pytest.mark.slow
def test_a_stray_reading_is_taken_again(simulated_station):
    stray = {"kind": "stray-reading", "instrument": "call_box", "size": 25, "at": 100}
    sound, run = (simulated_station(ideal=True, defects=found).measure(TESTS["stepped"]) for found in ([], [stray]))

    assert run.result("trp").value == pytest.approx(sound.result("trp").value, abs=0.001)
    assert any("did not repeat" in record.get("message", "") for record in journal(run.folder))


@pytest.mark.slow
def test_a_dipole_is_not_invalid_and_passes_once_the_plan_calls_it_symmetric(simulated_station, tmp_path):
    rows = [f"{theta},{phi},{sin(radians(theta))},0,0,0" for theta in range(0, 181, 10) for phi in range(0, 360, 10)]
    upright = write(
        tmp_path / "dipole.csv", "\n".join(["theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi", *rows])
    )
    station = simulated_station(upright, errors={"ripple": 0})
    declared = PHONE.model_validate({"size": 0.12, "symmetric": "phi"})

    unknown, settled = (_total(station, Trs(dut=dut, band="I", limit=-60)) for dut in (PHONE, declared))

    assert unknown.verdict == "none" and "'symmetric: [phi]'" in unknown.withheld_because
    assert settled.verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(("fade_db", "is_spoiled"), [(0.4, False), (0.6, True)])
def test_a_fade_between_two_jobs_on_one_mounting_is_found(simulated_station, fade_db, is_spoiled):
    tests = [Trp(dut=PHONE, band=band, step=60) for band in ("I", "VIII")]
    between_s = _time_of(simulated_station(ideal=True).measure(*tests), lambda key: key.get("step") == "repeats") + 1
    fade = {"kind": "dut-fade", "size": fade_db, "at": between_s}

    run = simulated_station(ideal=True, defects=[fade]).measure(*tests)

    assert "mounting-drift" not in _spoiled(run.result("trp", band="I"))
    assert ("mounting-drift" in _spoiled(run.result("trp", band="VIII"))) == is_spoiled


@pytest.mark.slow
def test_a_new_mounting_starts_afresh_and_a_shared_pass_is_checked_once(simulated_station, tmp_path):
    campaign = "{bands: [I, VIII], channels: [low, high], positions: [head-left, head-right], tests: [%s]}"
    plan = "duts: {phone: {size: 0.12}}\ncampaign: " + campaign % "{test: trp, step: 60 deg}"

    run = simulated_station(ideal=True).run(write(tmp_path / "plan.yaml", plan))

    checked = [
        (result.labels["band"], condition.met)
        for result in run.results
        for condition in result.conditions
        if result.quantity == "trp" and condition.code == "mounting-drift"
    ]
    assert checked == [("VIII", True)] * 4


@pytest.mark.slow
@pytest.mark.parametrize(("limit_dbm", "verdict"), [(-98.1, "invalid"), (-140, "fail")])
def test_an_under_sampled_pattern_cannot_pass_but_can_fail_by_far(simulated_station, limit_dbm, verdict):
    station = simulated_station({"model": "array", "trs": "-97.5 dBm"}, ideal=True)
    test = Trs(dut=PHONE.model_copy(update={"size_m": 0.28}), band="VII", channel="high", limit=limit_dbm)

    assert _total(station, test).verdict == verdict


@pytest.mark.slow
def test_a_trs_takes_the_downlinks_own_loss(simulated_station):
    test = Trs(dut=PHONE, band="I", step=60)
    run = simulated_station(ideal=True).measure(test)
    calibration, (station,) = run.calibration(), run.stations.values()
    amplified = [replace(loss, path=downlink_of(loss.path), loss_db=loss.loss_db - 8) for loss in calibration.losses]
    taken = next(filter(None, (readings(path, run.jobs[0].id) for path in run.folder.rglob("journal.jsonl"))))

    outcome = test.analyse(taken, replace(calibration, losses=[*calibration.losses, *amplified]), station)

    assert outcome.results[0].value == pytest.approx(run.result("trs").value + 8)


@pytest.mark.slow
@pytest.mark.parametrize("test", TESTS)
def test_a_sound_room_passes(simulated_station, test):
    assert _total(simulated_station(), TESTS[test]).verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("receiver", ["call-box", "analyser"])
def test_an_ambient_that_starts_after_the_calibration_is_heard_by_either_receiver(simulated_station, receiver):
    ambient = {"kind": "ambient", "level": "-35 dBm", "at": BEFORE_THE_JOB_S + 4}
    total = _total(simulated_station(defects=[ambient]), Trp(dut=PHONE, band="I", step=45, receiver=receiver, limit=0))

    assert total.verdict == "invalid" and "noise-floor" in _spoiled(total)


@pytest.mark.slow
def test_a_dead_axis_is_not_hidden_by_the_scatter_of_a_shallow_error_curve(simulated_station):
    sheared = {"kind": "sheared-axis", "axis": "phi", "at": BEFORE_THE_JOB_S}

    assert "dead-axis" in _spoiled(_total(simulated_station({"ber_slope": 0.4}, defects=[sheared]), TESTS["adaptive"]))


@pytest.mark.slow
@pytest.mark.parametrize(("band", "samples"), [("I", 4000), ("LTE 3", 500)])
def test_a_quick_criterion_is_normalized_to_the_standards_by_four_spread_measurements(simulated_station, band, samples):
    station = simulated_station({"trs": "-100 dBm"}, ideal=True)
    quick = {"target": "10 %", "samples": samples}
    run = station.measure(Trs(dut=PHONE, band=band, weights="clenshaw-curtis", quick_criterion=quick, limit=-60))

    assert run.result("trs").value == pytest.approx(-100, abs=0.25)
    assert run.result("trs").verdict == "pass"
    scanned = [reading["value"] for reading in sphere_readings(run.folder)]
    assert all(0.0799 < value["trials"][-1][1] < 0.1201 for value in scanned if value["level_dbm"] is not None)
    after = [record["key"]["after"] for record in journal(run.folder) if "after" in record.get("key", {})]
    assert [4 * count // len(scanned) for count in after] == [0, 1, 2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("stuck", [False, True])
def test_late_reports_on_a_steep_cut_do_not_hide_a_stuck_relay(simulated_station, tmp_path, stuck):
    great_circles = {"type": "combined", "theta": {"min": -180, "max": 180}, "phi": {"min": 0, "max": 180}}
    defects = [{"kind": "stuck-relay", "at": 19}] if stuck else []
    station = simulated_station(station=station_file(tmp_path / "s.yaml", motion=great_circles), defects=defects)

    assert _spoiled(_total(station, TESTS["normalized"])) == ({"dead-switch"} if stuck else set())


@pytest.mark.slow
def test_the_drift_checks_of_a_shared_pass_cross_the_sphere_twice_at_most(simulated_station, tmp_path):
    tests = "[{test: trp, step: 30 deg}, {test: trs, step: 60 deg}]"
    plan = f"duts: {{phone: {{size: 0.12}}}}\ncampaign: {{bands: [I], positions: [free-space], tests: {tests}}}"

    run = simulated_station(ideal=True).run(write(tmp_path / "plan.yaml", plan))

    checks = [record for record in journal(run.folder) if record.get("key", {}).get("step") == "drift"]
    assert len({check["job"] for check in checks}) == 6
    assert sum(check["motion_s"] > 6 for check in checks) <= 2  # a whole turn takes 12 s


@pytest.mark.slow
@pytest.mark.parametrize("port", ["theta", "phi"])
@pytest.mark.parametrize("test", ["stepped", "continuous", "adaptive"])
def test_a_change_in_one_polarisations_cable_stops_the_job(simulated_station, test, port):
    station = simulated_station(defects=[{"kind": "path-change", "at": 75, "size": 3, "port": port}])

    with pytest.raises(MeasurementError, match=f"{port} polarisation has changed by"):
        station.measure(TESTS[test])
