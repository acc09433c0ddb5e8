"""Keysight X-series analysers (CXA, EXA, MXA, PXA, UXA)."""

import math

import numpy as np

from otalab.errors import MeasurementError
from otalab.pattern import FloatArray
from otalab.roles import SpectrumAnalyser
from otalab.standards.technologies import Burst

from ..driver import ScpiDriver
from ..session import Dialect, number
from .traces import burst_power_dbm, mean_power_dbm

_TONE_BANDWIDTH_HZ = 30e3  # wide enough for source and analyser to do without a common reference
_SWEEP_S = 0.02
_READ_OUT_S = 0.015
_ATTENUATIONS_DB = range(10, 71, 10)
_OVERLOAD_BITS = 16 | 32
_NO_RESULT_DBM = -500  # the family writes -999 where it has no result
_TRIGGER_WAIT_S = 0.5
_MAX_POINTS = 20001


class KeysightXSeries(ScpiDriver, SpectrumAnalyser):
    dialect = Dialect("a Keysight X-series analyser", r"^(keysight|agilent)[^,]*,\s*N90[0-4]\d")
    simulator = "keysight-x-series"

    _channel_power = False
    _burst: Burst | None = None
    _swept: tuple[float, float, float, int] | None = None
    _sweep_s = _SWEEP_S
    _attenuation_db = _ATTENUATIONS_DB[0]

    def reset(self) -> None:
        self._swept = None
        self.preset()
        self.scpi.set("INIT:CONT OFF", "INST:SEL SA", wait=False)

    def make_safe(self) -> None:
        self.scpi.set("ABOR", wait=False)

    def configure_tone(self, frequency_hz: float) -> None:
        self._zero_span(frequency_hz, _TONE_BANDWIDTH_HZ, 3 * _TONE_BANDWIDTH_HZ, _SWEEP_S, points=101)

    def configure_burst(self, frequency_hz: float, burst: Burst, trigger_dbm: float | None) -> None:
        sweep_s = round(1.4 * burst.useful_s, 6)
        self._zero_span(frequency_hz, burst.resolution_bandwidth_hz, burst.video_bandwidth_hz, sweep_s, 501)
        if trigger_dbm is not None:
            self.scpi.set("TRIG:SOUR VID", f"TRIG:VID:LEV {number(round(trigger_dbm, 1))}")
            self._burst = burst

    def configure_channel(self, frequency_hz: float, bandwidth_hz: float) -> None:
        self._begin("CHP", frequency_hz)
        self.scpi.set_number("CHP:BAND:INT", bandwidth_hz, tolerance=1)
        self.scpi.set(f"CHP:FREQ:SPAN {number(1.5 * bandwidth_hz)}", "CHP:AVER OFF")
        self._sweep_s = self.scpi.query_number("CHP:SWE:TIME?")
        if self._sweep_s < _SWEEP_S:  # only ever slower than the analyser's own choice, which is calibrated
            self._sweep_s = self.scpi.set_number("CHP:SWE:TIME", _SWEEP_S, tolerance=_SWEEP_S / 10)

    def _zero_span(self, frequency_hz: float, rbw_hz: float, vbw_hz: float, sweep_s: float, points: int) -> None:
        self._begin("SAN", frequency_hz)
        self.scpi.set("FREQ:SPAN 0", "DET:TRAC1 AVER", "AVER:TYPE RMS", "TRIG:SOUR IMM", "UNIT:POW DBM")
        self.scpi.set_number("BAND:RES", rbw_hz, tolerance=rbw_hz / 10)
        self.scpi.set(f"BAND:VID {number(vbw_hz)}", f"SWE:POIN {points}")
        self._sweep_s = self.scpi.set_number("SWE:TIME", sweep_s, tolerance=sweep_s / 10)

    def _begin(self, measurement: str, frequency_hz: float) -> None:
        """CONF presets the measurement, so everything is set after it."""
        self._channel_power, self._burst, self._swept = measurement == "CHP", None, None
        self.scpi.set(f"CONF:{measurement}", "INIT:CONT OFF", "ABOR", wait=False)
        self.scpi.set("FORM REAL,32", "FORM:BORD NORM")
        self.scpi.set_number("FREQ:CENT", frequency_hz, tolerance=1)
        self._attenuate(_ATTENUATIONS_DB[0])

    def _attenuate(self, attenuation_db: int) -> None:
        self.scpi.set_number("POW:ATT", attenuation_db)
        self._attenuation_db = attenuation_db
        self.scpi.query("STAT:QUES:INT?")  # forget overloads latched before now

    def sweep(self, start_hz: float, stop_hz: float, resolution_bandwidth_hz: float) -> tuple[FloatArray, FloatArray]:
        frequencies_hz = np.linspace(start_hz, stop_hz, math.ceil((stop_hz - start_hz) / resolution_bandwidth_hz) + 1)
        levels_dbm = []
        for part_hz in np.array_split(frequencies_hz, math.ceil(frequencies_hz.size / _MAX_POINTS)):
            settings = (float(part_hz[0]), float(part_hz[-1]), resolution_bandwidth_hz, part_hz.size)
            if settings != self._swept:
                self._set_up_sweep(*settings)
            values = self._read_values()
            if values is None or values.size != part_hz.size:
                raise self.scpi.error(f"did not return the {part_hz.size} points of its sweep")
            levels_dbm.append(values)
        return frequencies_hz, np.concatenate(levels_dbm)

    def _set_up_sweep(self, start_hz: float, stop_hz: float, rbw_hz: float, points: int) -> None:
        self._begin("SAN", round((start_hz + stop_hz) / 2))
        self.scpi.set_number("FREQ:SPAN", round(stop_hz - start_hz), tolerance=1)
        self.scpi.set("DET:TRAC1 AVER", "AVER:TYPE RMS", "TRIG:SOUR IMM", "UNIT:POW DBM", f"SWE:POIN {points}")
        self.scpi.set_number("BAND:RES", rbw_hz, tolerance=rbw_hz / 100)
        self._sweep_s = self.scpi.query_number("SWE:TIME?")
        self._swept = (start_hz, stop_hz, rbw_hz, points)

    def read_power_dbm(self) -> float | None:
        values = self._read_values()
        if values is None:
            return None
        if self._channel_power:
            return float(values[0])
        if self._burst is None:
            return mean_power_dbm(values)
        return burst_power_dbm(values, self._sweep_s, self._burst.useful_s)

    def _read_values(self) -> FloatArray | None:
        """Sweeps again with more attenuation for as long as it is overloaded."""
        for attenuation_db in range(self._attenuation_db, _ATTENUATIONS_DB.stop, _ATTENUATIONS_DB.step):
            if attenuation_db != self._attenuation_db:
                self._attenuate(attenuation_db)
            if not self._sweep():
                return None
            query = "STAT:QUES:INT:COND?;:STAT:QUES:INT?"  # now, and at any time since the last reading
            states = [int(self.scpi.parse_number(part, query)) for part in self.scpi.query(query).split(";")]
            if not any(state & _OVERLOAD_BITS for state in states):
                return self._fetch()
        raise MeasurementError(f"{self.name}: overloaded even at full attenuation; add an attenuator and calibrate")

    def _sweep(self) -> bool:
        expected_s = self._sweep_s + _READ_OUT_S
        if self.scpi.complete("INIT:IMM", expected_s, expected_s + _TRIGGER_WAIT_S if self._burst else None):
            return True
        self.make_safe()
        if self._burst is None:
            raise self.scpi.error("the sweep did not finish")
        return False

    def _fetch(self) -> FloatArray:
        values = self.scpi.query_array("FETC:CHP?" if self._channel_power else "TRAC:DATA? TRACE1", ">f4")
        if not (_NO_RESULT_DBM < values.min() <= values.max() < 100):
            raise self.scpi.error("has no valid result for this sweep")
        return values
