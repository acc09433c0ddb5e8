"""A Siglent SSA3032X and a Rigol DSA832. Their points are fixed, and neither can report an overload."""

from typing import ClassVar

from otalab.simulators.front_end import bit_if
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError

from .analyser import LOG_AVERAGE_DB, PEAK_DB, RMS_DB, VOLTAGE_AVERAGE_DB, AnalyserFrontEnd

_RBW_STEPS_HZ = (10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
_SWEEPING = 8
_SIGLENT_MIXER_LEVEL_DBM = -20


class _BasicFrontEnd(AnalyserFrontEnd):
    range_hz = (9e3, 3.2e9)
    has_gaussian_filter = True
    trace_points: ClassVar[int]
    kept_over_reset: ClassVar[tuple[str, ...]] = ("correction",)  # their guides do not say that a reset ends it
    last_users_commands: ClassVar[tuple[str, ...]] = ("CORR:CSET:ALL ON", "UNIT:POW DBUV")

    def define(self) -> None:
        super().define()
        self.define_sweep_time(auto_s=0.05)
        self.define_corrections()
        self.constant("[SENSe:]SWEep:POINts", str(self.trace_points))
        self._defaults["points"] = self.trace_points


class SiglentFrontEnd(_BasicFrontEnd):
    """A Siglent SSA3032X.

    It has no error queue: it ignores what it does not understand, and clamps what is out of range. Its
    reference level is at most 20 dB under the attenuation, and outside the mode SA it knows no spectrum's commands.
    """

    identity = "Siglent Technologies,SSA3032X,{serial},1.3.9.8"
    has_error_queue = False
    trace_points = 751
    noise_figure_db = 26.0
    kept_over_reset = ("correction", "mode")
    last_users_commands = (*_BasicFrontEnd.last_users_commands, "INST MA")

    def define(self) -> None:
        super().define()
        self.setting("[SENSe:]BWIDth[:RESolution]", "rbw", Number(1e6, 10, 1e6, "HZ"), self._round_up)
        self.setting("[SENSe:]BWIDth:VIDeo", "vbw", Number(1e6, 1, 3e6, "HZ"))
        self.setting("[SENSe:]DETector:TRACe#[:FUNCtion]", "detector", Choice("POSitive", "SAMPle", "AVERage"))
        self.setting("[SENSe:]AVERage:TYPE", "average", Choice("LOGPower", "POWer", "VOLTage"))
        self.setting("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(20, 0, 51, "DB", 1), self._couple)
        self.setting("DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", "reference", Number(0, -100, 30, "DBM"), self._couple)
        self.setting("INSTrument[:SELect]", "mode", Choice("SA", "MA"))
        self.command("FORMat[:TRACe][:DATA]", lambda parameters: None, lambda _: "ASCii")
        self.command("TRACe[:DATA]", query=self._trace)

    def respond(self, line: str) -> bytes | None:
        if self.state["mode"] != "SA" and not line.lstrip(":").upper().startswith(("*", "INST")):
            return None
        return super().respond(line)

    def reset(self) -> None:
        if self.state.get("mode", "SA") == "SA":  # each mode has a preset of its own
            super().reset()

    def _couple(self) -> None:
        self.state["reference"] = min(self.state["reference"], self.state["attenuation"] + _SIGLENT_MIXER_LEVEL_DBM)

    def wait(self) -> bool:
        """Return at once: as older firmware does, it calls a sweep complete as soon as it has begun."""
        return True

    def detector_db(self) -> float:
        if self.state["detector"] == "AVER":
            return {"POW": RMS_DB, "VOLT": VOLTAGE_AVERAGE_DB}.get(self.state["average"], LOG_AVERAGE_DB)
        return PEAK_DB if self.state["detector"] == "POS" else LOG_AVERAGE_DB

    def _round_up(self) -> None:
        self.state["rbw"] = min(step for step in _RBW_STEPS_HZ if step >= self.state["rbw"])

    def _trace(self, parameters: list[str]) -> str:
        if parameters != ["1"]:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        return "".join(f"{value:.6e}," for value in self.result()) + "\0"


class RigolFrontEnd(_BasicFrontEnd):
    """A Rigol DSA832. It rounds the resolution bandwidth down to a step of 1 or 3.

    Nothing says that it takes two queries on a line, so it answers only the first.
    """

    identity = "Rigol Technologies,DSA832,{serial},00.01.18.00.02"
    no_error = '0,"No error"'
    block_digits = 9
    trace_points = 601
    noise_figure_db = 28.0
    local_command = "SYSTem:COMMunicate:BRMT"
    answers_one_query = True

    def define(self) -> None:
        super().define()
        self.define_data_format()
        self.setting("[SENSe:]BANDwidth[:RESolution]", "rbw", Number(1e6, 10, 1e6, "HZ"), self._round_down)
        self.setting("[SENSe:]BANDwidth:VIDeo", "vbw", Number(1e6, 1, 3e6, "HZ"))
        self.setting("[SENSe:]DETector[:FUNCtion]", "detector", Choice("POSitive", "SAMPle", "RMS", "VAVerage"))
        self.setting("[SENSe:]POWer[:RF]:ATTenuation", "attenuation", Number(10, 0, 30, "DB", 1))
        self.setting("DISPlay:WINdow:TRACe:Y[:SCALe]:RLEVel", "reference", Number(0, -100, 20, "DBM"))
        self.command("STATus:OPERation:CONDition", query=self._operation_status)
        self.command("TRACe[:DATA]", query=self._trace)

    def detector_db(self) -> float:
        return {"POS": PEAK_DB, "RMS": RMS_DB, "VAV": VOLTAGE_AVERAGE_DB}.get(self.state["detector"], LOG_AVERAGE_DB)

    def go_to_local(self, parameters: list[str]) -> None:
        self.is_local = not Flag(True).parse(parameters)

    def _operation_status(self, _: list[str]) -> str:
        return str(bit_if(self.now_s < self.sweep_ends_s, _SWEEPING))

    def _round_down(self) -> None:
        self.state["rbw"] = max(step for step in _RBW_STEPS_HZ if step <= self.state["rbw"])

    def _trace(self, parameters: list[str]) -> str | bytes:
        """Even text comes inside a block."""
        Choice("TRACE1").parse(parameters)
        if self.state["bits"]:
            return self.array(self.result())
        return self.block(",".join(f" {value:.6e}" for value in self.result()).encode())
