"""Both sides of the limits by which the EIRP and FR2 tests, and their calibrations, judge their own readings."""

import math
from itertools import product

import pytest

from otalab import Reading
from otalab.procedures.calibration.compact import CompactRangeCalibration
from otalab.procedures.fr2.conditions import call_conditions
from otalab.procedures.fr2.levels import Levels
from otalab.procedures.fr2.outcome import QuantityAnalysis
from otalab.procedures.metering.beam_evidence import LAST_NOISE, signal_conditions
from otalab.procedures.metering.nudge import nudge_conditions
from otalab.procedures.sampling import EqualStepGrid
from otalab.roles import Carrier


def nudges(theta=(-5, -5), phi=(-5, -5), back=(0, 0), more_phi=(), noise_dbm=-60):
    """The readings of both ports after each axis was turned, and back at the beam."""
    turns = [("theta", theta), ("phi", phi), *(("phi", each) for each in more_phi), (None, back)]
    return [
        Reading({"step": "nudge", "axis": axis}, {"power_dbm": {"theta": a, "phi": b}, "noise_dbm": noise_dbm}, 0)
        for axis, (a, b) in turns
    ]


@pytest.mark.parametrize(
    ("turned_dbm", "symmetric", "met"), [(-0.31, [], True), (-0.29, [], None), (0, ["theta"], True), (0, ["phi"], None)]
)
def test_a_turn_must_change_a_port_by_0_3_db(turned_dbm, symmetric, met):
    assert nudge_conditions(nudges(theta=(0, turned_dbm)), symmetric)[0].met is met


@pytest.mark.parametrize(("noise_dbm", "met"), [(-10.4, True), (-10.2, None)])
def test_a_change_within_10_db_of_the_noise_does_not_count(noise_dbm, met):
    assert nudge_conditions(nudges(noise_dbm=noise_dbm), [])[0].met is met


@pytest.mark.parametrize(("symmetric", "met"), [([], None), (["theta"], True)])
def test_an_axis_that_was_never_turned_is_not_said_to_have_been(symmetric, met):
    condition = nudge_conditions(nudges()[1:], symmetric)[0]
    assert condition.met is met and "cannot be turned" in condition.found


@pytest.mark.parametrize(
    ("apart_db", "noise_dbm", "met"), [(0.61, -60, True), (0.59, -60, None), (5, -25.7, True), (5, -25.5, None)]
)
def test_one_pair_of_ports_shows_the_switch_if_it_differs_by_0_6_db_clear_of_the_noise(apart_db, noise_dbm, met):
    readings = nudges(more_phi=[(-5, -5), (-5, -5 - apart_db)], noise_dbm=noise_dbm)
    assert nudge_conditions(readings, [])[2].met is met


@pytest.mark.parametrize(("apart_db", "met"), [(0.31, True), (0.29, None)])
def test_ports_that_always_differ_need_only_0_3_db(apart_db, met):
    readings = nudges((-5, -5 - apart_db), (-5, -5 - apart_db), (0, -apart_db))
    assert nudge_conditions(readings, [])[2].met is met


@pytest.mark.parametrize(("losses_apart_db", "met"), [(0.59, True), (0.61, None)])
def test_symmetry_explains_equal_readings_only_behind_equal_losses(losses_apart_db, met):
    assert nudge_conditions(nudges(), ["polarisation"], losses_apart_db)[2].met is met


@pytest.mark.parametrize(("level_dbm", "met"), [(-40, True), (-40.01, False)])
def test_a_beam_is_20_db_above_the_noise_at_the_end(level_dbm, met):
    readings = [Reading({"step": LAST_NOISE, "frequency_hz": 2e9}, {"noise_dbm": -60}, 0)]
    conditions = signal_conditions(readings, Carrier(frequency_hz=2e9, bandwidth_hz=2e7), level_dbm, 0.5)
    assert [condition.met for condition in conditions if condition.code == "noise-floor"] == [met]


@pytest.mark.parametrize(("held", "met"), [(90, True), (89, False)])
def test_an_fr2_call_holds_for_nine_readings_in_ten(held, met):
    readings = [Reading({}, {"call_lost": True} if n >= held else {"level_dbm": -80}, 0) for n in range(100)]
    assert call_conditions(readings)[0][0].met is met


def horn_search(first_db, peak_db, top_db):
    """A search whose boresight reads 0 dB, with a cut whose top is `top_db`."""
    cut = [{"tilt_deg": tilt, "level_db": [top_db - 0.01 * tilt**2]} for tilt in (-10, -5, 0, 5, 10)]
    return [
        Reading({"step": "boresight", "path": "analyser", "polarisation": "theta"}, {"level_db": [first_db]}, 0),
        Reading({"step": "roll", "port": "theta", "roll_deg": 0.0}, {"level_db": [0]}, 0),
        *(Reading({"step": "cut", "port": "theta"}, value, 0) for value in cut),
        Reading({"step": "peak", "port": "theta"}, {"tilt_deg": 0, "level_db": [peak_db]}, 0),
    ]


@pytest.mark.parametrize(
    ("shares", "doubt"), [((1, 0, 0), "has changed"), ((0, -1, -1), "under the boresight"), ((0, 1, 0), "foretold")]
)
def test_the_horns_search_repeats_to_0_5_db(shares, doubt):
    method = CompactRangeCalibration(paths=("analyser",))
    assert method._doubt(horn_search(*(0.49 * share for share in shares)), "theta") is None
    assert doubt in method._doubt(horn_search(*(0.51 * share for share in shares)), "theta")


def fr2_unmet(quantity, stage, change_db):
    """The unmet conditions of a DUT that reads the same everywhere, but for one stage at the end."""
    grid = EqualStepGrid(step_deg=60)
    visits = [("grid", direction) for direction in grid.directions]
    visits += [(each, grid.directions[0]) for each in (f"{quantity} peak", f"{quantity} repeat", "early repeat")]
    readings = []
    for (each, direction), port in product(visits, ("theta", "phi")):
        dbm = -60 + change_db * each.endswith(stage)
        value = {"level_dbm": dbm, "power_dbm": {"theta": dbm - 30, "phi": dbm - 30} | {port: dbm}}
        readings.append(Reading({"stage": each, **direction._asdict(), "polarisation": port}, value, 0))
    levels = Levels(quantity, {"theta": 0, "phi": 0}, math.inf if quantity == "eis" else -math.inf)
    bound_dbm = -10 if quantity == "eis" else -100
    peak = QuantityAnalysis(readings, levels, bound_dbm, grid, 28e9, 50, {}, "job").outcome().results[0]
    return [condition.code for condition in peak.unmet]


@pytest.mark.parametrize(
    ("quantity", "stage", "most_db", "code"),
    [
        ("eirp", "early repeat", 0.5, "drift"),
        ("eis", "eis repeat", 1, "drift"),
        ("eirp", "peak", 1, "peak-unrepeatable"),
        ("eis", "peak", 2, "peak-unrepeatable"),
    ],
)
def test_an_fr2_level_must_repeat(quantity, stage, most_db, code):
    assert fr2_unmet(quantity, stage, most_db - 0.01) == []
    assert fr2_unmet(quantity, stage, -most_db - 0.01) == [code]
