"""A Keysight 11713C switch driver."""

from otalab.simulators.front_end import ScpiFrontEnd, action
from otalab.simulators.parser import Choice, ErrorCode, ScpiError, channel_ranges

_CHANNELS = frozenset(str(bank + channel) for bank in (100, 200) for channel in range(1, 11))


class SwitchFrontEnd(ScpiFrontEnd):
    """An 11713C with two banks of ten channels, 101 to 110 and 201 to 210."""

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
            raise ScpiError(ErrorCode.SUFFIX_OUT_OF_RANGE)
        return bank

    def _set_supply(self, parameters: list[str], bank: int) -> None:
        self._supplies[self._bank(bank)] = Choice("P24v", "P15v", "P5v", "OFF", "USER").parse(parameters)

    def reset(self) -> None:
        super().reset()
        self.room.set_contacts(frozenset())


def _channels(parameters: list[str]) -> list[str]:
    ranges = channel_ranges(parameters, digits=3)
    channels = [str(channel) for first, last in ranges for channel in range(int(first), int(last) + 1)]
    if not channels or not _CHANNELS.issuperset(channels):
        raise ScpiError(ErrorCode.OUT_OF_RANGE)
    return channels
