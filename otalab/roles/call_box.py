"""The base-station simulator that holds a call with a handset."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from otalab.standards.bands import Channel

from .base import Instrument


@dataclass(frozen=True)
class CallSettings:
    channel: Channel
    uplink_resource_blocks: int | None = None  # LTE; None for the whole carrier


@dataclass(frozen=True)
class ErrorRate:
    rate: float  # a fraction: BER, class II RBER, or the throughput lost
    samples: int  # bits or subframes that counted; GSM's erased frames do not


class CallBox(Instrument):
    """Levels are the total downlink power at the connector. Readings raise CallDropped without a call."""

    min_level_dbm: float = -130.0

    @classmethod
    @abstractmethod
    def check_support(cls, settings: CallSettings) -> None:
        """Raise SettingError if this family cannot make such a call."""

    @abstractmethod
    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        """Transmit with the standard's settings. A call in the same band is handed over."""

    @abstractmethod
    def connect(self) -> bool:
        """Set up the call, looped back and at the DUT's full power. False if the DUT does not answer."""

    @abstractmethod
    def is_connected(self) -> bool: ...

    @abstractmethod
    def set_level(self, level_dbm: float) -> None: ...

    @abstractmethod
    def read_power_dbm(self) -> float | None:
        """The uplink power (burst power for GSM). None if it is below the receiver's range."""

    @abstractmethod
    def measure_errors(self, samples: int) -> ErrorRate:
        """Send at least this many bits or subframes."""


class SignalReports(ABC):
    """A capability of a call box: it passes on the received signal strength that the DUT reports."""

    report_interval_s = 0.5

    @classmethod
    @abstractmethod
    def has_reports(cls, settings: CallSettings) -> bool: ...

    @abstractmethod
    def read_report_dbm(self) -> float | None:
        """The latest report, up to an interval old and on the DUT's own scale. None if there is none.

        Above or below the range that can be reported, it is plus or minus infinity.
        """


class BeamLock(ABC):
    """A capability of a call box. A new call starts with the beams free."""

    @abstractmethod
    def lock_beams(self, locked: bool) -> None:
        """Make the DUT hold its present receive and transmit beams, or let it steer again."""
