"""When a grid's coarseness costs a verdict."""

import numpy as np
import pytest

from otalab.analysis.grid_check import size_flags
from otalab.analysis.grid_conditions import grid_conditions, resolution_conditions
from otalab.pattern import Pattern

THETA_DEG, PHI_DEG = np.arange(30, 180, 30.0), np.arange(0, 360, 30.0)


def _condition(strength):
    level_db = 10 * np.log10(np.broadcast_to(strength, (THETA_DEG.size, PHI_DEG.size)) + 1e-9)
    (condition,) = resolution_conditions(Pattern("eirp", THETA_DEG, PHI_DEG, level_db, level_db, 2e9), "sin-theta")
    return condition


@pytest.mark.parametrize(("depth", "met"), [(0.39, True), (0.41, False)])
def test_lobes_as_narrow_as_the_step_are_not_resolved(depth, met):
    assert _condition(1 + depth * np.cos(6 * np.radians(PHI_DEG))).met is met


@pytest.mark.parametrize(("exponent", "met"), [(1, True), (6, False)])
def test_a_beam_on_a_pole_costs_the_verdict_only_if_the_sum_misses_much_of_it(exponent, met):
    beam = np.cos(np.radians(THETA_DEG)).clip(0)[:, None] ** exponent

    assert _condition(beam).met is met


@pytest.mark.parametrize(("size_m", "unknown"), [(0.28, []), (0.29, [None])])  # λ/D is 30° for 0.286 m
def test_a_step_too_wide_for_the_duts_size_is_unknown_rather_than_wrong(size_m, unknown):
    assert [condition.met for condition in grid_conditions(size_flags(30, size_m, 2e9))] == unknown
