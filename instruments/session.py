"""The one SCPI session that every driver talks through."""

import base64
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from otalab.errors import InstrumentError
from otalab.pattern import FloatArray
from otalab.roles import Context, Identity

from .link import Link, LinkBroken, LinkTimeout, SerialSettings

NOT_A_NUMBER = 9e37  # SCPI writes infinity as 9.9E37 and NaN as 9.91E37
_MAX_QUEUED_ERRORS = 30
_STALE_REPLY_WAIT_S = 0.3
_ReplyT = TypeVar("_ReplyT")


@dataclass(frozen=True)
class Dialect:
    family: str
    identity_pattern: str  # searched for in the reply, in any letter case
    identity_query: str = "*IDN?"
    has_error_queue: bool = True
    terminator: str = "\n"
    reply_terminator: str = "\n"
    serial: SerialSettings = field(default_factory=SerialSettings)  # the station's `serial` keys override these


def number(value: float) -> str:
    """Every digit, so that a frequency arrives exactly."""
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be sent to an instrument")
    return str(int(value)) if value == int(value) else repr(float(value))


def quoted(text: str) -> str:
    """A SCPI string that stays one string, whatever the text."""
    return "'" + text.encode("ascii", "backslashreplace").decode().replace("'", "''") + "'"


class ScpiSession:
    """An exchange that does not finish drops the link, so a late reply can never answer the next query."""

    def __init__(self, context: Context, dialect: Dialect, timeout_s: float) -> None:
        self._context = context
        self._dialect = dialect
        self._timeout_s = timeout_s
        self._identity_reply: str | None = None
        self.link: Link | None = None

    def error(self, message: str) -> InstrumentError:
        return InstrumentError(f"{self._context.name} ({self._context.resource}): {message}")

    def open(self) -> Identity:
        self._connect()
        maker, model, serial, firmware = [*str(self._identity_reply).split(",", 3), "", "", ""][:4]
        return Identity(maker.strip(), model.strip(), serial.strip(), firmware.strip())

    def close(self) -> None:
        if self.link is not None:
            self.link.close()
            self.link = None

    def write(self, command: str) -> None:
        """Send without any check. Follow it with a query before doing anything else."""
        self._exchange(command, lambda link: None)

    def query(self, command: str, timeout_s: float | None = None) -> str:
        return self._exchange(command, self._receive_line, timeout_s)

    def read(self) -> str:
        """A further line of the last reply."""
        return self._exchange(None, self._receive_line)

    def set(self, *commands: str, wait: bool = True, timeout_s: float | None = None) -> None:
        """Send each setting, wait until it has taken effect, and check the error queue."""
        for command in commands:
            # Two messages: after a bad command an instrument may skip the rest of the line, query and all.
            self.write(command)
            reply = self.query("*OPC?;:SYST:ERR?" if wait else "SYST:ERR?", timeout_s)
            entry = reply.partition(";")[2] if wait else reply
            if self._is_error(entry):
                raise self.error(f"refused '{command}': {'; '.join([entry, *self.drain_errors()])}")

    def set_number(self, header: str, value: float, tolerance: float = 0.0) -> float:
        """Set and read back, since instruments clamp and round without saying so."""
        self.set(f"{header} {number(value)}")
        actual = self.query_number(f"{header}?")
        if abs(actual - value) > tolerance:
            raise self.error(f"{header} was set to {number(value)} but reads back {number(actual)}")
        return actual

    def query_number(self, command: str) -> float:
        return self.parse_number(self.query(command), command)

    def parse_number(self, text: str, command: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < NOT_A_NUMBER:
            raise self.error(f"answered '{command}' with '{text[:60]}', which is not a number")
        return value

    def query_array(self, command: str, dtype: str) -> FloatArray:
        """A binary block of numpy type `dtype`, such as '>f8'."""
        data = self._exchange(command, self._receive_block)
        if not data or len(data) % np.dtype(dtype).itemsize:
            raise self.error(f"answered '{command}' with a block of {len(data)} bytes")
        values = np.frombuffer(data, dtype)
        if not (np.abs(values) < NOT_A_NUMBER).all():
            raise self.error(f"the reply to '{command}' holds values that are not numbers")
        return values.astype(float)

    def complete(self, command: str, expected_s: float, timeout_s: float | None = None) -> bool:
        """Start an operation and poll for its end, which leaves the link free to abort it."""
        self.query("*ESR?")  # reading clears what an earlier operation left
        self.set(f"{command};*OPC", wait=False)
        timeout_s = timeout_s or 2 * expected_s + self._timeout_s
        return self._context.clock.wait_for(lambda: int(self.query_number("*ESR?")) & 1 == 1, expected_s, timeout_s)

    def drain_errors(self) -> list[str]:
        entries: list[str] = []
        while len(entries) < _MAX_QUEUED_ERRORS and self._is_error(entry := self.query("SYST:ERR?")):
            entries.append(entry)
        return entries

    def _is_error(self, entry: str) -> bool:
        match = re.match(r"\s*([-+]?\d+)\s*,", entry)
        if match is None:
            self.close()
            raise self.error(f"answered the error query with '{entry[:60]}'; its replies are out of step")
        return int(match[1]) != 0

    def _connect(self) -> Link:
        self.close()
        context, dialect = self._context, self._dialect
        try:
            self.link = Link(
                str(context.resource),
                context.station.visa_library,
                self._timeout_s,
                (dialect.terminator, dialect.reply_terminator),
                dialect.serial,
            )
            self._identify(self.link)
        except BaseException as error:
            self.close()
            if isinstance(error, LinkTimeout):
                silence = f"no answer to {dialect.identity_query} within {self._timeout_s:g} s"
                raise self.error(f"{silence}; is it on, and free of other users?") from None
            if isinstance(error, LinkBroken):
                raise self.error(str(error)) from None
            raise
        return self.link

    def _identify(self, link: Link) -> None:
        pattern = re.compile(self._dialect.identity_pattern, re.IGNORECASE)
        self._send(link, self._dialect.identity_query)
        reply = self._receive_line(link)
        link.set_timeout(_STALE_REPLY_WAIT_S)
        with suppress(LinkTimeout):
            for _ in range(10):  # replies meant for an earlier connection may come first
                if pattern.search(reply):
                    break
                reply = self._receive_line(link)
        if not pattern.search(reply):
            raise self.error(f"identifies as '{reply[:80]}', but the station's driver is for {self._dialect.family}")
        if self._identity_reply not in (None, reply):
            raise self.error(f"was '{self._identity_reply}' and is now '{reply[:80]}'")
        self._identity_reply = reply

    def _exchange(
        self, command: str | None, receive: Callable[[Link], _ReplyT], timeout_s: float | None = None
    ) -> _ReplyT:
        if command is not None and not (command.isascii() and command.isprintable()):
            raise self.error(f"will not send {command!r}: it holds a line break or a non-ASCII character")
        link = self.link or self._connect()
        timeout_s = timeout_s or self._timeout_s
        try:
            link.set_timeout(timeout_s)
            if command is not None:
                self._send(link, command)
            return receive(link)
        except BaseException as error:
            self.close()
            if isinstance(error, LinkTimeout):
                self._context.transcript(self._context.name, "!", "time-out")
                raise self.error(f"no answer to '{command}' within {timeout_s:g} s{self._why(command)}") from None
            if isinstance(error, LinkBroken):
                self._context.transcript(self._context.name, "!", str(error))
                raise self.error(f"{error} (during '{command}')") from None
            raise

    def _why(self, command: str | None) -> str:
        """An instrument meets a bad query with silence and explains itself in the error queue."""
        if self._dialect.has_error_queue and command != "SYST:ERR?":
            with suppress(InstrumentError):
                if entries := self.drain_errors():
                    return f"; its error queue says: {'; '.join(entries)}"
        return ""

    def _send(self, link: Link, command: str) -> None:
        self._context.transcript(self._context.name, ">", command)
        link.send(command)

    def _receive_line(self, link: Link) -> str:
        line = link.receive_line()
        self._context.transcript(self._context.name, "<", line)
        return line

    def _receive_block(self, link: Link) -> bytes:
        data = link.receive_block()
        self._context.transcript(self._context.name, "<", f"#base64 {base64.b64encode(data).decode()}")
        return data
