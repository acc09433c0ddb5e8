"""A Rohde & Schwarz OSP320. It holds the modules that the station's paths name, each with 16 relays."""

import re

from otalab.simulators.front_end import ScpiFrontEnd, action
from otalab.simulators.model.relays import Relays
from otalab.simulators.parser import ScpiError, unquoted

_GROUP = re.compile(r"F(\d\d)([MA])(\d\d)\((\d{3,5}(?:[,:]\d{3,5})*)\)")
_RELAYS, _HIGHEST_STATE = 16, 8
_MAX_NAME_LENGTH = 35


class OspFrontEnd(ScpiFrontEnd):
    identity = "Rohde&Schwarz,OSP320,{serial},2.10.17"
    no_error = '0,"No error"'
    clips = False

    def define(self) -> None:
        self._relays = Relays(self.room, lambda contact: _channels(f"(@{contact})")[0], lambda relay: "0")
        self._modules = {relay.partition("/")[0] for relay in self._relays.wired}
        self._paths: dict[str, str] = {}
        self.command("*OPT", query=lambda _: "0")
        self.command("ROUTe:CLOSe", lambda parameters: self._relays.set(dict(self._named(parameters))), self._compare)
        self.command("ROUTe:PATH[:DEFine]", self._define_path)
        self.command("ROUTe:PATH:CATalog", query=lambda _: ",".join(f'"{name}"' for name in self._paths) or '""')
        self.command("ROUTe:PATH:DELete:ALL", action(self._paths.clear))

    def reset(self) -> None:
        super().reset()
        self._relays.release()

    def _compare(self, parameters: list[str]) -> str:
        return ",".join(str(int(self._relays[relay] == state)) for relay, state in self._named(parameters))

    def _define_path(self, parameters: list[str]) -> None:
        if len(parameters) < 2:
            raise ScpiError(-109)
        if len(name := unquoted(parameters[0])) > _MAX_NAME_LENGTH:
            raise ScpiError(-224)
        self._named(parameters[1:])
        self._paths[name] = ",".join(parameters[1:])

    def _named(self, parameters: list[str]) -> list[tuple[str, str]]:
        text = ",".join(parameters)  # the parser splits a list with nested brackets
        if not text:
            raise ScpiError(-109)
        if text[0] in "'\"":
            if unquoted(text) not in self._paths:
                raise ScpiError(-224)
            text = self._paths[unquoted(text)]
        channels = _channels(text)
        for relay, state in channels:
            module, _, number = relay.partition("/")
            if module not in self._modules or not 1 <= int(number) <= _RELAYS or int(state) > _HIGHEST_STATE:
                raise ScpiError(-222)
        return channels


def _channels(text: str) -> list[tuple[str, str]]:
    """Each relay, as `F01M02/4`, with its state."""
    text = text.upper().replace(" ", "")
    if not re.fullmatch(rf"\(@{_GROUP.pattern}(,{_GROUP.pattern})*\)", text):
        raise ScpiError(-104)
    channels = []
    for frame, letter, slot, items in _GROUP.findall(text):
        module = f"F{frame}M{int(slot) - 10 * (letter == 'A'):02d}"  # the OSP1x0's A11 is M01
        for item in items.split(","):
            first, last = item.split(":")[0], item.split(":")[-1]
            if int(first[:-2]) != int(last[:-2]) or first[-2:] > last[-2:]:
                raise ScpiError(-222)
            channels += [(f"{module}/{n}", str(int(first[:-2]))) for n in range(int(first[-2:]), int(last[-2:]) + 1)]
    return channels
