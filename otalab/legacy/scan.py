"""The sphere scan from before grids and aimings had types of their own."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from otalab.config.equipment import Motion
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate
from otalab.engine.recorder import Recorder
from otalab.motion import Direction
from otalab.pattern import FloatArray
from otalab.procedures.sampling import EqualStepGrid, GridScan, Step, Stop, ThinnedGrid, TwoAxisAiming
from otalab.procedures.sampling import scan as todays
from otalab.procedures.sampling.aiming import SCAN_INSTRUMENTS
from otalab.procedures.sampling.places import Value, as_reading
from otalab.procedures.sampling.scan import SWITCHING_S, starting_direction

__all__ = [
    "SCAN_INSTRUMENTS",
    "SWITCHING_S",
    "SphereScan",
    "Step",
    "Stop",
    "Value",
    "as_reading",
    "nearer_end_first",
    "starting_direction",
    "tour",
]


@dataclass(frozen=True)
class SphereScan:
    """An equal-step grid with the methods of a `GridScan` on two axes."""

    step_deg: float
    poles: bool = False
    thinned: bool = False

    @cached_property
    def grid(self) -> EqualStepGrid:
        """Today's grid. Its step is not checked, as this class never did so."""
        cls = ThinnedGrid if self.thinned else EqualStepGrid
        return cls.model_construct(step_deg=self.step_deg, poles=self.poles)

    @property
    def theta_deg(self) -> FloatArray:
        """The θ of each ring, in degrees."""
        return self.grid.theta_deg

    @property
    def phi_deg(self) -> FloatArray:
        """The φ of a full ring, in degrees."""
        return self.grid.phi_deg

    @property
    def directions(self) -> frozenset[Direction]:
        """All of the grid's directions."""
        return frozenset(self.grid.directions)

    def ring_phi_deg(self, theta_deg: float) -> list[float]:
        """The φ of the samples on one ring, in degrees."""
        return self.grid.ring_phi_deg(theta_deg)

    def arrays(self, readings: Iterable[Reading], number: Callable[[Value], Any]) -> FloatArray:
        """`number` of each reading, indexed [polarisation, θ, φ, ...]."""
        full = EqualStepGrid.model_construct(step_deg=self.step_deg, poles=self.poles)
        return full.arrays(readings, number)

    def check(self, motion: Motion) -> None:
        """Raise SettingError if a direction is out of reach."""
        self._on(motion).check()

    def estimate(self, motion: Motion, reading_s: float) -> Estimate:
        """The scan's readings and chamber time."""
        return self._on(motion).estimate(reading_s)

    def stops(self, motion: Motion, start: Direction | None = None) -> Iterator[Stop]:
        """Each stop in turn."""
        return self._on(motion).stops(start)

    def acquire(self, motion: Motion, recorder: Recorder, read: Callable[[Stop], Value], **key: Any) -> None:
        """Record what `read` gives for each stop."""
        self._on(motion).acquire(recorder, read, **key)

    def _on(self, motion: Motion) -> GridScan:
        return GridScan(self.grid, TwoAxisAiming(motion))


def keep_own_scan(cls: Any, name: str = "grid") -> None:
    """Let a test whose own property of this name gives a `SphereScan` have today's grid of the same directions."""
    own = getattr(cls, name)

    def grid(test: Any) -> Any:
        return grid_of_scan(own.__get__(test, type(test)), test)

    if isinstance(own, property | cached_property):
        cls.grid = property(grid, doc=own.__doc__)


def grid_of_scan(scan: Any, test: Any) -> Any:
    """Today's grid for a test's `SphereScan`. Anything else is taken to be a grid already."""
    if not isinstance(scan, SphereScan):
        return scan
    weights = getattr(test, "weights", "sin-theta")
    return type(scan.grid).model_construct(step_deg=scan.step_deg, poles=scan.poles, weights=weights)


def scan_of(procedure: Any) -> SphereScan:
    """A procedure's built-in `grid` as its `scan` was. A subclass's grid may itself come from this scan."""
    built_in = next(base for base in reversed(type(procedure).__mro__) if "grid" in vars(base))
    return scan_of_grid(vars(built_in)["grid"].fget(procedure))


def scan_of_grid(grid: EqualStepGrid) -> SphereScan:
    """The old scan of the same directions."""
    return SphereScan(grid.step_deg, bool(grid.theta_deg[0] == 0), isinstance(grid, ThinnedGrid))


def scan_of_sampling(sampling: Any) -> SphereScan:
    """A sphere sampling's `scan` as it was."""
    return scan_of_grid(sampling.test.grid)


def tour(scans: frozenset[SphereScan], motion: Motion) -> tuple[list[Direction], float]:
    """One visit to every direction of the scans, and the seconds that the moves take."""
    grids = (scan.grid if isinstance(scan, SphereScan) else scan for scan in scans)
    return todays.tour(frozenset(grids), TwoAxisAiming(motion))


def nearer_end_first(directions: list[Direction], start: Direction | None, motion: Motion) -> list[Direction]:
    """The tour, backwards if it ends nearer to `start`."""
    return TwoAxisAiming(motion).nearer_end_first(directions, start)
