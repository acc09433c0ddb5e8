"""Spherical coverage: how a steered DUT's best level is distributed over the sphere."""

import numpy as np

from otalab.pattern import FloatArray

from .sphere import ring_weights


def distribution(level_db: FloatArray, theta_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Levels indexed [θ, φ] in rising order, and the percentage of the sphere that lies below each.

    Each point stands for an area in proportion to sin θ, half of which counts as below it.
    """
    return distribution_over(level_db, np.repeat(ring_weights(theta_deg), level_db.shape[1]))


def distribution_over(level_db: FloatArray, area: FloatArray) -> tuple[FloatArray, FloatArray]:
    """As `distribution`, for directions of any grid that stand for these areas."""
    order = np.argsort(level_db, axis=None)
    return level_db.ravel()[order], 100 * (np.cumsum(area[order]) - area[order] / 2) / area.sum()


def level_at_db(level_db: FloatArray, theta_deg: FloatArray, percent: float) -> float:
    """The level that `percent` of the sphere lies below, interpolated in dB. Levels must be finite."""
    levels_db, percent_below = distribution(level_db, theta_deg)
    return float(np.interp(percent, percent_below, levels_db))
