"""Cuts along the principal planes: their keys in a plan, and how the DUT is mounted so that a room can turn it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from otalab.config.dut import Dut
from otalab.config.model import Angle, Model, OneOrMany, keyword
from otalab.config.station import Station
from otalab.cut_sweep import CutKind, CutSweep, Plane, direction_in
from otalab.engine.bench import Bench
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.pattern import FloatArray
from otalab.results import Flag

from .aiming import Aiming, aiming_of
from .grids import Grid, Step
from .scan import tour

CoPolar = Literal["auto", "theta", "phi"]

# For each plane, the axes at 0° and at 90°, and the one at right angles to both.
_FRAMES: dict[Plane, tuple[str, str, str]] = {
    "azimuth": ("+x", "+y", "+z"),
    "xz": ("+z", "+x", "+y"),
    "yz": ("+z", "+y", "-x"),
}
_REMOUNTING_S = 120.0
_ENOUGH_OF_THE_BEST = 0.75  # a mounting that reaches this share of the angles that another does is good enough


def _plane(value: object) -> object:
    return {"xy": "azimuth", "zx": "xz", "zy": "yz"}.get(str(keyword(value)), keyword(value))


class Sector(Model):
    """The part of a turn from `start` to `stop`. A single angle stands for both."""

    start_deg: Angle
    stop_deg: Angle

    @model_validator(mode="after")
    def _is_at_most_a_turn(self) -> Self:
        if not 0 <= self.stop_deg - self.start_deg <= 360:
            raise SettingError("'stop' must be above 'start', by 360° at most", "stop")
        return self


def _sector(value: object) -> object:
    return value if value is None or isinstance(value, dict | Sector) else {"start": value, "stop": value}


class CutGrid(Grid):
    """The directions of some angles along a plane, so that a scan can visit them."""

    plane: Plane
    angles_deg: tuple[float, ...]

    @cached_property
    def directions(self) -> Sequence[Direction]:
        return tuple(Direction(*direction_in(self.plane, angle_deg)) for angle_deg in self.angles_deg)

    def mean(self, strengths: FloatArray) -> float:
        """The mean along the cut. It says nothing of the sphere."""
        return float(strengths.mean())


@dataclass(frozen=True)
class CutMounting:
    """One plane of the DUT, laid into the plane of the room that `grid` runs along."""

    plane: Plane
    grid: CutGrid
    step_deg: float
    unreached: int = 0  # how many of the angles that were asked for are beyond the room's limits

    @property
    def is_upright(self) -> bool:
        """Whether the DUT's axes are the room's."""
        return self.plane == self.grid.plane

    def mount(self, bench: Bench, dut: Dut, position: str, source: str | None = None, **how: Any) -> None:
        """Have the operator mount the DUT this way round. `how` are further arguments of `Bench.mount`."""
        frames = zip(_FRAMES[self.plane], _FRAMES[self.grid.plane], strict=True)
        bench.mount(dut, position, source, turned=None if self.is_upright else dict(frames), **how)

    def in_dut_axes(self, values: NDArray[Any]) -> NDArray[Any]:
        """What the probe's ports read, as the DUT's own θ and φ polarisations. Both are [polarisation, angle, ...].

        Complex values are fields, whose signs matter too.
        """
        is_swapped = (self.plane == "azimuth") != (self.grid.plane == "azimuth")
        if np.iscomplexobj(values):
            signs = np.array([self._signs(self.grid.plane), self._signs(self.plane)[:: -1 if is_swapped else 1]])
            values = values * signs.prod(axis=0).reshape(2, -1, *[1] * (values.ndim - 2))
        return values[::-1] if is_swapped else values

    def _signs(self, plane: Plane) -> FloatArray:
        """Whether the θ and φ unit vectors point with the cut's own tangent and normal, for each angle."""
        angles_deg = np.array(self.grid.angles_deg)
        if plane == "azimuth":
            return np.outer([-1.0, 1.0], np.ones(angles_deg.size))
        return np.outer([1.0, 1.0], np.where(angles_deg.round(9) % 360 <= 180, 1, -1))

    def cut_sweep(
        self, kind: CutKind, frequencies_hz: Sequence[float], levels_db: FloatArray, co_polar: CoPolar = "auto"
    ) -> CutSweep:
        """The cut of the ports' corrected levels, which are indexed [polarisation, angle, frequency]."""
        levels_db = self.in_dut_axes(levels_db)
        if co_polar == "auto":
            theta_power, phi_power = (10 ** (levels_db / 10)).sum(axis=(1, 2))
            co_polar = "theta" if theta_power >= phi_power else "phi"
        angles_deg = np.array(self.grid.angles_deg)
        return CutSweep(self.plane, kind, angles_deg, np.array(frequencies_hz), levels_db, self.step_deg, co_polar)

    def conditions(self) -> list[Condition]:
        """The condition that the room reaches all the angles, if it does not."""
        if not self.unreached:
            return []
        found = (
            f"The room's limits leave out {self.unreached * self.step_deg:g}° of the {self.plane} cut, "
            "where there may be a stronger lobe."
        )
        return [Condition("partial-cut", "validity", None, found, "Give 'angles' that the room can reach.")]


class CutKeys(Model):
    """The keys that say which cuts a test takes."""

    planes: Annotated[
        tuple[Annotated[Plane, BeforeValidator(_plane)], ...],
        OneOrMany,
        Field(min_length=1),
        AfterValidator(lambda planes: tuple(dict.fromkeys(planes))),
    ] = ("azimuth",)
    step_deg: Step = 5
    angles: Annotated[Sector | None, BeforeValidator(_sector)] = None  # by default a whole turn
    co_polar: CoPolar = "auto"

    @property
    def angles_deg(self) -> tuple[float, ...]:
        """The angles that are asked for, each direction once."""
        whole = round(360 / self.step_deg)
        start_deg, count = 0.0, whole
        if self.angles is not None:
            start_deg = self.angles.start_deg
            count = min(math.floor((self.angles.stop_deg - start_deg) / self.step_deg + 1e-6) + 1, whole)
        return tuple(round(start_deg + index * self.step_deg, 9) for index in range(count))

    def mountings(self, station: Station) -> list[CutMounting]:
        """How each plane is measured on this station, with those first that need no remounting.

        Raises SettingError if the room reaches none of a plane's angles.
        """
        found = [_mounting(plane, self.angles_deg, self.step_deg, aiming_of(station)) for plane in self.planes]
        return sorted(found, key=lambda mounting: not mounting.is_upright)

    def sector_flags(self) -> list[Flag]:
        """A flag if the figures are those of a part of the turn."""
        if len(self.angles_deg) in (1, round(360 / self.step_deg)):
            return []
        return [Flag("sector", f"Only the angles from {self.angles_deg[0]:g}° to {self.angles_deg[-1]:g}° count.")]


@lru_cache(maxsize=64)
def _mounting(plane: Plane, angles_deg: tuple[float, ...], step_deg: float, aiming: Aiming) -> CutMounting:
    """The quickest way to mount the DUT, of those that reach most of the angles."""
    ways = []
    for in_the_room in get_args(Plane):
        reached = tuple(angle for angle in angles_deg if aiming.reaches(Direction(*direction_in(in_the_room, angle))))
        if reached:
            grid = CutGrid(plane=in_the_room, angles_deg=reached)
            ways.append(CutMounting(plane, grid, step_deg, len(angles_deg) - len(reached)))
    if not ways:
        raise SettingError("the room reaches none of these angles within its motion limits", "angles")
    most = max(len(way.grid.angles_deg) for way in ways)

    def time_s(way: CutMounting) -> float:
        whole_s = tour(frozenset([way.grid]), aiming).duration_s * most / len(way.grid.angles_deg)
        return whole_s if way.is_upright else whole_s + _REMOUNTING_S

    return min((way for way in ways if len(way.grid.angles_deg) >= _ENOUGH_OF_THE_BEST * most), key=time_s)
