"""A Keysight N9030B analyser. Swept traces and channel power are separate measurements, which CONF presets."""

import math

import numpy as np

from otalab.simulators.front_end import action, bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError
from otalab.simulators.rooms.base import Signal

from .analyser import LOG_AVERAGE_DB, PEAK_DB, RMS_DB, VOLTAGE_AVERAGE_DB, AnalyserFrontEnd

_HIGHEST_HZ = {"503": 3.6e9, "508": 8.4e9, "513": 13.6e9, "526": 26.5e9, "544": 44e9, "550": 50e9}
_CHANNEL_AVERAGES = 10
_IF_WIDTH_HZ = 25e6  # a signal within this reaches the ADC, whose over-range is what the overload bit shows
_OFF_TUNE_MARGIN_DB = 20.0  # any other must overdrive the mixer by this much to show
_ALIGNING, _ALIGNMENT_REQUIRED = 1, 16384  # bits of STAT:OPER and STAT:QUES:CAL
_FULL_ALIGNMENT_S = 60.0
_OVERLOAD_NOTICE = 500  # stands for any code under 1000; its end is noticed under that code plus 1000
_PRESET = {  # the settings that CONF returns to their defaults, for each measurement
    "SAN": ("span", "rbw", "vbw", "time", "auto time", "points", "detector", "average", "trigger"),
    "CHP": ("channel", "channel span", "channel averaging", "channel time"),
}


class XSeriesFrontEnd(AnalyserFrontEnd):
    """An N9030B. A reset presets only the selected mode, and leaves the input's settings as they are."""

    identity = "Keysight Technologies,N9030B,{serial},A.27.05"
    range_hz = (10, 50e9)
    overload_bit = 16
    fitted = "550,B25,P50"
    attenuation = Number(10, 0, 70, "DB", 2)
    kept_over_reset = ("mode", "input", "external gain", "correction")
    last_users_commands = (
        "CORR:SA:GAIN 6",
        "CORR:CSET:ALL ON",
        "DISP:WIND:TRAC:Y:RLEV:OFFS 10",
        "UNIT:POW DBUV",
        "INST:SEL PNOISE",
    )
    needs_alignment = False

    _aligned_at_s = -math.inf  # the end of the last alignment
    _has_aligned = False
    _was_overloaded = False

    def define(self) -> None:
        self.range_hz = self.range_hz[0], self.by_option(_HIGHEST_HZ, without=self.range_hz[1])
        super().define()
        self.define_data_format()
        self.define_sweep_time(auto_s=0.05)
        self.define_overload_register("INTegrity")
        self.command("*OPT", query=lambda _: f'"{self.fitted}"')
        self.constant("INSTrument:CATalog", '"SA 1, PNOISE 14"')
        self.setting("INSTrument[:SELect]", "mode", Choice("SA", "PNOISE"))
        self.setting("[SENSe:]FEED", "input", Choice("RF", "AIQ", "EMIXer"))
        self.define_corrections()
        self.setting("[SENSe:]CORRection:SA[:RF]:GAIN", "external gain", Number(0, -120, 120, "DB"))
        self.setting("DISPlay:WINDow#:TRACe:Y[:SCALe]:RLEVel:OFFSet", "offset", Number(0, -327.6, 327.6, "DB"))
        self._define_alignment()
        self.command("CONFigure:SANalyzer", action(lambda: self._configure("SAN")))
        self.command("CONFigure:CHPower", action(lambda: self._configure("CHP")))
        self.command("CONFigure", query=lambda _: self._measurement)
        self.setting("[SENSe:]BANDwidth|BWIDth[:RESolution]", "rbw", Number(3e6, 1, 8e6, "HZ"))
        self.setting("[SENSe:]BANDwidth|BWIDth:VIDeo", "vbw", Number(3e6, 1, 50e6, "HZ"))
        self.setting("[SENSe:]SWEep:POINts", "points", Number(1001, 1, 40001, step=1))
        detectors = Choice("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative")
        self.setting("[SENSe:]DETector:TRACe#", "detector", detectors)
        self.setting("[SENSe:]AVERage:TYPE", "average", Choice("LOG", "RMS", "SCALar"))
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "VIDeo"))
        self.setting("TRIGger[:SEQuence]:VIDeo:LEVel", "trigger level", Number(-25, -170, 30, "DBM"))
        self.setting("[SENSe:]CHPower:BANDwidth|BWIDth:INTegration", "channel", Number(2e6, 100, 1e9, "HZ"))
        self.setting("[SENSe:]CHPower:FREQuency:SPAN", "channel span", Number(3e6, 100, self.range_hz[1], "HZ"))
        self.setting("[SENSe:]CHPower:AVERage[:STATe]", "channel averaging", Flag(True))
        self.setting("[SENSe:]CHPower:SWEep:TIME", "channel time", Number(0.001, 0.001, 4000, "S"))
        self.setting("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", self.attenuation)
        self.setting("DISPlay:WINDow#:TRACe:Y[:SCALe]:RLEVel", "reference", Number(0, -170, 30, "DBM"))
        self.command("TRACe[:DATA]", query=self._trace)
        self.command("FETCh:CHPower", query=lambda _: self._fetch("CHP"))
        self.command("READ:CHPower", query=lambda _: self._read("CHP"))
        self.command("READ:SANalyzer#", query=lambda _: self._read("SAN"))

    def _define_alignment(self) -> None:
        def read_latched(_: list[str]) -> str:
            latched, self._has_aligned = self._has_aligned, False
            return str(bit_if(latched, _ALIGNING))

        def align_all() -> None:
            self.needs_alignment = False
            self.align_for(_FULL_ALIGNMENT_S)
            self.work_for(_FULL_ALIGNMENT_S)

        self.command("CALibration[:ALL]", action(align_all))
        self.command("STATus:OPERation[:EVENt]", query=read_latched)
        self.command(
            "STATus:OPERation:CONDition", query=lambda _: str(bit_if(self.now_s < self._aligned_at_s, _ALIGNING))
        )
        self.command(
            "STATus:QUEStionable:CALibration:CONDition",
            query=lambda _: str(bit_if(self.needs_alignment, _ALIGNMENT_REQUIRED)),
        )

    def align_for(self, duration_s: float) -> None:
        """Start an alignment, as it does by itself from time to time. A sweep waits for its end."""
        self._aligned_at_s, self._has_aligned = self.now_s + duration_s, True

    def reset(self) -> None:
        if self.state.get("mode", "SA") == "SA":
            super().reset()
            self._measurement = "SAN"

    def initiate(self) -> None:
        super().initiate()
        self.busy_until_s += max(self._aligned_at_s - self.now_s, 0)
        self.sweep_ends_s = self.busy_until_s
        is_overloaded = self.shows_overload(self.room.signals_at(self.name, self.now_s))
        if is_overloaded != self._was_overloaded:
            self._was_overloaded = is_overloaded
            self.queue_error(_OVERLOAD_NOTICE if is_overloaded else _OVERLOAD_NOTICE + 1000, "Input Overload")

    def input_signals(self, time_s: float) -> list[Signal]:
        return super().input_signals(time_s) if self.state["input"] == "RF" else []

    def offset_db(self) -> float:
        return float(super().offset_db() - self.state["external gain"])

    def shows_overload(self, signals: list[Signal]) -> bool:
        span_hz = self.state["span"] if self._measurement == "SAN" else self.state["channel span"]
        in_tune = [s for s in signals if abs(s.frequency_hz - self.state["centre"]) < (span_hz + _IF_WIDTH_HZ) / 2]
        is_far_over = self.compression_db(signals) > _OFF_TUNE_MARGIN_DB
        return self.compression_db(in_tune) > 0 or is_far_over or self._is_faulted(signals)

    def _is_faulted(self, signals: list[Signal]) -> bool:
        """The fault "overload" is one that the instrument shows."""
        return self.has_fault("overload") and self.compression_db(signals) > 0

    def detector_db(self) -> float:
        if self.state["detector"] == "AVER":
            return {"RMS": RMS_DB, "SCAL": VOLTAGE_AVERAGE_DB}.get(self.state["average"], LOG_AVERAGE_DB)
        return PEAK_DB if self.state["detector"] in ("NORM", "POS") else LOG_AVERAGE_DB

    def channel_hz(self) -> float | None:
        return float(self.state["channel"]) if self._measurement == "CHP" else None

    def channel_span_hz(self) -> float:
        return float(self.state["channel span"])

    def trigger_dbm(self) -> float | None:
        return float(self.state["trigger level"]) if self.state["trigger"] == "VID" else None

    def duration_s(self) -> float:
        if self._measurement == "CHP":
            sweeps = _CHANNEL_AVERAGES if self.state["channel averaging"] else 1
            return float(self.state["channel time"] * sweeps)
        return super().duration_s()

    def _configure(self, measurement: str) -> None:
        if self.state["mode"] != "SA":
            raise ScpiError(ErrorCode.UNDEFINED_HEADER)
        self._measurement = measurement
        self.forget_results()
        self.state |= {key: self._defaults[key] for key in _PRESET[measurement]}

    def _fetch(self, measurement: str) -> str | bytes:
        if measurement != self._measurement:
            raise ScpiError(ErrorCode.STALE_DATA)
        return self.array(self.result())

    def _trace(self, parameters: list[str]) -> str | bytes:
        Choice("TRACE1").parse(parameters)
        return self._fetch("SAN")

    def _read(self, measurement: str) -> str | bytes | None:
        """A trace read this way has each level after its frequency."""
        self._measurement = measurement
        self.initiate()
        if not self.wait():
            return None
        if measurement == "CHP":
            return self._fetch(measurement)
        return self.array(np.column_stack([self.frequencies_hz(), self.result()]).ravel())
