"""What moves."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from otalab.config.equipment import Axis
from otalab.errors import SettingError

from .base import Instrument


class Axes(Instrument):
    """Motors with named axes. Angles are the controller's own."""

    @abstractmethod
    def move_to(self, targets_deg: Mapping[str, float]) -> None:
        """Move the axes together; return once all have arrived and settled."""

    @abstractmethod
    def position_deg(self, axis: str) -> float: ...


class Positioner(Axes):
    """Its axes are "theta" and "phi", as in the station's `motion`."""


class Stirrer(Axes):
    """One controller's paddles and turntables, which the station file names under `axes`."""

    @property
    @abstractmethod
    def axes(self) -> Mapping[str, Axis]: ...


class ContinuousMotion(ABC):
    """A capability of axes: other instruments can be read, and the position asked, during a move."""

    @abstractmethod
    def start_move(self, targets_deg: Mapping[str, float]) -> None:
        """Return as soon as the controller has taken the command."""

    @abstractmethod
    def finish_move(self) -> None:
        """Return once the axes have arrived and settled."""


class Switch(Instrument):
    @classmethod
    @abstractmethod
    def check_contact(cls, contact: str) -> None:
        """Raise SettingError unless this family has such a contact."""

    @classmethod
    def check_paths(cls, options: Any, paths: Mapping[str, Mapping[str, Collection[str]]]) -> None:
        """Raise SettingError, with the path and port as its keys, for what this switch cannot select."""
        for name, path in paths.items():
            for port, contacts in path.items():
                try:
                    cls.check_port(options, contacts)
                except SettingError as error:
                    raise SettingError(str(error), name, port) from None

    @classmethod
    def check_port(cls, options: Any, contacts: Collection[str]) -> None:
        """Raise SettingError unless these contacts can be closed together."""
        for contact in contacts:
            cls.check_contact(contact)

    @abstractmethod
    def select(self, closed: Collection[str], opened: Collection[str]) -> None:
        """Break before make; return once the contacts have moved."""


class Scanner(Instrument):
    """The station's instrument `scanner`. Its axes are those of the station's `chamber`."""

    @abstractmethod
    def go_to(self, targets: Mapping[str, float]) -> None:
        """Move together and settle. Targets are the controller's own: "y" and "z" in metres, "phi" in degrees."""
