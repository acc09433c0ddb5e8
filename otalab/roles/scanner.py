"""The mechanics of a planar or cylindrical near-field range."""

from abc import abstractmethod
from collections.abc import Mapping

from .base import Instrument


class Scanner(Instrument):
    """The station's instrument `scanner`. Its axes are those of the station's `chamber`."""

    @abstractmethod
    def go_to(self, targets: Mapping[str, float]) -> None:
        """Move together and settle. Targets are the controller's own: "y" and "z" in metres, "phi" in degrees."""
