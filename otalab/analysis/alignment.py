"""Where a horn points and how it is polarised, from a few levels."""

import math

import numpy as np

from otalab.pattern import FloatArray


def best_roll_deg(rolls_deg: FloatArray, level_db: FloatArray) -> float:
    """The roll, within ±90°, of the strongest level. Power follows a + b·cos 2(roll − best) for any polarisation."""
    angle = 2 * np.radians(rolls_deg)
    terms = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
    _, cosine, sine = np.linalg.lstsq(terms, 10 ** ((level_db - level_db.max()) / 10))[0]
    return math.degrees(math.atan2(sine, cosine)) / 2


def main_lobe(angles_deg: FloatArray, level_db: FloatArray) -> np.polynomial.Polynomial:
    """The parabola, in dB over degrees, that best fits levels near a beam's peak."""
    return np.polynomial.Polynomial(np.polynomial.polynomial.polyfit(angles_deg, level_db, 2))


def peak_deg(angles_deg: FloatArray, level_db: FloatArray) -> float | None:
    """The angle of the fitted main lobe's top, in degrees. None if the levels do not fall away to both sides."""
    _, slope, curvature = np.asarray(main_lobe(angles_deg, level_db).coef, dtype=float)
    return float(-slope / (2 * curvature)) if curvature < 0 else None
