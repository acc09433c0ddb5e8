"""Directions and values as a file lists them, before they are put on a grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from otalab.errors import InputError
from otalab.formats.sheets import Sheet
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray, Quantity, decibels

IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

# The four columns of a complex field, as (polarisation, part), in the order that `complex_pairs` takes.
FIELD_PARTS = (("theta", "re"), ("theta", "im"), ("phi", "re"), ("phi", "im"))
MAX_NUMBER = 1e100  # products and squares stay finite
MAX_FINITE_DB = 2000  # so do sums of powers
HALF_DB = 10 * np.log10(2)


@dataclass(frozen=True, eq=False)
class Samples:
    """One pattern's rows in the file's order: each has a line, a direction in degrees and levels in dB.

    θ may pass the poles. `levels_db` is indexed [polarisation, row]: θ and φ, or the total alone.
    """

    sheet: Sheet
    lines: IntArray
    quantity: Quantity
    theta_deg: FloatArray
    phi_deg: FloatArray
    levels_db: FloatArray
    frequency_hz: float | None = None
    field_v: ComplexArray | None = None

    @property
    def sign(self) -> int:
        """−1 for EIS, where lower is stronger, and otherwise 1."""
        return -1 if self.quantity == "eis" else 1

    def error(self, row: int, message: str) -> InputError:
        """An error to raise, which names the file and the line of a row."""
        return self.sheet.error(int(self.lines[row]), message)

    def direction(self, row: int) -> str:
        """A row's direction, worded for a message."""
        return f"θ {self.theta_deg[row]:g}°, φ {self.phi_deg[row]:g}°"


def field_samples(
    sheet: Sheet,
    lines: IntArray,
    quantity: Quantity,
    angles_deg: tuple[FloatArray, FloatArray],
    field: ComplexArray,
    frequency_hz: float | None,
) -> Samples:
    """Samples from a complex field indexed [polarisation, row], at the angles (θ, φ).

    For EIRP, `field` is r·E in volts peak. For the others, its square is the linear value.
    """
    field_v = field if quantity == "eirp" else field * VOLTS_SQUARED_PER_MW**0.5
    return Samples(sheet, lines, quantity, *angles_deg, field_levels_db(field_v), frequency_hz, field_v)


def field_levels_db(field_v: ComplexArray) -> FloatArray:
    """The EIRP in dBm of a field r·E in volts peak."""
    return decibels(np.abs(field_v) ** 2 / VOLTS_SQUARED_PER_MW)


def complex_pairs(parts: FloatArray) -> ComplexArray:
    """Rows of real and imaginary parts in turn, as components indexed [component, row]."""
    bounded = parts.clip(-MAX_NUMBER, MAX_NUMBER).T
    return np.asarray(bounded[0::2] + 1j * bounded[1::2], dtype=complex)


def sum_db(levels_db: FloatArray, sign: int = 1) -> FloatArray:
    """The total in dB of polarisations indexed [polarisation, ...]. `sign` is −1 for EIS."""
    return sign * decibels((10 ** (np.minimum(sign * levels_db, MAX_FINITE_DB) / 10)).sum(axis=0))
