"""A Rohde & Schwarz OSP320. It holds the modules that the station's paths name, each with 16 relays."""

import re

from otalab.simulators.front_end import ScpiFrontEnd, action
from otalab.simulators.model.relays import Relays
from otalab.simulators.parser import ErrorCode, Flag, ScpiError, unquoted

_GROUP = re.compile(r"F(\d\d)([MA])(\d\d)\((\d{3,5}(?:[,:]\d{3,5})*)\)")
_RELAYS, _HIGHEST_STATE = 16, 8
_MAX_NAME_LENGTH = 35


class OspFrontEnd(ScpiFrontEnd):
    """An OSP320. In a channel list such as `(@F01M02(0104))`, an item is a state and a relay's two digits."""

    identity = "Rohde&Schwarz,OSP320,{serial},2.10.17"
    no_error = '0,"No error"'
    clips = False
    kept_over_reset = ("virtual", "locked")
    last_users_commands = ("CONF:VIRT ON", "ROUT:CLOS 'a path that is gone'")

    def define(self) -> None:
        self._relays = Relays(self.room, lambda contact: _channels(f"(@{contact})")[0], lambda relay: "0")
        self._modules = {relay.partition("/")[0] for relay in self._relays.wired}
        self._paths: dict[str, str] = {}
        self.command("*OPT", query=lambda _: "0")
        self.command("ROUTe:CLOSe", self._close, self._compare)
        self.setting("CONFigure:VIRTual[:MODE]", "virtual", Flag(False))
        self.setting("CONFigure:LOCK:MODE", "locked", Flag(False))
        self.command("ROUTe:PATH[:DEFine]", self._define_path)
        self.command("ROUTe:PATH:CATalog", query=lambda _: ",".join(f'"{name}"' for name in self._paths) or '""')
        self.command("ROUTe:PATH:DELete:ALL", action(self._paths.clear))

    def reset(self) -> None:
        super().reset()
        self._relays.release()

    def leave_dirty(self) -> None:
        self._relays.leave_on_a_path()
        super().leave_dirty()

    def _close(self, parameters: list[str]) -> None:
        """In the virtual mode no relay is taken to move. A locked unit is taken to refuse."""
        states = dict(self._named(parameters))
        if self.state["locked"]:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        if self.state["virtual"]:
            self._relays.pretend(states)
        else:
            self._relays.set(states)

    def _compare(self, parameters: list[str]) -> str:
        return ",".join(str(int(self._relays[relay] == state)) for relay, state in self._named(parameters))

    def _define_path(self, parameters: list[str]) -> None:
        if len(parameters) < 2:
            raise ScpiError(ErrorCode.MISSING_PARAMETER)
        if len(name := unquoted(parameters[0])) > _MAX_NAME_LENGTH:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        self._named(parameters[1:])
        self._paths[name] = ",".join(parameters[1:])

    def _named(self, parameters: list[str]) -> list[tuple[str, str]]:
        text = ",".join(parameters)  # the parser splits a list with nested brackets
        if not text:
            raise ScpiError(ErrorCode.MISSING_PARAMETER)
        if text[0] in "'\"":
            if unquoted(text) not in self._paths:
                raise ScpiError(ErrorCode.ILLEGAL_VALUE)
            text = self._paths[unquoted(text)]
        channels = _channels(text)
        for relay, state in channels:
            module, _, number = relay.partition("/")
            if module not in self._modules or not 1 <= int(number) <= _RELAYS or int(state) > _HIGHEST_STATE:
                raise ScpiError(ErrorCode.OUT_OF_RANGE)
        return channels


def _channels(text: str) -> list[tuple[str, str]]:
    """Each relay, as `F01M02/4`, with its state."""
    text = text.upper().replace(" ", "")
    if not re.fullmatch(rf"\(@{_GROUP.pattern}(,{_GROUP.pattern})*\)", text):
        raise ScpiError(ErrorCode.DATA_TYPE)
    channels = []
    for frame, letter, slot, items in _GROUP.findall(text):
        number = int(slot)
        if letter == "A":  # the OSP1x0's A11 is M01
            number -= 10
        module = f"F{frame}M{number:02d}"
        for item in items.split(","):
            ends = item.split(":")
            state, first_relay = divmod(int(ends[0]), 100)
            last_state, last_relay = divmod(int(ends[-1]), 100)
            if state != last_state or first_relay > last_relay:
                raise ScpiError(ErrorCode.OUT_OF_RANGE)
            channels += [(f"{module}/{relay}", str(state)) for relay in range(first_relay, last_relay + 1)]
    return channels
