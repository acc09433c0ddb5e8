"""The true figures of a cut, from the antenna's far field in steps of a tenth of a degree."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from otalab.units import to_db

from .devices.radiators import Radiator, angles_of

_STEP_DEG = 0.1
_HALF_POWER = 10**-0.3
_AXES = {"azimuth": (0, 1), "xz": (2, 0), "yz": (2, 1)}  # at 0° and at 90°


def true_cut_figure(
    radiator: Radiator, total_db: float, quantity: str, plane: str, sector_deg: Mapping[str, float] | None
) -> float | None:
    """A figure of the cut along a plane, or along a sector of it; None for a quantity that has no truth.

    `total_db` is the antenna's efficiency, or a transmitter's TRP.
    """
    span_deg = (0.0, 360.0) if sector_deg is None else (sector_deg["start"], sector_deg["stop"])
    peak, back, width_deg = _beam(radiator, plane, *span_deg)
    if quantity in ("peak_gain", "gain", "peak_eirp", "eirp"):
        return total_db + to_db(peak)
    if quantity == "front_to_back":
        return to_db(peak) - to_db(back)
    return width_deg if quantity.startswith("beamwidth") else None


@lru_cache(maxsize=16)
def _beam(radiator: Radiator, plane: str, start_deg: float, stop_deg: float) -> tuple[float, float, float | None]:
    """The highest directivity within a sector, that opposite it, and the half-power width around it in degrees."""
    turn_deg = np.arange(round(360 / _STEP_DEG)) * _STEP_DEG
    along = np.radians(start_deg + turn_deg)
    first, second = np.eye(3)[list(_AXES[plane])]
    directivity = radiator.directivity(*angles_of(np.outer(np.cos(along), first) + np.outer(np.sin(along), second)))
    top = int(np.argmax(directivity[turn_deg <= stop_deg - start_deg + 1e-9]))
    around = np.roll(directivity, -top)
    peak, back = float(around[0]), float(around[around.size // 2])
    weak = np.flatnonzero(around < _HALF_POWER * peak)
    if not weak.size:
        return peak, back, None
    return peak, back, float(around.size - weak[-1] + weak[0] - 1) * _STEP_DEG
