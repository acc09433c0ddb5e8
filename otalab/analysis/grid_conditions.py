"""What a sphere's grid means for the verdict on its total."""

from collections.abc import Iterable

from otalab.gate import Condition
from otalab.pattern import Pattern
from otalab.results import Flag

from .error_terms import grid_error_db
from .grid_check import has_narrow_lobes, pattern_flags
from .sphere import Weights

_COVERAGE_FACTOR = 2
_HARMLESS_DB = 0.5  # a smaller error, as from a broad beam on a pole, is left to the budget


def most_grid_error_db(pattern: Pattern, weights: Weights, size_m: float | None = None) -> float:
    """The most that the grid is taken to add to the total's error: twice the estimate that a budget uses."""
    return round(_COVERAGE_FACTOR * grid_error_db(pattern, weights, size_m), 2)


def grid_conditions(flags: Iterable[Flag], error_db: float | None = None) -> list[Condition]:
    """The conditions behind a grid's own flags, which are known before measuring.

    A step that is too wide for the DUT's size may hide lobes, and the readings cannot show that it does not.
    """
    conditions = []
    for flag in flags:
        if flag.code == "coarse-grid":
            conditions.append(Condition(flag.code, "validity", None, flag.message, error_db=error_db))
        elif flag.code == "non-standard":
            conditions.append(Condition(flag.code, "conformance", False, flag.message, error_db=error_db))
    return conditions


def resolution_conditions(pattern: Pattern, weights: Weights, size_m: float | None = None) -> list[Condition]:
    """The condition that the grid has resolved the pattern that it found."""
    flags = pattern_flags(pattern, weights)
    error_db = most_grid_error_db(pattern, weights, size_m)
    if not flags or (error_db <= _HARMLESS_DB and not has_narrow_lobes(pattern)):
        found = f"The grid resolves the pattern, and leaves {error_db:.2f} dB of error at most."
        return [Condition("coarse-grid", "validity", True, found)]
    return [Condition("coarse-grid", "validity", False, flags[0].message, error_db=error_db)]
