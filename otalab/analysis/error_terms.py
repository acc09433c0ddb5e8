"""The sizes of measurement errors that follow from physics, in dB."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from otalab.pattern import FloatArray, Pattern
from otalab.standards.technologies import Criterion
from otalab.units import from_db, to_db, wavelength_m

from .grid_check import finest_harmonic, size_flags
from .sphere import Weights, ring_weights, sphere_mean

_DB_PER_NEPER = 20 / math.log(10)
_ERROR_FALL_DB = {"subframes": 1.5, "packets": 2.7}  # from 90 % to 5 %; the second is that of non-coherent FSK
_MAX_MISSED_SHARE = 0.9  # of a total, between the points of a coarse grid


class Part(NamedTuple):
    """One part of an RF chain, as linear magnitudes: its two reflections, and |S21|·|S12|."""

    input: float
    output: float
    round_trip: float


def mismatch_db(chain: Sequence[Part]) -> float:
    """The standard uncertainty that a chain's mismatches cause, in dB.

    It has a U-shaped term for each pair of parts, through whatever lies between them.
    """
    variance = 0.0
    for index, part in enumerate(chain):
        returned = part.output
        for later in chain[index + 1 :]:
            variance += (_DB_PER_NEPER * returned * later.input) ** 2 / 2
            returned *= later.round_trip
    return math.sqrt(variance)


def displacement_db(offset_m: float, range_m: float) -> float:
    """The largest level error, in dB, from a phase centre that is `offset_m` out of place.

    At worst, it is that much nearer to the probe.
    """
    return 20 * math.log10(range_m / (range_m - offset_m))


def pointing_db(angle_deg: float, angles_deg: Sequence[float], gains_db: Sequence[float]) -> float:
    """The most that the gain falls below its peak within ±angle, in dB. The table's angles must rise."""
    within = [-angle_deg, angle_deg, *(angle for angle in angles_deg if abs(angle) < angle_deg)]
    return max(gains_db) - float(np.interp(within, angles_deg, gains_db).min())


def phase_curvature_db(size_m: float, range_m: float, frequency_hz: float) -> float:
    """The gain that a uniform line aperture loses to the quadratic phase error, in dB. Other shapes lose less."""
    from scipy.special import fresnel

    edge = size_m / math.sqrt(2 * wavelength_m(frequency_hz) * range_m)
    sine, cosine = fresnel(edge)
    return max(0.0, -to_db(float(sine**2 + cosine**2) / edge**2))


def cross_polarisation_db(discrimination_db: float) -> float:
    """The largest level error, in dB, from a probe with this cross-polar discrimination.

    At worst, an equally strong field of the other polarisation leaks in, in phase.
    """
    return 20 * math.log10(1 + 10 ** (-discrimination_db / 20))


def added_power_db(above_db: float) -> float:
    """What noise or interference adds, in dB, to a signal that is `above_db` stronger."""
    return to_db(1 + from_db(-above_db))


def threshold_scatter_db(criterion: Criterion, burst_length: float = 4) -> float:
    """The standard uncertainty of one sensitivity threshold, in dB.

    It is the error count's scatter and the width of the accepted window, over the slope of the error curve. Bit
    errors come in bursts of `burst_length`, and block errors singly.
    """
    normal = NormalDist()
    deviate = -normal.inv_cdf(criterion.target)
    if criterion.sample_kind == "bits":
        deviate_per_db = deviate * math.log(10) / 10
        dispersion = 2 * burst_length - 1
    else:
        deviate_per_db = (normal.inv_cdf(0.9) - normal.inv_cdf(0.05)) / _ERROR_FALL_DB[criterion.sample_kind]
        dispersion = 1.0
    variance = dispersion * criterion.target * (1 - criterion.target) / criterion.samples + criterion.window**2 / 3
    return math.sqrt(variance) / (normal.pdf(deviate) * deviate_per_db)


def effective_points(pattern: Pattern, weights: Weights) -> float:
    """How many equally weighted readings would average their errors as well as this sphere does."""
    shares = np.array(pattern.strengths()) * ring_weights(pattern.theta_deg, weights)[:, None]
    return float(shares.sum() ** 2 / (shares**2).sum())


def ripple_share(pattern: Pattern, weights: Weights, correlation_deg: float) -> float:
    """The share of a ripple's standard deviation that is left in this sphere's total.

    The two polarisations have ripples of their own. Within one, the correlation of two directions falls like a
    Gaussian whose standard deviation is `correlation_deg`.
    """
    shares = np.array(pattern.strengths()) * ring_weights(pattern.theta_deg, weights)[:, None]
    spectra = np.fft.fft(shares / shares.sum(), axis=2)  # the correlation depends only on the difference in φ
    theta = np.radians(pattern.theta_deg)[:, None]
    apart = np.radians(pattern.phi_deg - pattern.phi_deg[0])
    variance = 0.0
    for ring, own in enumerate(theta):
        cosine = np.cos(own) * np.cos(theta) + np.sin(own) * np.sin(theta) * np.cos(apart)
        correlation = np.exp((cosine - 1) / math.radians(correlation_deg) ** 2)
        products = spectra[:, ring, None, :].conj() * spectra * np.fft.fft(correlation, axis=1).real
        variance += float(products.sum().real) / apart.size
    return math.sqrt(variance)


def grid_error_db(pattern: Pattern, weights: Weights, size_m: float | None = None) -> float:
    """The error that the grid leaves in a sphere's total, in dB, estimated from the samples alone.

    It combines the sum's distance from a better rule's with aliasing.
    What aliases into the total is twice as fine as the finest harmonic that the grid holds. A beam's
    spectrum falls about like a Gaussian, so that harmonic's strength is taken to the fourth power.
    If the step is wider than λ/size, the spectrum need not fall at all.
    """
    finest = finest_harmonic(pattern)
    aliasing_db = to_db(1 + finest**4)
    if size_m and pattern.frequency_hz and size_flags(pattern.theta_step_deg, size_m, pattern.frequency_hz):
        missed_share = min(finest / 2, _MAX_MISSED_SHARE)
        aliasing_db = max(aliasing_db, -to_db(1 - missed_share))
    return math.hypot(rule_error_db(pattern, weights), aliasing_db)


def rule_error_db(pattern: Pattern, weights: Weights) -> float:
    """How far the sphere's sum lies above that of Fejér's rule on the same samples, in dB."""
    strength = pattern.total_strength()
    better = float(_fejer_weights(pattern.theta_deg) @ strength.mean(axis=1))
    return to_db(sphere_mean(strength, pattern.theta_deg, weights) / better)


def _fejer_weights(theta_deg: FloatArray) -> FloatArray:
    """Each ring's share of the sphere by Fejér's second rule, which needs no poles."""
    intervals = round(180 / float(theta_deg[1] - theta_deg[0]))
    theta, odd = np.radians(theta_deg), np.arange(1, intervals, 2)
    return np.asarray(2 / intervals * np.sin(theta) * (np.sin(np.outer(theta, odd)) @ (1 / odd)), dtype=float)
