"""A LibreVNA behind LibreVNA-GUI, from that program's source."""

import math
import re
from collections.abc import Sequence

import numpy as np

from otalab.simulators.front_end import action
from otalab.simulators.parser import Choice, ErrorCode, Number, ScpiError, single

from .linear_vna import LinearVnaFrontEnd
from .vna import S_PARAMETERS

_STOPS_AFTER_S = 0.05  # it goes on to one more point after the sweep has finished
_LIMITS = {"MINFrequency": 0, "MAXFrequency": 6_000_000_000, "MINPOWer": -40, "MAXPOWer": 0, "MAXPoints": 4501}
_ARGUMENT = re.compile(r"""(?:\\.|"(?:\\.|[^"\\])*"|[^\s\\"])+""")


def _truth(is_true: bool) -> str:
    return "TRUE" if is_true else "FALSE"


class LibreVnaFrontEnd(LinearVnaFrontEnd):
    """It clamps a number without a word, has no error queue or power-on bit, and answers each query on its own line."""

    identity = "LibreVNA,LibreVNA-GUI,{serial},1.6.4"
    transports = ()
    has_error_queue = False
    plain_numbers = True
    range_hz = (0, 6e9)
    points_range = (2, 4501)
    bandwidths_hz: Sequence[float] = range(6, 50_001)
    last_users_commands = ("VNA:SWEEPTYPE LOG", "VNA:ACQ:AVG 8", "VNA:ACQ:RUN")

    def define(self) -> None:
        super().define()
        self._defaults["output"] = False
        self._was_refused = False
        sweep = "VNA:FREQuency:START", "VNA:FREQuency:STOP", "VNA:ACQuisition:POINTS", "VNA:ACQuisition:IFBW"
        self.define_sweep(*sweep, (501, 1e3))
        self.setting("DEVice:MODE", "mode", Choice("VNA", "GEN", "SA"), self._mode_changed)
        self.command("DEVice:CONNect", lambda _: None, lambda _: self.serial)
        for node, limit in _LIMITS.items():
            self.constant(f"DEVice:INFo:LIMits:{node}", str(limit))
        for node, fault in (("ADCOVERload", "overload"), ("UNLOcked", "unlocked"), ("UNLEVel", "unlevelled")):
            self.command(f"DEVice:STAtus:{node}", query=lambda _, fault=fault: _truth(self.has_fault(fault)))
        self.setting("VNA:SWEEP", "swept", Choice("FREQUENCY", "POWER"))
        self.setting("VNA:SWEEPTYPE", "type", Choice("LIN", "LOG"), self.sweep_changed)
        self.setting("VNA:STIMulus:LVL", "power", Number(0, -40, 0), self.sweep_changed)
        self.setting("VNA:ACQuisition:AVG", "averages", Number(1, 1, 99, step=1))
        self.command("VNA:ACQuisition:RUN", action(self._run), lambda _: _truth(self.state["output"]))
        self.command("VNA:ACQuisition:STOP", action(self._stop))
        self.command("VNA:ACQuisition:SINGLE", self._set_single, lambda _: _truth(self._is_single))
        self.command("VNA:ACQuisition:FINished", query=lambda _: _truth(self.now_s >= self._finishes_s))
        self.constant("VNA:TRACe:LIST", "S11,S12,S21,S22")
        self.command("VNA:TRACe:DATA", query=self._data)
        self.command("VNA:CALibration:ACTIVE", query=self._calibration_type)
        self.command("VNA:CALibration:RESET", action(lambda: setattr(self, "corrected", False)))
        self.command("VNA:CALibration:SAVE", lambda parameters: self.store_calibration(single(parameters)))
        self.command("VNA:CALibration:LOAD", query=self._load)

    def reset(self) -> None:
        super().reset()
        self._is_single, self._is_running, self._finishes_s = False, False, math.inf

    def report(self, error: ScpiError, detail: str = "") -> None:
        self._was_refused |= error.code != ErrorCode.OUT_OF_RANGE

    def _read_events(self, _: list[str]) -> str:
        was_refused, self._was_refused = self._was_refused, False
        return "32" if was_refused else "0"

    def _clear_status(self) -> None:
        self._was_refused = False

    def respond(self, line: str) -> bytes | None:
        """Arguments are separated by blanks. Quotes group them, and backslashes vanish."""
        replies, branch = [], ""
        for command in filter(None, map(str.strip, line.split(";"))):
            if self._is_single and self.now_s >= self._finishes_s + _STOPS_AFTER_S:
                self._is_running = False
                self._mode_changed()
            header, _, rest = command.partition(" ")
            header = header.upper().removeprefix(":") if header[0] in ":*" else branch + header.upper()
            branch = header[: header.rfind(":") + 1]
            arguments = [re.sub(r"""(?<!\\)["']|\\""", "", found) for found in _ARGUMENT.findall(rest)]
            try:
                handler, _ = self._found.get(header) or self._find(header)
                if (reply := handler(arguments)) is not None:
                    replies.append(str(reply).encode("latin-1", "replace"))
            except ScpiError as error:
                self.report(error)
        return b"\n".join(replies) or None

    def calibration_holds(self) -> bool:
        """Beyond its ends it applies the terms of the nearest."""
        return True

    def sweep_changed(self) -> None:
        self.state["start"] = max(self.state["start"], 1 if self.state["type"] == "LOG" else 0)
        self.state["stop"] = max(self.state["start"], self.state["stop"])
        if self.state["output"]:
            self._run()

    def _run(self) -> None:
        self.state["output"] = self._is_running = True
        self.start_sweep(())
        self._finishes_s = self.now_s + (self.busy_until_s - self.now_s) * self.state["averages"]
        self._swept_hz = np.round(self.frequencies_hz())
        if self._swept_hz[0] > 0:
            self.sweep(S_PARAMETERS)

    def _mode_changed(self) -> None:
        """The generator's mode is taken to have its output on. Only the mode in use has the device."""
        self.state["output"] = self.state["mode"] == "GEN" or self._is_running

    def _stop(self) -> None:
        self._is_running, self.busy_until_s = False, -math.inf
        self._mode_changed()
        if self.now_s < self._finishes_s:
            self._finishes_s, self.traces = math.inf, {}

    def _set_single(self, parameters: list[str]) -> None:
        is_single = Choice("TRUE", "ON", "1", "FALSE", "OFF", "0").parse(parameters) in ("TRUE", "ON", "1")
        is_ignored = self._is_single and self.state["output"]
        self._is_single = is_single
        if is_single and not is_ignored:
            self._run()

    def _data(self, parameters: list[str]) -> str:
        parameter = Choice(*S_PARAMETERS).parse(parameters)
        if parameter not in self.traces or self.now_s < self.busy_until_s:
            return "EMPTY"
        points = zip(self._swept_hz, self.trace(parameter, False), strict=False)
        return ",".join(f"[{hz:.0f},{value.real:.6g},{value.imag:.6g}]" for hz, value in points)

    def _calibration_type(self, _: list[str]) -> str:
        if not self.corrected:
            return "None"
        parameters = self.calibration.parameters
        return f"OSL_{parameters[0][1]}" if len(parameters) == 1 else "SOLT_12"

    def _load(self, parameters: list[str]) -> str:
        if len(parameters) == 1:
            self.load_calibration(parameters[0])
        return _truth(len(parameters) == 1)
