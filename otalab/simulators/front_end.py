"""What simulated instruments share: the command table, the error queue and the status registers."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from otalab.config.simulation import Transport
from otalab.pattern import FloatArray

from .model.technologies import SimulatedTechnology
from .parser import Choice, ErrorCode, Number, Parameter, ScpiError, compile_header, parse_line
from .rooms.base import Room

Handler = Callable[..., str | bytes | None]
_QUEUE_LENGTH = 30
_OPERATION_COMPLETE, _DEVICE_ERROR, _EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 1, 8, 16, 32, 128  # *ESR?
_QUERY_ERROR = 4
_ERROR_WAITING, _REPLY_WAITING, _EVENT_SUMMARY, _SERVICE_REQUEST = 4, 16, 32, 64  # *STB?
_MAX_DETAIL_LENGTH = 80


def action(function: Callable[[], object]) -> Handler:
    """The handler of a command that takes no parameter."""

    def handler(parameters: list[str]) -> None:
        if parameters:
            raise ScpiError(ErrorCode.PARAMETER_NOT_ALLOWED)
        function()

    return handler


def bit_if(is_set: bool, bit: int) -> int:
    """A status register's value when it has just this bit, or 0."""
    return bit if is_set else 0


def _event_of(code: int) -> int:
    """The bit of `*ESR?` that an error sets."""
    if code > 0:
        return _DEVICE_ERROR
    if code <= -400:
        return _QUERY_ERROR
    return _COMMAND_ERROR if code > -200 else _EXECUTION_ERROR


def _suffix_of(match: re.Match[str]) -> tuple[int, ...]:
    """A matched header's `<n>`, if it has one. Every other suffix must be 1."""
    passed_group = match.re.groupindex.get("n")
    for group, suffix in enumerate(match.groups(), 1):
        if group != passed_group and suffix not in (None, "", "1"):
            raise ScpiError(ErrorCode.SUFFIX_OUT_OF_RANGE)
    if passed_group is None:
        return ()
    return (int(match["n"] or 1),)


class FrontEnd(ABC):
    """One instrument's remote interface. `options` are its keys in the station file."""

    terminator = b"\n"  # of its replies
    greeting = b""  # sent to every new connection
    transports: ClassVar[tuple[Transport, ...]] = ("serial",)  # besides a raw socket
    longest_message_bytes = 2**20
    is_local = True  # whether the front panel is free
    own_technologies: ClassVar[tuple[SimulatedTechnology, ...]] = ()  # what its cells use beyond the built-in ones

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        self.room = room
        self.name = name
        self.serial = serial
        room.technologies.add(self.own_technologies)

    @property
    def now_s(self) -> float:
        """The chamber's time, in seconds."""
        return self.room.clock.now_s()

    @property
    def has_pending_operation(self) -> bool:
        """Whether an operation has yet to end, so that a reply may still come."""
        return False

    def has_fault(self, kind: str) -> bool:
        """Whether a fault of this kind is in force on this instrument."""
        return (self.name, kind) in self.room.conditions

    def power_cycle(self) -> None:  # noqa: B027
        """Lose whatever does not survive being switched off."""

    def leave_dirty(self) -> None:  # noqa: B027
        """Take on the settings that a careless last user might have left. It is called once, before a run."""

    def meddle(self) -> None:  # noqa: B027
        """Change a setting that matters to the readings, as someone at the front panel might. No error shows it."""

    def queue_error(self, code: int, text: str) -> None:  # noqa: B027
        """Put an error in the queue, if there is one."""

    def on_connection(self) -> None:  # noqa: B027
        """Do what it does when a client connects to its raw socket."""

    def cut_messages(self, data: bytes) -> tuple[list[bytes], bytes]:
        """The whole messages in a client's bytes, and what is left. By default they are the lines with text."""
        *lines, rest = re.split(rb"[\r\n]", data)
        return [line for line in lines if line], rest

    def device_clear(self) -> None:  # noqa: B027
        """Do what a bus's device clear does, beyond emptying the buffers."""

    def status_byte(self, has_reply: bool = False) -> int:
        """The status byte. `has_reply` is whether one waits to be read."""
        return bit_if(has_reply, _REPLY_WAITING)

    @abstractmethod
    def respond(self, line: str) -> bytes | None:
        """The reply to one message, without its terminator. Called with the room locked."""


class ScpiFrontEnd(FrontEnd):
    """An instrument that speaks SCPI: a table of commands, an error queue and the IEEE 488.2 status registers."""

    transports: ClassVar[tuple[Transport, ...]] = ("vxi11", "hislip", "serial")
    identity: str  # with {serial}
    no_error = '+0,"No error"'
    clips = True  # an out-of-range value is clipped (Keysight) or ignored (R&S); both queue an error
    has_error_queue = True
    completion_reply = "1"
    block_digits = 1  # a block's length is padded with zeros to this many
    plain_numbers = False  # 1000 in place of 1.000000000000E+03
    answers_one_query = False  # of a line, the first alone
    last_users_commands: ClassVar[tuple[str, ...]] = ()  # what `leave_dirty` obeys
    kept_over_reset: ClassVar[tuple[str, ...]] = ()  # keys of `state`
    local_command: ClassVar[str | None] = None  # what frees the front panel, if the family has a command for it
    fitted = ""  # its options, with commas between them

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.state: dict[str, Any] = {}
        self.errors: list[str] = []
        self.is_local = True  # any message locks the front panel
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
        """Restore the settings' defaults, but for `kept_over_reset`, and end pending operations, as `*RST` does."""
        self.state = self._defaults | {key: self.state[key] for key in self.kept_over_reset if key in self.state}
        self.busy_until_s = -math.inf

    def leave_dirty(self) -> None:
        for command in self.last_users_commands:
            self.respond(command)
        self.busy_until_s = -math.inf
        self.is_local = True

    def power_cycle(self) -> None:
        self.reset()
        self._clear_status()
        self._events = _POWER_ON

    @property
    def has_pending_operation(self) -> bool:
        return self.busy_until_s > self.now_s

    def device_clear(self) -> None:
        self._current_events()  # an operation that has ended keeps its bit
        self._awaits_completion = False

    def command(self, pattern: str, write: Handler | None = None, query: Handler | None = None) -> None:
        """Declare a command, a query or both, by a header in the manual's notation.

        Handlers get the parameter list, and the header's `<n>` if it has one.
        """
        self._commands.append((compile_header(pattern), write, query))

    def setting(
        self, pattern: str, key: str, kind: Parameter, changed: Callable[[], None] | None = None, takes_s: float = 0
    ) -> None:
        """Declare a value that can be set and queried, and is kept in `state[key]`.

        Setting it keeps the instrument busy for `takes_s` seconds and calls `changed`.
        """

        def write(parameters: list[str]) -> None:
            self.state[key] = self.value(kind, parameters)
            if takes_s:
                self.work_for(takes_s)
            if changed:
                changed()

        def query(parameters: list[str]) -> str:
            if parameters and isinstance(kind, Number):  # `FREQ? MAX`
                return self.formatted(kind, kind.parse(parameters))
            return self.formatted(kind, self.state[key])

        self._defaults[key] = kind.default
        self.command(pattern, write, query)

    def constant(self, pattern: str, reply: str) -> None:
        """Declare a query that always gives the same reply."""
        self.command(pattern, query=lambda *_: reply)

    def by_option(self, values: Mapping[str, float], without: float) -> float:
        """The value that goes with the first of its options that is listed, or `without` if none is."""
        return next((values[option] for option in self.fitted.split(",") if option in values), without)

    def formatted(self, kind: Parameter, value: Any) -> str:
        """A value as this family writes it in a reply."""
        return f"{value:.15g}" if self.plain_numbers and isinstance(kind, Number) else kind.format(value)

    def value(self, kind: Parameter, parameters: list[str]) -> Any:
        """The value of a command's parameters. A number out of range is clipped or refused, as `clips` says."""
        value = kind.parse(parameters)
        if isinstance(kind, Number) and not kind.lowest <= value <= kind.highest:
            if not self.clips:
                raise ScpiError(ErrorCode.OUT_OF_RANGE)
            self.report(ScpiError(ErrorCode.OUT_OF_RANGE))
            return min(max(value, kind.lowest), kind.highest)
        return value

    def work_for(self, duration_s: float) -> None:
        """Stay busy for at least this many seconds from now."""
        self.busy_until_s = max(self.busy_until_s, self.now_s + duration_s)

    def wait(self) -> bool:
        """Block until pending operations end. False if they never will, as when no trigger comes."""
        if self.busy_until_s == math.inf:
            return False
        if self.busy_until_s > self.now_s:
            self.room.sleep_until(self.busy_until_s)
        return True

    def report(self, error: ScpiError, detail: str = "") -> None:
        """Put a standard error in the queue, with `detail` after its text."""
        detail = detail[:_MAX_DETAIL_LENGTH].replace('"', "'")
        self.queue_error(error.code, f"{error};{detail}" if detail else str(error))

    def queue_error(self, code: int, text: str) -> None:
        """Put an error in the queue and set its event bit. A positive code is the family's own."""
        if not self.has_error_queue:
            return
        self._events |= _event_of(code)
        if len(self.errors) >= _QUEUE_LENGTH:
            overflow = ScpiError(ErrorCode.QUEUE_OVERFLOW)
            code, text = overflow.code, str(overflow)
            self.errors.pop()
        self.errors.append(self.error_entry(code, text))

    def error_entry(self, code: int, text: str) -> str:
        """An error as `SYST:ERR?` gives it."""
        return f'{code},"{text}"'

    def respond(self, line: str) -> bytes | None:
        replies = []
        self.is_local = False
        for header, parameters in parse_line(line):
            try:
                handler, suffix = self._found.get(header) or self._find(header)
                reply = handler(parameters, *suffix)
            except ScpiError as error:
                self.report(error, header)
                if _event_of(error.code) == _COMMAND_ERROR:  # a syntax error loses the rest of the line
                    break
            else:
                if header.endswith("?") and reply is not None:
                    replies.append(reply.encode("latin-1", "replace") if isinstance(reply, str) else reply)
        if self.answers_one_query:
            del replies[1:]
        return b";".join(replies) if replies else None

    def _find(self, header: str) -> tuple[Handler, tuple[int, ...]]:
        """The header's handler, and the `<n>` to call it with if it has one."""
        for pattern, write, query in self._commands:
            handler = query if header.endswith("?") else write
            if handler is not None and (match := pattern.fullmatch(header.removesuffix("?"))):
                self._found[header] = handler, _suffix_of(match)
                return self._found[header]
        raise ScpiError(ErrorCode.UNDEFINED_HEADER)

    def _define_common(self) -> None:
        self.command("*IDN", query=lambda _: self.identity.format(serial=self.serial))
        self.command("*RST", action(self.reset))
        self.command("*CLS", action(self._clear_status))
        self.command("*WAI", action(self.wait))
        self.command("*OPC", action(self._arm_completion), lambda _: self.completion_reply if self.wait() else None)
        self.command("*ESR", query=self._read_events)
        self.command("*STB", query=lambda _: str(self.status_byte()))
        if self.has_error_queue:
            self.command("SYSTem:ERRor[:NEXT]", query=self._next_error)
        for name in self._masks:
            self._define_mask(name)
        if self.local_command is not None:
            self.command(self.local_command, self.go_to_local)

    def go_to_local(self, parameters: list[str]) -> None:
        """Free the front panel."""
        self.is_local = True

    def _define_mask(self, name: str) -> None:
        def write(parameters: list[str]) -> None:
            self._masks[name] = int(self.value(Number(0, 0, 255, step=1), parameters))

        self.command(f"*{name}", write, lambda _: str(self._masks[name]))

    def _next_error(self, _: list[str]) -> str:
        return self.errors.pop(0) if self.errors else self.no_error

    def _clear_status(self) -> None:
        self.errors.clear()
        self._events, self._awaits_completion = 0, False

    def _arm_completion(self) -> None:
        self._awaits_completion = True

    def _current_events(self) -> int:
        if self._awaits_completion and self.now_s >= self.busy_until_s:
            self._events |= _OPERATION_COMPLETE
            self._awaits_completion = False
        return self._events

    def _read_events(self, _: list[str]) -> str:
        events, self._events = self._current_events(), 0
        return str(events)

    def status_byte(self, has_reply: bool = False) -> int:
        status = super().status_byte(has_reply)
        if self.errors:
            status |= _ERROR_WAITING
        if self._current_events() & self._masks["ESE"]:
            status |= _EVENT_SUMMARY
        if status & self._masks["SRE"]:
            status |= _SERVICE_REQUEST
        return status

    def define_data_format(self, byte_order: str = "NORM", can_swap: bool = True) -> None:
        """Declare FORM: ASCII, or floats that are big-endian in the order NORM and little-endian in SWAP."""

        def write(parameters: list[str]) -> None:
            is_real = Choice("ASCii", "REAL").parse(parameters[:1]) == "REAL"
            bits = int(Number(32, 0, 64).parse(parameters[1:] or ["32"]))
            if is_real and bits not in (32, 64):
                raise ScpiError(ErrorCode.ILLEGAL_VALUE)
            self.state["bits"] = bits if is_real else 0

        self._defaults["bits"] = 0
        self.command(
            "FORMat[:TRACe][:DATA]", write, lambda _: f"REAL,{self.state['bits']}" if self.state["bits"] else "ASC,0"
        )
        if can_swap:
            self.setting("FORMat:BORDer", "byte_order", Choice("NORMal", "SWAPped"))
        self._defaults["byte_order"] = byte_order

    def is_big_endian(self) -> bool:
        """Whether binary floats are sent with their most significant byte first."""
        return bool(self.state["byte_order"] == "NORM")

    def array(self, values: FloatArray) -> str | bytes:
        """The values as a reply in the chosen data format: text, or a block of floats."""
        if not self.state["bits"]:
            return ",".join(f"{value:+.12E}" for value in values)
        order = ">" if self.is_big_endian() else "<"
        data = np.asarray(values, dtype=f"{order}f{self.state['bits'] // 8}").tobytes()
        return self.block(data)

    def block(self, data: bytes) -> bytes:
        """The data as an IEEE 488.2 block of definite length."""
        length = str(len(data)).zfill(self.block_digits)
        return f"#{len(length)}{length}".encode() + data
