"""The base-station simulator that holds a call with a handset."""

from abc import abstractmethod
from dataclasses import dataclass

from otalab.standards.bands import Channel

from .base import Instrument
from .capability import Capability
from .quantities import Dbm


@dataclass(frozen=True)
class CallSettings:
    """The call to make: its channel, and how much of it the uplink fills."""

    channel: Channel
    uplink_resource_blocks: int | None = None  # LTE; None for the whole carrier


@dataclass(frozen=True)
class ErrorRate:
    """The outcome of one error count."""

    rate: float  # a fraction: BER, class II RBER, or the throughput lost
    samples: int  # bits or subframes that counted; GSM's erased frames do not


class UplinkPower(Capability):
    """A capability of a call box: it measures the power that the DUT transmits."""

    ability = "measure the DUT's uplink power"

    @abstractmethod
    def read_power_dbm(self) -> float | None:
        """The uplink power in dBm (burst power for GSM). None if it is below the receiver's range."""


class ErrorCounting(Capability):
    """A capability of a call box: it measures the error rate of the DUT's receiver."""

    ability = "count the DUT's receive errors"

    @abstractmethod
    def measure_errors(self, samples: int) -> ErrorRate:
        """The error rate over at least this many bits or subframes."""


class CallBox(Instrument):
    """The station's `call_box`: a base-station simulator that holds a call with the DUT.

    Levels are the total downlink power at the connector. Readings raise CallDropped without a call.
    """

    optional_capabilities = (UplinkPower, ErrorCounting)
    min_level_dbm: float = -130.0

    @classmethod
    @abstractmethod
    def check_support(cls, settings: CallSettings) -> None:
        """Raise SettingError if this family cannot make such a call."""

    @abstractmethod
    def start_cell(self, settings: CallSettings, level_dbm: Dbm) -> None:
        """Transmit with the standard's settings. A call in the same band is handed over."""

    @abstractmethod
    def connect(self) -> bool:
        """Set up the call, looped back and at the DUT's full power. False if the DUT does not answer."""

    @abstractmethod
    def is_connected(self) -> bool:
        """Whether the call is up."""

    @abstractmethod
    def set_level(self, level_dbm: Dbm) -> None:
        """Set the downlink's level."""

    def read_power_dbm(self) -> float | None:
        """The uplink power in dBm, or None if it is below the receiver's range. Needs `UplinkPower`."""
        raise self.lacks(UplinkPower)

    def measure_errors(self, samples: int) -> ErrorRate:
        """The error rate over at least this many bits or subframes. Needs `ErrorCounting`."""
        raise self.lacks(ErrorCounting)


class SignalReports(Capability):
    """A capability of a call box: it passes on the received signal strength that the DUT reports."""

    ability = "pass on the signal strength that the DUT reports"
    report_interval_s = 0.5

    @classmethod
    @abstractmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        """Whether the DUT's reports can be read in such a call."""

    @abstractmethod
    def read_report_dbm(self) -> float | None:
        """The latest report, up to an interval old and on the DUT's own scale. None if there is none.

        Above or below the range that can be reported, it is plus or minus infinity.
        """


class BeamLock(Capability):
    """A capability of a call box: it freezes the beams of a DUT that steers them.

    A new call starts with the beams free.
    """

    ability = "lock the DUT's beams"

    @abstractmethod
    def lock_beams(self, locked: bool) -> None:
        """Make the DUT hold its present receive and transmit beams, or let it steer again."""
