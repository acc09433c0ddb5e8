"""Holes in a table over frequency: gaps that are much wider than the steps around them."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from otalab.results import Flag
from otalab.units import format_frequency

_MIN_STEPS = 4  # a gap of more than this many of the neighbouring steps is a hole
_MIN_WIDTH = 0.02  # as a share of the frequency; a narrower gap hides nothing
_NEIGHBOURS = 3  # steps on either side


def hole_around(table_hz: Sequence[float], frequency_hz: float) -> tuple[float, float] | None:
    """The two ends of the hole that the frequency lies in, or None. The table's frequencies rise.

    A table whose step grows with the frequency, smoothly or band by band, has no hole.
    """
    above = bisect_left(table_hz, frequency_hz)
    if above in (0, len(table_hz)) or table_hz[above] == frequency_hz:
        return None
    low_hz, high_hz = table_hz[above - 1], table_hz[above]
    sides = (table_hz[max(above - 1 - _NEIGHBOURS, 0) : above], table_hz[above : above + 1 + _NEIGHBOURS])
    steps_hz = [median_low(b - a for a, b in pairwise(side)) for side in sides if len(side) > 1]
    if steps_hz and high_hz - low_hz > max(_MIN_STEPS * max(steps_hz), _MIN_WIDTH * frequency_hz):
        return low_hz, high_hz
    return None


def hole_flags(table_hz: Sequence[float], frequency_hz: float, source: str) -> list[Flag]:
    """A flag if the frequency lies in a hole of the table, which `source` names."""
    hole_hz = hole_around(table_hz, frequency_hz)
    if hole_hz is None:
        return []
    low, high = map(format_frequency, hole_hz)
    message = (
        f"{format_frequency(frequency_hz)} lies in a hole of {source}, which has no row between {low} and {high}. "
        "The value is interpolated across it; add rows there."
    )
    return [Flag("table-hole", message)]
