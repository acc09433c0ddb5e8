"""The line protocol of GRBL 1.1."""

import math
import re
from contextlib import suppress
from typing import NoReturn

from otalab.errors import InstrumentError, MotionError
from otalab.instruments.driver import ScpiDriver
from otalab.instruments.link import LinkBroken, LinkTimeout
from otalab.instruments.plain_session import PlainSession
from otalab.instruments.session import AnyLink

CANCEL_JOG, SOFT_RESET = "\x85", "\x18"  # single bytes, which are obeyed at once
_STATUS = r"<[A-Za-z]+(?::\d)?\|[^<>]*>"
_SUSPENDED = re.compile(r"<(Hold|Door|Sleep)")  # it obeys no line then, so no `ok` follows
_ORDINARY = re.compile(rf"|{_STATUS}|\[.*\]|\$\w+=.*|>.*:ok|Grbl\w* .*")
_KNOCK_S = 1.0  # an Arduino is deaf for about 2 s after its port has been opened
_MOST_LINES = 200
_ERRORS = {
    "8": "it is not idle",
    "9": "it is locked by an alarm",
    "13": "its safety door is open",
    "15": "the target is beyond its soft limits",
}
_ALARMS = {"1": "a limit switch has tripped", "2": "a target was beyond its soft limits", "3": "it was reset in motion"}


class GrblSession(PlainSession):
    """A session with a GRBL controller.

    Opening the port restarts an Arduino, which loses its position. So a failed exchange leaves the port open, and the
    next one first skips whatever is still to come.
    """

    def __init__(self, driver: ScpiDriver) -> None:
        super().__init__(driver)
        self.must_reset = False  # it is homing or has met a limit, and then hears nothing but a soft reset
        self._is_in_step = True

    def ask(self, command: str, timeout_s: float | None = None) -> list[str]:
        """Send a line, and return the lines that come before its `ok`. An error code or an alarm raises."""
        timeout_s = timeout_s or self._timeout_s
        link = self.link or self._connect()
        try:
            with self._context.awaiting():
                if not self._is_in_step:
                    if command.startswith(CANCEL_JOG):  # a stop must not wait for answers
                        self._send(link, CANCEL_JOG)
                    self._identify(link)
                self._is_in_step = False
                link.set_timeout(timeout_s)
                self._send(link, command)
                return self._read_reply(link, command)
        except (LinkTimeout, LinkBroken) as error:
            self._record_failure(error)
            if isinstance(error, LinkTimeout):
                raise self.error(f"no answer to {command!a} within {timeout_s:g} s") from None
            self.close()
            raise self.error(f"{error} (during {command!a})") from None

    def soft_reset(self) -> None:
        """Stop at once, drop the queue and restore the modes. In motion it loses steps."""
        self.must_reset, self._is_in_step = True, False
        self.ask("?")

    def bad_reply(self, command: str, reply: str, remark: str = "") -> InstrumentError:
        self._is_in_step = False
        return self.error(f"answered {command!a} with {reply[:60]!a}{remark}")

    def _read_reply(self, link: AnyLink, command: str) -> list[str]:
        lines: list[str] = []
        while len(lines) < _MOST_LINES:
            line = self._receive_line(link)
            if line == "ok":
                self._is_in_step = True
                return lines
            if not _ORDINARY.fullmatch(line):
                self._fail(command, line)
            lines.append(line)
            if _SUSPENDED.match(line):
                return lines
            if line.startswith("Grbl") and "?" not in command:  # a question does no harm after a restart
                raise self.error("has restarted and lost its zero")
        raise self.bad_reply(command, lines[-1], ", and does not stop talking")

    def _fail(self, command: str, line: str) -> NoReturn:
        kind, _, code = line.partition(":")
        if kind == "ALARM" and code.isdigit():
            self.must_reset = True
            cause = _ALARMS.get(code, "homing has failed" if code in ("6", "7", "8", "9") else "see GRBL's alarm codes")
            raise MotionError(str(self.error(f"reports {line}: {cause}")))
        if kind == "error" and code.isdigit():
            self._is_in_step = True
            refusal = self.error(f"refused {command!a} with {line}: {_ERRORS.get(code, "see GRBL's error codes")}")
            raise MotionError(str(refusal)) if code == "15" else refusal
        raise self.bad_reply(command, line)

    def _identify(self, link: AnyLink) -> None:
        """Ask for the status until it comes, which it does in every state, and skip all that follows."""
        if self.must_reset:
            self._send(link, SOFT_RESET)
        heard = ""
        for _ in range(math.ceil(self._timeout_s / _KNOCK_S)):
            link.set_timeout(min(_KNOCK_S, self._timeout_s))
            self._send(link, "?")
            with suppress(LinkTimeout):
                for _ in range(_MOST_LINES):
                    line = self._receive_line(link)
                    if re.fullmatch(_STATUS, line):
                        self.waiting_lines(link, _MOST_LINES)
                        self.must_reset, self._is_in_step = False, True
                        return
                    heard = heard if line in ("", "ok") else line
        if heard:
            raise self.error(f"answered '?' with {heard[:80]!a}, unlike {self._dialect.family}")
        raise LinkTimeout()
