"""Sources and receivers."""

from abc import abstractmethod
from collections.abc import Iterable

from otalab.pattern import ComplexArray, FloatArray
from otalab.standards.technologies import Burst

from .base import Instrument
from .capability import Capability
from .quantities import Dbm, DbmOrNone, Hertz, HertzList, WidthHertz


class CorrectionStatus(Capability):
    """A capability of a VNA: it tells whether its own error correction is on."""

    ability = "tell whether its own calibration is on"

    @abstractmethod
    def is_corrected(self) -> bool:
        """Whether a calibration of its own is on, as reflection measurements need."""


class ReceiverRatios(Capability):
    """A capability of a VNA: it listens to a DUT that has its own transmitter."""

    ability = "measure the ratio of two receivers with its source off"

    @abstractmethod
    def measure_ratio(self) -> ComplexArray:
        """One sweep with the source off: the wave into port 2 over the wave into port 1."""


class NetworkAnalyser(Instrument):
    """The station's `vna`: it measures complex S-parameters at a list of frequencies."""

    optional_capabilities = (CorrectionStatus,)

    @abstractmethod
    def configure(self, frequencies_hz: HertzList, power_dbm: Dbm, if_bandwidth_hz: WidthHertz) -> None:
        """Sweep exactly these rising frequencies, with the source on."""

    @abstractmethod
    def measure(self, parameter: str = "S21") -> ComplexArray:
        """One fresh sweep: a complex voltage ratio for each frequency."""

    def is_corrected(self) -> bool:
        """Whether a calibration of its own is on. Needs `CorrectionStatus`."""
        raise self.lacks(CorrectionStatus)

    def why_uncorrected(self, parameter: str) -> str | None:
        """Why its own calibration does not hold for this S-parameter in the configured sweep; None if it does.

        It needs `CorrectionStatus`. The reason is a clause, such as "its correction is off".
        """
        return None if self.is_corrected() else "its correction is off"


class SignalGenerator(Instrument):
    """The station's `generator`: a source of unmodulated carriers."""

    @abstractmethod
    def transmit_cw(self, frequency_hz: Hertz, power_dbm: Dbm) -> None:
        """Transmit an unmodulated carrier, and return once it is on and levelled."""


class ChannelPower(Capability):
    """A capability of an analyser: it measures the power of a modulated signal within a bandwidth."""

    ability = "measure the power in a channel"

    @abstractmethod
    def configure_channel(self, frequency_hz: Hertz, bandwidth_hz: WidthHertz) -> None:
        """Prepare to read the mean power within a channel."""


class BurstPower(Capability):
    """A capability of an analyser: it measures the power within the bursts of a pulsed signal."""

    ability = "measure the power of a burst"

    @abstractmethod
    def configure_burst(self, frequency_hz: Hertz, burst: Burst, trigger_dbm: DbmOrNone) -> None:
        """Prepare to read the mean power over a burst's useful part.

        Without a trigger level it runs free, for the noise.
        """


class FramedPower(Capability):
    """A capability of an analyser: it measures a signal that has gaps in each frame, such as a TDD carrier."""

    ability = "measure a signal with gaps"

    @abstractmethod
    def configure_framed_channel(self, frequency_hz: Hertz, bandwidth_hz: WidthHertz, frame_s: float) -> None:
        """Prepare to read the mean power within a channel, over so many frames that the gaps average out."""

    @abstractmethod
    def read_duty_cycle(self, frequency_hz: Hertz, bandwidth_hz: WidthHertz, frame_s: float) -> float | None:
        """The mean power over the power while the signal is on. None if it is too weak to show gaps.

        Configure anew after it.
        """


class SpectrumSweep(Capability):
    """A capability of an analyser: it gives the spectrum over a range of frequencies."""

    ability = "sweep a spectrum"

    @abstractmethod
    def sweep(
        self, start_hz: Hertz, stop_hz: Hertz, resolution_bandwidth_hz: WidthHertz
    ) -> tuple[FloatArray, FloatArray]:
        """Frequencies in Hz at most one bandwidth apart, and the RMS power in dBm at each. Configure anew after it."""


class SpectrumAnalyser(Instrument):
    """The station's `analyser`. Configure one kind of reading, then take as many as needed."""

    optional_capabilities = (ChannelPower, BurstPower, SpectrumSweep)
    narrowest_filter_hz: float = 100  # the resolution bandwidth that every model of the family can go down to

    @abstractmethod
    def configure_tone(self, frequency_hz: Hertz) -> None:
        """Prepare to read the power of an unmodulated carrier."""

    def configure_channel(self, frequency_hz: Hertz, bandwidth_hz: WidthHertz) -> None:
        """Prepare to read the mean power within a channel. Needs `ChannelPower`."""
        raise self.lacks(ChannelPower)

    def configure_burst(self, frequency_hz: Hertz, burst: Burst, trigger_dbm: DbmOrNone) -> None:
        """Prepare to read the mean power over a burst's useful part. Needs `BurstPower`."""
        raise self.lacks(BurstPower)

    @abstractmethod
    def read_power_dbm(self) -> float | None:
        """A fresh reading in dBm, never an overloaded one. None if no burst reached the trigger level."""

    def sweep(
        self, start_hz: Hertz, stop_hz: Hertz, resolution_bandwidth_hz: WidthHertz
    ) -> tuple[FloatArray, FloatArray]:
        """A spectrum: frequencies in Hz, and the RMS power in dBm at each. Needs `SpectrumSweep`."""
        raise self.lacks(SpectrumSweep)

    def sweep_each(self, sweeps: Iterable[tuple[float, float, float]]) -> list[tuple[FloatArray, FloatArray]]:
        """A spectrum for each start, stop and resolution bandwidth in Hz, while the input stays as it is."""
        return [self.sweep(*sweep) for sweep in sweeps]

    def read_beside_dbm(self, strong_dbm: Dbm) -> float:
        """A steady reading in dBm, while a signal of `strong_dbm` is at the input but outside the channel.

        The attenuation which that signal needs may lift the noise into the reading. Other readings refuse that; here
        the caller must find out how much of it is noise.
        """
        return self.read_steady_power_dbm()

    def read_steady_power_dbm(self) -> float:
        """A reading in dBm that needs no trigger, and so always has a value."""
        power_dbm = self.read_power_dbm()
        if power_dbm is None:
            raise self.error("gave no reading")
        return power_dbm


class PowerSensor(Instrument):
    """The station's `power_sensor`: a broadband receiver of mean power."""

    @property
    @abstractmethod
    def lowest_dbm(self) -> float:
        """The level in dBm under which a reading is None."""

    @abstractmethod
    def zero(self) -> None:
        """Zero the sensor. Call it with the RF off."""

    @abstractmethod
    def configure(self, frequency_hz: Hertz) -> None:
        """Prepare to read a signal at this frequency."""

    @abstractmethod
    def read_power_dbm(self) -> float | None:
        """The mean power in dBm of everything that arrives. None if it is lost in the sensor's noise."""
