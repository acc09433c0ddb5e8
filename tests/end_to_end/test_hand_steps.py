"""Steps by hand: RF is off for each, one that is forgotten is found, and a run resumes across them."""

import re

import pytest
from quick_yaml import dump_yaml, load_yaml
from simple_rooms import CUT, EIRP, PASSIVE, PHI, STATION_TRP, TRP, Calls, codes, error_db, room, run
from support import write

import otalab
from otalab.config.station import Station
from otalab.errors import MeasurementError
from otalab.simulators.model.errors import Errors
from otalab.simulators.rooms.by_hand import HandWork
from otalab.simulators.settings import ErrorSizes

ONLY_A_VNA = {"instruments": {"vna": {"driver": "keysight-ena"}}, "simulation": None}
LIMITED_CUT = CUT | {"limits": {"peak_gain": {"min": "-20 dBi"}}}


def forgets(axis, at_s):
    return {"defects": [{"kind": "forgotten-step", "axis": axis, "at": at_s}]}


def test_the_vna_is_off_whenever_the_operator_goes_in(tmp_path):
    done = run(room(tmp_path, "turntable"), CUT)
    commands = re.findall(
        r"(?m)^\S+ (?:vna > (OUTP \w+)|operator > (SETup))", (done.folder / "transcript.log").read_text()
    )
    events = ["".join(command) for command in commands]
    assert events.count("SETup") == 9
    assert all(events[index - 1] == "OUTP OFF" for index, event in enumerate(events) if event == "SETup")


@pytest.mark.parametrize(("name", "test"), [("turntable", EIRP), ("probe by hand", STATION_TRP)])
def test_a_base_station_that_the_operator_controls_is_switched_off_before_each_step(tmp_path, name, test):
    station, operator = room(tmp_path, name), Calls()
    data = load_yaml(station.read_text(encoding="utf-8"))
    data["instruments"]["dut_control"] = {"driver": "operator-prompt"}
    done = run(write(station, dump_yaml(data, sort_keys=False)), test, observer=operator)
    is_on, turns = False, 0
    for text in operator.after_mounting():
        if text.startswith("Turn"):
            turns += 1
            assert not is_on
        is_on = text.startswith("Set the DUT") or (is_on and "transmitter is off" not in text)
    assert turns == 2 and error_db(done, done.results[0].quantity) < 0.3


@pytest.mark.parametrize("name", ["turntable", "theta turntable"])
def test_a_reference_that_is_turned_the_wrong_way_stops_the_calibration(tmp_path, name):
    with pytest.raises(MeasurementError, match="turned in opposite senses"):
        run(room(tmp_path, name, simulation={"defects": [{"kind": "wrong-sense"}]}), CUT)


@pytest.mark.parametrize("phi", [PHI, {"min": -180, "max": 0}])
def test_a_reference_that_a_motor_rolls_either_way_is_not_taken_for_one_turned_wrongly(tmp_path, phi):
    motion, dut = {"type": "combined", "theta": {"min": -180, "max": 180}, "phi": phi}, {"dut": {"model": "handset"}}
    ratios_db = [
        run(room(tmp_path / str(switch), "", switch=switch, motion=motion, simulation=dut), CUT | {"angles": 60})
        .result("rhcp_over_lhcp")
        .value
        for switch in (True, False)
    ]
    assert abs(ratios_db[0]) > 1 and ratios_db[1] == pytest.approx(ratios_db[0], abs=0.1)


def test_the_simulated_operator_sets_an_axis_only_as_well_as_its_tolerance():
    motion = {"phi": PHI | {"by_hand": True, "tolerance": 2}}
    station = Station.model_validate({"name": "a", "chamber": {"range_length": 3}, "motion": motion} | ONLY_A_VNA)
    axes = {}
    hand_work, errors_deg = HandWork(station, axes, Errors(ErrorSizes(), seed=1, ideal=False)), []
    for angle_deg in range(10, 360, 10):
        hand_work.carry_out({"phi axis": str(angle_deg)}, None, time_s=angle_deg)
        errors_deg.append(axes["phi"].load_deg(angle_deg) - angle_deg)
    assert -2 <= min(errors_deg) < -1 and 1 < max(errors_deg) <= 2


@pytest.mark.parametrize(("test", "quantity"), [(LIMITED_CUT, "peak_gain"), (EIRP, "eirp")])
def test_a_probe_that_was_not_turned_costs_the_verdict(tmp_path, test, quantity):
    done = run(room(tmp_path, "turntable", simulation=forgets("roll", 55)), test)
    assert all(
        each.verdict == "none" and "hand-step" in codes(each) for each in done.results if each.quantity == quantity
    )


def test_a_probe_that_was_not_turned_stops_the_calibration(tmp_path):
    with pytest.raises(MeasurementError, match="reads under 15 dB above the crossed position"):
        run(room(tmp_path, "turntable", simulation=forgets("roll", 1)), CUT)


def test_a_probe_that_was_not_turned_back_is_asked_for_again(tmp_path):
    operator = Calls()
    done = run(room(tmp_path, "turntable", simulation=forgets("roll", 110)), LIMITED_CUT, observer=operator)
    first, again = operator.after_mounting()[1:]
    assert first.startswith("Turn the probe to θ polarisation (vertical)")
    assert again.startswith("An earlier reading did not repeat") and again.endswith(first)
    assert done.result("peak_gain").verdict == "pass"


def test_a_ring_that_was_not_set_costs_the_verdict(tmp_path):
    done = run(room(tmp_path, "theta and probe by hand", simulation=forgets("theta", 150)), PASSIVE | {"step": 30})
    [flag] = [flag for flag in done.result("efficiency").flags if flag.code == "hand-step"]
    assert "when the theta axis was to go from" in flag.message


def test_a_dipole_is_taken_for_neither_a_frozen_receiver_nor_a_dead_axis(tmp_path):
    """Its θ polarisation does not change around the equator, and its φ polarisation not with θ."""
    done = run(room(tmp_path, "probe by hand"), PASSIVE)
    assert not codes(done.result("efficiency")) and error_db(done, "efficiency") < 0.05


@pytest.mark.parametrize(
    "defect",
    [
        {"kind": "sheared-axis", "axis": "theta", "at": 165},
        {"kind": "frozen-receiver", "instrument": "vna", "at": 200},
        {"kind": "path-change", "port": "phi", "at": 250, "size": "2 dB"},
    ],
)
def test_a_defect_in_the_second_polarisation_is_found(tmp_path, defect):
    done = run(room(tmp_path, "probe by hand", simulation={"defects": [defect]}), PASSIVE)
    assert codes(done.result("efficiency")) & {"dead-axis", "frozen-receiver", "drift"}


@pytest.mark.parametrize("test", [CUT, TRP | {"step": 60}])
@pytest.mark.parametrize("turn", [1, 2])
def test_a_run_that_is_stopped_at_a_prompt_resumes_to_the_same_result(tmp_path, test, turn):
    class StopsAtTheTurn(Calls):
        def note(self, message):
            super().note(message)
            if any(text.startswith("Mount '") for text in self.asked) and len(self.after_mounting()) == turn:
                raise KeyboardInterrupt

    whole = run(room(tmp_path / "whole", "probe by hand"), test)
    with pytest.raises(KeyboardInterrupt):
        run(room(tmp_path, "probe by hand"), test, observer=StopsAtTheTurn())
    resumed = otalab.resume(tmp_path / "run", report=False)
    assert resumed.results[0].value == pytest.approx(whole.results[0].value, abs=0.02)
    assert codes(resumed.results[0]) == codes(whole.results[0])
