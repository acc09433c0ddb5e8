"""A Keysight N5225B network analyser: one channel, port 1 on the feed cable and port 2 on a path."""

import math
from dataclasses import dataclass

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.units import from_db

from ..front_end import ScpiFrontEnd, action
from ..parser import Choice, Flag, Number, Parameter, ScpiError, Several, Text, single, unquoted

_FREQUENCY = Number(10e6, 10e6, 50e9, "HZ")
_POINTS = Number(201, 1, 100001, step=1)
_PARAMETER = Choice("S11", "S21", "S12", "S22", "B/A,1")
_NOISE_DBM_PER_HZ = -128.0


@dataclass
class _Segment:
    start_hz: float
    stop_hz: float
    points: float = 21
    on: bool = False


class PnaFrontEnd(ScpiFrontEnd):
    identity = "Keysight Technologies,N5225B,{serial},A.13.95.09"

    def define(self) -> None:
        self.define_data_format()
        self.command("SYSTem:FPReset", action(self._factory_preset))
        self.command("SYSTem:PRESet", action(self.reset))
        self.setting("DISPlay:WINDow#[:STATe]", "window", Flag(True))
        self.command("DISPlay:WINDow#:TRACe<n>:FEED", self._feed)
        self.command("CALCulate#:PARameter[:DEFine]:EXTended", self._define_measurement)
        self.command("CALCulate#:PARameter:SELect", self._select, lambda _: f'"{self._selected}"')
        self.command("CALCulate#:PARameter:CATalog:EXTended", query=self._catalogue)
        self.command("CALCulate#:DATA", query=self._data)
        self.command("CALCulate#:X[:VALues]", query=lambda _: self.array(self._frequencies_hz()))
        self.setting("[SENSe#:]FREQuency:STARt", "start", _FREQUENCY)
        self.setting("[SENSe#:]FREQuency:STOP", "stop", Number(50e9, 10e6, 50e9, "HZ"))
        self.setting("[SENSe#:]FREQuency:CW", "cw", Number(1e9, 10e6, 50e9, "HZ"))
        self.setting("[SENSe#:]SWEep:POINts", "points", _POINTS)
        self.setting("[SENSe#:]SWEep:TYPE", "type", Choice("LINear", "LOGarithmic", "CW", "SEGMent"), self._fall_back)
        self.setting("[SENSe#:]BANDwidth|BWIDth[:RESolution]", "ifbw", Number(100e3, 1, 15e6, "HZ"))
        self.command("[SENSe#:]SWEep:TIME", query=lambda _: f"{self._sweep_s():+.9E}")
        self.command("[SENSe#:]SWEep:MODE", self._set_mode, self._read_mode)
        self.command("[SENSe#:]CORRection[:STATe]", query=lambda _: str(int(self._corrected)))
        self.command("[SENSe#:]CORRection:CSET:ACTivate", self._activate_cal_set)
        self.command("[SENSe#:]SEGMent:DELete:ALL", action(self._delete_segments))
        self.command("[SENSe#:]SEGMent<n>:ADD", self._add_segment)
        self._define_segment("FREQuency:STARt", "start_hz", _FREQUENCY)
        self._define_segment("FREQuency:STOP", "stop_hz", _FREQUENCY)
        self._define_segment("SWEep:POINts", "points", _POINTS)
        self._define_segment("STATe", "on", Flag(False))
        self.setting("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power", Number(-5, -30, 13, "DBM", 0.01))
        self.setting("OUTPut[:STATe]", "output", Flag(True))
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", Choice("IMMediate", "EXTernal", "MANual"))
        self.command("ABORt", action(lambda: self._set_mode(["HOLD"])))

    def reset(self) -> None:
        super().reset()
        self._measurements = {"CH1_S11_1": "S11"}
        self._selected = "CH1_S11_1"
        self._segments: list[_Segment] = []
        self._continuous = True
        self._corrected = False
        self._traces: dict[str, ComplexArray] = {}

    def _factory_preset(self) -> None:
        self.reset()
        self._measurements, self._selected, self.state["window"] = {}, "", False

    def _activate_cal_set(self, parameters: list[str]) -> None:
        """Any name will do: the simulated calibration takes out the test set's own response."""
        Several(Text(), Flag(False)).parse(parameters)
        self._corrected = True

    def _known(self, parameters: list[str]) -> str:
        name = unquoted(single(parameters))
        if name not in self._measurements:
            raise ScpiError(-224)
        return name

    def _feed(self, parameters: list[str], trace: int) -> None:
        self._known(parameters)
        if not self.state["window"]:
            raise ScpiError(-221)

    def _define_measurement(self, parameters: list[str]) -> None:
        if len(parameters) != 2:
            raise ScpiError(-109)
        if unquoted(parameters[0]) in self._measurements:
            raise ScpiError(-221)
        self._measurements[unquoted(parameters[0])] = _PARAMETER.parse([parameters[1].strip("'\"")])

    def _select(self, parameters: list[str]) -> None:
        self._selected = self._known(parameters)

    def _catalogue(self, _: list[str]) -> str:
        listed = ",".join(f"{name},{parameter}" for name, parameter in self._measurements.items())
        return f'"{listed or "NO CATALOG"}"'

    def _delete_segments(self) -> None:
        self._segments.clear()
        self._fall_back()

    def _add_segment(self, _: list[str], number: int) -> None:
        if not 1 <= number <= len(self._segments) + 1:
            raise ScpiError(-114)
        start_hz = self._segments[number - 2].stop_hz if number > 1 else _FREQUENCY.lowest
        self._segments.insert(number - 1, _Segment(start_hz, start_hz))

    def _define_segment(self, node: str, attribute: str, kind: Parameter) -> None:
        def segment(number: int) -> _Segment:
            if not 1 <= number <= len(self._segments):
                raise ScpiError(-114)
            return self._segments[number - 1]

        self.command(
            f"[SENSe#:]SEGMent<n>:{node}",
            lambda parameters, number: setattr(segment(number), attribute, self.value(kind, parameters)),
            lambda _, number: kind.format(getattr(segment(number), attribute)),
        )

    def _fall_back(self) -> None:
        if self.state["type"] == "SEGM" and not any(segment.on for segment in self._segments):
            self.state["type"] = "LIN"

    def _frequencies_hz(self) -> FloatArray:
        self._fall_back()
        state = self.state
        if state["type"] == "SEGM":
            return np.concatenate([np.linspace(s.start_hz, s.stop_hz, int(s.points)) for s in self._segments if s.on])
        if state["type"] == "CW":
            return np.full(int(state["points"]), float(state["cw"]))
        spacing = np.geomspace if state["type"] == "LOG" else np.linspace
        return np.asarray(spacing(state["start"], state["stop"], int(state["points"])), dtype=float)

    def _sweep_s(self) -> float:
        return float(self._frequencies_hz().size * 1.2 / self.state["ifbw"])

    def _set_mode(self, parameters: list[str]) -> None:
        mode = Choice("HOLD", "CONTinuous", "SINGle").parse(parameters)
        self._continuous = mode == "CONT"
        self.busy_until_s = -math.inf
        if mode == "SING":
            self.work_for(self._sweep_s() + 0.015 if self.state["trigger"] == "IMM" else math.inf)
            self._sweep()

    def _read_mode(self, _: list[str]) -> str:
        return "CONT" if self._continuous else "SING" if self.now_s < self.busy_until_s else "HOLD"

    def _sweep(self) -> None:
        frequencies_hz = self._frequencies_hz()
        times_s = self.now_s + (np.arange(frequencies_hz.size) + 0.5) * 1.2 / self.state["ifbw"]
        self._traces = {}
        for parameter in sorted(set(self._measurements.values())):
            ratios = np.zeros(frequencies_hz.size, dtype=complex)
            if self.state["output"] != (parameter == "B/A,1"):  # its own source would drown a DUT's signal
                ratios = self.room.vna_ratios(self.name, parameter.removesuffix(",1"), frequencies_hz, times_s)
            self._traces[parameter] = self._received(ratios, frequencies_hz)

    def _received(self, ratios: ComplexArray, frequencies_hz: FloatArray) -> ComplexArray:
        """With the test set's own response unless corrected, and never under the noise floor."""
        errors = self.room.errors
        noise = math.sqrt(from_db(_NOISE_DBM_PER_HZ - self.state["power"]) * self.state["ifbw"])
        if not self._corrected:
            ratios = ratios * 10 ** (-(0.8 + 0.3 * np.sqrt(frequencies_hz / 1e9)) / 20)
        if errors.ideal:
            return np.asarray(np.hypot(np.abs(ratios), noise) * np.exp(1j * np.angle(ratios)), dtype=complex)
        compression = errors.fixed("vna linearity", errors.sizes.vna_linearity_db) / 60
        error_db = (
            errors.drift_db(self.name, self.now_s)
            + errors.random.normal(0, 0.3, ratios.size) * errors.sizes.reading_noise_db
        )
        ratios = ratios * np.maximum(np.abs(ratios), noise) ** compression * 10 ** (error_db / 20)
        scatter: ComplexArray = errors.random.normal(0, math.sqrt(0.5), 2 * ratios.size).view(complex)
        return ratios + noise * scatter

    def _data(self, parameters: list[str]) -> str | bytes:
        form = Choice("SDATA", "FDATA").parse(parameters)
        if self._continuous:
            self._sweep()
        trace = self._traces.get(self._measurements.get(self._selected, ""))
        if trace is None or (self.now_s < self.busy_until_s and not self._continuous):
            raise ScpiError(-230)
        return self.array(trace.view(float) if form == "SDATA" else 20 * np.log10(np.abs(trace)))
