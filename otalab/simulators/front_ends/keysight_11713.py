"""A Keysight 11713C switch driver."""

from collections.abc import Collection
from functools import partial

from otalab.simulators.front_end import ScpiFrontEnd, action
from otalab.simulators.parser import Choice, ErrorCode, ScpiError, channel_ranges

_CHANNELS = frozenset(str(bank + channel) for bank in (100, 200) for channel in range(1, 11))


class SwitchFrontEnd(ScpiFrontEnd):
    """An 11713C with two banks of ten channels, 101 to 110 and 201 to 210."""

    identity = "Agilent Technologies,11713C,{serial},1.04"
    last_users_commands = ("ROUT:CLOS:ALL",)

    def define(self) -> None:
        self._only_shown: dict[str, bool] = {}  # whether a channel that was driven without a supply reads as closed
        self.command("[ROUTe:]CLOSe", lambda listed: self._drive(_channels(listed), True), partial(self._read, True))
        self.command("[ROUTe:]OPEn", lambda listed: self._drive(_channels(listed), False), partial(self._read, False))
        self.command("[ROUTe:]OPEn:ALL", action(lambda: self._drive(_CHANNELS, False)))
        self.command("[ROUTe:]CLOSe:ALL", action(lambda: self._drive(_CHANNELS, True)))
        self._supplies = {1: "P24", 2: "P24"}
        self.command("CONFigure:BANK<n>", self._set_supply, lambda _, bank: self._supplies[self._bank(bank)])

    def _drive(self, channels: Collection[str], is_closed: bool) -> None:
        live = {channel for channel in channels if self._supplies[int(channel[0])] != "OFF"}
        self._only_shown |= dict.fromkeys(channels, is_closed)
        self._only_shown = {channel: shown for channel, shown in self._only_shown.items() if channel not in live}
        self.room.set_contacts(self.room.contacts | live if is_closed else self.room.contacts - live)

    def _read(self, is_closed: bool, parameters: list[str]) -> str:
        shown = (self._only_shown.get(channel, channel in self.room.contacts) for channel in _channels(parameters))
        return ",".join(str(int(state == is_closed)) for state in shown)

    def _bank(self, bank: int) -> int:
        if bank not in self._supplies:
            raise ScpiError(ErrorCode.SUFFIX_OUT_OF_RANGE)
        return bank

    def _set_supply(self, parameters: list[str], bank: int) -> None:
        self._supplies[self._bank(bank)] = Choice("P24v", "P15v", "P5v", "OFF", "USER").parse(parameters)

    def reset(self) -> None:
        super().reset()
        self._only_shown.clear()
        self.room.set_contacts(frozenset())


def _channels(parameters: list[str]) -> list[str]:
    ranges = channel_ranges(parameters, digits=3)
    channels = [str(channel) for first, last in ranges for channel in range(int(first), int(last) + 1)]
    if not channels or not _CHANNELS.issuperset(channels):
        raise ScpiError(ErrorCode.OUT_OF_RANGE)
    return channels
