"""The grid that an antenna's size calls for, and the order in which it is visited."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from otalab.analysis.near_field import Extent
from otalab.analysis.near_field.scan import EXTRA_MODES, check_spacing, highest_mode, modes_kept, valid_slopes
from otalab.config.model import Angle, Bandwidth, Length, Model, Power, Tolerance
from otalab.errors import SettingError
from otalab.motion import Direction, scan_order
from otalab.pattern import FloatArray
from otalab.procedures.sampling.grids import Step
from otalab.units import wavelength_m

from .rig import Point, Rig

MAX_POINTS = 300_000  # a sphere in steps of 0.5°
_TAPER_WAVELENGTHS = 1.5  # added around a plane
_DEFAULT_SPACING_WAVELENGTHS = 0.48  # at a half, grazing waves alias
_CONTROLLER_STEPS_PER_M = 1e4


class ScanSettings(Model):
    """The `scan` section of a near-field test or calibration. The grid follows from the antenna's size."""

    radius_m: Length | None = None  # that holds the antenna; by default half of its size
    step_deg: Step | None = None
    spacing_m: Length | None = None
    valid_angle_deg: Annotated[Angle, Field(gt=0, le=85)] = 60  # that a plane or a cylinder is sized for
    extra_modes: Annotated[int, Field(ge=1, le=100)] = EXTRA_MODES
    drift_checks: Annotated[int, Field(ge=1, le=100)] = 4
    max_drift_db: Tolerance = 0.5
    max_phase_drift_deg: Annotated[Angle, Field(ge=0, le=180)] = 10
    power_dbm: Power = 0
    if_bandwidth_hz: Bandwidth = 1000


class Stop(NamedTuple):
    """One sample of a scan: its indices in the grid, the point to move to and the probe to read."""

    row: int
    column: int
    point: Point  # of the middle probe
    probe: int


@dataclass(frozen=True, eq=False)
class Grid:
    """A near-field scan's coordinates, its stops in the order of visiting, and the seconds of motion.

    `rows` and `columns` are in the units of a `Point`.
    """

    rows: FloatArray
    columns: FloatArray
    extent: Extent
    stops: list[Stop]
    motion_s: float

    def covers(self, rig: Rig, direction: Direction) -> bool:
        """Whether the direction will be within the valid angles."""
        chamber, radius_m = rig.chamber, self.extent.radius_m or 0
        if chamber.surface == "sphere":
            return True
        slopes = np.array(rig.towards(direction)) / chamber.distance_m
        if chamber.surface == "cylinder":
            low, high = valid_slopes(self.rows, self.extent.height_m or 0, chamber.distance_m + radius_m)
            return bool(low < slopes[0] < high)
        size_m = 2 * (radius_m + self.extent.taper_m)
        limits = [valid_slopes(axis, size_m, chamber.distance_m) for axis in (self.rows, self.columns)]
        is_ahead = math.cos(math.radians(direction.phi_deg)) > 0
        return is_ahead and all(low < slope < high for slope, (low, high) in zip(slopes, limits, strict=True))


@lru_cache(maxsize=16)
def plan_grid(rig: Rig, settings: ScanSettings, size_m: float, frequency_hz: float) -> Grid:
    """The grid for an antenna of this size in metres, up to this frequency in Hz.

    Raises SettingError for a grid that is undersampled or out of reach.
    """
    chamber = rig.chamber
    radius_m = settings.radius_m or size_m / 2
    taper_m = _TAPER_WAVELENGTHS * wavelength_m(frequency_hz) if chamber.surface == "plane" else 0
    extent = Extent(radius_m, size_m, settings.extra_modes, taper_m)
    _check_surface(rig, settings, radius_m)
    if chamber.surface == "plane":
        rows = columns = _line(settings, 2 * (radius_m + taper_m), chamber.distance_m, frequency_hz)
    else:
        step_deg = settings.step_deg or 180 / (highest_mode(frequency_hz, radius_m, settings.extra_modes) + 1)
        try:
            modes_kept(step_deg, frequency_hz, chamber.distance_m, extent)
        except SettingError as error:
            raise SettingError(str(error), "scan", "step") from None
        columns = np.linspace(0, 360, round(360 / step_deg), endpoint=False).round(9)
        if chamber.surface == "cylinder":
            rows = _line(settings, size_m, chamber.distance_m + radius_m, frequency_hz)
        else:
            rows = np.linspace(0, 180, round(180 / step_deg) + 1).round(9)
    if chamber.array is not None:
        rows = _array_rows(rig, extent, frequency_hz)
    if rows.size * columns.size > MAX_POINTS:
        raise SettingError(f"the scan would have {rows.size * columns.size} points, and the limit is {MAX_POINTS}")
    stops = _stops(rig, rows.tolist(), columns.tolist())
    return Grid(rows, columns, extent, stops, rig.tour_time_s([stop.point for stop in stops]))


def _check_surface(rig: Rig, settings: ScanSettings, radius_m: float) -> None:
    """Raise SettingError if the settings are for another surface, or the antenna does not fit inside this one."""
    chamber = rig.chamber
    if settings.spacing_m and chamber.surface == "sphere":
        raise SettingError("a sphere has a 'step' in degrees, not a 'spacing'", "scan", "spacing")
    if settings.step_deg and chamber.surface == "plane":
        raise SettingError("a plane has a 'spacing' in metres, not a 'step'", "scan", "step")
    if chamber.surface != "plane" and radius_m >= chamber.distance_m:
        raise SettingError(
            f"an antenna of radius {radius_m:g} m does not fit inside the probe's {chamber.surface} "
            f"of {chamber.distance_m:g} m"
        )


def _line(settings: ScanSettings, size_m: float, distance_m: float, frequency_hz: float) -> FloatArray:
    """The positions along a linear axis in metres, out to the valid angle.

    They are centred on zero, in whole tenths of a millimetre, which is what a controller takes.
    """
    wanted_m = settings.spacing_m or _DEFAULT_SPACING_WAVELENGTHS * wavelength_m(frequency_hz)
    spacing_m = max(math.floor(wanted_m * _CONTROLLER_STEPS_PER_M + 1e-6), 1) / _CONTROLLER_STEPS_PER_M
    try:
        check_spacing(spacing_m, frequency_hz)
    except SettingError as error:
        raise SettingError(str(error), "scan", "spacing") from None
    steps = math.ceil((size_m / 2 + distance_m * math.tan(math.radians(settings.valid_angle_deg))) / spacing_m)
    if steps > MAX_POINTS:
        raise SettingError(f"the scan would have more than the limit of {MAX_POINTS} points")
    return np.linspace(-steps * spacing_m, steps * spacing_m, 2 * steps + 1).round(9)


def _array_rows(rig: Rig, extent: Extent, frequency_hz: float) -> FloatArray:
    """The rows at which an array's probes stand. Raises SettingError if they cannot measure the antenna."""
    chamber = rig.chamber
    rows: FloatArray = rig.boresight.row + np.array(chamber.probe_offsets)
    try:
        if chamber.surface == "sphere":
            modes_kept(rows[1] - rows[0], frequency_hz, chamber.distance_m, extent)
        else:
            check_spacing(rows[1] - rows[0], frequency_hz)
            size_m = extent.height_m if chamber.surface == "cylinder" else 2 * (extent.radius_m or 0)
            valid_slopes(rows, (size_m or 0) + 2 * extent.taper_m, chamber.distance_m)
    except SettingError as error:
        raise SettingError(f"the station's probe array cannot measure this: {error}") from None
    return rows


def _stops(rig: Rig, rows: list[float], columns: list[float]) -> list[Stop]:
    """Every stop in the order of visiting: back and forth, so that no cable winds up."""
    if rig.chamber.surface == "sphere" and rig.chamber.array is None:
        places = {Direction(theta, phi): (i, j) for i, theta in enumerate(rows) for j, phi in enumerate(columns)}
        return [Stop(*places[direction], Point(*direction), 0) for direction in scan_order(rig.motion, places)]
    centre = rig.boresight.row

    def axis_position(column: int) -> float:
        _, of_column = rig.targets(Point(centre, columns[column])).values()
        return of_column

    across = sorted(range(len(columns)), key=axis_position)
    if rig.chamber.array is None:
        stops = []
        for i, row in enumerate(rows):
            stops += [Stop(i, j, Point(row, columns[j]), 0) for j in across]
            across.reverse()
        return stops
    if any(rig.is_upside_down(Point(centre, column)) for column in columns):
        raise SettingError("with a probe array the φ axis must reach a whole turn")
    return [Stop(i, j, Point(centre, columns[j]), probe=i) for j in across for i in range(len(rows))]
