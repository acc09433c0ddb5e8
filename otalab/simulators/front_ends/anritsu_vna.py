"""Anritsu's ShockLine and VectorStar. Errors are words without a code, and even text comes in a block."""

from collections.abc import Sequence
from typing import ClassVar

from otalab.pattern import FloatArray
from otalab.simulators.front_end import action
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, single, unquoted

from .linear_vna import LinearVnaFrontEnd
from .vna import S_PARAMETERS

_STEPS = (1, 2, 3, 5, 7)
_LEVELS_DBM = {"HIGH": 5.0, "LOW": -20.0}


class ShockLineFrontEnd(LinearVnaFrontEnd):
    """An MS46522B. With the `identity` of an MS46122 or MS46322 it has their two levels in place of a power in dBm."""

    identity = "ANRITSU,MS46522B,{serial},V2021.5.2"
    no_error = "No Error"
    transports = ("vxi11",)
    answers_one_query = True
    block_digits = 9
    range_hz = (50e3, 8.5e9)
    points_range = (2, 20001)
    bandwidths_hz: Sequence[float] = [step * 10.0**power for power in range(1, 6) for step in _STEPS][:-1]
    local_command = "RTL"
    kept_over_reset: ClassVar[tuple[str, ...]] = ("rf in hold",)
    last_users_commands: ClassVar[tuple[str, ...]] = (
        "SENS1:SWE:TYP LOG",
        "FORM:DATA REAL32",
        "SENS1:AVER ON",
        "SYST:HOLD:RF ON",
        "SENS:SWE:CW 1",
    )

    def define(self) -> None:
        super().define()
        sweep = "[SENSe#:]FREQuency:STARt", "[SENSe#:]FREQuency:STOP", "[SENSe#:]SWEep:POINt"
        self.define_sweep(*sweep, "[SENSe#:]BANDwidth|BWIDth[:RESolution]", (201, 1e3))
        self.command("SYSTem:PRESet", action(self.reset))
        self.constant("SYSTem:PORT:COUNt", "2")
        self.setting("DISPlay:COUNt", "channels", Number(1, 1, 1, step=1))
        self.setting("[SENSe#:]SWEep:TYPe", "type", Choice("LINear", "LOGarithmic"))
        self.setting("[SENSe#:]SWEep:CW[:STATe]", "is cw", Flag(False))
        self.setting("[SENSe#:]AVERage[:STATe]", "averaging", Flag(False))
        self.setting("[SENSe#:]HOLD:FUNCtion", "hold", Choice("CONTinuous", "HOLD", "SINGle"), self._hold_changed)
        self.setting("SYSTem:HOLD:RF[:STATe]", "rf in hold", Flag(True), self._follow_hold)
        self.command("[SENSe#:]CORRection:STATe", self._switch_correction, lambda _: str(int(self.corrected)))
        self.setting("[SENSe#:]CORRection:INTerpolation:STATe", "interpolates", Flag(False))
        self.command("MMEMory:LOAD", lambda parameters: self.recall_state(unquoted(single(parameters))))
        self.command("MMEMory:STORe", lambda parameters: self.store_calibration(unquoted(single(parameters))))
        self._defaults |= {"power": 0.0, "power 2": 0.0}
        self.command("SOURce#:POWer:PORT<n>", self._set_power, self._read_power)
        self.command("SOURce#:POWer", self._set_level, self._read_level)
        self.setting("CALCulate#:PARameter:COUNt", "traces", Number(4, 1, 4, step=1))
        self.command("CALCulate#:PARameter<n>:DEFine", self._define_trace, lambda _, number: self._trace_of(number))
        self.command("CALCulate#:PARameter<n>:DATA:SDATa", query=self._data)
        self.command("[SENSe#:]FREQuency:DATA", query=lambda _: self.array(self.frequencies_hz()))
        self.setting("FORMat:DATA", "form", Choice("ASCii", "REAL", "REAL32"))
        self.setting("FORMat:BORDer", "byte_order", Choice("SWAPped", "NORMal"))
        self._defaults["header"] = True
        self.command("TRIGger[:SEQuence]:SINGle", action(self._sweep_once))

    def reset(self) -> None:
        super().reset()
        self._defined = ["S11", "S12", "S21", "S22"]

    def error_entry(self, code: int, text: str) -> str:
        return text

    def calibration_holds(self) -> bool:
        return self.state["interpolates"] and super().calibration_holds()

    def frequencies_hz(self) -> FloatArray:
        swept_hz = super().frequencies_hz()
        return swept_hz[:1] if self.state["is cw"] else swept_hz

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(1, "Receiver overload")
        if self.has_fault("unlevelled"):
            self.queue_error(2, "Source unleveled")

    def array(self, values: FloatArray) -> bytes:
        self.state["bits"] = {"ASC": 0, "REAL": 64, "REAL32": 32}[self.state["form"]]
        reply = super().array(values)
        reply = self.block(reply.encode()) if isinstance(reply, str) else reply
        return reply if self.state["header"] else reply[2 + self.block_digits :]

    def _require_levels(self, has_two: bool) -> None:
        if has_two != ("MS461" in self.identity or "MS463" in self.identity):
            raise ScpiError(ErrorCode.UNDEFINED_HEADER)

    def _power_key(self, port: int) -> str:
        self._require_levels(False)
        return ("power", "power 2")[self.trace_number(port, 2)]

    def _set_power(self, parameters: list[str], port: int) -> None:
        self.state[self._power_key(port)] = self.value(Number(0, -30, 15, "DBM", 0.01), parameters)

    def _read_power(self, _: list[str], port: int) -> str:
        return f"{self.state[self._power_key(port)]:.11E}"

    def _set_level(self, parameters: list[str]) -> None:
        self._require_levels(True)
        self.state["power"] = _LEVELS_DBM[Choice(*_LEVELS_DBM).parse(parameters)]

    def _read_level(self, _: list[str]) -> str:
        self._require_levels(True)
        return "LOW" if self.state["power"] == _LEVELS_DBM["LOW"] else "HIGH"

    def _follow_hold(self) -> None:
        self.state["output"] = self.state["hold"] == "CONT" or self.state["rf in hold"]

    def _hold_changed(self) -> None:
        if self.state["hold"] == "SING":
            self._sweep_once()
        self._follow_hold()

    def _sweep_once(self) -> None:
        """The source is on for the sweep, whatever it does in a hold, and no command is read until its end."""
        self.state["output"] = True
        self.start_sweep(self._defined[: int(self.state["traces"])])
        self.wait()
        self._follow_hold()

    def _trace_of(self, number: int) -> str:
        return self._defined[self.trace_number(number, self.state["traces"])]

    def _define_trace(self, parameters: list[str], number: int) -> None:
        self._defined[self.trace_number(number, self.state["traces"])] = Choice(*S_PARAMETERS).parse(parameters)

    def _data(self, _: list[str], number: int) -> bytes:
        return self.array(self.trace(self._trace_of(number), self.state["hold"] == "CONT").view(float))


class VectorStarFrontEnd(ShockLineFrontEnd):
    """An MS4644B. While it mimics an older analyser, which outlasts a preset, it knows no SCPI."""

    identity = "ANRITSU,MS4644B,{serial},V2.3.1"
    range_hz = (10e6, 40e9)
    points_range = (1, 25000)
    bandwidths_hz: Sequence[float] = [step * 10.0**power for power in range(7) for step in _STEPS][:-4]
    kept_over_reset = ("rf in hold", "language", "header")
    last_users_commands = (*ShockLineFrontEnd.last_users_commands, "FDH2")

    def define(self) -> None:
        super().define()
        self.setting("LANGuage", "language", Choice("NATIVE", "LIGHT"))
        self.command("FDH<n>", lambda _, form: self.state.update(header=form != 2))

    def respond(self, line: str) -> bytes | None:
        if self.state["language"] != "NATIVE" and ":" in line:
            self.report(ScpiError(ErrorCode.UNDEFINED_HEADER))
            return None
        return super().respond(line)
