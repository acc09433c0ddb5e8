"""The error in a sphere's total on a grid that need not resolve the pattern, such as those of TS 38.161.

The finest harmonics of such samples say little about what lies between them. So the error is estimated both from the
samples and from the DUT's size, and the larger estimate counts. All estimates are standard uncertainties in dB.
"""

import math

import numpy as np

from otalab.pattern import FloatArray, Pattern
from otalab.units import to_db, wavelength_m

from .error_terms import rule_error_db
from .sphere import Weights, ring_weights

_DB_PER_SHARE = 10 / math.log(10)  # of a small change in a power
_HIGHEST_DEGREE = 35  # enough for a DUT of 30 cm at 5 GHz, and it keeps a fine grid quick
_SEPARATIONS = 100
_FRINGE_DEPTH = 0.5  # RMS, of two equal sources with unrelated phases and polarisations


def sparse_grid_error_db(pattern: Pattern, weights: Weights, size_m: float | None = None) -> float:
    """The standard uncertainty in dB that the grid leaves in the total of a DUT of this size."""
    aliasing_db = shown_error_db(pattern, weights)
    if size_m and pattern.frequency_hz:
        wavelengths = size_m / wavelength_m(pattern.frequency_hz)
        aliasing_db = max(aliasing_db, _fringe_error_db(pattern.theta_deg, weights, wavelengths))
    # Clenshaw-Curtis weights are exact for whatever the grid resolves.
    return aliasing_db if weights == "clenshaw-curtis" else math.hypot(aliasing_db, rule_error_db(pattern, weights))


def shown_error_db(pattern: Pattern, weights: Weights) -> float:
    """The error that the samples themselves show."""
    return max(_roughness_error_db(pattern, weights), _fan_error_db(pattern, weights))


def _fan_error_db(pattern: Pattern, weights: Weights) -> float:
    """The error from a fan beam as narrow as the step, whose samples along one ring or one cut all err alike.

    Such a beam parts the sum of the even rings, or cuts, from that of the odd ones. What aliases into the total is
    twice as fine, and a beam's spectrum falls about like a Gaussian, so that difference is taken to the fourth power.
    """
    shares = pattern.total_strength() * ring_weights(pattern.theta_deg, weights)[:, None]
    lines = shares.sum(axis=0), shares.sum(axis=1)
    difference = max(abs(line[::2].sum() - line[1::2].sum()) for line in lines) / shares.sum()
    return to_db(1 + 2 * float(difference) ** 4)


def _roughness_error_db(pattern: Pattern, weights: Weights) -> float:
    """The error from what the harmonics that the grid resolves leave of the samples, summed as if it were noise."""
    strength, shares = pattern.total_strength(), ring_weights(pattern.theta_deg, weights)
    degree = min(round(180 / pattern.theta_step_deg) - 1, _HIGHEST_DEGREE)
    rest = _without_harmonics(strength, pattern.theta_deg, shares, degree)
    samples_on_ring = np.where(pattern.theta_deg % 180 == 0, 1, pattern.phi_deg.size)
    samples = int(samples_on_ring.sum())
    freedom = max(samples - (degree + 1) ** 2, 1)
    variance = float((shares**2 / samples_on_ring) @ (rest**2).mean(axis=1)) * samples / freedom
    return _DB_PER_SHARE * math.sqrt(variance) / float(shares @ strength.mean(axis=1))


def _fringe_error_db(theta_deg: FloatArray, weights: Weights, wavelengths: float) -> float:
    """The error that the samples cannot show, for a DUT that is this many wavelengths long.

    It is the RMS error for two equal sources anywhere along that length. They lie on the z axis, where their fringes
    follow the rings, so that no ring averages them out.
    """
    apart = (np.arange(_SEPARATIONS) + 0.5) / _SEPARATIONS  # as shares of the length
    shares = ring_weights(theta_deg, weights)
    summed = np.cos(2 * np.pi * wavelengths * np.outer(apart, np.cos(np.radians(theta_deg)))) @ shares / shares.sum()
    errors = summed - np.sinc(2 * wavelengths * apart)
    return _DB_PER_SHARE * _FRINGE_DEPTH * math.sqrt(np.average(errors**2, weights=1 - apart))


def _without_harmonics(strength: FloatArray, theta_deg: FloatArray, shares: FloatArray, degree: int) -> FloatArray:
    """Values indexed [θ, φ], less their least-squares fit by the spherical harmonics up to this degree."""
    theta, scale = np.radians(theta_deg)[:, None], np.sqrt(shares)
    spectra = np.fft.rfft(strength, axis=1)
    for order in range(min(degree + 1, spectra.shape[1])):
        basis = np.sin(theta) ** order * np.cos(theta * np.arange(degree - order + 1))
        spectra[:, order] -= basis @ np.linalg.lstsq(basis * scale[:, None], spectra[:, order] * scale)[0]
    return np.fft.irfft(spectra, strength.shape[1], axis=1)
