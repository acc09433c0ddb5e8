"""Samples on a surface, and how closely they must lie."""

import math
from dataclasses import dataclass
from typing import Literal

from otalab.errors import SettingError
from otalab.pattern import ComplexArray, FloatArray
from otalab.units import format_frequency, wavelength_m

Surface = Literal["sphere", "cylinder", "plane"]
EXTRA_MODES = 10
MAX_DEGREE = 719  # a 0.25° grid, whose table takes 750 MB
_SPACING_SLACK = 1.001  # lets half a wavelength pass that was worked out with c = 3e8 m/s


@dataclass(frozen=True, eq=False)
class Scan:
    """The complex field that a probe read over a surface, at one frequency.

    `samples` is indexed [component, row, column]. Rows and columns rise in equal steps.

    | surface  | rows            | columns          | components |
    | sphere   | θ from 0°, deg  | a turn of φ, deg | θ, φ       |
    | cylinder | z, m            | a turn of φ, deg | φ, z       |
    | plane    | y, m            | x, m             | x, y       |

    A plane whose `normal` is x has z for rows, y for columns, and the components y, z.
    """

    surface: Surface
    frequency_hz: float
    distance_m: float  # the radius, or from the origin to the plane
    rows: FloatArray
    columns: FloatArray
    samples: ComplexArray
    normal: Literal["z", "x"] = "z"

    @property
    def wavenumber(self) -> float:
        """The free-space wavenumber k, in rad/m."""
        return 2 * math.pi / wavelength_m(self.frequency_hz)

    @property
    def row_step(self) -> float:
        """The step between rows: degrees on a sphere, and otherwise metres."""
        return float(self.rows[-1] - self.rows[0]) / (self.rows.size - 1)

    @property
    def column_step(self) -> float:
        """The step between columns: metres on a plane, and otherwise degrees."""
        return float(self.columns[-1] - self.columns[0]) / (self.columns.size - 1)


@dataclass(frozen=True)
class Extent:
    """The space that the antenna fits into. Without a radius, every mode that the grid resolves is kept."""

    radius_m: float | None = None  # about the origin; for a cylinder, about its axis
    height_m: float | None = None  # along a cylinder's axis, centred on z = 0
    extra_modes: int = EXTRA_MODES
    taper_m: float = 0.0  # a plane's border that is faded out, and so adds nothing to the valid angles


def highest_mode(frequency_hz: float, radius_m: float, extra_modes: int = EXTRA_MODES) -> int:
    """The highest mode that an antenna within this radius radiates: kr rounded up, plus `extra_modes`."""
    return math.ceil(2 * math.pi * radius_m / wavelength_m(frequency_hz)) + extra_modes


def modes_kept(step_deg: float, frequency_hz: float, distance_m: float, extent: Extent) -> int:
    """The highest mode N that a spherical or cylindrical transform keeps.

    Raises SettingError if the antenna does not fit inside the scan, or if the step is over 360°/(2N + 1).
    """
    resolved = (round(360 / step_deg) - 1) // 2
    if extent.radius_m is None:
        return resolved
    if extent.radius_m >= distance_m:
        raise SettingError(f"an antenna of radius {extent.radius_m:g} m does not fit inside a scan at {distance_m:g} m")
    needed = highest_mode(frequency_hz, extent.radius_m, extent.extra_modes)
    if needed > resolved:
        raise SettingError(
            f"a step of {step_deg:.4g}° is undersampled: an antenna of radius {extent.radius_m:g} m at "
            f"{format_frequency(frequency_hz)} has modes up to {needed}, which need {360 / (2 * needed + 1):.4g}° "
            "or less"
        )
    return needed


def check_spacing(spacing_m: float, frequency_hz: float) -> None:
    """Raise SettingError if the samples are more than half a wavelength apart."""
    limit_m = wavelength_m(frequency_hz) / 2
    if spacing_m > limit_m * _SPACING_SLACK:
        raise SettingError(
            f"a spacing of {spacing_m * 1e3:.4g} mm is undersampled: {format_frequency(frequency_hz)} needs "
            f"half a wavelength, {limit_m * 1e3:.4g} mm, or less"
        )


def valid_slopes(positions_m: FloatArray, size_m: float, distance_m: float) -> tuple[float, float]:
    """The tangents of the outermost rays that meet the scan from every part of the antenna."""
    low, high = (positions_m[0] + size_m / 2) / distance_m, (positions_m[-1] - size_m / 2) / distance_m
    if low >= high:
        raise SettingError(
            f"a scan of {positions_m[-1] - positions_m[0]:.4g} m is no longer than the antenna ({size_m:g} m), "
            "so no direction is valid"
        )
    return float(low), float(high)
