"""The true figures of a cut, from the antenna's far field."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from otalab.pattern import FloatArray
from otalab.units import to_db

from .devices.radiators import Radiator, angles_of

_STEP_DEG = 1.0  # of the first search; each figure is then sought in fiftieths of it
_FINE_DEG = np.linspace(0, _STEP_DEG, 51)
_HALF_POWER = 10**-0.3
_AXES = {"azimuth": (0, 1), "xz": (2, 0), "yz": (2, 1)}  # at 0° and at 90°
_PEAKS = ("peak_gain", "gain", "peak_eirp", "eirp")


def true_cut_figure(
    radiator: Radiator, total_db: float, quantity: str, plane: str, sector_deg: Mapping[str, float] | None
) -> float | None:
    """A figure of the cut along a plane, or along a sector of it; None for a quantity that has no truth.

    `total_db` is the antenna's efficiency, or a transmitter's TRP.
    """
    if quantity not in (*_PEAKS, "front_to_back", "beamwidth_azimuth", "beamwidth_elevation"):
        return None
    span_deg = (0.0, 360.0) if sector_deg is None else (sector_deg["start"], sector_deg["stop"])
    peak, back, width_deg = _beam(radiator, plane, *span_deg)
    if quantity in _PEAKS:
        return total_db + to_db(peak)
    return to_db(peak) - to_db(back) if quantity == "front_to_back" else width_deg


@lru_cache(maxsize=16)
def _beam(radiator: Radiator, plane: str, start_deg: float, stop_deg: float) -> tuple[float, float, float | None]:
    """The highest directivity within a sector, that opposite it, and the half-power width around it in degrees."""
    first, second = np.eye(3)[list(_AXES[plane])]

    def directivity(angles_deg: ArrayLike) -> FloatArray:
        along = np.radians(np.asarray(angles_deg, dtype=float))
        return radiator.directivity(*angles_of(np.outer(np.cos(along), first) + np.outer(np.sin(along), second)))

    turn_deg = np.arange(0, 360, _STEP_DEG)
    around_deg, around = start_deg + turn_deg, directivity(start_deg + turn_deg)
    top = int(np.argmax(around[around_deg <= stop_deg]))
    near_deg = around_deg[top] + np.concatenate([_FINE_DEG, -_FINE_DEG])
    if stop_deg - start_deg < 360:
        near_deg = near_deg.clip(start_deg, stop_deg)
    peak_deg = near_deg[np.argmax(directivity(near_deg))]
    peak, back = directivity([peak_deg, peak_deg + 180]).tolist()

    weak_deg = turn_deg[np.roll(around, -top) < _HALF_POWER * peak]
    if not weak_deg.size:
        return peak, back, None
    # Each edge lies within the step before the first weak direction on its side.
    edges_deg = around_deg[top] + np.concatenate([weak_deg[0] - _FINE_DEG[1:], weak_deg[-1] + _FINE_DEG[1:]])
    within = np.count_nonzero(directivity(edges_deg) >= _HALF_POWER * peak)
    return peak, back, float(weak_deg[0] + 360 - weak_deg[-1] - 2 * _STEP_DEG + (within - 1) * _FINE_DEG[1])
