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
from otalab.roles.base import Playback

from .link import BLOCK_MARK, TIME_OUT, GpibSettings, Link, LinkBroken, LinkTimeout, PlayedLink, SerialSettings

AnyLink = Link | PlayedLink
NOT_A_NUMBER = 9e37  # SCPI writes infinity as 9.9E37 and NaN as 9.91E37
_MAX_QUEUED_ERRORS = 30
_STALE_REPLY_WAIT_S = 0.3
_OPERATION_COMPLETE, _ERROR_EVENTS, _POWER_ON = 1, 4 | 8 | 16 | 32, 128
_ERROR_CODE = re.compile(r"\s*([-+]?\d{1,9})\s*,")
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
    gpib: GpibSettings = field(default_factory=GpibSettings)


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
        self._status_cleared = False  # only after *CLS does the power-on bit mean a restart
        self._completion_pending = True  # an abandoned operation may yet set its bit
        self.link: AnyLink | None = None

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

    def overhear(self, timeout_s: float) -> str:
        """The reply to the identity query, whoever gives it; empty if nobody does. Leaves no link open."""
        try:
            self.link = self._dial(timeout_s)
            self._send(self.link, self._dialect.identity_query)
            return self._receive_line(self.link) or self._receive_line(self.link)  # Telnet greets with a blank line
        except (LinkTimeout, LinkBroken) as error:
            self._record_failure(error)
            if isinstance(error, LinkBroken):
                raise self.error(str(error)) from None
            return ""
        finally:
            self.close()

    def write(self, command: str) -> None:
        """Send without any check. Follow it with a query before doing anything else."""
        self._exchange(command, lambda link: None)
        self._status_cleared |= command == "*CLS"

    def query(self, command: str, timeout_s: float | None = None) -> str:
        reply = self._exchange(command, self._receive_line, timeout_s)
        if reply == self._identity_reply and "IDN" in self._dialect.identity_query and "IDN" not in command.upper():
            # A late identity passed for the new link's own, and this is the spare one.
            return self._exchange(None, self._receive_line, timeout_s)
        return reply

    def read(self) -> str:
        """A further line of the last reply."""
        return self._exchange(None, self._receive_line)

    def set(self, *commands: str, wait: bool = True, timeout_s: float | None = None) -> None:
        """Send each setting, wait until it has taken effect, and check the error queue."""
        for command in commands:
            # Two messages: after a bad command an instrument may skip the rest of the line, query and all.
            self.write(command)
            if not self._dialect.has_error_queue:
                self.query_number("*OPC?", timeout_s)
                continue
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

    def set_word(self, header: str, word: str) -> None:
        """Set a keyword and read it back, for families that ignore what they do not understand."""
        self.set(f"{header} {word}")
        if not (actual := self.query(f"{header}?")).upper().startswith(word):
            self.close()
            raise self.error(f"{header} was set to {word} but reads back '{actual[:60]}'")

    def query_number(self, command: str, timeout_s: float | None = None) -> float:
        return self.parse_number(self.query(command, timeout_s), command)

    def query_integers(self, command: str) -> list[int]:
        """One for each query of a compound line."""
        parts = self.query(command).split(";")
        if len(parts) != command.count("?"):
            self.close()
            raise self.error(f"answered '{command}' with '{';'.join(parts)[:60]}'")
        return [int(self.parse_number(part, command)) for part in parts]

    def parse_number(self, text: str, command: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < NOT_A_NUMBER:
            self.close()  # it may have been meant for another query
            raise self.error(f"answered '{command}' with '{text[:60]}', which is not a number")
        return value

    def query_list(self, command: str, in_block: bool = False) -> FloatArray:
        """Numbers as text with commas, which may end with one."""
        text = self._exchange(command, self._receive_block).decode("latin-1") if in_block else self.query(command)
        items = text.replace("\0", "").strip().removesuffix(",").split(",")
        return np.array([self.parse_number(item, command) for item in items])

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
        if self._completion_pending:
            self._is_complete()  # reading clears what an earlier operation left
        self._completion_pending = True
        timeout_s = timeout_s or 2 * expected_s + self._timeout_s
        # An instrument that does not overlap the command answers only once it has finished.
        done = self._is_complete(f"{command};*OPC;*ESR?", max(timeout_s, self._timeout_s))
        done = done or self._context.clock.wait_for(self._is_complete, expected_s, timeout_s)
        self._completion_pending = not done
        return done

    def confirm(self) -> None:
        """Raise if the link has broken, or the instrument has restarted or reports an error, since *CLS."""
        if self._status_cleared:
            self._is_complete()
        elif not re.search(self._dialect.identity_pattern, self.query(self._dialect.identity_query), re.IGNORECASE):
            self.close()
            raise self.error(f"no longer identifies as {self._dialect.family}")

    def _is_complete(self, query: str = "*ESR?", timeout_s: float | None = None) -> bool:
        events = int(self.query_number(query, timeout_s))
        if events & _POWER_ON and self._status_cleared:
            raise self.error("has restarted and lost its settings")
        if events & _ERROR_EVENTS and self._dialect.has_error_queue and (entries := self.drain_errors()):
            raise self.error(f"reports after '{query}': {'; '.join(entries)}")
        return bool(events & _OPERATION_COMPLETE)

    def drain_errors(self) -> list[str]:
        entries: list[str] = []
        while len(entries) < _MAX_QUEUED_ERRORS and self._is_error(entry := self.query("SYST:ERR?")):
            entries.append(entry)
        return entries

    def _is_error(self, entry: str) -> bool:
        match = _ERROR_CODE.match(entry)
        if match is None:
            self.close()
            raise self.error(f"answered the error query with '{entry[:60]}'; its replies are out of step")
        return int(match[1]) != 0

    def _connect(self) -> AnyLink:
        self.close()
        dialect = self._dialect
        try:
            self.link = self._dial(self._timeout_s)
            self._identify(self.link)
        except BaseException as error:
            self.close()
            self._record_failure(error)
            if isinstance(error, LinkTimeout):
                silence = f"no answer to {dialect.identity_query} within {self._timeout_s:g} s"
                raise self.error(f"{silence}; is it on, and free of other users?") from None
            if isinstance(error, LinkBroken):
                raise self.error(str(error)) from None
            raise
        return self.link

    def _dial(self, timeout_s: float) -> AnyLink:
        context, dialect = self._context, self._dialect
        if isinstance(context.transcript, Playback):
            return PlayedLink(context.transcript, context.name)
        terminators = (dialect.terminator, dialect.reply_terminator)
        library = context.station.visa_library
        return Link(str(context.resource), library, timeout_s, terminators, dialect.serial, dialect.gpib)

    def _record_failure(self, error: BaseException) -> None:
        if isinstance(error, LinkTimeout | LinkBroken):
            self._context.transcript(self._context.name, "!", str(error) or TIME_OUT)

    def _identify(self, link: AnyLink) -> None:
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
        self, command: str | None, receive: Callable[[AnyLink], _ReplyT], timeout_s: float | None = None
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
            self._record_failure(error)
            if isinstance(error, LinkTimeout):
                raise self.error(f"no answer to '{command}' within {timeout_s:g} s{self._why(command)}") from None
            if isinstance(error, LinkBroken):
                raise self.error(f"{error} (during '{command}')") from None
            raise

    def _why(self, command: str | None) -> str:
        """An instrument meets a bad query with silence and explains itself in the error queue."""
        if self._dialect.has_error_queue and command != "SYST:ERR?":
            with suppress(InstrumentError):
                if entries := self.drain_errors():
                    return f"; its error queue says: {'; '.join(entries)}"
        return ""

    def _send(self, link: AnyLink, command: str) -> None:
        self._context.transcript(self._context.name, ">", command)
        link.send(command)

    def _receive_line(self, link: AnyLink) -> str:
        line = link.receive_line()
        self._context.transcript(self._context.name, "<", line)
        return line

    def _receive_block(self, link: AnyLink) -> bytes:
        data = link.receive_block()
        self._context.transcript(self._context.name, "<", f"{BLOCK_MARK} {base64.b64encode(data).decode()}")
        return data
