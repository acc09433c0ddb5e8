"""The grids of an FR2 test: the standard's two for the beam's peak, and the area that each direction stands for."""

import numpy as np

from otalab.analysis.sphere import ring_weights
from otalab.gate import Condition
from otalab.pattern import FloatArray
from otalab.procedures.sampling import ConstantDensityGrid, EqualStepGrid, Grid, Step
from otalab.procedures.sampling.single_pole import SinglePoleGrid
from otalab.standards.fr2_limits import PEAK_SEARCH_POINTS, PEAK_SEARCH_STEP_DEG


class PeakSearchGrid(SinglePoleGrid):
    """The constant-step grid for a beam's peak (TS 38.521-2 M.2.1.3): 1,106 directions, with each pole once."""

    step_deg: Step = PEAK_SEARCH_STEP_DEG


def areas(grid: Grid) -> FloatArray:
    """The solid angle that each direction stands for, in any unit. A grid has rings, or else equal areas."""
    if not isinstance(grid, EqualStepGrid):
        return np.ones(len(grid.directions))
    on_each_ring = np.array([len(grid.ring_phi_deg(theta_deg)) for theta_deg in grid.theta_deg.tolist()])
    return np.repeat(ring_weights(grid.theta_deg) / on_each_ring, on_each_ring)


def standard_grid_condition(grid: Grid) -> Condition:
    """The condition that the grid is one of the standard's for the peak, whose readings may serve for the coverage."""
    if isinstance(grid, PeakSearchGrid):
        met = grid.step_deg <= PEAK_SEARCH_STEP_DEG
    else:
        met = isinstance(grid, ConstantDensityGrid) and grid.points >= PEAK_SEARCH_POINTS
    found = (
        f"The peak is sought on {len(grid.directions)} directions. The standard's grids have steps of "
        f"{PEAK_SEARCH_STEP_DEG:g}° with both poles, or {PEAK_SEARCH_POINTS} points of constant density."
    )
    remedy = "Use 'grid: peak-search' or 'grid: constant-density'."
    return Condition("non-standard", "conformance", met, found, remedy, "TS 38.521-2 M.2.1.3")
