"""The estimated error of a grid that does not resolve the pattern, against closed forms."""

import numpy as np
import pytest

from otalab.analysis.sparse_grid import shown_error_db, sparse_grid_error_db
from otalab.procedures.sampling.grids import EqualStepGrid, unit_vectors
from otalab.procedures.sampling.single_pole import single_pole_grid
from otalab.units import to_db, wavelength_m

N78_HZ = 3.55e9


def sampled(grid, strength):
    """The pattern of a function of the direction's unit vector, and the grid's mean of it."""
    strengths = strength(unit_vectors(grid.directions)) + 1e-9
    return grid.pattern(10 * np.log10([strengths / 2] * 2), "eirp", N78_HZ), grid.mean(strengths)


def beam(directivity, axis):
    """A beam whose mean over the sphere is 1."""
    return lambda towards: directivity * ((1 + towards @ axis) / 2) ** (directivity - 1)


@pytest.mark.parametrize("step", [45, 36, 30, 15, 3])
def test_a_small_dipole_has_next_to_none(step):
    pattern, _ = sampled(single_pole_grid(step), lambda towards: 1 - (towards @ [0.6, 0, 0.8]) ** 2)
    assert sparse_grid_error_db(pattern, "clenshaw-curtis", 0.01) < 0.01


def test_the_sin_theta_sums_own_error_counts():
    pattern, _ = sampled(EqualStepGrid(step_deg=30), lambda towards: np.ones(len(towards)))
    assert sparse_grid_error_db(pattern, "sin-theta") == pytest.approx(0.101, abs=0.002)


def test_a_beam_on_a_pole_that_the_grid_sums_well_is_not_overstated():
    pattern, mean = sampled(single_pole_grid(30), beam(16, [0, 0, 1]))
    assert abs(to_db(mean)) < sparse_grid_error_db(pattern, "clenshaw-curtis", 0.16) < 0.4


@pytest.mark.parametrize(
    "strength",
    [
        beam(100, [1, 0, 0]),
        lambda towards: np.exp(-((towards[:, 2] / 0.1) ** 2)) / (0.05 * np.sqrt(np.pi)),  # a fan about the equator
    ],
)
def test_a_narrow_beam_shows_its_error(strength):
    pattern, mean = sampled(single_pole_grid(30), strength)
    assert 1 < abs(to_db(mean)) < 2 * shown_error_db(pattern, "clenshaw-curtis")


def test_fringes_that_the_samples_do_not_show_are_allowed_for_by_the_size():
    """Two sources 14 cm apart in a handset of 16 cm. The samples are smooth, and their sum is too high."""
    apart = 0.14 / wavelength_m(N78_HZ)
    grid = single_pole_grid(45)
    pattern, mean = sampled(grid, lambda towards: 1 + 0.5 * np.cos(2 * np.pi * apart * towards[:, 2]))
    error_db = to_db(mean / (1 + 0.5 * np.sinc(2 * apart)))
    assert 2 * shown_error_db(pattern, grid.weights) < error_db
    assert error_db < 2 * sparse_grid_error_db(pattern, grid.weights, 0.16)
