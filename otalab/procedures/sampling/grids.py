"""The sphere scan that calibration, TRP, TRS and passive measurements share."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from otalab.config.equipment import Motion
from otalab.config.model import Angle
from otalab.config.station import POLARISATIONS
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate
from otalab.engine.recorder import Recorder
from otalab.motion import Direction, move_time_s, scan_order, tour_time_s
from otalab.pattern import FloatArray

SCAN_INSTRUMENTS = frozenset({"positioner", "switch", "operator"})
_EXCHANGES_PER_MOVE_S = 0.01
SWITCHING_S = 0.028
_FEWEST_ON_A_RING = 4
Value = Mapping[str, Any]


def _divides_half_a_turn(step_deg: float) -> float:
    steps = 180 / step_deg
    if abs(steps - round(steps)) > 1e-3:
        raise ValueError(f"{step_deg:g}° does not divide 180°; did you mean {180 / round(steps):.6g} deg?")
    return 180 / round(steps)


Step = Annotated[Angle, Field(ge=0.5, le=60), AfterValidator(_divides_half_a_turn)]


@dataclass(frozen=True)
class Stop:
    """One polarisation in one direction."""

    direction: Direction
    polarisation: str

    def go(self, bench: Bench, path: str) -> None:
        bench.point(self.direction)
        bench.select(path, self.polarisation)

    @property
    def port(self) -> str:
        return self.polarisation

    @property
    def key(self) -> dict[str, Any]:
        return {**self.direction._asdict(), "polarisation": self.polarisation}

    def __str__(self) -> str:
        return f"{self.direction}, {self.polarisation} polarisation"


@dataclass(frozen=True)
class SphereScan:
    """The standard's sum gives the poles no weight, so they are visited only on request."""

    step_deg: float
    poles: bool = False
    thinned: bool = False  # fewer points on the smaller rings; not the standard's grid

    @property
    def theta_deg(self) -> FloatArray:
        rings = np.linspace(0, 180, round(180 / self.step_deg) + 1).round(9)
        return rings if self.poles else rings[1:-1]

    @property
    def phi_deg(self) -> FloatArray:
        return np.linspace(0, 360, round(360 / self.step_deg), endpoint=False).round(9)

    def ring_phi_deg(self, theta_deg: float) -> list[float]:
        count = self.phi_deg.size
        if self.thinned:
            count = min(max(math.ceil(count * math.sin(math.radians(theta_deg)) - 1e-9), _FEWEST_ON_A_RING), count)
        return [float(phi) for phi in np.linspace(0, 360, count, endpoint=False).round(9)]

    @cached_property
    def directions(self) -> frozenset[Direction]:
        return frozenset(Direction(theta, phi) for theta in self.theta_deg.tolist() for phi in self.ring_phi_deg(theta))

    def check(self, motion: Motion) -> None:
        tour(frozenset([self]), motion)

    def estimate(self, motion: Motion, reading_s: float) -> Estimate:
        directions, motion_s = tour(frozenset([self]), motion)
        return Estimate(2 * len(directions), motion_s + len(directions) * (SWITCHING_S + 2 * reading_s))

    def stops(self, motion: Motion, start: Direction | None = None) -> Iterator[Stop]:
        """Each direction starts with the polarisation that the last one ended with."""
        for index, direction in enumerate(nearer_end_first(tour(frozenset([self]), motion)[0], start, motion)):
            for polarisation in POLARISATIONS[:: -1 if index % 2 else 1]:
                yield Stop(direction, polarisation)

    def acquire(self, motion: Motion, recorder: Recorder, read: Callable[[Stop], Value], **key: Any) -> None:
        for stop in self.stops(motion):
            recorder.take(partial(read, stop), **key, **stop.key)

    def arrays(self, readings: Iterable[Reading], number: Callable[[Value], Any]) -> FloatArray:
        """`number` of each reading, indexed [polarisation, θ, φ, ...]. A missing one is a KeyError."""
        taken = {
            (r.key["polarisation"], r.key["theta_deg"], r.key["phi_deg"]): r.value
            for r in readings
            if "theta_deg" in r.key
        }
        thetas, phis = self.theta_deg.tolist(), self.phi_deg.tolist()
        return np.array(
            [[[number(taken[pol, theta, phi]) for phi in phis] for theta in thetas] for pol in POLARISATIONS], float
        )


@lru_cache(maxsize=32)
def tour(scans: frozenset[SphereScan], motion: Motion) -> tuple[list[Direction], float]:
    """One visit to every direction of the scans, and the time that the moves take."""
    directions = scan_order(motion, {direction for scan in scans for direction in scan.directions})
    return directions, tour_time_s(motion, directions) + len(directions) * _EXCHANGES_PER_MOVE_S


def nearer_end_first(directions: list[Direction], start: Direction | None, motion: Motion) -> list[Direction]:
    """A tour is as good backwards, which saves unwinding the axes between two scans."""
    if start is not None and move_time_s(motion, start, directions[-1]) < move_time_s(motion, start, directions[0]):
        return directions[::-1]
    return directions


def starting_direction(readings: Iterable[Reading], bench: Bench) -> Direction | None:
    """Where a scan began, so that it is resumed the same way round; or else where the positioner is."""
    begun = (Direction(r.key["theta_deg"], r.key["phi_deg"]) for r in readings if "theta_deg" in r.key)
    return next(begun, bench.direction)


def as_reading(stop: Stop, key: str, level_dbm: float) -> Reading:
    """A grid point that was worked out from other readings. An infinite level is a null."""
    return Reading(stop.key, {key: level_dbm if math.isfinite(level_dbm) else None})
