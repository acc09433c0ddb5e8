"""Brings a probe to a point of the scan surface, and reads its two ports."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from otalab.chambers.near_field import CM_PER_M, NearField
from otalab.config.equipment import Axis, Motion
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.errors import SettingError
from otalab.motion import Direction, axis_angles, tour_time_s, travel_time_s
from otalab.pattern import ComplexArray
from otalab.roles.mechanics import Scanner

_ANY_THETA = Axis(min_deg=0, max_deg=180)


class Point(NamedTuple):
    """A point of the scan surface: θ and φ on a sphere, z and φ on a cylinder, z and y on a plane.

    Angles are in degrees and lengths in metres.
    """

    row: float
    column: float


@dataclass(frozen=True)
class Rig:
    """The mechanics of a near-field range: a positioner for a sphere, a scanner for a cylinder or a plane."""

    chamber: NearField
    motion: Motion

    @classmethod
    def of(cls, station: Station) -> Rig:
        """The station's rig. Raises SettingError if its chamber is not a near-field range."""
        if not isinstance(station.chamber, NearField):
            raise SettingError(f"this needs a near-field range, and the chamber of '{station.name}' is not one")
        return cls(station.chamber, station.motion)

    @property
    def instruments(self) -> set[str]:
        """The names of the instruments that every scan needs."""
        return {self.chamber.mover, "vna", "switch", "operator"}

    @property
    def boresight(self) -> Point:
        """The point of the surface on the DUT's +x axis."""
        return Point(90.0 if self.chamber.surface == "sphere" else 0.0, 0.0)

    def towards(self, direction: Direction) -> Point:
        """Where a ray from the origin meets the surface."""
        if self.chamber.surface == "sphere":
            return Point(*direction)
        theta, phi = np.radians(direction)
        height_m = self.chamber.distance_m * math.tan(math.pi / 2 - theta)
        if self.chamber.surface == "cylinder":
            return Point(round(height_m, 4), direction.phi_deg)
        return Point(round(height_m / math.cos(phi), 4), round(self.chamber.distance_m * math.tan(phi), 4))

    def targets(self, point: Point) -> dict[str, float]:
        """The position of each axis that puts the probe at a point, as the controller is told it.

        Raises SettingError outside the station's limits.
        """
        chamber = self.chamber
        if chamber.surface == "sphere":
            return axis_angles(self.motion, Direction(*point))._asdict()
        targets = {}
        for name, position in zip(chamber.scanner_axes, point, strict=True):
            axis = getattr(chamber, name)
            if name == "phi":
                turntable = Motion.model_construct(type="distributed", theta=_ANY_THETA, phi=axis)
                targets[name] = axis_angles(turntable, Direction(90, position)).phi
                continue
            targets[name] = axis.shown_m(position)
            if not axis.min_m <= targets[name] <= axis.max_m:
                raise SettingError(
                    f"the scan needs {name} = {position:g} m, which is outside the station's limits for that axis"
                )
        return targets

    def is_upside_down(self, point: Point) -> bool:
        """Whether the positioner reaches (θ, φ) as (−θ, φ + 180°), which reverses both ports."""
        if self.chamber.surface != "sphere":
            return False
        turned_deg = self.targets(point)["phi"] - self.motion.phi.zero_deg
        if self.motion.phi.reversed:
            turned_deg = -turned_deg
        return abs(math.remainder(turned_deg - point.column, 360)) > 90

    def tour_time_s(self, points: Sequence[Point]) -> float:
        """The seconds that it takes to visit each point in turn. Raises SettingError if one is out of reach."""
        if self.chamber.surface == "sphere":
            return tour_time_s(self.motion, [Direction(*point) for point in points])
        total_s = 0.0
        for start, end in pairwise(map(self.targets, [self.boresight, *points])):
            total_s += self._scanner_move_s(start, end)
        return total_s

    def _scanner_move_s(self, start: Mapping[str, float], end: Mapping[str, float]) -> float:
        """The time of the slowest axis, since they move together."""
        longest_s = 0.0
        for name, axis in self.chamber.scanner_axes.items():
            distance = end[name] - start[name]
            if distance == 0:
                continue
            if name != "phi":
                distance *= CM_PER_M  # a linear axis counts in centimetres
            longest_s = max(longest_s, travel_time_s(axis, distance) + axis.settle_s)
        return longest_s

    def go(self, bench: Bench, point: Point) -> None:
        """Bring the probe, or an array's middle one, to a point, and wait until it has settled."""
        if self.chamber.surface == "sphere":
            bench.point(Direction(*point))
        else:
            scanner: Scanner = bench.instrument("scanner", Scanner)
            scanner.go_to(self.targets(point))

    def read_ports(
        self, bench: Bench, sweep: Callable[[], ComplexArray], probe: int, path: str = "vna", backwards: bool = False
    ) -> list[list[list[float]]]:
        """Sweep at both ports of a probe, the φ port first if `backwards`.

        The values are as the journal holds them: [polarisation][frequency][real, imaginary].
        """
        read = {}
        order = reversed(POLARISATIONS) if backwards else POLARISATIONS
        for polarisation in order:
            bench.select(path, self.chamber.port(path, polarisation, probe))
            read[polarisation] = as_pairs(sweep())
        return [read[polarisation] for polarisation in POLARISATIONS]


def as_pairs(values: ComplexArray) -> Any:
    """Complex values as nested lists that end in [real, imaginary]."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


def from_pairs(pairs: object) -> ComplexArray:
    """The complex array of nested lists that end in [real, imaginary]."""
    return np.array(pairs, dtype=float).view(complex)[..., 0]
