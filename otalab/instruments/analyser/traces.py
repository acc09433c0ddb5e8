"""From a zero-span trace to one power. Means are taken in mW: a mean of dB values reads low."""

import numpy as np

from otalab.pattern import FloatArray
from otalab.units import to_db


def mean_power_dbm(trace_dbm: FloatArray) -> float:
    return to_db(float(np.mean(10 ** (trace_dbm / 10))))


def burst_power_dbm(trace_dbm: FloatArray, sweep_s: float, useful_s: float) -> float | None:
    """The mean over the useful part, centred between the burst's edges. None if no whole burst is there."""
    useful_points = round(useful_s / sweep_s * trace_dbm.size)
    plateau_dbm = np.median(np.sort(trace_dbm)[-useful_points:])
    on = np.flatnonzero(trace_dbm > plateau_dbm - 6)
    spare_points = int(on[-1] - on[0]) + 1 - useful_points
    if not -1 <= spare_points <= useful_points // 4:
        return None
    start = int(on[0]) + max(spare_points, 0) // 2
    return mean_power_dbm(trace_dbm[start : start + useful_points])


def free_running_burst_dbm(trace_dbm: FloatArray, sweep_s: float, useful_s: float) -> float | None:
    """Likewise from a trace that starts anywhere in the frame, and is long enough to hold one whole burst."""
    useful_points = round(useful_s / sweep_s * trace_dbm.size)
    is_on = trace_dbm > np.median(np.sort(trace_dbm)[-useful_points:]) - 6
    rises, falls = (np.flatnonzero(np.diff(is_on.astype(int)) == change) + 1 for change in (1, -1))
    for rise in rises:
        for fall in falls[falls > rise][:1]:
            if -1 <= (spare_points := int(fall - rise) - useful_points) <= useful_points // 4:
                start = rise + max(spare_points, 0) // 2
                return mean_power_dbm(trace_dbm[start : min(start + useful_points, fall)])
    return None


def integrated_power_dbm(trace_dbm: FloatArray, span_hz: float, noise_bandwidth_hz: float) -> float:
    """All the power between the ends of a swept RMS trace."""
    power_mw = 10 ** (trace_dbm / 10)
    mean_mw = float(np.mean(power_mw[1:] + power_mw[:-1]) / 2)
    return to_db(mean_mw * span_hz / noise_bandwidth_hz)
