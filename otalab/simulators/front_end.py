"""What simulated instruments share: the command table, the error queue and the status registers."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from otalab.pattern import FloatArray

from .model.technologies import SimulatedTechnology
from .parser import Choice, Number, Parameter, ScpiError, compile_header, parse_line
from .rooms.base import Room

Handler = Callable[..., str | bytes | None]
_QUEUE_LENGTH = 30
_OPERATION_COMPLETE, _DEVICE_ERROR, _EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 1, 8, 16, 32, 128


def action(function: Callable[[], object]) -> Handler:
    """The handler of a command that takes no parameter."""

    def handler(parameters: list[str]) -> None:
        if parameters:
            raise ScpiError(-108)
        function()

    return handler


class FrontEnd(ABC):
    """One instrument's remote interface. `options` are its keys in the station file."""

    terminator = b"\n"  # of its replies
    greeting = b""  # sent to every new connection
    own_technologies: ClassVar[tuple[SimulatedTechnology, ...]] = ()  # what its cells use beyond the built-in ones

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        self.room = room
        self.name = name
        self.serial = serial
        room.technologies.add(self.own_technologies)

    @property
    def now_s(self) -> float:
        return self.room.clock.now_s()

    def has_fault(self, kind: str) -> bool:
        return (self.name, kind) in self.room.conditions

    def power_cycle(self) -> None:  # noqa: B027
        """Lose whatever does not survive being switched off."""

    @abstractmethod
    def respond(self, line: str) -> bytes | None:
        """The reply to one message, without its terminator. Called with the room locked."""


class ScpiFrontEnd(FrontEnd):
    identity: str  # with {serial}
    no_error = '+0,"No error"'
    clips = True  # an out-of-range value is clipped (Keysight) or ignored (R&S); both queue an error
    has_error_queue = True
    completion_reply = "1"
    block_digits = 1  # a block's length is padded with zeros to this many
    plain_numbers = False  # 1000 in place of 1.000000000000E+03

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.state: dict[str, Any] = {}
        self.errors: list[str] = []
        self.busy_until_s = -math.inf
        self._defaults: dict[str, Any] = {}
        self._commands: list[tuple[re.Pattern[str], Handler | None, Handler | None]] = []
        self._found: dict[str, tuple[Handler, tuple[int, ...]]] = {}
        self._events = _POWER_ON
        self._awaits_completion = False
        self._masks = {"ESE": 0, "SRE": 0}
        self._define_common()
        self.define()
        self.reset()

    @abstractmethod
    def define(self) -> None:
        """Declare the family's commands and settings."""

    def reset(self) -> None:
        self.state = dict(self._defaults)
        self.busy_until_s = -math.inf

    def power_cycle(self) -> None:
        self.reset()
        self._clear_status()
        self._events = _POWER_ON

    def command(self, pattern: str, write: Handler | None = None, query: Handler | None = None) -> None:
        """Handlers get the parameter list, and the header's `<n>` if it has one."""
        self._commands.append((compile_header(pattern), write, query))

    def setting(
        self, pattern: str, key: str, kind: Parameter, changed: Callable[[], None] | None = None, takes_s: float = 0
    ) -> None:
        def write(parameters: list[str]) -> None:
            self.state[key] = self.value(kind, parameters)
            if takes_s:
                self.work_for(takes_s)
            if changed:
                changed()

        def query(parameters: list[str]) -> str:
            asks_limit = parameters and isinstance(kind, Number)  # `FREQ? MAX`
            return self.formatted(kind, kind.parse(parameters) if asks_limit else self.state[key])

        self._defaults[key] = kind.default
        self.command(pattern, write, query)

    def constant(self, pattern: str, reply: str) -> None:
        self.command(pattern, query=lambda *_: reply)

    def formatted(self, kind: Parameter, value: Any) -> str:
        return f"{value:.15g}" if self.plain_numbers and isinstance(kind, Number) else kind.format(value)

    def value(self, kind: Parameter, parameters: list[str]) -> Any:
        value = kind.parse(parameters)
        if isinstance(kind, Number) and not kind.lowest <= value <= kind.highest:
            if not self.clips:
                raise ScpiError(-222)
            self.report(ScpiError(-222))
            return min(max(value, kind.lowest), kind.highest)
        return value

    def work_for(self, duration_s: float) -> None:
        self.busy_until_s = max(self.busy_until_s, self.now_s + duration_s)

    def wait(self) -> bool:
        """Block until pending operations end. False if they never will, as when no trigger comes."""
        if self.busy_until_s == math.inf:
            return False
        if self.busy_until_s > self.now_s:
            self.room.sleep_until(self.busy_until_s)
        return True

    def report(self, error: ScpiError, detail: str = "") -> None:
        detail = detail[:80].replace('"', "'")
        self.queue_error(error.code, f"{error};{detail}" if detail else str(error))

    def queue_error(self, code: int, text: str) -> None:
        """A positive code is the family's own."""
        if not self.has_error_queue:
            return
        self._events |= _DEVICE_ERROR if code > 0 else _COMMAND_ERROR if code > -200 else _EXECUTION_ERROR
        if len(self.errors) >= _QUEUE_LENGTH:
            code, text = -350, str(ScpiError(-350))
            self.errors.pop()
        self.errors.append(self.error_entry(code, text))

    def error_entry(self, code: int, text: str) -> str:
        return f'{code},"{text}"'

    def respond(self, line: str) -> bytes | None:
        replies = []
        for header, parameters in parse_line(line):
            try:
                handler, suffix = self._found.get(header) or self._find(header)
                reply = handler(parameters, *suffix)
            except ScpiError as error:
                self.report(error, header)
                if error.code > -200:  # a syntax error loses the rest of the line
                    break
            else:
                if header.endswith("?") and reply is not None:
                    replies.append(reply.encode("latin-1", "replace") if isinstance(reply, str) else reply)
        return b";".join(replies) if replies else None

    def _find(self, header: str) -> tuple[Handler, tuple[int, ...]]:
        for pattern, write, query in self._commands:
            handler = query if header.endswith("?") else write
            if handler is not None and (match := pattern.fullmatch(header.removesuffix("?"))):
                passed = pattern.groupindex.get("n")
                if any(s not in (None, "", "1") for i, s in enumerate(match.groups(), 1) if i != passed):
                    raise ScpiError(-114)
                self._found[header] = handler, (int(match["n"] or 1),) if passed else ()
                return self._found[header]
        raise ScpiError(-113)

    def _define_common(self) -> None:
        self.command("*IDN", query=lambda _: self.identity.format(serial=self.serial))
        self.command("*RST", action(self.reset))
        self.command("*CLS", action(self._clear_status))
        self.command("*WAI", action(self.wait))
        self.command("*OPC", action(self._arm_completion), lambda _: self.completion_reply if self.wait() else None)
        self.command("*ESR", query=self._read_events)
        self.command("*STB", query=self._read_status_byte)
        if self.has_error_queue:
            self.command("SYSTem:ERRor[:NEXT]", query=lambda _: self.errors.pop(0) if self.errors else self.no_error)
        for name in self._masks:
            self._define_mask(name)

    def _define_mask(self, name: str) -> None:
        def write(parameters: list[str]) -> None:
            self._masks[name] = int(self.value(Number(0, 0, 255, step=1), parameters))

        self.command(f"*{name}", write, lambda _: str(self._masks[name]))

    def _clear_status(self) -> None:
        self.errors.clear()
        self._events, self._awaits_completion = 0, False

    def _arm_completion(self) -> None:
        self._awaits_completion = True

    def _current_events(self) -> int:
        if self._awaits_completion and self.now_s >= self.busy_until_s:
            self._events, self._awaits_completion = self._events | _OPERATION_COMPLETE, False
        return self._events

    def _read_events(self, _: list[str]) -> str:
        events, self._events = self._current_events(), 0
        return str(events)

    def _read_status_byte(self, _: list[str]) -> str:
        status = 4 * bool(self.errors) | 32 * bool(self._current_events() & self._masks["ESE"])
        return str(status | 64 * bool(status & self._masks["SRE"]))

    def define_data_format(self, byte_order: str = "NORM", can_swap: bool = True) -> None:
        """FORM: ASCII, or floats that are big-endian in the order NORM and little-endian in SWAP."""

        def write(parameters: list[str]) -> None:
            is_real = Choice("ASCii", "REAL").parse(parameters[:1]) == "REAL"
            bits = int(Number(32, 0, 64).parse(parameters[1:] or ["32"]))
            if is_real and bits not in (32, 64):
                raise ScpiError(-224)
            self.state["bits"] = bits * is_real

        self._defaults["bits"] = 0
        self.command(
            "FORMat[:TRACe][:DATA]", write, lambda _: f"REAL,{self.state['bits']}" if self.state["bits"] else "ASC,0"
        )
        if can_swap:
            self.setting("FORMat:BORDer", "byte_order", Choice("NORMal", "SWAPped"))
        self._defaults["byte_order"] = byte_order

    def is_big_endian(self) -> bool:
        return bool(self.state["byte_order"] == "NORM")

    def array(self, values: FloatArray) -> str | bytes:
        if not self.state["bits"]:
            return ",".join(f"{value:+.12E}" for value in values)
        order = ">" if self.is_big_endian() else "<"
        data = np.asarray(values, dtype=f"{order}f{self.state['bits'] // 8}").tobytes()
        return self.block(data)

    def block(self, data: bytes) -> bytes:
        length = str(len(data)).zfill(self.block_digits)
        return f"#{len(length)}{length}".encode() + data
