"""What a meter needs of its connection with the DUT, whatever keeps that up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from otalab.procedures.sampling.places import Place, Value
from otalab.roles import CallSettings, ErrorRate, SignalReports


@dataclass
class ActiveSettings:
    """Whose settings the instruments have now. The jobs of one pass share it."""

    call: CallSettings | None = None
    analyser: object = None  # the meter that tuned it
    link: object = None  # the one that was used last


class DutLink(Protocol):
    """Keeps a DUT transmitting and receiving while it is turned. Levels are in dBm at the instrument's connector."""

    active: ActiveSettings

    @property
    def lowest_dbm(self) -> float:
        """The lowest downlink level that can be set."""

    @property
    def highest_dbm(self) -> float:
        """The highest downlink level that may be set. The link is held at it between measurements."""

    @property
    def reports(self) -> SignalReports | None:
        """The source of the DUT's own signal reports, or None if this link has none."""

    def silence(self) -> None:
        """End the link, so that the DUT does not transmit."""

    def start(self) -> None:
        """Set up the link, with the DUT at full power. Does nothing if another job of the pass has done so."""

    def activate(self) -> None:
        """Bring the DUT to this link's channel, if another job of the pass has had it elsewhere."""

    def remember(self, place: Place, strength_db: float) -> None:
        """Note how strong the link was at a place, so that a lost one can be set up where it was strongest."""

    def read_at(self, place: Place, read: Callable[[int], Value]) -> Value | None:
        """Go to the place and give what `read` gives there, restoring the link if it is lost.

        `read` is told how often it has been lost here. The result is None if the link holds elsewhere but never here.
        """

    def power_dbm(self) -> float | None:
        """The DUT's power as the link's own instrument reads it, or None if it is too weak."""

    def set_level(self, level_dbm: float) -> None:
        """Set the downlink level."""

    def errors(self, level_dbm: float, samples: int) -> ErrorRate:
        """The DUT's error rate at a downlink level, over at least this many bits or subframes."""
