"""Sources and receivers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from otalab.pattern import ComplexArray, FloatArray
from otalab.standards.technologies import Burst

from .base import Instrument


class NetworkAnalyser(Instrument):
    @abstractmethod
    def configure(self, frequencies_hz: Sequence[float], power_dbm: float, if_bandwidth_hz: float) -> None:
        """Sweep exactly these rising frequencies, with the source on."""

    @abstractmethod
    def measure(self, parameter: str = "S21") -> ComplexArray:
        """One fresh sweep: a value for each frequency."""

    @abstractmethod
    def is_corrected(self) -> bool:
        """Whether a calibration of its own is on, as reflection measurements need."""


class ReceiverRatios(ABC):
    """A capability of a VNA: it listens to a DUT that has its own transmitter."""

    @abstractmethod
    def measure_ratio(self) -> ComplexArray:
        """One sweep with the source off: the wave into port 2 over the wave into port 1."""


class SignalGenerator(Instrument):
    @abstractmethod
    def transmit_cw(self, frequency_hz: float, power_dbm: float) -> None:
        """Return once the unmodulated carrier is on and levelled."""


class SpectrumAnalyser(Instrument):
    """Configure one kind of reading, then take as many as needed."""

    @abstractmethod
    def configure_tone(self, frequency_hz: float) -> None:
        """The power of an unmodulated carrier."""

    @abstractmethod
    def configure_channel(self, frequency_hz: float, bandwidth_hz: float) -> None:
        """The mean power within a channel."""

    @abstractmethod
    def configure_burst(self, frequency_hz: float, burst: Burst, trigger_dbm: float | None) -> None:
        """The mean power over a burst's useful part. Without a trigger level: free-running, for the noise."""

    @abstractmethod
    def read_power_dbm(self) -> float | None:
        """A fresh reading, never an overloaded one. None if no burst reached the trigger level."""

    @abstractmethod
    def sweep(self, start_hz: float, stop_hz: float, resolution_bandwidth_hz: float) -> tuple[FloatArray, FloatArray]:
        """Frequencies at most one bandwidth apart, and the RMS power in dBm at each. Configure anew after it."""

    def read_steady_power_dbm(self) -> float:
        """A reading that needs no trigger, and so always has a value."""
        power_dbm = self.read_power_dbm()
        if power_dbm is None:
            raise self.error("gave no reading")
        return power_dbm


class PowerSensor(Instrument):
    @property
    @abstractmethod
    def lowest_dbm(self) -> float:
        """The level under which a reading is None."""

    @abstractmethod
    def zero(self) -> None:
        """Call it with the RF off."""

    @abstractmethod
    def configure(self, frequency_hz: float) -> None: ...

    @abstractmethod
    def read_power_dbm(self) -> float | None:
        """The mean power of everything that arrives. None if it is lost in the sensor's noise."""
