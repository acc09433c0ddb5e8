"""A session for controllers that are not SCPI instruments: they may be slow, nameless or mute."""

import re
import time
from contextlib import suppress

from .driver import ScpiDriver
from .link import LinkTimeout
from .session import MAX_STALE_REPLIES, AnyLink, ScpiSession

_QUIET_S = 0.1  # a unit that is silent for this long has no more replies waiting


class PlainSession(ScpiSession):
    """A session with a unit that is not a SCPI instrument.

    `pause_s` follows each command that has no reply, for units that lose what comes too soon. If `nameless`, the
    dialect's identity query is any harmless one, or empty for a unit that never answers.
    """

    def __init__(self, driver: ScpiDriver, pause_s: float = 0.0, nameless: bool = False) -> None:
        super().__init__(driver.context, driver._dialect_in_use, driver.options.timeout_s)
        self._is_simulated = driver.context.station.simulation is not None
        self._pause_s = 0.0 if self._is_simulated else pause_s
        self._nameless = nameless

    def write(self, command: str) -> None:
        super().write(command)
        if self._pause_s:
            time.sleep(self._pause_s)  # not on the clock: Ctrl-C must not cut the pacing of a stop

    def catch_up(self) -> None:
        """Keep virtual time from running ahead of a simulated mute unit. A real one is sent nothing."""
        if self._is_simulated:
            self.query("*OPC?")

    def waiting_lines(self, link: AnyLink, most: int = MAX_STALE_REPLIES) -> list[str]:
        """Read lines until the unit falls silent."""
        lines: list[str] = []
        link.set_timeout(_QUIET_S)
        with suppress(LinkTimeout):
            while len(lines) < most:
                lines.append(self._receive_line(link))
        return lines

    def _identify(self, link: AnyLink) -> None:
        if not self._nameless:
            super()._identify(link)
        elif query := self._dialect.identity_query:
            self._send(link, query)
            # A reply meant for an earlier connection looks just like this one, so only the last counts.
            reply = [self._receive_line(link), *self.waiting_lines(link)][-1]
            if not re.search(self._dialect.identity_pattern, reply, re.IGNORECASE):
                raise self.error(f"answered '{query}' with '{reply[:80]}', unlike {self._dialect.family}")
