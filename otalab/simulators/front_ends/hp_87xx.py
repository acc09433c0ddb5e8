"""An HP 8753E and an 8720ES. Commands are mnemonics, to which a number or ON may be joined."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from otalab.pattern import FloatArray
from otalab.simulators.parser import Number, ScpiError

from .linear_vna import LinearVnaFrontEnd
from .vna import S_PARAMETERS

_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_SYNTAX_ERROR, _POWER_ON = 32, 128  # ESR?
_QUEUE_LENGTH = 20
_STEPPED_ABOVE_S = 0.015  # for each point
_RANGE_DELAY_S = 50e-9  # of the cables and the range, for what a ramp loses
_SWITCHES = {"SOUP": "output", "POWT": "tripped", "AVERO": "averaging", "CORI": "interpolates", "DEBU": "debug"}
_FORMATS = {"FORM2": ">f4", "FORM3": ">f8", "FORM4": "", "FORM5": "<f4"}


class Hp8753FrontEnd(LinearVnaFrontEnd):
    """An 8753E with the 6 GHz option. With the `identity` of an A, B or C model it lacks the later commands.

    It clamps a number without a word. It keeps only its last reply, and a syntax error only sets a bit of `ESR?`.
    """

    identity = "HEWLETT PACKARD,8753E,{serial},7.48"
    transports = ("vxi11",)  # a gateway to GPIB
    range_hz = (30e3, 6e9)
    points_range = (3, 1601)
    bandwidths_hz: Sequence[float] = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
    power_dbm = Number(0, -85, 10, "DB", 0.01)
    fitted = "006"
    last_users_commands = ("LOGFREQ;FORM5;AVEROON;S12;", "OOPS;")

    def define(self) -> None:
        super().define()
        self.define_sweep("STAR", "STOP", "POIN", "IFBW", (201, 3700))
        self.setting("POWE", "power", self.power_dbm)
        self.setting("SWET", "sweep time", Number(0, 0, 86_400, "S"))
        self.setting("AVERFACT", "averages", Number(16, 0, 999, step=1))
        self._defaults |= dict.fromkeys(("tripped", "averaging", "interpolates", "debug", "held"), False)
        self._defaults |= {"parameter": "S11", "form": "FORM4", "active": "STAR"}
        self._status = _POWER_ON
        self._choices = {name: ("parameter", name) for name in S_PARAMETERS}
        self._choices |= {name: ("form", name) for name in _FORMATS}
        self._choices |= {"LINFREQ": ("type", "LIN"), "LOGFREQ": ("type", "LOG")}
        self._orders: dict[str, Callable[[], object]] = {
            "PRES": self._preset,
            "*RST": self._preset,
            "CLES": self._clear_events,
            "*CLS": self._clear_events,
            "SING": self._sweep_once,
            "HOLD": lambda: self.state.update(held=True),
            "CONT": lambda: self.state.update(held=False),
            "SWEA": lambda: self.state.update({"sweep time": 0}),
        }
        self._questions: dict[str, Callable[[], str | bytes]] = {
            **dict.fromkeys(("OUTPIDEN", "IDN?", "*IDN?"), lambda: self.identity.format(serial=self.serial)),
            "OUTPOPTS": lambda: self.fitted,
            "OUTPERRO": lambda: self.errors.pop(0) if self.errors else '0,"NO ERRORS"',
            "OUTPACTI": lambda: self._number(self.state["active"]),
            "OUTPDATA": self._data,
            "ESR?": self._read_status,
            "NOOP?": lambda: "0",
            **dict.fromkeys(("HOLD?", "TRIG?"), lambda: str(int(self.state["held"]))),
            "CORR?": lambda: str(int(self.corrects(self.state["parameter"]))),
            "CALN?": partial(self._is_calibrated_for, ()),
            "CALIS111?": partial(self._is_calibrated_for, ("S11",)),
            "CALIS221?": partial(self._is_calibrated_for, ("S22",)),
            "CALIFUL2?": partial(self._is_calibrated_for, S_PARAMETERS),
        }

    def _preset(self) -> None:
        self.reset()
        self.errors.clear()

    def power_cycle(self) -> None:
        self._preset()
        self._status = _POWER_ON

    def _clear_events(self) -> None:
        self._status = 0

    def _read_status(self) -> str:
        status, self._status = self._status, 0
        return str(status)

    def report(self, error: ScpiError, detail: str = "") -> None:
        """A number that is out of range is clamped in silence."""

    def queue_error(self, code: int, text: str) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(f'{abs(code)},"{text.upper()}"')

    def respond(self, line: str) -> bytes | None:
        reply: str | bytes | None = None
        awaits_completion = False
        self.is_local = False
        for command in filter(None, line.upper().replace(" ", "").split(";")):
            if command == "OPC?":  # of the command that follows
                awaits_completion = True
                continue
            try:
                reply = self._obey(command) or reply
            except ScpiError, KeyError:
                self._status |= _SYNTAX_ERROR
                continue
            if awaits_completion:
                reply, awaits_completion = "1", False
        self.terminator = b"" if isinstance(reply, bytes) else b"\n"  # binary data ends with the bus's END alone
        return reply.encode() if isinstance(reply, str) else reply

    def _obey(self, command: str) -> str | bytes | None:
        """Raises KeyError for a command that it does not know."""
        if re.search(r"87\d\d[ABC]", self.identity) and command.startswith(("SOUP", "RECAREG", "OUTPOPTS", "*")):
            raise KeyError(command)
        name = command.removesuffix("?")
        if command in self._questions:
            return self._questions[command]()
        if command in self._orders:
            self._orders[command]()
        elif name in self._choices:
            key, value = self._choices[name]
            if name != command:
                return str(int(self.state[key] == value))
            self.state[key] = value
        elif switch := re.fullmatch(rf"({'|'.join(_SWITCHES)}|CORR)(ON|OFF|1|0|\?)", command):
            return self._switch(switch[1], switch[2])
        elif register := re.fullmatch(r"RECA(?:([1-5])|REG(0[1-9]|[12]\d|3[01]))", command):
            self.recall_state(str(int(register[1] or register[2])))
        elif setting := re.fullmatch(r"(STAR|STOP|POIN|IFBW|POWE|SWET|AVERFACT)(.*)", command):
            self.state["active"] = setting[1]
            if setting[2] == "?":
                return self._number(setting[1])
            if setting[2]:
                self._find(setting[1])[0]([setting[2]])
        else:
            raise KeyError(command)
        return None

    def _switch(self, name: str, word: str) -> str | None:
        is_on = word in ("ON", "1")
        if word == "?":
            return str(int(self.state[_SWITCHES[name]]))
        if name == "CORR":
            self._switch_correction([word])
        else:
            self.state[_SWITCHES[name]] = is_on
        if name == "POWT":
            self.state["output"] = not is_on
        return None

    def _number(self, header: str) -> str:
        value = self.sweep_s() if header == "SWET" else float(self._find(f"{header}?")[0]([]) or 0)
        return f"{value:24.15E}"

    def _is_calibrated_for(self, parameters: tuple[str, ...]) -> str:
        has_calibration = self.corrected or self._has_dormant_calibration
        return str(int(parameters == (self.calibration.parameters if has_calibration else ())))

    def calibration_holds(self) -> bool:
        return self.state["interpolates"] and super().calibration_holds()

    def sweep_changed(self) -> None:
        self.state["points"] = next(points for points in _POINTS if points >= self.state["points"])
        was_corrected = self.corrected
        super().sweep_changed()
        if was_corrected and not self.corrected:
            self.queue_error(66, "Correction turned off")

    def sweep_s(self) -> float:
        return float(max(super().sweep_s(), self.state["sweep time"]))

    def sweep_factor(self, frequencies_hz: FloatArray) -> float:
        """In a ramp the receiver has moved on when a delayed signal arrives, so the IF filter takes some of it."""
        is_cabled = self.room.setup.receiver_at in ("source", "feed-cable")  # too short to matter
        if is_cabled or self.sweep_s() > _STEPPED_ABOVE_S * frequencies_hz.size:
            return 1.0
        shift_hz = float(np.ptp(frequencies_hz)) / self.sweep_s() * _RANGE_DELAY_S
        return 1 / math.hypot(1, 2 * shift_hz / self.state["ifbw"])

    def announce_faults(self) -> None:
        if self.has_fault("overload"):
            self.queue_error(59, "Overload on input B, power reduced")
        if self.is_unlevelled():
            self.queue_error(179, "Power unleveled")

    def _sweep_once(self) -> None:
        self.state["held"] = True
        self.start_sweep([self.state["parameter"]])
        self.wait()

    def _data(self) -> str | bytes:
        parameter = self.state["parameter"]
        if self.state["held"] and parameter not in self.traces:  # it sends what its arrays hold
            trace = np.zeros(self.frequencies_hz().size, dtype=complex)
        else:
            trace = self.trace(parameter, not self.state["held"])
        if dtype := _FORMATS[self.state["form"]]:
            data = trace.view(float).astype(dtype).tobytes()
            return b"#A" + len(data).to_bytes(2, "little" if dtype[0] == "<" else "big") + data
        return "\n".join(f"{value.real:24.15E},{value.imag:24.15E}" for value in trace)


class Hp872xFrontEnd(Hp8753FrontEnd):
    """An 8720ES."""

    identity = "Agilent Technologies,8720ES,{serial},7.74"
    range_hz = (50e6, 20.05e9)
    power_dbm = Number(5, -70, 5, "DB", 0.01)
    fitted = "010"
