"""What moves."""

from abc import abstractmethod
from collections.abc import Collection, Mapping

from .base import Instrument


class Positioner(Instrument):
    """Axes are called as in the station's `motion`; angles are the controller's own."""

    @abstractmethod
    def move_to(self, targets_deg: Mapping[str, float]) -> None:
        """Move the axes together; return once all have arrived and settled."""

    @abstractmethod
    def position_deg(self, axis: str) -> float: ...


class Switch(Instrument):
    @classmethod
    @abstractmethod
    def check_contact(cls, contact: str) -> None:
        """Raise SettingError unless this family has such a contact."""

    @abstractmethod
    def select(self, closed: Collection[str], opened: Collection[str]) -> None:
        """Break before make; return once the contacts have moved."""
