"""Both sides of the limits by which the EIRP and FR2 tests judge their own readings."""

import pytest

from otalab import Reading
from otalab.procedures.fr2.conditions import call_conditions
from otalab.procedures.metering.beam_evidence import LAST_NOISE, signal_conditions
from otalab.procedures.metering.nudge import nudge_conditions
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
