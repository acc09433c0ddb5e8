"""Steps by hand: RF is off for each, one that is forgotten is found, and a run resumes across them."""

import re

import pytest
from simple_rooms import CUT, EIRP, PASSIVE, TRP, Calls, codes, error_db, room, run

import otalab
from otalab.errors import MeasurementError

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
    assert operator.after_mounting()[1:] == ["Turn the probe to θ polarisation (vertical)."] * 2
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
