"""Integration over a regular sphere grid."""

from functools import lru_cache
from typing import Literal

import numpy as np

from otalab.errors import SettingError
from otalab.pattern import FloatArray

Weights = Literal["sin-theta", "clenshaw-curtis"]
WHOLE_SPHERE_DEG = (0.0, 180.0)


def ring_weights(
    theta_deg: FloatArray, weights: Weights = "sin-theta", zone_deg: tuple[float, float] = WHOLE_SPHERE_DEG
) -> FloatArray:
    """The share of the whole sphere that each θ ring stands for, within a zone of θ."""
    intervals = round(180 / float(theta_deg[1] - theta_deg[0]))
    rings = np.rint(theta_deg * intervals / 180).astype(int)
    start_rad, end_rad = np.radians(zone_deg)
    starts_half_a_step_in = abs(theta_deg[0] * intervals / 180 - 0.5) < 0.01
    if weights == "sin-theta" and starts_half_a_step_in:  # each ring lies amid its own band
        theta, half_step = np.radians(theta_deg), np.pi / intervals / 2
        inside = np.clip(theta + half_step, start_rad, end_rad) - np.clip(theta - half_step, start_rad, end_rad)
        return np.asarray(inside * np.sin(theta) / 2, dtype=float)
    if weights == "sin-theta":
        return np.asarray(_trapezium_weights(intervals, start_rad, end_rad)[rings], dtype=float)
    if rings.size != intervals + 1:
        raise SettingError("Clenshaw–Curtis weights need both poles, θ = 0° and 180°", "weights")
    return _clenshaw_curtis_weights(intervals, start_rad, end_rad).copy()


@lru_cache(maxsize=64)
def _trapezium_weights(intervals: int, start_rad: float, end_rad: float) -> FloatArray:
    """Ring weights that join the samples of P·sin θ by straight lines. Over the whole sphere: TS 34.114's sum."""
    step = np.pi / intervals
    theta = np.arange(intervals + 1) * step

    def area_below(edge: float) -> FloatArray:  # of each ring's triangle
        offset = np.clip((edge - theta) / step, -1, 1)
        return np.asarray(step * (offset - offset * np.abs(offset) / 2), dtype=float)

    return np.asarray((area_below(end_rad) - area_below(start_rad)) * np.sin(theta) / 2, dtype=float)


@lru_cache(maxsize=64)
def _clenshaw_curtis_weights(intervals: int, start_rad: float, end_rad: float) -> FloatArray:
    """Ring weights that integrate the cosine series through the samples exactly."""
    order = np.arange(intervals + 1)

    def sine_integral(n: np.ndarray) -> FloatArray:  # ∫ sin(nθ) dθ, which is 0 for n = 0
        return np.asarray((np.cos(n * start_rad) - np.cos(n * end_rad)) / np.where(n == 0, 1, n), dtype=float)

    moments = (sine_integral(order + 1) - sine_integral(order - 1)) / 2  # ∫ cos(kθ) sin θ dθ
    series = np.fft.rfft(np.concatenate([moments, moments[-2:0:-1]])).real / intervals
    series[[0, -1]] /= 2
    return np.asarray(series / 2, dtype=float)


def sphere_mean(
    strength: FloatArray,
    theta_deg: FloatArray,
    weights: Weights = "sin-theta",
    zone_deg: tuple[float, float] = WHOLE_SPHERE_DEG,
) -> float:
    """The mean over the sphere, (1/4π) ∮ strength dΩ, of linear values indexed [θ, φ].

    A zone gives its part of that total.
    """
    return float(ring_weights(theta_deg, weights, zone_deg) @ strength.mean(axis=1))


def percentile(values: FloatArray, theta_deg: FloatArray, percent: float, weights: Weights) -> float:
    """The value that `percent` of the sphere's area does not exceed."""
    area = np.repeat(ring_weights(theta_deg, weights), values.shape[1])
    order = np.argsort(values, axis=None)
    covered = np.cumsum(area[order]) / area.sum()
    rank = min(int(np.searchsorted(covered, percent / 100)), values.size - 1)
    return float(values.ravel()[order[rank]])
