"""Calibrations, EIRP, passive and FR2 tests in rooms with hidden defects."""

import json

import numpy as np
import pytest
from support import StopsAfter, journal, sent

import otalab
from otalab.config.bundled import bundled
from otalab.engine.preparation import load_station
from otalab.errors import InputError, MeasurementError
from otalab.motion import Direction, axis_angles
from otalab.procedures.calibration.substitution import GeneratorCalibration, VnaCalibration
from otalab.procedures.calibration.vna_steps import confirmed, require_feed_cable, require_through
from otalab.procedures.eirp import Eirp
from otalab.procedures.metering.nudge import nudged
from otalab.procedures.metering.port_drift import port_conditions
from otalab.procedures.passive import PassiveAntenna
from otalab.testing import SimulatedStation

pytestmark = pytest.mark.slow

STATION = load_station(bundled("stations", "simulated-anechoic")).station
CARRIER = {"frequency": "2140 MHz", "bandwidth": "20 MHz"}
BEAMS = [{"name": "ahead", "theta": 96, "phi": 0}, {"name": "left", "theta": 96, "phi": 30}]
RADIO, ANTENNA = {"kind": "base-station", "size": "28 cm"}, {"kind": "antenna", "size": "6 cm"}
PASSIVE = PassiveAntenna.model_validate({"dut": ANTENNA, "frequencies": "1950 MHz", "step": 30})
SPHERE = VnaCalibration(by="efficiency", antenna="dipole", step_deg=30)


def eirp(**keys):
    return Eirp.model_validate({"dut": RADIO, "carriers": CARRIER, "beams": BEAMS} | keys)


def time_s(run, **key):
    """When the first reading with this key had been taken."""
    return next(r["time_s"] for r in journal(run.folder) if r["type"] == "reading" and key.items() <= r["key"].items())


def unmet(result):
    return {condition.code for condition in result.unmet}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return SimulatedStation(tmp_path_factory.mktemp("sound"), "simulated-anechoic", {}).measure(eirp())


def test_a_sound_room_meets_every_condition(sound):
    assert {code for result in sound.results for code in unmet(result)} == set()


@pytest.mark.parametrize(
    ("defect", "code"),
    [
        ({"kind": "sheared-axis", "axis": "theta"}, "dead-axis"),
        ({"kind": "sheared-axis", "axis": "phi"}, "dead-axis"),
        ({"kind": "stuck-relay"}, "dead-switch"),
        ({"kind": "frozen-receiver"}, "frozen-receiver"),
        ({"kind": "dut-fade", "size": 0.7}, "drift"),
        ({"kind": "ambient", "level": -20}, "noise-floor"),
    ],
)
def test_a_defect_after_the_first_beam_is_found(simulated_station, sound, defect, code):
    run = simulated_station(defects=[defect | {"at": time_s(sound, beam="ahead") + 0.05}]).measure(eirp())
    assert code in unmet(run.result("eirp", beam="left"))


def test_a_fade_within_max_drift_is_accepted(simulated_station, sound):
    fade = {"kind": "dut-fade", "size": 0.3, "at": time_s(sound, beam="ahead") + 0.05}
    assert not unmet(simulated_station(defects=[fade]).measure(eirp()).result("eirp", beam="left"))


def test_a_stray_in_the_calibration_or_in_a_beam_changes_nothing(simulated_station, sound):
    strays = [
        {"kind": "stray-reading", "size": 10, "at": 0},
        {"kind": "stray-reading", "size": -8, "at": time_s(sound, beam="ahead") + 0.05},
    ]
    run = simulated_station(defects=strays).measure(eirp())
    assert run.result("eirp", beam="left").value == pytest.approx(sound.result("eirp", beam="left").value, abs=0.15)


def test_a_fade_is_found_although_a_changed_setting_restarts_the_job(simulated_station, sound):
    at_s = time_s(sound, beam="ahead") + 0.5
    defects = [{"kind": "dut-fade", "size": 2, "at": at_s}, {"kind": "changed-setting", "at": at_s + 1}]
    with pytest.raises(MeasurementError, match=r"beam 'ahead', 2140 MHz has changed by -[12]\."):
        simulated_station(defects=defects).measure(eirp())


def test_a_fade_between_two_jobs_on_one_mounting_is_found(simulated_station, sound):
    fade = {"kind": "dut-fade", "size": 2, "at": time_s(sound, step="noise at the end")}
    run = simulated_station(defects=[fade]).measure(eirp(), eirp(beams=BEAMS[1] | {"name": "later"}))
    assert not unmet(run.result("eirp", beam="left"))
    assert unmet(run.result("eirp", beam="later")) == {"mounting-drift"}


@pytest.fixture
def slanted(tmp_path):
    """A dipole at 45°, as the probe's ports would read it if their losses were equal: the φ port's is 1.37 dB more."""
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(0, 181, 15), np.arange(0, 360, 15), indexing="ij"))
    t, p = np.radians(theta), np.radians(phi)
    columns = [theta, phi, np.cos(t) * np.sin(p) - np.sin(t), 0 * t, np.cos(p) * 10 ** (1.37 / 20), 0 * t]
    header = "theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
    np.savetxt(tmp_path / "slanted.csv", np.transpose(columns), delimiter=",", header=header, comments="")
    return str(tmp_path / "slanted.csv")


def test_a_change_at_the_port_where_the_first_beam_is_weak_is_found(simulated_station, slanted):
    test = eirp(beams=[{"name": "upright", "theta": 90, "phi": 80}, {"name": "level", "theta": 45, "phi": 180}])
    sound = simulated_station(dut_pattern=slanted).measure(test)
    assert "drift" not in unmet(sound.result("eirp", beam="level"))
    change = {"kind": "path-change", "port": "phi", "size": -4, "at": time_s(sound, beam="upright") + 0.05}
    run = simulated_station(dut_pattern=slanted, defects=[change]).measure(test)
    assert time_s(run, step="beam again") > time_s(run, beam="level")
    assert "drift" in unmet(run.result("eirp", beam="level"))


@pytest.mark.parametrize(
    ("weak_dbm", "again_dbm", "has_drifted"),
    # 20 dB down, the field is 0.1 of the other port's: 0.1 × 10^(0.5/20) + 0.01 = 0.1159 is 1.28 dB more.
    [(-20, -18.8, False), (-20, -18.6, True), (-70, -61, False), (None, -30, True)],
)
def test_a_weak_port_is_allowed_what_pointing_and_noise_explain(weak_dbm, again_dbm, has_drifted):
    found = port_conditions({"theta": 0, "phi": weak_dbm}, {"theta": 0.4, "phi": again_dbm}, -80, 0.5)
    assert bool(found) == has_drifted


def test_a_slanted_beam_keeps_its_verdict(simulated_station, slanted):
    beam = {"name": "ahead", "theta": 90, "phi": 0}
    run = simulated_station(ideal=True, dut_pattern=slanted).measure(eirp(beams=beam))
    ports_dbm = next(r["value"]["power_dbm"] for r in journal(run.folder) if r.get("key", {}).get("beam"))
    assert ports_dbm["theta"] == pytest.approx(ports_dbm["phi"], abs=0.2)
    assert not unmet(run.result("eirp"))


def test_a_stated_symmetry_does_not_excuse_a_relay_that_the_calibration_gives_away(simulated_station, sound):
    station = simulated_station(defects=[{"kind": "stuck-relay", "at": time_s(sound, beam="ahead") + 0.05}])
    run = station.measure(eirp(dut=RADIO | {"symmetric": "polarisation"}))
    assert "dead-switch" in unmet(run.result("eirp", beam="left"))


@pytest.mark.parametrize(("travel_deg", "turns_deg"), [(15, [15]), (10, [10]), (2, [2]), (1.9, [])])
def test_an_axis_with_little_travel_is_turned_as_far_as_it_goes(travel_deg, turns_deg):
    tilt = STATION.motion.theta.model_copy(update={"min_deg": 90 - travel_deg, "max_deg": 90 + travel_deg})
    station = STATION.model_copy(update={"motion": STATION.motion.model_copy(update={"theta": tilt})})
    assert [abs(each.theta_deg - 90) for each in nudged(Direction(90, 0), "theta", station)] == turns_deg


def test_a_nudge_never_swings_the_other_axis():
    station = load_station(bundled("stations", "simulated-1d")).station
    start = Direction(96, 0)
    thetas = {axis_angles(station.motion, each).theta for each in nudged(start, "phi", station)}
    assert thetas == {axis_angles(station.motion, start).theta}


@pytest.mark.parametrize("duty_cycle", [None, 0.5])
def test_a_tdd_carrier_has_the_power_of_its_on_period(simulated_station, errors_db, duty_cycle):
    station = simulated_station(ideal=True)
    run = station.measure(eirp(carriers=CARRIER | {"frequency": "2600 MHz", "duty_cycle": duty_cycle}))
    assert errors_db(station, run) == pytest.approx([0, 0], abs=0.1)


def test_carriers_are_read_while_the_others_are_on(simulated_station, errors_db):
    station, carriers = simulated_station(ideal=True), [CARRIER, CARRIER | {"frequency": "2160 MHz"}]
    run = station.measure(eirp(carriers=carriers, beams=BEAMS[0], together=True))
    assert errors_db(station, run) == pytest.approx([0, 0], abs=0.1)
    commands = " ".join(sent(run.folder, "dut_control"))
    assert commands.count("OUTPut ON") == commands.count("CARRier:ADD 2160000000") == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carriers": [CARRIER, CARRIER | {"frequency": "2159 MHz"}]}, "overlap"),
        (
            {"carriers": [CARRIER, CARRIER | {"frequency": "2160 MHz"}], "receiver": "power-sensor"},
            "tell carriers apart",
        ),
    ],
)
def test_carriers_that_cannot_be_told_apart_are_refused(edited, keys, message):
    with pytest.raises(InputError, match=message):
        otalab.check(edited("plans", "eirp-anechoic", keys | {"together": True}))


def test_losses_edited_before_a_resume_are_found_out(simulated_station, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        simulated_station().measure(eirp(), out=tmp_path / "run", observer=StopsAfter(7))
    file = tmp_path / "run/calibration.json"
    content = json.loads(file.read_text())
    content["losses"][0]["loss_db"] += 3
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match="edited since it was written"):
        otalab.resume(tmp_path / "run", report=False)
    file.unlink()  # as the message says; the journal still holds its readings
    assert not unmet(otalab.resume(tmp_path / "run", report=False).result("eirp", beam="left"))


def test_interpolation_is_flagged_and_its_uncertainty_covers_its_error(simulated_station, edited):
    station = simulated_station(station=edited("stations", "simulated-anechoic", calibration={"max_gap": "5 GHz"}))
    run = station.measure(eirp(beams=BEAMS[0]), calibration=VnaCalibration(frequencies_hz=(700e6, 2700e6)))
    result = run.result("eirp")
    assert (
        unmet(result) == {"interpolated"}
        and 0.5 < abs(result.value - station.truth(run, result)) < result.uncertainty_db
    )


@pytest.mark.parametrize(("second_db", "expected_db"), [(0.49, 0), (0.51, 0.3)])
def test_a_third_reading_settles_two_that_disagree_at_any_frequency(second_db, expected_db):
    sweeps = iter(np.array([[0, 0], [0, second_db], [0, 0.3]]))
    assert confirmed(lambda: next(sweeps))[1] == expected_db


@pytest.mark.parametrize(
    ("require", "good_db", "bad_db"),
    [(require_feed_cable, -0.49, -0.51), (require_feed_cable, 29.9, 30.1), (require_through, 29.9, 30.1)],
)
def test_an_impossible_connection_stops_a_calibration(require, good_db, bad_db):
    with pytest.raises(MeasurementError, match="at 2000 MHz"):
        require(np.array([good_db, bad_db]), [1e9, 2e9])


@pytest.mark.parametrize(
    ("direct_dbm", "codes"), [(1.9, []), (-1.9, []), (2.1, ["dead-level"]), (-2.1, ["dead-level"])]
)
def test_the_analyser_must_agree_with_the_generators_setting(direct_dbm, codes):
    method = GeneratorCalibration(antenna="horn", frequencies_hz=(2e9,))
    readings = [otalab.Reading({"step": step}, {"level_db": [direct_dbm]}, 0) for step in ("direct", "cable")]
    assert [condition.code for condition in method.analyse(readings, STATION).conditions] == codes


@pytest.mark.parametrize(("step_deg", "is_met"), [(15, True), (18, False)])
def test_a_calibrations_sphere_needs_the_standards_step(step_deg, is_met):
    assert [each.met for each in VnaCalibration(by="efficiency", step_deg=step_deg).conditions(STATION)] == [is_met]


@pytest.mark.parametrize("defect", [{"kind": "stuck-relay"}, {"kind": "sheared-axis"}, {"kind": "frozen-receiver"}])
def test_a_spoiled_sphere_stops_the_calibration_and_is_not_kept(simulated_station, tmp_path, defect):
    with pytest.raises(MeasurementError, match="resuming calibrates again"):
        simulated_station(defects=[defect | {"at": 70}]).measure(PASSIVE, calibration=SPHERE, out=tmp_path / "run")
    assert not (tmp_path / "run/calibration.json").exists() and journal(tmp_path / "run")[-1]["type"] != "reading"


def test_a_relay_that_sticks_during_the_horns_search_stops_the_calibration(simulated_station):
    at_s = time_s(simulated_station(station="simulated-catr").measure(eirp()), step="roll", roll_deg=135, port="phi")
    with pytest.raises(MeasurementError, match=r"calibration: .*E plane"):
        simulated_station(station="simulated-catr", defects=[{"kind": "stuck-relay", "at": at_s}]).measure(eirp())


@pytest.mark.parametrize(("kind", "code"), [("stuck-relay", "dead-switch"), ("path-change", "drift")])
def test_a_defect_in_a_passive_scan_is_found(simulated_station, kind, code):
    run = simulated_station(defects=[{"kind": kind, "at": 60}]).measure(PASSIVE)
    assert code in unmet(run.result("efficiency"))


@pytest.mark.parametrize(("quiet_zone_m", "is_met"), [(0.3, True), (0.29, None)])
def test_a_passive_antennas_phantom_must_fit_the_quiet_zone(quiet_zone_m, is_met):
    station = STATION.model_copy(update={"chamber": STATION.chamber.model_copy(update={"quiet_zone_m": quiet_zone_m})})
    conditions = PASSIVE.model_copy(update={"position": "head-left"}).conditions(station)
    assert [each.met for each in conditions if each.code == "quiet-zone"] == [is_met]


@pytest.mark.parametrize(
    ("defect", "code"),
    [({"kind": "dut-fade", "size": 1}, "drift"), ({"kind": "sheared-axis", "axis": "theta"}, "dead-axis")],
)
def test_a_defect_early_in_an_fr2_test_is_found(simulated_station, edited, defect, code):
    plan = edited("plans", "eis-fr2", {"step": 60, "fine_step": 60, "measure": ["eirp"], "limits": None})
    sound = simulated_station(station="simulated-fr2").run(plan)
    at_s = [r["time_s"] for r in journal(sound.folder) if r.get("key", {}).get("stage") == "grid"][3]
    run = simulated_station(station="simulated-fr2", defects=[defect | {"at": at_s}]).run(plan)
    assert code in unmet(run.result("peak_eirp")) - unmet(sound.result("peak_eirp"))
