"""Polarisation of complex far fields, which are indexed [θ or φ component, ...]. The time factor is exp(+jωt)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from otalab.errors import SettingError
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray, Pattern, decibels
from otalab.results import Result

from .sphere import Weights, ring_weights

MOST_RATIO_DB = 99.0  # stands for a ratio without end, such as a linear wave's axial ratio
LINEAR_FROM_DB = 20.0  # the axial ratio from which a wave is called linear
_SAME_LEVEL = 1 - 1e-9


def circular_components(field: ComplexArray) -> ComplexArray:
    """The right-hand and the left-hand component, in IEEE's sense, in place of those along θ and φ."""
    return np.array([field[0] + 1j * field[1], field[0] - 1j * field[1]]) / np.sqrt(2)


def ludwig3_components(field: ComplexArray, phi_deg: ArrayLike, reference_deg: float = 0.0) -> ComplexArray:
    """The co- and cross-polar component by Ludwig's third definition, for a beam along +z.

    On that axis the co-polar one points to φ = `reference_deg`.
    """
    turn_rad = np.radians(np.asarray(phi_deg, dtype=float) - reference_deg)
    cos, sin = np.cos(turn_rad), np.sin(turn_rad)
    return np.array([field[0] * cos - field[1] * sin, field[0] * sin + field[1] * cos])


def _ratio_db(amplitude: FloatArray, other: FloatArray) -> FloatArray:
    tiny = np.finfo(float).tiny
    ratio_db = 20 * (np.log10(np.maximum(amplitude, tiny)) - np.log10(np.maximum(other, tiny)))
    return np.asarray(np.clip(ratio_db, -MOST_RATIO_DB, MOST_RATIO_DB), dtype=float)


def axial_ratio_db(field: ComplexArray) -> FloatArray:
    """The ratio of the polarisation ellipse's axes: 0 dB if circular, and `MOST_RATIO_DB` if linear or a null."""
    right, left = np.abs(circular_components(field))
    return np.where(right == left, MOST_RATIO_DB, _ratio_db(right + left, np.abs(right - left)))


def rhcp_over_lhcp_db(field: ComplexArray) -> FloatArray:
    """By how much the right hand is the stronger one, in dB. Its sign is the wave's sense."""
    right, left = np.abs(circular_components(field))
    return _ratio_db(right, left)


def sense(right_over_left_db: float) -> str:
    """The wave's sense in words: "right-hand", "left-hand", or "linear" from an axial ratio of 20 dB."""
    minor_over_major = np.tanh(abs(right_over_left_db) * np.log(10) / 40)
    if minor_over_major <= 10 ** (-LINEAR_FROM_DB / 20):
        return "linear"
    return "right-hand" if right_over_left_db > 0 else "left-hand"


@dataclass(frozen=True, eq=False)
class CircularFigure:
    """One quantity at each frequency, with the index of the direction that it was taken in."""

    quantity: str
    unit: str
    values: FloatArray
    directions: np.ndarray


def circular_figures(field: ComplexArray, level: str = "gain", unit: str = "dBi") -> list[CircularFigure]:
    """The axial ratio and the ratio of the hands at the peak, and the peak of each hand.

    `field` is indexed [component, direction, frequency], and its squared magnitude is the linear `level`.
    """
    powers = np.abs(circular_components(field)) ** 2
    totals = powers.sum(axis=0)
    peaks = (totals >= totals.max(axis=0) * _SAME_LEVEL).argmax(axis=0)
    at_peak = field[:, peaks, np.arange(field.shape[2])]
    figures = [
        CircularFigure("axial_ratio", "dB", axial_ratio_db(at_peak), peaks),
        CircularFigure("rhcp_over_lhcp", "dB", rhcp_over_lhcp_db(at_peak), peaks),
    ]
    lowest_db = decibels(totals.max(axis=0)) - MOST_RATIO_DB
    for hand, power in zip(("rhcp", "lhcp"), powers, strict=True):
        peak_db = np.maximum(decibels(power.max(axis=0)), lowest_db)
        figures.append(CircularFigure(f"peak_{level}_{hand}", unit, peak_db, power.argmax(axis=0)))
    return figures


def circular_results(pattern: Pattern) -> list[Result]:
    """`circular_figures` of one sphere of gain or EIRP. A pattern without phases has none."""
    if pattern.field_v is None or pattern.kind == "eis" or not pattern.field_v.any():
        return []
    field = pattern.field_v.reshape(2, -1, 1) / np.sqrt(VOLTS_SQUARED_PER_MW)
    results = []
    for figure in circular_figures(field, pattern.kind, pattern.unit):
        ring, cut = divmod(int(figure.directions[0]), pattern.phi_deg.size)
        results.append(
            Result(
                figure.quantity,
                float(figure.values[0]),
                figure.unit,
                pattern.frequency_hz,
                theta_deg=float(pattern.theta_deg[ring]),
                phi_deg=float(pattern.phi_deg[cut]),
                derived=True,
            )
        )
    return results


def envelope_correlation(
    first: ComplexArray, second: ComplexArray, theta_deg: FloatArray, weights: Weights = "sin-theta"
) -> FloatArray:
    """The envelope correlation of two antennas in a uniform field, from 0 to 1.

    Both are indexed [component, θ, φ] or [component, θ, φ, frequency], on one grid and with one origin.
    """
    if first.shape != second.shape:
        raise SettingError("the two patterns must be on the same grid")
    shares = ring_weights(theta_deg, weights)

    def inner(one: ComplexArray, other: ComplexArray) -> ComplexArray:
        return np.asarray(np.einsum("t,ctp...,ctp...->...", shares, one, other.conj()), dtype=complex)

    powers = inner(first, first).real * inner(second, second).real
    if not np.all(powers > 0):
        raise SettingError("one of the two patterns has no field at all")
    return np.asarray(np.minimum(np.abs(inner(first, second)) ** 2 / powers, 1), dtype=float)
