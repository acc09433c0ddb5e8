"""Statistics of stirred samples. The first axis of every array is the stirrer position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otalab.pattern import ComplexArray, FloatArray

DB_PER_NEPER = 10 / math.log(10)
# Power that varies less than this (standard deviation over mean) is not stirred at all. What is left is the
# receiver's noise, which would otherwise pass for independent samples.
LEAST_VARIATION = 0.08
_CORRELATED = 0.37
_VALUES_PER_BLOCK = 2**19
_TINY = 1e-300


def correlation_threshold(samples: int) -> float:
    """IEC 61000-4-21. It is stated for 100 samples or more; fewer get the value for 100."""
    return _CORRELATED * (1 - 7.22 / math.pow(max(samples, 100), 0.64))


def autocorrelation(power: FloatArray) -> FloatArray:
    """Circular, for lags from 0 to half the positions. A constant series is correlated at every lag."""
    count = power.shape[0]
    spectrum = np.fft.rfft(power - power.mean(axis=0), axis=0)
    covariance = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, count, axis=0)[: count // 2 + 1]
    varies = np.ptp(power, axis=0) > 0
    return np.asarray(np.divide(covariance, covariance[0], out=np.ones_like(covariance), where=varies), dtype=float)


def _least_lag(correlation: FloatArray, threshold: float, otherwise: int) -> NDArray[np.intp]:
    below = correlation < threshold
    return np.asarray(np.where(below.any(axis=0), below.argmax(axis=0), otherwise), dtype=np.intp)


def _central_lobe(correlation: FloatArray) -> FloatArray:
    """Σρ over both sides, up to where it first falls to zero."""
    inside = np.logical_and.accumulate(correlation > 0, axis=0)
    return np.asarray(2 * (correlation * inside).sum(axis=0) - 1, dtype=float)


@dataclass(frozen=True)
class SampleCount:
    samples: int
    independent: float  # N/k, for the validity test
    effective: float  # N/Σρ, for the uncertainty
    correlation: FloatArray  # over the lag in positions
    threshold: float
    is_stirred: bool = True


def count_samples(
    power: FloatArray, orders: Sequence[NDArray[np.intp]] = (), least_variation: float = LEAST_VARIATION
) -> SampleCount:
    """`power` is indexed [position, fixed antenna, point of frequency stirring].

    Each antenna is a series of its own: taking turns between antennas would hide a slow stirrer.
    `orders` are other orders of the positions to try; the one that shows the most correlation counts.
    """
    positions, antennas, points = power.shape
    threshold = correlation_threshold(positions * antennas)
    deviations = power / np.maximum(power.mean(axis=0), _TINY) - 1
    candidates = [autocorrelation(deviations[order]).mean(axis=(1, 2)) for order in (np.arange(positions), *orders)]
    lags = [int(_least_lag(candidate, threshold, positions)) for candidate in candidates]
    correlation = candidates[int(np.argmax(lags))]
    spreads = deviations.std(axis=0)
    if np.median(spreads) < least_variation:
        return SampleCount(power.size, 1, 1, correlation, threshold, is_stirred=False)
    scores = (deviations - deviations.mean(axis=0)) / np.maximum(spreads, _TINY)
    distinct = _distinct_antennas(scores, positions / max(lags))
    over_frequency = np.array([np.mean(scores[..., lag:] * scores[..., : points - lag]) for lag in range(points)])
    independent_points = math.ceil(points / max(int(_least_lag(over_frequency, threshold, points)), 1))
    effective_points = points / max(float(_central_lobe(over_frequency * (1 - np.arange(points) / points))), 1)
    effective = max(positions / float(_central_lobe(correlation)), 1) * distinct * effective_points
    return SampleCount(
        power.size, positions / max(lags) * distinct * independent_points, effective, correlation, threshold
    )


def _distinct_antennas(scores: FloatArray, independent_positions: float) -> float:
    """Antennas that see the same field, as with a stuck switch, count once."""
    positions, antennas, points = scores.shape
    between = np.einsum("pak,pbk->ab", scores, scores) / (positions * points)
    beyond_chance = min(max(_CORRELATED, 4 / math.sqrt(independent_positions)), 0.95)
    alike = (between > beyond_chance) | np.eye(antennas, dtype=bool)
    return float((1 / alike.sum(axis=1)).sum())


def statistical_uncertainty_db(*effective_samples: float) -> float:
    """The standard uncertainty of a ratio of means of Rayleigh-faded powers."""
    return DB_PER_NEPER * math.sqrt(sum(1 / count for count in effective_samples))


def _ratio_db(upper: Any, lower: Any) -> FloatArray:
    """Within ±200 dB, so that a perfectly still or silent series still gives a number."""
    logarithm = np.log10(np.maximum(upper, _TINY)) - np.log10(np.maximum(lower, _TINY))
    return np.asarray(np.clip(10 * logarithm, -200, 200), dtype=float)


def k_factor_db(transfer: ComplexArray) -> float:
    """Unstirred over stirred power. Each series has its own unstirred part, so each is centred on its own."""
    return float(_ratio_db(np.mean(np.abs(transfer.mean(axis=0)) ** 2), transfer.var(axis=0).mean()))


def dynamic_range_db(power: FloatArray) -> float:
    relative = power / np.maximum(power.mean(axis=0), _TINY)
    return float(_ratio_db(relative.max(), relative.min()))


def mismatch_efficiency(reflection: ComplexArray) -> FloatArray:
    """The complex mean leaves the antenna's own reflection: what the chamber sends back averages out."""
    return np.asarray(1 - np.abs(reflection.mean(axis=0)) ** 2, dtype=float)


@dataclass(frozen=True)
class SweepStatistics:
    """A value for each frequency."""

    mean_power_db: FloatArray
    variation: FloatArray  # of the power: standard deviation over mean, which is 1 in a Rayleigh field
    peak_to_mean_db: FloatArray
    dynamic_range_db: FloatArray
    independent: FloatArray
    effective: FloatArray
    k_factor_db: FloatArray | None  # needs phases


def sweep_statistics(amplitudes: NDArray[Any]) -> SweepStatistics:
    """From S21 or field magnitudes, indexed [position, frequency]. It works in blocks, to need little memory."""
    positions, frequencies = amplitudes.shape
    threshold, width = correlation_threshold(positions), max(_VALUES_PER_BLOCK // positions, 1)
    columns = np.empty((7, frequencies))
    for start in range(0, frequencies, width):
        block = amplitudes[:, start : start + width].astype(complex)
        power = block.real**2 + block.imag**2
        mean, peak = power.mean(axis=0), power.max(axis=0)
        variation = power.std(axis=0, ddof=1) / np.maximum(mean, _TINY)
        correlation, is_stirred = autocorrelation(power), variation >= LEAST_VARIATION
        columns[:, start : start + width] = (
            _ratio_db(mean, 1),
            variation,
            _ratio_db(peak, mean),
            _ratio_db(peak, power.min(axis=0)),
            np.where(is_stirred, positions / _least_lag(correlation, threshold, positions), 1),
            np.where(is_stirred, np.maximum(positions / _central_lobe(correlation), 1), 1),
            _ratio_db(np.abs(block.mean(axis=0)) ** 2, block.var(axis=0)),
        )
    mean_db, variation, peak_db, range_db, independent, effective, k_db = columns
    has_phases = np.iscomplexobj(amplitudes)
    return SweepStatistics(mean_db, variation, peak_db, range_db, independent, effective, k_db if has_phases else None)
