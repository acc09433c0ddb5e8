"""How wrong a path's loss can be between two calibrated frequencies."""

import math
from collections.abc import Sequence

Point = tuple[float, float]  # a frequency in Hz, and the loss there in dB


def interpolation_error_db(points: Sequence[Point], below: int, frequency_hz: float) -> float:
    """The standard uncertainty of a loss read off the chord from `points[below]` to the next point.

    It is the larger of two bends: that of free space's 20 log f, and that which the next point on either side shows.
    A resonance or a filter that lies wholly between two points shows in neither.
    """
    (low_hz, _), (high_hz, _) = points[below : below + 2]
    share = (frequency_hz - low_hz) / (high_hz - low_hz)
    errors_db = [20 * math.log10(frequency_hz / low_hz) - share * 20 * math.log10(high_hz / low_hz)]
    for first in (below - 1, below):
        if 0 <= first <= len(points) - 3:
            bend = _second_difference(*points[first : first + 3])
            errors_db.append(abs(bend) * (frequency_hz - low_hz) * (high_hz - frequency_hz))
    return max(errors_db)


def _second_difference(first: Point, second: Point, third: Point) -> float:
    """The factor of f² in the parabola through three points."""
    lower, upper = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in ((first, second), (second, third)))
    return (upper - lower) / (third[0] - first[0])
