"""How a range makes its probe see a direction of the DUT. The chamber names its way of aiming."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import ClassVar, Self

from otalab import plugins
from otalab.config.equipment import Motion
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.errors import SettingError
from otalab.motion import FIRST_MOVE_S, Direction, axis_angles, move_time_s, scan_order

SCAN_INSTRUMENTS = frozenset({"positioner", "switch", "operator"})


class Aiming(ABC):
    """A range's way to bring one direction and polarisation of the DUT to a path.

    It must be hashable, as a frozen dataclass is: tours are worked out once for aimings that compare equal.
    It is made anew for each use, so whatever it must remember belongs in the bench's `shared`.
    """

    instruments: ClassVar[Collection[str]]

    @classmethod
    @abstractmethod
    def of(cls, station: Station) -> Self:
        """The aiming of this station."""

    @abstractmethod
    def check_reach(self, direction: Direction) -> None:
        """Raise SettingError if the range cannot measure in this direction."""

    @abstractmethod
    def order(self, directions: Iterable[Direction], start: Direction | None) -> list[Direction]:
        """The directions in the order in which to visit them, coming from `start`.

        Given its own first direction as `start` it must give the same order, as a resumed scan relies on that.
        """

    @abstractmethod
    def aim(self, bench: Bench, direction: Direction, polarisation: str, path: str) -> None:
        """Move and switch, and return once the path's instrument sees this direction and polarisation."""

    @abstractmethod
    def time_s(self, start: Direction, end: Direction) -> float:
        """The seconds from one direction to another, with settling."""

    def port(self, direction: Direction, polarisation: str) -> str:
        """The port of the path whose loss applies to a TRP's or a TRS's reading. No other test asks."""
        return polarisation

    def tour_time_s(self, directions: Sequence[Direction]) -> float:
        """The seconds that it takes to visit each direction in turn."""
        return sum(self.time_s(start, end) for start, end in pairwise(directions)) + FIRST_MOVE_S


@dataclass(frozen=True)
class TwoAxisAiming(Aiming):
    """A positioner with a θ and a φ axis, and a switch between the probe's two polarisations."""

    instruments = SCAN_INSTRUMENTS

    motion: Motion

    @classmethod
    def of(cls, station: Station) -> Self:
        return cls(station.motion)

    def check_reach(self, direction: Direction) -> None:
        axis_angles(self.motion, direction)

    def order(self, directions: Iterable[Direction], start: Direction | None) -> list[Direction]:
        return self.nearer_end_first(scan_order(self.motion, directions), start)

    def nearer_end_first(self, tour: list[Direction], start: Direction | None) -> list[Direction]:
        """The tour, backwards if it ends nearer to `start`. That saves unwinding the axes between two scans."""
        if start is not None and self.time_s(start, tour[-1]) < self.time_s(start, tour[0]):
            return tour[::-1]
        return tour

    def aim(self, bench: Bench, direction: Direction, polarisation: str, path: str) -> None:
        bench.point(direction)
        bench.select(path, polarisation)

    def time_s(self, start: Direction, end: Direction) -> float:
        return move_time_s(self.motion, start, end)


def aiming_of(station: Station) -> Aiming:
    """The aiming that the station's chamber names."""
    return _aiming_class(station.chamber.aiming).of(station)


@cache
def _aiming_class(name: str) -> type[Aiming]:
    found: type[Aiming] = plugins.find(plugins.AIMINGS, name, Aiming, built_in={"two-axis": TwoAxisAiming})
    if not issubclass(found, Hashable):
        raise SettingError(f"the aiming '{name}' must be hashable; make it a frozen dataclass")
    return found
