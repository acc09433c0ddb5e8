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
