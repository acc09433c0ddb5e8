"""The one SCPI session that every driver talks through."""

import base64
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from otalab.errors import InstrumentError
from otalab.pattern import FloatArray
from otalab.roles import Context, Identity
from otalab.roles.base import Playback

from .link import BLOCK_MARK, TIME_OUT, GpibSettings, Link, LinkBroken, LinkTimeout, PlayedLink, SerialSettings

AnyLink = Link | PlayedLink
NOT_A_NUMBER = 9e37  # SCPI writes infinity as 9.9E37 and NaN as 9.91E37
MAX_STALE_REPLIES = 10  # meant for an earlier connection, and skipped on making a new one
# Bits of the standard event status register, which *ESR? reads and clears.
OPERATION_COMPLETE, QUERY_ERROR, DEVICE_ERROR, EXECUTION_ERROR, COMMAND_ERROR, POWER_ON = 1, 4, 8, 16, 32, 128
_ERROR_EVENTS = QUERY_ERROR | DEVICE_ERROR | EXECUTION_ERROR | COMMAND_ERROR
_MAX_QUEUED_ERRORS = 30
_STALE_REPLY_WAIT_S = 0.3
_ERROR_CODE = re.compile(r"\s*([-+]?\d{1,9})\s*,")
_TELNET = re.compile(r"\xff[\xfb-\xfe]|welcome|telnet|login:|^\S*> ?", re.IGNORECASE)  # options, a banner, a prompt
_TELNET_HINT = ". This looks like a Telnet port; give the one for raw SCPI, which is usually 5025"
_BLANK_HINT = ". If its replies end in two line feeds, give it 'reply_terminator: lflf'"
_ENDING_HINT = " If its replies end otherwise than usual, such as in NUL, give it a 'reply_terminator'"


@dataclass(frozen=True)
class Dialect:
    """How an instrument family is spoken to and recognised. A driver has one as its attribute `dialect`.

    - `family`: its name in messages, with the article, such as "an R&S FSW".
    - `identity_pattern`: a regular expression. It is searched for in the reply to `identity_query`, in any letter case,
      whenever a connection is made.
    - `has_error_queue`: whether it answers `SYST:ERR?`. Without that, a refused setting shows only if it is read back.
    - `queues_notices`: whether its error queue also holds notices of its state, under positive codes. They are skipped.
    - `takes_compound_queries`: whether it is known to answer two queries on one line.
    - `terminator`, `reply_terminator`: what ends a command, and a reply: one character, or two line feeds.
    - `serial`, `gpib`: its factory settings on those buses. The station file's keys of the same names override them.
    """

    family: str
    identity_pattern: str
    identity_query: str = "*IDN?"
    has_error_queue: bool = True
    terminator: str = "\n"
    reply_terminator: str = "\n"
    serial: SerialSettings = field(default_factory=SerialSettings)
    gpib: GpibSettings = field(default_factory=GpibSettings)
    queues_notices: bool = False
    takes_compound_queries: bool = True


def number(value: float) -> str:
    """Write a number for a command with every digit, so that a frequency arrives exactly."""
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be sent to an instrument")
    return str(int(value)) if value == int(value) else repr(float(value))


def quoted(text: str) -> str:
    """Write text as a SCPI string that stays one string, whatever it holds. Use it for all that a user typed."""
    return "'" + text.encode("ascii", "backslashreplace").decode().replace("'", "''") + "'"


def padded(fields: list[str], count: int) -> list[str]:
    """Exactly `count` fields of a split reply: missing ones are empty, and further ones are dropped."""
    return (fields + [""] * count)[:count]


class ScpiSession:
    """Checked and transcribed exchanges with one instrument. A driver has one as `self.scpi`.

    Every failure is an InstrumentError. An exchange that does not finish drops the link, so a late reply can never
    answer the next query; the next exchange connects again and checks the identity. No command is sent twice. A
    `timeout_s` that is left out is the instrument's `timeout` in the station file.
    """

    def __init__(self, context: Context, dialect: Dialect, timeout_s: float) -> None:
        self._context = context
        self._dialect = dialect
        self._timeout_s = timeout_s
        self._identity_reply: str | None = None
        self._status_cleared = False  # only after *CLS does the power-on bit mean a restart
        self._completion_pending = True  # an abandoned operation may yet set its bit
        self.link: AnyLink | None = None

    def error(self, message: str) -> InstrumentError:
        """An InstrumentError that starts with the instrument's name and address, for the caller to raise."""
        return InstrumentError(f"{self._context.name} ({self._context.resource}): {message}")

    def bad_reply(self, command: str, reply: str, remark: str = "") -> InstrumentError:
        """Drop the link, and return the error for a reply that makes no sense, for the caller to raise.

        Such a reply may have been meant for another query. `remark` ends the message, such as ", not OK".
        """
        self.close()
        return self.error(f"answered '{command}' with '{reply[:60]}'{remark}{'' if reply else _BLANK_HINT}")

    def open(self) -> Identity:
        """Connect, check the identity against the dialect, and return it."""
        self._connect()
        return Identity(*(text.strip() for text in padded(str(self._identity_reply).split(",", 3), 4)))

    def close(self) -> None:
        """Drop the link. The next exchange connects again."""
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
        """Send a command without any check. Follow it with a query before doing anything else."""
        self._exchange(command, lambda link: None)
        if command == "*CLS":
            self._status_cleared = True

    def write_block(self, header: str, data: bytes, timeout_s: float | None = None) -> None:
        """Send a command that ends in a binary block, without any check. The transcript has only the block's length."""
        start = f"{header}#{len(str(len(data)))}{len(data)}"

        def send(link: AnyLink) -> None:
            self._context.transcript(self._context.name, ">", start)
            link.send(start if isinstance(link, PlayedLink) else start + data.decode("latin-1"))

        self._exchange(None, send, timeout_s)

    def query(self, command: str, timeout_s: float | None = None) -> str:
        """Send a query and return one line of reply, without the blanks around it."""
        reply = self._exchange(command, self._receive_line, timeout_s)
        if reply == self._identity_reply and "IDN" in self._dialect.identity_query and "IDN" not in command.upper():
            # A late identity passed for the new link's own, and this is the spare one.
            return self._exchange(None, self._receive_line, timeout_s)
        return reply

    def read(self) -> str:
        """Return a further line of the last reply."""
        return self._exchange(None, self._receive_line)

    def set(self, *commands: str, wait: bool = True, timeout_s: float | None = None) -> None:
        """Send each setting, wait until it has taken effect, and raise if the error queue holds an entry.

        `wait=False` skips the waiting, for a command that must not block. A family without an error queue is always
        waited for, and nothing is checked.
        """
        for command in commands:
            # Two messages: after a bad command an instrument may skip the rest of the line, query and all.
            self.write(command)
            if not self._dialect.has_error_queue:
                self.query_number("*OPC?", timeout_s)
                continue
            if wait and self._dialect.takes_compound_queries:
                entry = self.query("*OPC?;:SYST:ERR?", timeout_s).partition(";")[2]
            else:
                if wait:
                    self.query_number("*OPC?", timeout_s)
                entry = self.query("SYST:ERR?", timeout_s)
            if self._is_error(entry) and (entries := self._without_notices([entry, *self.drain_errors()])):
                raise self.error(f"refused '{command}': {'; '.join(entries)}")

    def set_number(self, header: str, value: float, tolerance: float = 0.0) -> float:
        """Set a number and return what it reads back as, since instruments clamp and round without saying so.

        It raises if the two differ by more than `tolerance`, which is in the setting's own unit.
        """
        self.set(f"{header} {number(value)}")
        actual = self.query_number(f"{header}?")
        if abs(actual - value) > tolerance:
            raise self.error(f"{header} was set to {number(value)} but reads back {number(actual)}")
        return actual

    def set_word(self, header: str, word: str) -> None:
        """Set a keyword and read it back, for families that ignore what they do not understand.

        Give `word` in its short form and in capitals: the reply must start with it.
        """
        self.set(f"{header} {word}")
        if not (actual := self.query(f"{header}?")).upper().startswith(word):
            self.close()
            raise self.error(f"{header} was set to {word} but reads back '{actual[:60]}'")

    def query_number(self, command: str, timeout_s: float | None = None) -> float:
        """Send a query and return its reply as a finite number."""
        return self.parse_number(self.query(command, timeout_s), command)

    def query_integers(self, command: str) -> list[int]:
        """Send a compound line, such as `OUTP?;*ESR?`, and return an integer for each of its queries."""
        reply = self.query(command)
        parts = reply.split(";")
        if len(parts) != command.count("?"):
            raise self.bad_reply(command, reply)
        return [int(self.parse_number(part, command)) for part in parts]

    def parse_number(self, text: str, command: str) -> float:
        """Turn part of the reply to `command` into a finite number. SCPI's NaN and infinity are errors."""
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < NOT_A_NUMBER:
            raise self.bad_reply(command, text, ", which is not a number")
        return value

    def query_list(self, command: str, in_block: bool = False) -> FloatArray:
        """Send a query and return the numbers of its reply, which is text with commas and may end with one.

        `in_block` is for a family that wraps the text in a binary block's header.
        """
        text = self._exchange(command, self._receive_block).decode("latin-1") if in_block else self.query(command)
        items = text.replace("\0", "").strip().removesuffix(",").split(",")
        return np.array([self.parse_number(item, command) for item in items])

    def query_array(self, command: str, dtype: str) -> FloatArray:
        """Send a query and return the numbers of its binary block. `dtype` is their numpy type, such as ">f8"."""
        data = self._exchange(command, self._receive_block)
        if not data or len(data) % np.dtype(dtype).itemsize:
            raise self.error(f"answered '{command}' with a block of {len(data)} bytes")
        values = np.frombuffer(data, dtype)
        if not (np.abs(values) < NOT_A_NUMBER).all():
            raise self.error(f"the reply to '{command}' holds values that are not numbers")
        return values.astype(float)

    def complete(self, command: str, expected_s: float, timeout_s: float | None = None) -> bool:
        """Start an operation, such as a sweep, and wait for its end. False if it does not end in time.

        It sleeps for `expected_s` seconds and then polls, which leaves the link free to abort the operation. By default
        it gives up after twice `expected_s` plus the station's time-out. A restart or a reported error raises.
        """
        if self._completion_pending:
            self._is_complete()  # reading clears what an earlier operation left
        self._completion_pending = True
        timeout_s = timeout_s or 2 * expected_s + self._timeout_s
        # An instrument that does not overlap the command answers only once it has finished.
        done = self._is_complete(f"{command};*OPC;*ESR?", max(timeout_s, self._timeout_s))
        if not done:
            done = self._context.clock.wait_for(self._is_complete, expected_s, timeout_s)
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
        """Read and clear the event status: whether an operation has ended. A restart or an error raises."""
        events = int(self.query_number(query, timeout_s))
        if events & POWER_ON and self._status_cleared:
            raise self.error("has restarted and lost its settings")
        if events & _ERROR_EVENTS and self._dialect.has_error_queue and (entries := self.drain_errors()):
            raise self.error(f"reports after '{query}': {'; '.join(entries)}")
        return bool(events & OPERATION_COMPLETE)

    def drain_errors(self) -> list[str]:
        """Empty the instrument's error queue, and return its entries."""
        entries: list[str] = []
        while len(entries) < _MAX_QUEUED_ERRORS and self._is_error(entry := self.query("SYST:ERR?")):
            entries.append(entry)
        return self._without_notices(entries)

    def _without_notices(self, entries: list[str]) -> list[str]:
        if not self._dialect.queues_notices:
            return entries
        return [entry for entry in entries if entry.lstrip().startswith("-")]

    def _is_error(self, entry: str) -> bool:
        match = _ERROR_CODE.match(entry)
        if match is None:
            self.close()
            hint = "" if entry else _BLANK_HINT
            raise self.error(f"answered the error query with '{entry[:60]}'; its replies are out of step{hint}")
        return int(match[1]) != 0

    def _connect(self) -> AnyLink:
        self.close()
        dialect = self._dialect
        try:
            with self._context.awaiting():
                self.link = self._dial(self._timeout_s)
                self._identify(self.link)
        except BaseException as error:
            self.close()
            self._record_failure(error)
            if isinstance(error, LinkTimeout):
                silence = f"no answer to {dialect.identity_query} within {self._timeout_s:g} s"
                hint = _ENDING_HINT if self._identity_reply is None else ""
                raise self.error(f"{silence}; is it on, and free of other users?{hint}") from None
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
        """Check a new link's identity: it must fit the dialect, and be the same as on any earlier link."""
        pattern = re.compile(self._dialect.identity_pattern, re.IGNORECASE)
        self._send(link, self._dialect.identity_query)
        reply = first = self._receive_line(link)
        link.set_timeout(_STALE_REPLY_WAIT_S)
        with suppress(LinkTimeout):
            for _ in range(MAX_STALE_REPLIES):
                if pattern.search(reply):
                    break
                reply = self._receive_line(link)
        if not pattern.search(reply):
            hint = _TELNET_HINT if _TELNET.search(first) or _TELNET.search(reply) else ""
            wanted = f"the station's driver is for {self._dialect.family}"
            raise self.error(f"identifies as {reply[:80]!a}, but {wanted}{hint}")
        if self._identity_reply not in (None, reply):
            raise self.error(f"was '{self._identity_reply}' and is now '{reply[:80]}'")
        self._identity_reply = reply

    def _exchange[ReplyT](
        self, command: str | None, receive: Callable[[AnyLink], ReplyT], timeout_s: float | None = None
    ) -> ReplyT:
        """Send `command`, if there is one, and `receive` the reply. Any failure drops the link."""
        if command is not None and not (command.isascii() and command.isprintable()):
            raise self.error(f"will not send {command!r}: it holds a line break or a non-ASCII character")
        link = self.link or self._connect()
        timeout_s = timeout_s or self._timeout_s
        try:
            with self._context.awaiting():
                link.set_timeout(timeout_s)
                if command is not None:
                    self._send(link, command)
                return receive(link)
        except BaseException as error:
            self.close()
            self._record_failure(error)
            if isinstance(error, LinkTimeout):
                explanation = self._explain_silence(command)
                raise self.error(f"no answer to '{command}' within {timeout_s:g} s{explanation}") from None
            if isinstance(error, LinkBroken):
                raise self.error(f"{error} (during '{command}')") from None
            raise

    def _explain_silence(self, command: str | None) -> str:
        """The end of a time-out's message. An instrument ignores a bad query, but its error queue says why."""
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
