"""Rooms that lack an axis, a motor or the switch give what a full room gives, with few calls of the operator."""

import pytest
from simple_rooms import CUT, EIRP, PASSIVE, TRP, TRS, Calls, codes, error_db, plan, room, run

import otalab
from otalab.errors import InputError


@pytest.mark.parametrize(
    ("name", "test", "quantity", "within_db", "calls"),
    [
        ("turntable", CUT, "peak_gain", 0.05, 2),
        ("theta turntable", CUT, "peak_gain", 0.05, 2),
        ("turntable by hand", CUT, "peak_gain", 0.05, 2 * 18 + 1),
        ("turntable", EIRP, "eirp", 0.05, 2),
        ("roll", TRP, "trp", 0.1, 0),
        ("probe by hand", TRS, "trs", 0.5, 2),
        ("theta and probe by hand", TRP, "trp", 0.1, 2 * 5 + 2),
    ],
)
def test_a_simple_room_finds_the_truth_in_the_time_foreseen(tmp_path, name, test, quantity, within_db, calls):
    station, operator = room(tmp_path, name), Calls()
    foreseen_s = otalab.check(plan(station, test)).chamber_time_s()
    done = run(station, test, observer=operator)
    assert error_db(done, quantity) < within_db
    assert not any(result.verdict == "invalid" or "hand-step" in codes(result) for result in done.results)
    assert len(operator.after_mounting()) == calls
    assert foreseen_s == pytest.approx(done.chamber_time_s, rel=0.15)


@pytest.mark.parametrize(
    ("name", "keys", "test", "reason"),
    [
        ("turntable", {}, TRP, "has no axis 'theta'"),
        ("turntable", {}, PASSIVE, "no (θ )?axis"),
        ("probe by hand", {"polarisation": "phi-only"}, TRP, "adds up both polarisations"),
        ("probe by hand", {"polarisation": "theta-only"}, PASSIVE, "adds up both polarisations"),
        ("turntable", {"polarisation": "theta-only"}, EIRP, "adds up both polarisations"),
        ("theta turntable", {}, EIRP, "it has no φ axis"),
        ("probe by hand", {}, TRP | {"scan": "continuous"}, "need two motors and a switch"),
        ("theta and probe by hand", {}, TRP | {"step": 15, "grid": "fibonacci"}, "for almost every direction"),
    ],
)
def test_what_a_room_cannot_do_is_refused_with_the_reason(tmp_path, name, keys, test, reason):
    with pytest.raises(InputError, match=reason):
        otalab.check(plan(room(tmp_path, name, **keys), test))
