"""Covers any list of frequencies with linear sweeps, for a VNA that is not given a segment table."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from otalab.pattern import FloatArray

_OFF_THE_STEP_HZ = 1.0  # a list that was rounded to whole hertz is still evenly spaced
_FILLER_HZ = 100e3  # beside a lone frequency; the oldest analysers tune no finer


class LinearSweep(NamedTuple):
    """One sweep between whole numbers of hertz. `wanted` picks the points that were asked for."""

    start_hz: int
    stop_hz: int
    points: int
    wanted: slice

    @property
    def frequencies_hz(self) -> FloatArray:
        """The frequency of each of its points."""
        return np.linspace(self.start_hz, self.stop_hz, self.points)


def linear_sweeps(frequencies_hz: Sequence[float], counts: Sequence[int], highest_hz: float) -> list[LinearSweep]:
    """Sweeps whose wanted points, one after the other, are these rising frequencies to within 3 Hz.

    `counts` are the numbers of points that a sweep may have, in rising order from 2 or 3. No sweep goes beyond the
    list's ends, except that a lone frequency gets neighbours: above it, unless they would pass `highest_hz`.
    """
    if len(frequencies_hz) == 1:
        lone_hz, span_hz = round(frequencies_hz[0]), round(_FILLER_HZ * (counts[0] - 1))
        if lone_hz + span_hz <= highest_hz:
            return [LinearSweep(lone_hz, lone_hz + span_hz, counts[0], slice(0, 1))]
        return [LinearSweep(lone_hz - span_hz, lone_hz, counts[0], slice(-1, None))]
    sweeps: list[LinearSweep] = []
    first = 0
    while first < len(frequencies_hz):
        end = _end_of_run(frequencies_hz, first)
        borrowed = 1 if end - first == 1 else 0  # the last frequency shares a sweep with the one before it
        sweeps += _cover(frequencies_hz[first - borrowed : end], borrowed, counts)
        first = end
    return sweeps


def _end_of_run(frequencies_hz: Sequence[float], first: int) -> int:
    """The index after the evenly spaced run that begins at `first`."""
    least_step_hz, most_step_hz = -np.inf, np.inf
    for index in range(first + 1, len(frequencies_hz)):
        span_hz, steps = frequencies_hz[index] - frequencies_hz[first], index - first
        least_step_hz = max(least_step_hz, (span_hz - _OFF_THE_STEP_HZ) / steps)
        most_step_hz = min(most_step_hz, (span_hz + _OFF_THE_STEP_HZ) / steps)
        if least_step_hz > most_step_hz:
            return index
    return len(frequencies_hz)


def _cover(run_hz: Sequence[float], done: int, counts: Sequence[int]) -> Iterator[LinearSweep]:
    """Sweeps for an evenly spaced run, from its point `done` on. They overlap where no count fits."""
    size = len(run_hz)
    if size < counts[0]:  # two points, as the ends of three
        yield LinearSweep(round(run_hz[0]), round(run_hz[-1]), 3, slice(2 * done, None, 2))
        return
    longest = counts[bisect_right(counts, size) - 1]
    while done < size:
        points = counts[bisect_left(counts, min(size - done, longest))]
        first = min(done, size - points)
        yield LinearSweep(round(run_hz[first]), round(run_hz[first + points - 1]), points, slice(done - first, None))
        done = first + points
