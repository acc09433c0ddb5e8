"""A Keysight 11713C switch driver."""

import re

from otalab.simulators.front_end import ScpiFrontEnd, action
from otalab.simulators.parser import Choice, ScpiError, single

_CHANNELS = frozenset(str(bank + channel) for bank in (100, 200) for channel in range(1, 11))


class SwitchFrontEnd(ScpiFrontEnd):
    identity = "Agilent Technologies,11713C,{serial},1.04"

    def define(self) -> None:
        room = self.room
        self.command(
            "[ROUTe:]CLOSe",
            lambda parameters: room.set_contacts(room.contacts | set(_channels(parameters))),
            lambda parameters: ",".join(str(int(c in room.contacts)) for c in _channels(parameters)),
        )
        self.command(
            "[ROUTe:]OPEn",
            lambda parameters: room.set_contacts(room.contacts - set(_channels(parameters))),
            lambda parameters: ",".join(str(int(c not in room.contacts)) for c in _channels(parameters)),
        )
        self.command("[ROUTe:]OPEn:ALL", action(lambda: room.set_contacts(frozenset())))
        self.command("[ROUTe:]CLOSe:ALL", action(lambda: room.set_contacts(_CHANNELS)))
        self._supplies = {1: "P24", 2: "P24"}
        self.command("CONFigure:BANK<n>", self._set_supply, lambda _, bank: self._supplies[self._bank(bank)])

    def _bank(self, bank: int) -> int:
        if bank not in self._supplies:
            raise ScpiError(-114)
        return bank

    def _set_supply(self, parameters: list[str], bank: int) -> None:
        self._supplies[self._bank(bank)] = Choice("P24v", "P15v", "P5v", "OFF", "USER").parse(parameters)

    def reset(self) -> None:
        super().reset()
        self.room.set_contacts(frozenset())


def _channels(parameters: list[str]) -> list[str]:
    text = single(parameters).replace(" ", "")
    if not re.fullmatch(r"\(@\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*\)", text):
        raise ScpiError(-104)
    spans = [item.split(":") for item in text[2:-1].split(",")]
    channels = [str(channel) for span in spans for channel in range(int(span[0]), int(span[-1]) + 1)]
    if not channels or not _CHANNELS.issuperset(channels):
        raise ScpiError(-222)
    return channels
