"""What every analyser driver does alike: the kinds of reading, and finding the attenuation for each."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from otalab.errors import MeasurementError
from otalab.instruments.driver import ScpiDriver
from otalab.pattern import FloatArray
from otalab.roles import SpectrumAnalyser
from otalab.standards.technologies import Burst
from otalab.units import to_db

from .traces import burst_power_dbm, mean_power_dbm

SWEEP_S = 0.02
READ_OUT_S = 0.015
_TONE_BANDWIDTH_HZ = 30e3  # wide enough for source and analyser to do without a common reference
_LEVEL_RANGE_DBM = (-500, 100)  # some families write -999 where they have no result
_TRIGGER_WAIT_S = 0.5
_CLEAR_OF_NOISE_DBM_PER_HZ = -130.0  # 20 dB above an ordinary analyser's noise without attenuation


@dataclass(frozen=True)
class Settings:
    """One kind of sweep. What is None is left to the analyser."""

    centre_hz: float
    span_hz: float = 0
    rbw_hz: float | None = None
    vbw_hz: float | None = None
    sweep_s: float | None = None
    points: int | None = None
    channel_hz: float | None = None  # the power within this bandwidth is wanted, not a trace
    trigger_dbm: float | None = None
    useful_s: float | None = None  # of the burst that passes the trigger level


class RangingAnalyser(ScpiDriver, SpectrumAnalyser):
    attenuations_db: ClassVar[tuple[int, ...]]
    points_range: ClassVar[tuple[int, int]]

    _settings: Settings | None = None
    _sweep_s = SWEEP_S
    _attenuation_db = 0

    @abstractmethod
    def apply(self, settings: Settings) -> float:
        """Set all but the attenuation, with an RMS detector; give the sweep time."""

    @abstractmethod
    def attenuate(self, attenuation_db: int, settings: Settings) -> None: ...

    @abstractmethod
    def is_overloaded(self) -> bool:
        """Now, or at any time since this was last asked."""

    @abstractmethod
    def fetch(self, settings: Settings) -> FloatArray:
        """In dBm: the trace, or the channel's power as the first value."""

    def make_safe(self) -> None:
        self.scpi.set("ABOR", wait=False)

    def configure_tone(self, frequency_hz: float) -> None:
        self._configure(Settings(frequency_hz, 0, _TONE_BANDWIDTH_HZ, 3 * _TONE_BANDWIDTH_HZ, SWEEP_S, points=101))

    def configure_channel(self, frequency_hz: float, bandwidth_hz: float) -> None:
        self._configure(Settings(frequency_hz, 1.5 * bandwidth_hz, channel_hz=bandwidth_hz))

    def configure_burst(self, frequency_hz: float, burst: Burst, trigger_dbm: float | None) -> None:
        rbw_hz, vbw_hz = burst.resolution_bandwidth_hz, burst.video_bandwidth_hz
        useful_s = None if trigger_dbm is None else burst.useful_s
        sweep_s = round(self.burst_sweep_s(burst), 6)
        self._configure(Settings(frequency_hz, 0, rbw_hz, vbw_hz, sweep_s, 501, None, trigger_dbm, useful_s))

    def burst_sweep_s(self, burst: Burst) -> float:
        return 1.4 * burst.useful_s

    def _configure(self, settings: Settings) -> None:
        if settings != self._settings:
            self._settings = None
            self._sweep_s = self.apply(settings)
            self._set_attenuation(self.attenuations_db[0], settings)
            self._settings = settings

    def _set_attenuation(self, attenuation_db: int, settings: Settings) -> None:
        self.attenuate(attenuation_db, settings)
        self._attenuation_db = attenuation_db

    def at_least(self, header: str, sweep_s: float) -> float:
        """Only ever slower than the analyser's own choice, which is calibrated."""
        own_s = self.scpi.query_number(f"{header}?")
        return own_s if own_s >= sweep_s else self.scpi.set_number(header, sweep_s, tolerance=sweep_s / 10)

    def sweep(self, start_hz: float, stop_hz: float, resolution_bandwidth_hz: float) -> tuple[FloatArray, FloatArray]:
        frequencies_hz, levels_dbm = [], []
        for settings in self.parts_of_sweep(start_hz, stop_hz, resolution_bandwidth_hz):
            self._configure(settings)
            values = self._read_values(settings)
            if values is None or settings.points not in (None, values.size):
                raise self.scpi.error(f"did not return the {settings.points} points of its sweep")
            frequencies_hz.append(settings.centre_hz + settings.span_hz * np.linspace(-0.5, 0.5, values.size))
            levels_dbm.append(values)
        once_hz, first = np.unique(np.concatenate(frequencies_hz), return_index=True)  # parts may share an end
        return once_hz, np.concatenate(levels_dbm)[first]

    def parts_of_sweep(self, start_hz: float, stop_hz: float, rbw_hz: float) -> Iterator[Settings]:
        fewest, most = self.points_range
        frequencies_hz = np.linspace(start_hz, stop_hz, max(math.ceil((stop_hz - start_hz) / rbw_hz) + 1, fewest))
        for part_hz in np.array_split(frequencies_hz, math.ceil(frequencies_hz.size / most)):
            first_hz, last_hz = float(part_hz[0]), float(part_hz[-1])
            yield Settings(round((first_hz + last_hz) / 2), round(last_hz - first_hz), rbw_hz, points=part_hz.size)

    def read_power_dbm(self) -> float | None:
        if (settings := self._settings) is None:
            raise self.error("has not been told what to read")
        was_raised = self._attenuation_db > self.attenuations_db[0]
        power_dbm = self._read_power_dbm(settings)
        if was_raised and self._is_drowned(power_dbm, settings):
            self._set_attenuation(self.attenuations_db[0], settings)
            power_dbm = self._read_power_dbm(settings)
        if self._is_drowned(power_dbm, settings):
            raise MeasurementError(
                f"{self.name}: overloaded by a signal outside the channel; the {self._attenuation_db} dB of "
                "attenuation that it takes would lift the noise into the reading. Remove it or add a filter"
            )
        return power_dbm

    def _is_drowned(self, power_dbm: float | None, settings: Settings) -> bool:
        """Whether added attenuation has raised the noise to where it counts."""
        clear_dbm = _CLEAR_OF_NOISE_DBM_PER_HZ + to_db(settings.channel_hz or settings.rbw_hz or 1)
        is_weak = power_dbm is None or power_dbm < clear_dbm + self._attenuation_db
        return is_weak and self._attenuation_db > self.attenuations_db[0]

    def _read_power_dbm(self, settings: Settings) -> float | None:
        values = self._read_values(settings)
        return None if values is None else self.power_dbm(values, settings)

    def power_dbm(self, values: FloatArray, settings: Settings) -> float | None:
        if settings.channel_hz is not None:
            return float(values[0])
        if values.size != settings.points:
            raise self.scpi.error(f"returned {values.size} of its trace's {settings.points} points")
        if settings.useful_s is None:
            return mean_power_dbm(values)
        return burst_power_dbm(values, self._sweep_s, settings.useful_s)

    def _read_values(self, settings: Settings) -> FloatArray | None:
        """Sweeps again with more attenuation for as long as it is overloaded. None if no trigger came."""
        for attenuation_db in self.attenuations_db[self.attenuations_db.index(self._attenuation_db) :]:
            if attenuation_db != self._attenuation_db:
                self._set_attenuation(attenuation_db, settings)
            values = self.fetch(settings) if self.acquire(settings) else None
            if self.is_overloaded():
                continue
            if values is not None and not _LEVEL_RANGE_DBM[0] < values.min() <= values.max() < _LEVEL_RANGE_DBM[1]:
                raise self.scpi.error("has no valid result for this sweep")
            return values
        raise MeasurementError(f"{self.name}: overloaded even at full attenuation; add an attenuator and calibrate")

    def acquire(self, settings: Settings) -> bool:
        """One fresh sweep. False if it waited in vain for its trigger."""
        expected_s = self._sweep_s + READ_OUT_S
        is_triggered = settings.trigger_dbm is not None
        if self.scpi.complete("INIT:IMM", expected_s, expected_s + _TRIGGER_WAIT_S if is_triggered else None):
            return True
        self.make_safe()
        if not is_triggered:
            raise self.scpi.error("the sweep did not finish")
        return False
