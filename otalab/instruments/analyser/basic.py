"""Analysers that cannot report an overload, and whose channel power is a paid option: otalab does both."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import ClassVar

import numpy as np

from otalab.errors import MeasurementError
from otalab.instruments.driver import ScpiOptions
from otalab.instruments.session import number
from otalab.pattern import FloatArray
from otalab.standards.technologies import Burst
from otalab.units import format_frequency

from .ranging import NOISE_BANDWIDTH_RATIO, SWEEP_S, RangingAnalyser, Settings, widest_filter_hz
from .traces import free_running_burst_dbm, integrated_power_dbm, mean_power_dbm, summed_power_dbm

_WIDEST_RBW_HZ = 1_000_000
_RBWS_PER_CHANNEL = 100  # at least, where the steps allow
_POINTS_PER_RBW = 5  # a tone between two points then reads at most 0.12 dB low
_REFERENCE_HEADER = "DISP:WINDOW:TRAC:Y:SCAL:RLEV"
_LOWEST_HZ = 9e3
_SURVEY_FROM_HZ = 10e6  # clear of the analyser's own oscillator at 0 Hz


class BasicOptions(ScpiOptions):
    """The station-file keys of an analyser that cannot report an overload."""

    survey: bool = True  # after each reading, look over the whole band for a signal that overloads the mixer


class BasicAnalyser(RangingAnalyser):
    """The base of a driver for an analyser with neither an overload flag nor channel power.

    It finds overloads from the trace's peak and from a survey of the whole band, sums channel power from the trace, and
    finds bursts without a trigger. Settings are read back, as these families clamp and ignore without a word.

    Write `reset` as for `RangingAnalyser`, and `choose_detector`, `run_sweep` and `read_trace_dbm`. Beside
    `attenuations_db`, these class attributes describe the family:

    - `highest_hz`: each model's highest frequency, by the start of its name in capitals.
    - `rbw_header`, `vbw_header`: the commands that set the resolution and the video bandwidth in Hz.
    - `attenuation_header`: the command that sets the input attenuation in dB.
    - `mixer_level_dbm`: the highest reference level without attenuation. More behind the attenuator is an overload.
    """

    Options = BasicOptions
    points_range = (601, 601)  # fixed, at this or more
    highest_hz: ClassVar[Mapping[str, float]]
    rbw_header: ClassVar[str]
    vbw_header: ClassVar[str]
    attenuation_header: ClassVar[str]
    mixer_level_dbm: ClassVar[float] = -10

    _peak_dbm = -math.inf
    _trace_points = 0

    @abstractmethod
    def choose_detector(self, peak: bool) -> None:
        """Select the positive-peak detector if `peak`, and otherwise the one that gives RMS power."""

    @abstractmethod
    def run_sweep(self, sweep_s: float) -> None:
        """Run one fresh sweep, whose stated time is `sweep_s` seconds, and return once it has ended."""

    @abstractmethod
    def read_trace_dbm(self) -> FloatArray:
        """Read the whole trace of the last sweep, in dBm."""

    def frequency_range_hz(self) -> tuple[float, float]:
        """The lowest and the highest frequency in Hz, from the model's name and `highest_hz`."""
        for model, highest_hz in self.highest_hz.items():
            if self.identity.model.upper().startswith(model):
                return _LOWEST_HZ, highest_hz
        raise self.scpi.error(f"is a {self.identity.model}, whose frequency range this driver does not know")

    def make_safe(self) -> None:
        """It radiates nothing, and never waits for a trigger."""

    def channel_settings(self, frequency_hz: float, bandwidth_hz: float) -> Settings:
        rbw_hz = widest_filter_hz(bandwidth_hz / _RBWS_PER_CHANNEL)
        return Settings(frequency_hz, bandwidth_hz, rbw_hz, channel_hz=bandwidth_hz)

    def burst_sweep_s(self, burst: Burst) -> float:
        """The sweep time in seconds that holds one whole burst, wherever in the frame it starts.

        The sweep runs free, as these families cannot tell a missed trigger from a finished sweep.
        """
        return burst.period_s + super().burst_sweep_s(burst)

    def parts_of_sweep(self, start_hz: float, stop_hz: float, rbw_hz: float) -> Iterator[Settings]:
        """Split a span into sweeps so narrow that the fixed trace has five points per resolution bandwidth."""
        widest_hz = (self.points_range[0] - 1) * rbw_hz / _POINTS_PER_RBW
        count = math.ceil((stop_hz - start_hz) / widest_hz)
        if count:
            # Even edges put each centre on a whole number of Hz.
            edges_hz = (2 * np.round(np.linspace(start_hz, stop_hz, count + 1) / 2)).tolist()
        else:
            edges_hz = [start_hz, stop_hz]
        for first_hz, last_hz in pairwise(edges_hz):
            yield Settings((first_hz + last_hz) / 2, last_hz - first_hz, rbw_hz)

    def apply(self, settings: Settings, peak: bool = False) -> float:
        """Send all of `settings` with the RMS detector, or the `peak` one. Return the sweep time in seconds."""
        scpi, rbw_hz = self.scpi, settings.rbw_hz or _WIDEST_RBW_HZ
        if rbw_hz > _WIDEST_RBW_HZ:
            needed = f"this needs a resolution bandwidth of {format_frequency(rbw_hz)}"
            raise MeasurementError(f"{self.name}: {needed}, and {self.dialect.family} ends at 1 MHz")
        scpi.set("FREQ:SPAN 0")  # a wide span would hold the centre away from the ends of the band
        scpi.set_number("FREQ:CENT", settings.centre_hz, tolerance=1)
        scpi.set_number("FREQ:SPAN", settings.span_hz, tolerance=2)
        scpi.set_number(self.rbw_header, rbw_hz)
        scpi.set(f"{self.vbw_header} {number(3 * rbw_hz)}")
        self.choose_detector(peak)
        if settings.sweep_s and not settings.span_hz:
            return scpi.set_number("SWE:TIME", settings.sweep_s, tolerance=settings.sweep_s / 10)
        scpi.set("SWE:TIME:AUTO ON")
        return self.at_least("SWE:TIME", settings.sweep_s or SWEEP_S)

    def attenuate(self, attenuation_db: int, settings: Settings) -> None:
        """Each of the attenuation and the reference level can limit or move the other, so both are read back last."""
        scpi, reference_dbm = self.scpi, attenuation_db + self.mixer_level_dbm
        scpi.set(f"{self.attenuation_header} {attenuation_db}", f"{_REFERENCE_HEADER} {number(reference_dbm)}")
        scpi.set_number(self.attenuation_header, attenuation_db)
        if abs((actual_dbm := scpi.query_number(f"{_REFERENCE_HEADER}?")) - reference_dbm) > 0.011:
            raise scpi.error(f"its reference level was set to {reference_dbm:g} dBm but reads back {actual_dbm:g}")

    def watched_queries(self, settings: Settings) -> tuple[str, ...]:
        return ("FREQ:CENT?", "FREQ:SPAN?", f"{self.rbw_header}?")

    def acquire(self, settings: Settings) -> bool:
        self.run_sweep(self._sweep_s)
        return True

    def fetch(self, settings: Settings) -> FloatArray:
        """Read the last sweep's trace in dBm, and note the strongest signal for `is_overloaded`."""
        trace_dbm = self._whole_trace_dbm()
        self._peak_dbm = float(trace_dbm.max())
        if settings.channel_hz:
            self._peak_dbm = max(self._peak_dbm, self._channel_power_dbm(trace_dbm, settings))
        if self.options.survey:
            self._peak_dbm = max(self._peak_dbm, self._survey_peak_dbm(settings))
        self.confirm()
        return trace_dbm

    def _survey_peak_dbm(self, settings: Settings) -> float:
        """Sweep the whole band for the power at the mixer, then go back to `settings`."""
        highest_hz = self.frequency_range_hz()[1]
        whole_band = Settings((highest_hz + _SURVEY_FROM_HZ) / 2, highest_hz - _SURVEY_FROM_HZ)
        self._leave_settings()
        self.run_sweep(self.apply(whole_band, peak=True))
        peak_dbm = summed_power_dbm(self._whole_trace_dbm())
        self._enter_settings(settings, self._attenuation_db)
        return peak_dbm

    def _whole_trace_dbm(self) -> FloatArray:
        trace_dbm = self.read_trace_dbm()
        if trace_dbm.size < self.points_range[0] or self._trace_points not in (0, trace_dbm.size):
            self.scpi.close()
            raise self.scpi.error(f"returned a trace of {trace_dbm.size} points")
        self._trace_points = trace_dbm.size
        return trace_dbm

    def is_overloaded(self) -> bool:
        return self._peak_dbm > self._attenuation_db + self.mixer_level_dbm

    def _channel_power_dbm(self, trace_dbm: FloatArray, settings: Settings) -> float:
        return integrated_power_dbm(trace_dbm, settings.span_hz, NOISE_BANDWIDTH_RATIO * (settings.rbw_hz or 1))

    def power_dbm(self, values: FloatArray, settings: Settings) -> float | None:
        if settings.channel_hz:
            return self._channel_power_dbm(values, settings)
        if settings.useful_s is None or settings.trigger_dbm is None:
            return mean_power_dbm(values)
        power_dbm = free_running_burst_dbm(values, self._sweep_s, settings.useful_s)
        return power_dbm if power_dbm is not None and power_dbm >= settings.trigger_dbm else None
