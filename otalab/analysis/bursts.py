"""The bursts in a trace of power against time, and the spectrum that such traces give at several frequencies.

Powers are in mW. Each point is the mean over its own stretch of time, so one on a burst's edge holds its share of it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from otalab.pattern import FloatArray
from otalab.units import from_db

SIGMAS_PER_FILTER = math.sqrt(8 * math.log(2))  # in the half-power width of a Gaussian filter
_EDGE_UNDER_PEAK_DB = 15.0  # a modulated signal's own dips seldom go deeper
_EDGE_OVER_NOISE_DB = 10.0
_USEFUL_SHARE = 0.9  # of a burst; the rest is left to its ramps
FEWEST_POINTS = 3  # that a burst touches, so that one lies wholly within it
_SHORTEST_POINTS = 2.2  # of its length, so that this is so wherever it starts


class Run(NamedTuple):
    """The points from `start` up to, but without, `stop`."""

    start: int
    stop: int


def _runs(is_in: FloatArray) -> list[Run]:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_in, [0]])))
    return [Run(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def find_gaps(power_mw: FloatArray, noise_mw: float, fewest_points: int = 1) -> list[Run]:
    """Where the signal is off, for at least so many points in a row."""
    edge_mw = max(float(power_mw.max()) / from_db(_EDGE_UNDER_PEAK_DB), noise_mw * from_db(_EDGE_OVER_NOISE_DB))
    return [gap for gap in _runs((power_mw < edge_mw).astype(float)) if gap.stop - gap.start >= fewest_points]


def rises(gaps: Sequence[Run], points: int) -> list[int]:
    """The first point of each burst that begins within the trace."""
    return [gap.stop for gap in gaps if gap.stop < points]


def whole_bursts(gaps: Sequence[Run]) -> list[Run]:
    """The bursts that have a gap on either side."""
    return [Run(before.stop, after.start) for before, after in pairwise(gaps)]


def burst_points(power_mw: FloatArray, burst: Run) -> float | None:
    """A whole burst's length in points: its energy over its power. None if it is too short to show its power."""
    if burst.stop - burst.start < FEWEST_POINTS:
        return None
    inside_mw = power_mw[burst.start + 1 : burst.stop - 1].mean()
    length = float(power_mw[burst.start - 1 : burst.stop + 1].sum() / inside_mw)
    return length if length >= _SHORTEST_POINTS else None


def burst_energies(power_mw: FloatArray, gaps: Sequence[Run]) -> list[float]:
    """Each whole burst's energy, in mW times points. A burst need not fill a point."""
    return [float(power_mw[burst.start - 1 : burst.stop + 1].sum()) for burst in whole_bursts(gaps)]


def useful_points(length_points: float) -> int:
    """How many points of a burst of this length are averaged. They fit into it wherever it starts."""
    return max(min(math.floor(_USEFUL_SHARE * length_points), math.floor(length_points) - 1), 1)


def burst_power_mw(power_mw: FloatArray, length_points: float) -> float:
    """The mean power over the useful part of the strongest burst. With no burst in the trace, it is the noise."""
    count = min(useful_points(length_points), power_mw.size)
    sums = np.concatenate([[0], np.cumsum(power_mw)])
    return float((sums[count:] - sums[:-count]).max() / count)


def mean_power_mw(power_mw: FloatArray, gaps: Sequence[Run]) -> float:
    """The mean power over whole periods; or over the whole trace, if its points are too long to show two of them."""
    starts = rises(gaps, power_mw.size)
    spans_half = len(starts) > 1 and starts[-1] - starts[0] >= power_mw.size / 2
    return float((power_mw[starts[0] : starts[-1]] if spans_half else power_mw).mean())


class Spectrum(NamedTuple):
    """A signal's whole power, the offset of its centre, and its RMS width about that."""

    power_mw: float
    offset_hz: float
    rms_width_hz: float


def summed_mw(powers_mw: FloatArray, step_hz: float, filter_hz: float) -> float:
    """The whole power that Gaussian filters `step_hz` apart have read between them."""
    noise_bandwidth_hz = filter_hz / SIGMAS_PER_FILTER * math.sqrt(2 * math.pi)
    return float(powers_mw.sum() * step_hz / noise_bandwidth_hz)


def spectrum_of(offsets_hz: FloatArray, powers_mw: FloatArray, filter_hz: float) -> Spectrum:
    """The signal that gave these powers in a Gaussian filter at evenly spaced offsets."""
    offset_hz = float(np.average(offsets_hz, weights=powers_mw))
    variance = np.average((offsets_hz - offset_hz) ** 2, weights=powers_mw) - (filter_hz / SIGMAS_PER_FILTER) ** 2
    power_mw = summed_mw(powers_mw, float(offsets_hz[1] - offsets_hz[0]), filter_hz)
    return Spectrum(power_mw, offset_hz, math.sqrt(max(variance, 0)))


def share_in_wide_filter(rms_width_hz: float, filter_hz: float) -> float:
    """The share of a signal's power that passes a much wider Gaussian filter on its centre."""
    return 1 / math.hypot(1, rms_width_hz * SIGMAS_PER_FILTER / filter_hz)
