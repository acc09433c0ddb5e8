"""The grids of TS 38.141-2 annex I, against worked numbers and closed forms."""

import math

import numpy as np
import pytest

from otalab.analysis.reference_steps import ReferenceSteps, summation_error_db
from otalab.config.dut import Dut
from otalab.procedures.base_station.cuts import BeamCuts
from otalab.procedures.base_station.grids import AnnexGrid, Layout
from otalab.procedures.sampling import EqualStepGrid
from otalab.procedures.sampling.grids import unit_vectors
from otalab.roles import Beam
from otalab.units import to_db

# 0.2 m deep, 0.4 m wide and 0.9 m high.
PANEL = Dut(kind="base-station", size=math.hypot(0.2, 0.4, 0.9), width=math.hypot(0.2, 0.4))
BORESIGHT = Beam(name="boresight", theta=90, phi=0)


def layout(grid, frequency_hz=3.5e9, step_deg=None, dut=PANEL):
    return Layout(AnnexGrid.model_validate(grid), step_deg, "sin-theta", dut, BORESIGHT, frequency_hz)


@pytest.mark.parametrize(
    ("frequency_hz", "steps_deg", "points", "most_sparsity", "corrections_db"),
    [(3.5e9, (4.883, 10.974), 770, 3.072, (0.012, 0.506, 1)), (7e9, (2.442, 5.487), 3080, 6.143, (0.204, 0.602, 1))],
)
def test_the_worked_panel(frequency_hz, steps_deg, points, most_sparsity, corrections_db):
    steps = layout("equal-step", frequency_hz).steps
    assert steps == pytest.approx(steps_deg, abs=5e-4)
    assert len(layout("fibonacci", frequency_hz).grid.directions) == points
    assert steps.sparsity(15) == pytest.approx(most_sparsity, abs=5e-4)
    found_db = [layout("sparse", frequency_hz, step_deg).correction_db for step_deg in (5, 10, 15)]
    assert found_db == pytest.approx(corrections_db, abs=5e-4)


def test_a_small_source_has_steps_of_15_degrees_and_no_correction():
    steps = ReferenceSteps.of(0.05, 0.05, 1e9)
    assert (steps, steps.points, steps.correction_db(15)) == ((15, 15), 184, 0)


def test_the_equal_angle_grid_is_the_coarsest_within_both_reference_steps():
    grid = layout("equal-step").grid
    assert (180 / grid.step_deg, grid.phi_deg.size) == (37, 34)


@pytest.mark.parametrize(
    ("grid", "step_deg", "met"),
    [
        ("equal-step", None, [True]),
        ("equal-step", 4.5, [True]),
        ("equal-step", 5, [None]),
        ("sparse", None, [None]),
        ({"type": "fibonacci", "points": 769}, None, [None]),
        ("constant-density", None, [True]),
        ("two-cuts", None, [True]),
        ({"type": "three-cuts", "multiply": False}, None, [True, None]),
    ],
)
def test_only_a_dense_grid_can_give_a_verdict(grid, step_deg, met):
    assert [condition.met for condition in layout(grid, step_deg=step_deg).conditions()] == met


def cuts(count, multiply, theta_deg=90, step_deg=1):
    return BeamCuts(theta=theta_deg, phi=0, step=step_deg, count=count, multiply=multiply)


@pytest.mark.parametrize(("count", "multiply", "error_db"), [(2, False, 0.512), (3, False, 0), (2, True, 0)])
def test_a_short_dipole_along_z(count, multiply, error_db):
    grid = cuts(count, multiply)
    directivity = 1.5 * (1 - unit_vectors(grid.directions)[:, 2] ** 2)
    assert to_db(grid.mean(directivity)) == pytest.approx(error_db, abs=5e-4)


def half_space_array(towards, tilt_deg=0):
    """8 × 8 elements, half a wavelength apart, that radiate evenly into the front half and not at all behind."""
    x, u, v = towards.T
    rows = [
        np.abs(np.exp(1j * np.pi * np.outer(w, np.arange(8))).mean(axis=1)) ** 2
        for w in (u, v + math.sin(math.radians(tilt_deg)))
    ]
    return rows[0] * rows[1] * (x > -1e-9)


def true_mean(tilt_deg=0):
    """In closed form: half of the sum over all pairs of elements."""
    places = np.array([(y, z) for y in range(8) for z in range(8)])
    apart = places[:, None] - places
    phases = np.cos(np.pi * apart[..., 1] * math.sin(math.radians(tilt_deg)))
    return (phases * np.sinc(np.linalg.norm(apart, axis=-1))).mean() / 2


def test_plain_cuts_only_bound_a_beam():
    grid = cuts(2, multiply=False)
    assert -to_db(true_mean()) == pytest.approx(22.7, abs=0.05)
    assert to_db(grid.mean(half_space_array(unit_vectors(grid.directions))) / true_mean()) == pytest.approx(
        8.9, abs=0.05
    )


@pytest.mark.parametrize("tilt_deg", [0, 10])
def test_multiplied_cuts_give_an_arrays_true_total(tilt_deg):
    grid = cuts(3, multiply=True, theta_deg=90 + tilt_deg, step_deg=5)
    strengths = half_space_array(unit_vectors(grid.directions), tilt_deg)
    assert to_db(grid.mean(strengths) / true_mean(tilt_deg)) == pytest.approx(0, abs=0.1)
    assert [condition.met for condition in grid.conditions(strengths)] == [True, True]


@pytest.mark.parametrize("broad_share", [0, 0.5, 1])
def test_leakage_on_cuts_is_not_too_low_however_much_of_it_follows_the_beam(broad_share):
    """The product of its own cuts would be 1 dB too low for an even mixture."""
    grid = cuts(2, multiply=True, step_deg=5)
    towards = unit_vectors(grid.directions)
    beam, element = half_space_array(towards) / true_mean(), 4 * np.maximum(towards[:, 0], 0)
    leakage = (1 - broad_share) * beam + broad_share * element
    assert -0.1 < to_db(grid.mean_of_leakage(leakage, beam)) < 0.6


def test_cuts_beside_the_peak_and_a_pattern_that_is_no_product_are_found():
    grid = cuts(3, multiply=True, step_deg=5)
    towards = unit_vectors(grid.directions)
    assert grid.conditions(half_space_array(towards, 10))[0].met is False
    with_a_broad_part = half_space_array(towards) + true_mean()
    assert [condition.met for condition in grid.conditions(with_a_broad_part)] == [True, False]


def test_the_summation_error_vanishes_on_a_fine_grid_and_grows_on_a_sparse_one():
    fine, sparse = EqualStepGrid(step=3, weights="clenshaw-curtis"), EqualStepGrid(step=15)
    fine_db, sparse_db = (summation_error_db(g.mean, unit_vectors(g.directions), (6, 7)) for g in (fine, sparse))
    assert fine_db < 1e-6 and sparse_db > 1
