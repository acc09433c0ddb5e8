"""An ETS-Lindgren 2090 with turntables, behind a Prologix adapter so that one port reaches both GPIB addresses."""

import re

from .ets import BAD_PARAMETER, UNKNOWN, EtsFrontEnd

_MESSAGE = re.compile(r"(N[12]|\*?[A-Z]+\??)\s*(.*)", re.DOTALL)
_QUERY_ERROR, _EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 4, 16, 32, 128


class Ets2090FrontEnd(EtsFrontEnd):
    """The adapter, whose commands begin with `++`, and the controller's devices behind it."""

    def switch_on(self) -> None:
        self._has_decimals = False  # N1, for both devices
        self._events = dict.fromkeys(self.names, _POWER_ON)
        self._unread: dict[str, bytes | None] = {}
        self._address = next(iter(self.names))
        self._reads_unasked = True

    def leave_dirty(self) -> None:
        super().leave_dirty()
        self._events = dict.fromkeys(self.names, _COMMAND_ERROR | _EXECUTION_ERROR)
        self._address = "30"

    def respond(self, line: str) -> bytes | None:
        if not line.startswith("++"):
            self._unread[self._address] = self.respond_at(self._address, line)
            return self._unread.pop(self._address) if self._reads_unasked else None
        command, _, argument = line[2:].strip().partition(" ")
        if command == "addr":
            self._address = argument
        elif command == "auto":
            self._reads_unasked = argument == "1"
        elif command == "read":
            reply = self._unread.pop(self._address, None)
            if reply is None and self._address in self._events:
                self._events[self._address] |= _QUERY_ERROR
            return reply
        return None

    def respond_at(self, address: str, line: str) -> bytes | None:
        """The reply of one device on the bus. Only queries are answered; a bad command just sets a bit of `*ESR?`."""
        if address not in self.names:
            return None
        match = _MESSAGE.fullmatch(line.strip().upper())
        verb, argument = match.groups() if match else ("", "")
        if verb.endswith("?") and (reply := self._query(address, verb)) is not None:
            return reply.encode()
        if verb in ("N1", "N2"):
            self._has_decimals = verb == "N2"
        elif verb == "*CLS":
            self._events[address] = 0
        else:
            if not self._has_decimals:
                argument = argument.partition(".")[0]
            if error := self.carry_out(self.names[address], verb, argument):
                self._events[address] |= _COMMAND_ERROR if error in (UNKNOWN, BAD_PARAMETER) else _EXECUTION_ERROR
        return None

    def _query(self, address: str, verb: str) -> str | None:
        name = self.names[address]
        if verb == "*IDN?":
            return "EMCO,2090-TT,0,REV 3.11"
        if verb == "*ESR?":
            events, self._events[address] = self._events[address], 0
            return str(events)
        if (angle_deg := self.read_angle(name, verb)) is not None:
            return f"{angle_deg:.1f}" if self._has_decimals else f"{angle_deg:.0f}"
        return self.read_state(name, verb)
