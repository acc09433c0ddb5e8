"""The engine's view of a simulated station. The simulators implement it and are found by entry point."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from otalab import plugins
from otalab.clock import Clock
from otalab.config.source import Where
from otalab.config.station import Station

from .drivers import ResolvedDriver

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class StandIn:
    """The simulator that takes one instrument's place, and the keys of that instrument's driver."""

    simulator: str
    options: dict[str, Any]


class Simulation(ABC):
    """A simulated station: the room, its devices, and a simulator for each instrument."""

    def __init__(self, station: Station) -> None:
        self.station = station

    @classmethod
    @abstractmethod
    def check(cls, station: Station, where: Where) -> None:
        """Validate the keys under `simulation`."""

    @classmethod
    @abstractmethod
    def check_duts(cls, station: Station, names: Iterable[str]) -> None:
        """Raise SettingError if the simulated DUTs do not fit the plan's."""

    @abstractmethod
    def start(
        self,
        stand_ins: Mapping[str, StandIn],
        state_file: Path | None = None,
        elapsed_s: float = 0.0,
        speed: float | None = None,
        first_port: int = 0,
        host: str = LOOPBACK,
    ) -> tuple[Clock, dict[str, int]]:
        """Listen on loopback; give the clock and each instrument's port. Time is virtual without a `speed`."""

    def resources(self, ports: Mapping[str, int], host: str = LOOPBACK) -> dict[str, str]:
        """The VISA address of each instrument in `ports`, as `start` gave them."""
        return {name: loopback_resource(port, host) for name, port in ports.items()}

    def check_disk(self) -> None:  # noqa: B027
        """Raise OSError while the disk is simulated to be full."""

    @abstractmethod
    def stop(self) -> None:
        """Stop listening."""

    @abstractmethod
    def truth(self, questions: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
        """The true values of a finished run's results. A question carries no measured value."""


def simulation_class(station: Station) -> type[Simulation]:
    """The simulation for the station's type of chamber."""
    found: type[Simulation] = plugins.find(plugins.ROOMS, station.chamber.type, Simulation)
    return found


def stand_ins(drivers: Mapping[str, ResolvedDriver]) -> dict[str, StandIn]:
    """The stand-in of each instrument whose driver names a simulator."""
    return {
        name: StandIn(driver.cls.simulator, driver.options.model_dump())
        for name, driver in drivers.items()
        if driver.cls.simulator is not None
    }


def loopback_resource(port: int, host: str = LOOPBACK) -> str:
    """The VISA address of a simulator that listens on this port."""
    return f"TCPIP::{host}::{port}::SOCKET"
