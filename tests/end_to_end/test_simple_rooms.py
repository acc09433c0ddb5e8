"""Rooms that lack an axis, a motor or the switch give what a full room gives, with few calls of the operator."""

import math

import pytest
from simple_rooms import (
    CUT,
    EIRP,
    PASSIVE,
    ROOMS,
    STATION_TRP,
    TRP,
    TRS,
    TWO_AXES,
    Calls,
    codes,
    error_db,
    plan,
    room,
    run,
)

import otalab
from otalab.errors import InputError

TABLES = ("turntable", "theta turntable")


@pytest.mark.parametrize(
    ("name", "test", "quantity", "within_db", "calls"),
    [
        ("turntable", CUT, "peak_gain", 0.05, 2),
        ("theta turntable", CUT, "peak_gain", 0.05, 2),
        ("turntable by hand", CUT, "peak_gain", 0.05, 2 * 18 + 2),
        ("turntable", EIRP, "eirp", 0.05, 2),
        ("probe by hand", STATION_TRP, "trp", 0.3, 2),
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


def test_a_reference_that_is_rolled_by_hand_gives_the_sense_that_a_full_room_gives(tmp_path):
    """The simulated handset's field is elliptical, so a wrong sign of either port would turn its sense round."""
    ratios_db = []
    for name, switch, motion in [("full", True, TWO_AXES), *((name, False, ROOMS[name]["motion"]) for name in TABLES)]:
        station = room(tmp_path / name, name, switch=switch, motion=motion, simulation={"dut": {"model": "handset"}})
        ratios_db.append(run(station, CUT | {"angles": 60}).result("rhcp_over_lhcp").value)
    assert abs(ratios_db[0]) > 1 and ratios_db[1:] == pytest.approx([ratios_db[0]] * 2, abs=0.1)


def test_a_probe_that_is_turned_needs_no_calibration_for_the_ratio_of_the_polarisations(tmp_path):
    """The simulated dipole's moment is (0.3, 0.2, 1), so along +x its φ field is 0.2 times its θ field."""
    done = run(room(tmp_path, "turntable", reference_antennas={}), CUT)
    [cut] = done.cuts(done.jobs[0])
    theta_db, phi_db = cut.levels_db[:, list(cut.angles_deg).index(0), 0]
    assert phi_db - theta_db == pytest.approx(20 * math.log10(0.2), abs=0.05)
