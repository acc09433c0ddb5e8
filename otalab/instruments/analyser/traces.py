"""From an analyser's trace to one power. Means are taken in mW: a mean of dB values reads low."""

import numpy as np
from numpy.typing import NDArray

from otalab.pattern import FloatArray
from otalab.units import from_db, to_db

_EDGE_DB = 6  # a burst's edges are this far below its plateau
_GAP_DB = 10  # a gap is at least this far below the signal, whose own level varies
_PLATEAU_PERCENTILE = 98
_PEAK_TOP_DB = 3


def mean_power_dbm(trace_dbm: FloatArray) -> float:
    """The mean power of a trace, in dBm."""
    return to_db(float(np.mean(10 ** (trace_dbm / 10))))


def burst_power_dbm(trace_dbm: FloatArray, sweep_s: float, useful_s: float) -> float | None:
    """The mean power in dBm over a burst's useful part, from a zero-span trace that the burst triggered.

    The useful part is centred between the burst's edges. None if no whole burst is there.
    """
    useful_points = round(useful_s / sweep_s * trace_dbm.size)
    on = np.flatnonzero(_is_on(trace_dbm, useful_points))
    start = _useful_start(int(on[0]), int(on[-1]) + 1, useful_points)
    if start is None:
        return None
    return mean_power_dbm(trace_dbm[start : start + useful_points])


def free_running_burst_dbm(trace_dbm: FloatArray, sweep_s: float, useful_s: float) -> float | None:
    """The mean power in dBm over the useful part of the first whole burst in an untriggered zero-span trace.

    The trace may start anywhere in the frame. None if no whole burst is there.
    """
    useful_points = round(useful_s / sweep_s * trace_dbm.size)
    changes = np.diff(_is_on(trace_dbm, useful_points).astype(int))
    rises = np.flatnonzero(changes == 1) + 1
    falls = np.flatnonzero(changes == -1) + 1
    for rise in rises:
        later_falls = falls[falls > rise]
        if not later_falls.size:
            break
        fall = int(later_falls[0])
        start = _useful_start(int(rise), fall, useful_points)
        if start is not None:
            return mean_power_dbm(trace_dbm[start : min(start + useful_points, fall)])
    return None


def _is_on(trace_dbm: FloatArray, useful_points: int) -> NDArray[np.bool_]:
    """Which points are within a burst. Its plateau is the median of the strongest `useful_points`."""
    plateau_dbm = float(np.median(np.sort(trace_dbm)[-useful_points:]))
    return trace_dbm > plateau_dbm - _EDGE_DB


def _useful_start(rise: int, fall: int, useful_points: int) -> int | None:
    """The first point of the useful part between two edges. None if they are too near or too far for one burst."""
    spare_points = fall - rise - useful_points
    if not -1 <= spare_points <= useful_points // 4:
        return None
    return rise + max(spare_points, 0) // 2


def duty_cycle(trace_dbm: FloatArray) -> tuple[float, float]:
    """The mean power over the power between the gaps, and the latter in dBm, from a zero-span trace of whole frames.

    A point beside a gap is partly in it, so it counts for the mean alone.
    """
    is_on = trace_dbm > np.percentile(trace_dbm, _PLATEAU_PERCENTILE) - _GAP_DB
    is_inside = is_on & np.roll(is_on, 1) & np.roll(is_on, -1)
    on_dbm = mean_power_dbm(trace_dbm[is_inside if is_inside.any() else is_on])
    return min(from_db(mean_power_dbm(trace_dbm) - on_dbm), 1.0), on_dbm


def summed_power_dbm(trace_dbm: FloatArray) -> float:
    """The sum of a trace's points in dBm. Of a peak trace of the whole band, it estimates what reaches the mixer.

    The highest point alone would miss most of a carrier that is wider than the filter.
    """
    return mean_power_dbm(trace_dbm) + to_db(trace_dbm.size)


def peak_position(trace_dbm: FloatArray) -> float:
    """Where the middle of a trace's peak lies, from -0.5 at the trace's start to 0.5 at its end."""
    is_top = trace_dbm > trace_dbm.max() - _PEAK_TOP_DB
    return float(np.mean(np.linspace(-0.5, 0.5, trace_dbm.size)[is_top]))


def integrated_power_dbm(trace_dbm: FloatArray, span_hz: float, noise_bandwidth_hz: float) -> float:
    """The total power in dBm between the ends of a swept RMS trace."""
    power_mw = 10 ** (trace_dbm / 10)
    mean_mw = float(np.mean(power_mw[1:] + power_mw[:-1]) / 2)
    return to_db(mean_mw * span_hz / noise_bandwidth_hz)
