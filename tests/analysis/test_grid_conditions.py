"""When a grid's coarseness costs a verdict."""

import numpy as np
import pytest

from otalab.analysis.grid_check import size_flags
from otalab.analysis.grid_conditions import grid_conditions, most_grid_error_db, resolution_conditions
from otalab.gate import Condition
from otalab.pattern import Pattern
from otalab.results import Flag

THETA_DEG, PHI_DEG = np.arange(30, 180, 30.0), np.arange(0, 360, 30.0)


def _pattern(strength, theta_deg=THETA_DEG):
    level_db = 10 * np.log10(np.broadcast_to(strength, (theta_deg.size, PHI_DEG.size)) + 1e-9)
    return Pattern("eirp", theta_deg, PHI_DEG, level_db, level_db, 2e9)


def _condition(strength, size_m=None, theta_deg=THETA_DEG):
    (condition,) = resolution_conditions(_pattern(strength, theta_deg), "sin-theta", size_m)
    assert (condition.code, condition.kind) == ("coarse-grid", "validity")
    assert ("resolves" if condition.met else "too coarse") in condition.found
    return condition


def _lobes(depth):
    return 1 + depth * np.cos(6 * np.radians(PHI_DEG))


def _missed_db(strength, true_mean, theta_deg=THETA_DEG):
    """What the sin θ sum misses of a pattern that depends on θ alone."""
    return 10 * np.log10(true_mean / (np.radians(theta_deg[0]) / 2 * np.sum(strength * np.sin(np.radians(theta_deg)))))


@pytest.mark.parametrize(("depth", "met"), [(0.39, True), (0.41, False)])
def test_lobes_as_narrow_as_the_step_are_not_resolved(depth, met):
    assert _condition(_lobes(depth)).met is met


@pytest.mark.parametrize(("exponent", "met"), [(1, True), (6, False)])
def test_a_beam_on_a_pole_costs_the_verdict_only_if_the_sum_misses_much_of_it(exponent, met):
    beam = np.cos(np.radians(THETA_DEG)).clip(0)[:, None] ** exponent

    assert _condition(beam).met is met


@pytest.mark.parametrize(("exponent", "met"), [(8, True), (10, False)])
def test_polar_beams_are_harmless_up_to_half_a_decibel_of_doubled_error(exponent, met):
    theta_deg = np.arange(15, 180, 15.0)
    beams = np.cos(np.radians(theta_deg)) ** exponent
    doubled_db = 2 * _missed_db(beams, 1 / (exponent + 1), theta_deg)

    condition = _condition(beams[:, None], theta_deg=theta_deg)

    assert doubled_db == pytest.approx(0.5, abs=0.1) and (doubled_db < 0.5) == met
    assert (condition.met, condition.error_db) == (met, None if met else pytest.approx(doubled_db, abs=0.01))


def test_lobes_may_cost_more_if_the_dut_is_large_enough_to_have_finer_ones():
    rule_db = _missed_db(1, 1)
    small, large = (_condition(_lobes(0.5), size_m).error_db for size_m in (0.28, 0.29))

    assert small == round(2 * np.hypot(rule_db, 10 * np.log10(1 + 0.5**4)), 2)
    assert large == round(2 * np.hypot(rule_db, 10 * np.log10(1 - 0.5 / 2)), 2)
    assert most_grid_error_db(_pattern(_lobes(0.5)), "sin-theta", 0.29) == large


def test_a_grids_own_flags_become_conditions_that_know_its_error():
    flags = [Flag("coarse-grid", "Too wide."), Flag("nulls", "Some nulls."), Flag("non-standard", "Thinned.")]

    assert grid_conditions(flags, 0.7) == [
        Condition("coarse-grid", "validity", None, "Too wide.", error_db=0.7),
        Condition("non-standard", "conformance", False, "Thinned.", error_db=0.7),
    ]


@pytest.mark.parametrize(("size_m", "unknown"), [(0.28, []), (0.29, [None])])  # λ/D is 30° for 0.286 m
def test_a_step_too_wide_for_the_duts_size_is_unknown_rather_than_wrong(size_m, unknown):
    assert [condition.met for condition in grid_conditions(size_flags(30, size_m, 2e9))] == unknown
