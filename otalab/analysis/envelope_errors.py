"""The errors of a steered DUT's peak and spherical coverage, from its measured envelope."""

import math
from dataclasses import replace

import numpy as np

from otalab.pattern import FloatArray, Pattern, decibels

from .coverage import level_at_db
from .error_terms import ripple_share
from .sphere import ring_weights

_DEVIATIONS = 2  # a direction this many deviations of the ripple from a level can be taken for it
_FAR_DB = 200.0  # stands for a null
_VARIANCE_OF_A_CUT_CELL = 1 / 6  # the mean of f (1 − f), if any share f of it may lie on one side


def rms_of_largest(count: float) -> float:
    """The root mean square of the largest of so many independent standard normal values."""
    from scipy.special import ndtr

    edges = np.linspace(-8, 8, 1601)
    return math.sqrt(float(np.diff(ndtr(edges) ** count) @ ((edges[1:] + edges[:-1]) / 2) ** 2))


def peak_ripple_factor(envelope: Pattern, deviation_db: float, correlation_deg: float) -> float:
    """By how much a search for the peak enlarges a ripple's error, as it settles where the ripple is most favourable.

    It chooses among the patches that come near the peak. For EIRP it also chooses between the two links.
    """
    strength_db = _strength_db(envelope)
    is_near = strength_db >= strength_db.max() - _DEVIATIONS * deviation_db
    near_sr = 4 * math.pi * float(_areas(envelope)[is_near].sum())
    patches = 1 + near_sr / (math.pi * math.radians(correlation_deg) ** 2)
    return rms_of_largest(patches * (1 if envelope.kind == "eis" else 2))


def coverage_ripple_share(envelope: Pattern, level_db: float, deviation_db: float, correlation_deg: float) -> float:
    """The share of a ripple's deviation that is left in a percentile. Only directions near its level average it."""
    strength_db = _strength_db(envelope)
    apart_db = np.abs(strength_db - envelope.sign * level_db)
    is_near = apart_db <= apart_db.min() + _DEVIATIONS * deviation_db
    theta_pol_db, phi_pol_db = (
        np.where(is_near, decibels(strength) - strength_db, -np.inf) for strength in envelope.strengths()
    )
    near = replace(envelope, kind="gain", theta_pol_db=theta_pol_db, phi_pol_db=phi_pol_db)
    return ripple_share(near, "sin-theta", correlation_deg) if near.total_strength().any() else 1.0


def coverage_grid_error_db(envelope: Pattern, level_db: float) -> float:
    """The standard uncertainty in dB that the grid leaves in a percentile.

    Each cell that the level's contour cuts counts wholly for one side. That makes the percentage uncertain, and the
    slope of the distribution turns it into dB.
    """
    strength_db, areas = _strength_db(envelope), _areas(envelope)
    is_below = strength_db < envelope.sign * level_db
    is_cut = is_below != np.roll(is_below, 1, axis=1)
    is_cut[1:] |= is_below[1:] != is_below[:-1]
    percent = 100 * float(areas[is_below].sum())
    reach_percent = 100 * _DEVIATIONS * math.sqrt(_VARIANCE_OF_A_CUT_CELL * float((areas[is_cut] ** 2).sum()))
    low_db, high_db = (level_at_db(strength_db, envelope.theta_deg, percent + by * reach_percent) for by in (-1, 1))
    return (high_db - low_db) / (2 * _DEVIATIONS)


def _strength_db(envelope: Pattern) -> FloatArray:
    """Finite levels, of which the higher is the better."""
    strength_db = decibels(envelope.total_strength())
    return np.maximum(strength_db, -_FAR_DB)


def _areas(envelope: Pattern) -> FloatArray:
    """Each point's share of the sphere, indexed [θ, φ]."""
    areas = np.outer(ring_weights(envelope.theta_deg), np.ones(envelope.phi_deg.size))
    return np.asarray(areas / areas.sum())
