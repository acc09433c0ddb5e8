"""Whether a sphere grid is fine enough: for the DUT's size, and for the pattern that it found."""

import math

import numpy as np

from otalab.pattern import Pattern
from otalab.results import Flag
from otalab.units import format_frequency, wavelength_m

from .sphere import Weights, sphere_mean

# A beam narrower than the step makes the finest harmonics about as strong as the mean; handsets and
# dipoles stay under a quarter of it even at 30°.
_MAX_FINEST_HARMONIC = 0.4
_MAX_POLE_ERROR_DB = 0.1  # beyond what the sin θ sum loses on an isotropic radiator


def size_flags(step_deg: float, size_m: float, frequency_hz: float) -> list[Flag]:
    """A `coarse-grid` flag if the step is wider than λ/size radians, and otherwise none."""
    needed_deg = math.degrees(wavelength_m(frequency_hz) / size_m)
    if step_deg <= needed_deg:
        return []
    message = (
        f"A {step_deg:g}° grid is too coarse for a DUT of {size_m:g} m at {format_frequency(frequency_hz)}: "
        f"lobes can fall between the points. Use a step of {needed_deg:.1f}° or less."
    )
    return [Flag("coarse-grid", message)]


def pattern_flags(pattern: Pattern, weights: Weights) -> list[Flag]:
    """`coarse-grid` flags for lobes about as narrow as the step, and for a polar beam that the sum misses."""
    flags = []
    if has_narrow_lobes(pattern):
        message = (
            f"The {pattern.theta_step_deg:g}° grid is too coarse for this pattern: it has lobes about as narrow "
            "as the step, so the total can be off by several dB. Use a finer step."
        )
        flags.append(Flag("coarse-grid", message))
    if weights == "sin-theta" and (error_db := _pole_error_db(pattern)) > _MAX_POLE_ERROR_DB:
        message = (
            f"The {pattern.theta_step_deg:g}° grid is too coarse for the beam near a pole: the sin θ sum misses "
            f"about {error_db:.1f} dB. Use a finer step or Clenshaw–Curtis weights."
        )
        flags.append(Flag("coarse-grid", message))
    return flags


def has_narrow_lobes(pattern: Pattern) -> bool:
    """Whether the pattern has lobes about as narrow as the step."""
    return finest_harmonic(pattern) > _MAX_FINEST_HARMONIC


def finest_harmonic(pattern: Pattern) -> float:
    """The strength of the two finest harmonics that the grid can hold, along θ or φ, relative to the mean."""
    theta = np.radians(pattern.theta_deg)
    weighted = pattern.total_strength() * np.sin(theta)[:, None]
    if not weighted.any():
        return 0.0
    intervals = round(180 / pattern.theta_step_deg)
    orders = [1, *(order for order in (intervals - 2, intervals - 1) if order > 1)]
    along_theta = np.abs(np.sin(np.outer(orders, theta)) @ weighted.sum(axis=1))
    along_phi = np.abs(np.fft.rfft(weighted.sum(axis=0)))
    # In both series, the first term is the mean.
    finest_in_theta = np.linalg.norm(along_theta[1:]) / along_theta[0]
    finest_in_phi = np.linalg.norm(along_phi[1:][-2:]) / along_phi[0]
    return float(max(finest_in_theta, finest_in_phi))


def _pole_error_db(pattern: Pattern) -> float:
    """What the sin θ sum misses at the poles, in dB, beyond what it misses of an isotropic radiator.

    This is the trapezium rule's leading error term, taking the rings nearest to the poles for the poles.
    """
    strength = pattern.total_strength()
    total = sphere_mean(strength, pattern.theta_deg)
    if total <= 0:
        return 0.0
    per_pole = math.radians(pattern.theta_step_deg) ** 2 / 24
    at_poles = float(strength[0].mean() + strength[-1].mean()) / total
    return 10 * math.log10((1 + per_pole * at_poles) / (1 + per_pole * 2))
