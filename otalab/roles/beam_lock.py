"""What a call box needs for a DUT that steers its own beam."""

from abc import ABC, abstractmethod


class BeamLock(ABC):
    """A capability of a call box. A new call starts with the beams free."""

    @abstractmethod
    def lock_beams(self, locked: bool) -> None:
        """Make the DUT hold its present receive and transmit beams, or let it steer again."""
