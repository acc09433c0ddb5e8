"""A Keysight N9030B analyser: swept and zero-span traces, and channel power."""

import math

import numpy as np

from otalab.pattern import FloatArray
from otalab.units import from_db, to_db

from ..front_end import ScpiFrontEnd, action
from ..model.room import THERMAL_NOISE_DBM_PER_HZ, Signal
from ..parser import Choice, Flag, Number, ScpiError

_HIGHEST_HZ = 50e9
_NOISE_FIGURE_DB = 22.0
_MIXER_LIMIT_DBM = -8.0
_OVERLOAD = 16
_DBUV_PER_DBM = 106.99
_LOG_AVERAGE_NOISE_DB = -2.51


def _share_within(signal: Signal, centre_hz: FloatArray | float, width_hz: float) -> FloatArray:
    """The part of a signal's power that falls inside a filter."""
    offset_hz = np.abs(np.asarray(centre_hz) - signal.frequency_hz)
    if signal.bandwidth_hz == 0:
        return np.asarray(offset_hz <= width_hz / 2, dtype=float)
    overlap_hz = np.clip((width_hz + signal.bandwidth_hz) / 2 - offset_hz, 0, min(width_hz, signal.bandwidth_hz))
    return np.asarray(overlap_hz / signal.bandwidth_hz, dtype=float)


def _mean_mw(signal: Signal) -> float:
    return signal.power_mw * (signal.burst_s / signal.period_s if signal.burst_s and signal.period_s else 1)


class XSeriesFrontEnd(ScpiFrontEnd):
    identity = "Keysight Technologies,N9030B,{serial},A.27.05"

    def define(self) -> None:
        self.define_data_format()
        self.setting("INSTrument[:SELect]", "mode", Choice("SA"))
        self.command("CONFigure:SANalyzer", action(lambda: self._configure("SAN")))
        self.command("CONFigure:CHPower", action(lambda: self._configure("CHP")))
        self.command("CONFigure", query=lambda _: self._measurement)
        self.setting("[SENSe:]FREQuency:CENTer", "centre", Number(13.255e9, 10, _HIGHEST_HZ, "HZ"), takes_s=0.01)
        self.setting("[SENSe:]FREQuency:SPAN", "SAN span", Number(26.49e9, 0, _HIGHEST_HZ, "HZ"))
        self.setting("[SENSe:]BANDwidth|BWIDth[:RESolution]", "SAN rbw", Number(3e6, 1, 8e6, "HZ"))
        self.setting("[SENSe:]BANDwidth|BWIDth:VIDeo", "SAN vbw", Number(3e6, 1, 50e6, "HZ"))
        self.setting("[SENSe:]SWEep:TIME", "SAN time", Number(0.05, 1e-6, 6000, "S"))
        self.setting("[SENSe:]SWEep:POINts", "SAN points", Number(1001, 1, 40001, step=1))
        detectors = Choice("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative")
        self.setting("[SENSe:]DETector:TRACe#", "SAN detector", detectors)
        self.setting("[SENSe:]AVERage:TYPE", "SAN average", Choice("LOG", "RMS", "SCALar"))
        self.setting("TRIGger[:SEQuence]:SOURce", "SAN trigger", Choice("IMMediate", "VIDeo"))
        self.setting("TRIGger[:SEQuence]:VIDeo:LEVel", "trigger level", Number(-25, -170, 30, "DBM"))
        self.setting("UNIT:POWer", "unit", Choice("DBM", "DBUV"))
        self.setting("[SENSe:]CHPower:BANDwidth|BWIDth:INTegration", "CHP width", Number(2e6, 100, 1e9, "HZ"))
        self.setting("[SENSe:]CHPower:FREQuency:SPAN", "CHP span", Number(3e6, 100, _HIGHEST_HZ, "HZ"))
        self.setting("[SENSe:]CHPower:AVERage[:STATe]", "CHP averaging", Flag(True))
        self.setting("[SENSe:]CHPower:SWEep:TIME", "CHP time", Number(0.001, 0.001, 4000, "S"))
        self.setting("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(10, 0, 70, "DB", 2))
        self.setting("DISPlay:WINDow#:TRACe:Y[:SCALe]:RLEVel", "reference", Number(0, -170, 30, "DBM"))
        self.setting("INITiate:CONTinuous", "continuous", Flag(True))
        self.command("INITiate[:IMMediate]", action(self._initiate))
        self.command("ABORt", action(self._abort))
        self.command("TRACe[:DATA]", query=self._trace)
        self.command("FETCh:CHPower", query=lambda _: self._fetch("CHP"))
        self.command("READ:CHPower", query=self._read_channel_power)
        self.command("STATus:QUEStionable:INTegrity:CONDition", query=lambda _: str(self._condition(self.now_s)))
        self.command("STATus:QUEStionable:INTegrity[:EVENt]", query=self._read_latched)

    def reset(self) -> None:
        super().reset()
        self._measurement = "SAN"
        self._latched = 0
        self._sweep_ends_s = -math.inf
        self._result: FloatArray | None = None
        self._stale: FloatArray | None = None

    def _configure(self, measurement: str) -> None:
        self._measurement, self._result, self._stale = measurement, None, None
        self.state |= {key: value for key, value in self._defaults.items() if key.startswith(measurement)}

    def _abort(self) -> None:
        if self.now_s < self._sweep_ends_s:
            self._result = self._stale
            self._sweep_ends_s = self.busy_until_s = -math.inf

    def _condition(self, time_s: float) -> int:
        total_dbm = to_db(sum(signal.power_mw for signal in self.room.signals_at(self.name, time_s)))
        return _OVERLOAD * int(total_dbm - self.state["attenuation"] > _MIXER_LIMIT_DBM)

    def _read_latched(self, _: list[str]) -> str:
        latched, self._latched = self._latched, 0
        return str(latched)

    def _initiate(self) -> None:
        if self.now_s < self._sweep_ends_s and not self.state["continuous"]:
            raise ScpiError(-213)
        self._stale = self._result
        duration_s = self.state[f"{self._measurement} time"]
        if self._measurement == "CHP" and self.state["CHP averaging"]:
            duration_s *= 10
        result = self._measure(self.now_s + duration_s / 2)
        self.work_for(math.inf if result is None else duration_s + 0.015)
        self._sweep_ends_s = self.busy_until_s
        self._result = result

    def _measure(self, time_s: float) -> FloatArray | None:
        """None if the trigger never comes."""
        signals, errors = self.room.signals_at(self.name, time_s), self.room.errors
        self._latched |= self._condition(time_s)
        noise_mw_per_hz = from_db(THERMAL_NOISE_DBM_PER_HZ + _NOISE_FIGURE_DB + self.state["attenuation"])
        noise_mw_per_hz += self.room.ambient_mw_per_hz(self.name, self.state["centre"])
        if self._measurement == "CHP":
            width_hz = self.state["CHP width"]
            in_band_mw = sum(_mean_mw(s) * float(_share_within(s, self.state["centre"], width_hz)) for s in signals)
            power_mw = np.array([in_band_mw + noise_mw_per_hz * width_hz]) / [1, width_hz]
        else:
            power_mw = self._trace_mw(signals, noise_mw_per_hz)
            if self.state["SAN trigger"] == "VID" and to_db(power_mw.max()) < self.state["trigger level"]:
                return None
        error_db = errors.fixed("analyser level", errors.sizes.analyser_level_db)
        error_db += errors.drift_db(self.name, time_s) + errors.noise_db()
        compressed_dbm = np.minimum(10 * np.log10(power_mw), _MIXER_LIMIT_DBM + self.state["attenuation"])
        return np.asarray(compressed_dbm + error_db + _DBUV_PER_DBM * (self.state["unit"] == "DBUV"), dtype=float)

    def _trace_mw(self, signals: list[Signal], noise_mw_per_hz: float) -> FloatArray:
        state, points = self.state, int(self.state["SAN points"])
        frequencies_hz = state["centre"] + np.linspace(-0.5, 0.5, points) * state["SAN span"] * (points > 1)
        times_s = (np.arange(points) + 0.5) * state["SAN time"] / points
        is_rms = state["SAN detector"] == "AVER" and state["SAN average"] == "RMS"
        noise_mw = noise_mw_per_hz * state["SAN rbw"] * (1 if is_rms else from_db(_LOG_AVERAGE_NOISE_DB))
        trace_mw = np.full(points, noise_mw)
        for signal in signals:
            bucket_hz = state["SAN span"] / max(points - 1, 1) if signal.bandwidth_hz == 0 else 0
            share = _share_within(signal, frequencies_hz, max(state["SAN rbw"], bucket_hz))
            if signal.burst_s and signal.period_s:
                # A video trigger starts the sweep on the rising edge; free run meets the frame anywhere.
                start_s = 0.0 if state["SAN trigger"] == "VID" else self.now_s
                share = share * ((start_s + times_s) % signal.period_s < signal.burst_s)
            trace_mw += signal.power_mw * share
        return trace_mw

    def _fetch(self, measurement: str) -> str | bytes:
        if self.state["continuous"]:
            self._result = self._measure(self.now_s)
        # Until a sweep has ended, the one before it is what can be read.
        result = self._stale if self.now_s < self._sweep_ends_s and not self.state["continuous"] else self._result
        if result is None or measurement != self._measurement:
            raise ScpiError(-230)
        return self.array(result)

    def _trace(self, parameters: list[str]) -> str | bytes:
        Choice("TRACE1").parse(parameters)
        return self._fetch("SAN")

    def _read_channel_power(self, _: list[str]) -> str | bytes:
        self._measurement = "CHP"
        self._initiate()
        self.wait()
        return self._fetch("CHP")
