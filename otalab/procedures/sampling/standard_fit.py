"""Whether a sphere's grid and range are those that the test's standard asks for."""

import math
from dataclasses import replace

from otalab.analysis.grid_check import size_flags
from otalab.analysis.grid_conditions import resolution_conditions
from otalab.analysis.sparse_grid import shown_error_db, sparse_grid_error_db
from otalab.chambers.anechoic import Anechoic
from otalab.config.chamber import Chamber
from otalab.gate import Condition
from otalab.pattern import Pattern
from otalab.results import Flag, Result
from otalab.standards.handset_standards import TS_34_114, HandsetStandard

from .base import SampledSettings
from .grids import EqualStepGrid, Grid, ThinnedGrid

_MAX_GRID_ERROR_DB = 0.75  # a standard uncertainty: three times the most that TS 38.161's example budgets give the grid
_COVERAGE_FACTOR = 2


def standard_of(test: SampledSettings) -> HandsetStandard:
    """The standard that a test follows. A lab's own test need not name one."""
    return getattr(test, "standard", TS_34_114)


def _fits(test: SampledSettings) -> bool:
    """Whether the standard's grids and range hold for this DUT, whatever its size in wavelengths."""
    zone_m = standard_of(test).quiet_zone_m
    return zone_m is not None and test.dut.size_m <= zone_m


def _is_listed(grid: Grid, test: SampledSettings) -> bool:
    if not isinstance(grid, EqualStepGrid) or isinstance(grid, ThinnedGrid):
        return False
    return grid.step_deg <= standard_of(test).max_step_deg[test.quantity, grid.weights]


def is_vouched_for(grid: Grid, test: SampledSettings) -> bool:
    """Whether the standard accepts this grid for this DUT, and leaves its error to the budget."""
    return _fits(test) and _is_listed(grid, test)


def grid_flags(grid: Grid, test: SampledSettings) -> list[Flag]:
    """What speaks against the grid before anything is measured."""
    standard, size_m = standard_of(test), test.dut.size_m
    if standard is TS_34_114:
        return grid.flags(size_m, test.frequency_hz, standard.max_step_deg[test.quantity, "sin-theta"])
    flags = [] if is_vouched_for(grid, test) else size_flags(round(grid.spacing_deg, 1), size_m, test.frequency_hz)
    if not _is_listed(grid, test):
        plain_deg, exact_deg = (standard.max_step_deg[test.quantity, each] for each in ("sin-theta", "clenshaw-curtis"))
        wider = f", or {exact_deg:g}° with Clenshaw–Curtis weights" if exact_deg > plain_deg else ""
        asked = f"{standard.name} asks for a full grid with equal steps of {plain_deg:g}° or less{wider}"
        flags.append(Flag("non-standard", f"{asked}, so a standard's limit is not judged."))
    return flags


def resolution_evidence(pattern: Pattern, grid: Grid, test: SampledSettings) -> list[Condition]:
    """The condition that the grid has resolved the pattern that it found.

    A grid that the standard vouches for need not resolve every lobe, as long as the total's error stays small.
    """
    weights = grid.pattern_weights
    if not is_vouched_for(grid, test):
        return resolution_conditions(pattern, weights, test.dut.size_m)
    error_db = round(_COVERAGE_FACTOR * sparse_grid_error_db(pattern, weights, test.dut.size_m), 2)
    if shown_error_db(pattern, weights) <= _MAX_GRID_ERROR_DB:
        found = f"The standard's grid leaves an expanded uncertainty of about {error_db:.2f} dB."
        if size_flags(grid.spacing_deg, test.dut.size_m, test.frequency_hz):
            found += " Its step is wider than λ/size, so lobes can fall between the points unseen."
        return [Condition("coarse-grid", "validity", True, found)]
    found = (
        f"The {grid.spacing_deg:g}° grid is too coarse for this pattern, which is more directive than the standard "
        f"expects of a handset: the total may be off by {error_db:.1f} dB."
    )
    return [Condition("coarse-grid", "validity", False, found, "Use a finer 'step'.", error_db=error_db)]


def on_sparse_grid(figure: Result) -> Result:
    """A figure beside the total, whose `coarse-grid` flag speaks of that figure alone."""
    rough = Flag("coarse-grid", "The standard's grid is meant for the total, so this figure is rough.")
    return replace(figure, flags=tuple(dict.fromkeys(rough if f.code == rough.code else f for f in figure.flags)))


def check_range(chamber: Chamber, test: SampledSettings) -> None:
    """Raise SettingError unless the range suits the DUT, by the standard's own rule or else by the DUT's size."""
    what, needed_m = f"'{test.dut.name}'", standard_of(test).range_length_m
    shortest_m = needed_m(test.frequency_hz) if needed_m is not None and _fits(test) else math.inf
    if isinstance(chamber, Anechoic) and chamber.needs_far_field and chamber.range_length_m >= shortest_m:
        chamber.check_fits(what, test.dut.size_m)
    else:
        chamber.check_antenna(what, test.dut.size_m, test.frequency_hz, handset=True)
