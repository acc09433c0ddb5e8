"""A Keysight 34980A with switch modules, and the L4445A."""

import re
from itertools import product
from typing import Any

from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.model.relays import Relays
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, channel_ranges, single
from otalab.simulators.rooms.base import Room

_BANKS = {"34941A": (4, 4), "34942A": (4, 4), "34946A": (2, 2), "34947A": (3, 2)}  # banks, and channels in each
_RELAY_COUNTS = {"34937A": 32, "34938A": 20}


class MainframeFrontEnd(ScpiFrontEnd):
    """A 34980A with the modules that the station file lists. A channel's first digit is its slot."""

    identity = "Agilent Technologies,34980A,{serial},2.43-2.42-1.19"
    last_users_commands = ("ROUT:CLOS (@9999)",)

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        self._modules: dict[str, str] = options.get("modules", {"1": "34945A"})
        self._boots_with_drive = options["coil_supply"] is None  # a station that does not switch it on relies on that
        self._channels: set[str] = set()
        self._rests: dict[str, str] = {}  # for a channel of a bank or selector, the one that is closed at rest
        for slot, model in self._modules.items():
            self._add_module(slot, model)
        self._pulsed = {channel: selector[0] for selector in options["selectors"] for channel in selector}
        self._rests |= self._pulsed
        self._relays = Relays(room, self._relay_state, lambda relay: self._rests.get(relay, "open"))
        self._supplies: dict[str, str] = {}  # by slot and extender
        self._verified: set[str] = set()
        super().__init__(room, name, options, serial)

    def _add_module(self, slot: str, model: str) -> None:
        if model in _BANKS:
            banks, channels = _BANKS[model]
            for bank, channel in product(range(1, banks + 1), range(1, channels + 1)):
                self._rests[f"{slot}{bank}0{channel}"] = f"{slot}{bank}01"
            self._channels |= set(self._rests)
        elif model in _RELAY_COUNTS:
            self._channels |= {f"{slot}{number:03d}" for number in range(1, _RELAY_COUNTS[model] + 1)}
        else:
            self._channels |= {slot + "".join(digits) for digits in product("12345678", "01234567", "12345678")}

    def _relay_state(self, channel: str) -> tuple[str, str]:
        return self._rests.get(channel, channel), channel

    def define(self) -> None:
        self.command("SYSTem:CTYPe", query=self._card_type)
        self.command("ROUTe:CLOSe", self._close, lambda parameters: self._read(parameters, closed=True))
        self.command("ROUTe:OPEN", self._open, lambda parameters: self._read(parameters, closed=False))
        self.command("ROUTe:OPEN:ALL", self._open_all)
        self.command("ROUTe:RMODule:DRIVe:SOURce[:IMMediate]", self._set_supply, self._read_supply)
        self.command("ROUTe:CHANnel:VERify[:ENABle]", self._set_verification)

    def reset(self) -> None:
        super().reset()
        self._relays.release()
        self._supplies.clear()
        self._verified.clear()

    def leave_dirty(self) -> None:
        self._relays.leave_on_a_path()
        super().leave_dirty()

    def _card_type(self, parameters: list[str]) -> str:
        model = self._modules.get(str(round(self.value(Number(1, 1, 8), parameters))))
        return f"Agilent Technologies,{model},{self.serial},1.00" if model else "Agilent Technologies,0,0,0"

    def _listed(self, parameters: list[str]) -> list[str]:
        """The channels of a list. A range skips the gaps in the numbering, but its ends must exist."""
        listed = []
        for first, last in channel_ranges(parameters, digits=4):
            if first not in self._channels or last not in self._channels or first > last:
                raise ScpiError(ErrorCode.OUT_OF_RANGE)
            listed += [str(number) for number in range(int(first), int(last) + 1) if str(number) in self._channels]
        return listed

    def _supply(self, extender: str) -> str:
        return self._supplies.get(extender, "EXT" if self._boots_with_drive else "OFF")

    def _drive(self, states: dict[str, str]) -> None:
        """Set relays. The reference names no error for a coil without a supply, so such a one only seems to move."""
        dead = {r: s for r, s in states.items() if self._modules[r[0]] == "34945A" and self._supply(r[:2]) == "OFF"}
        self._relays.set({relay: state for relay, state in states.items() if relay not in dead})
        self._relays.pretend(dead)

    def _close(self, parameters: list[str]) -> None:
        self._drive(dict(map(self._relay_state, self._listed(parameters))))

    def _open(self, parameters: list[str]) -> None:
        channels = self._listed(parameters)
        if not self._rests.keys().isdisjoint(channels):
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self._drive(dict.fromkeys(channels, "open"))

    def _open_all(self, parameters: list[str]) -> None:
        slot = "" if not parameters or single(parameters).upper() == "ALL" else single(parameters)
        self._relays.set({c: "open" for c in self._channels - set(self._rests) if c.startswith(slot)})

    def _read(self, parameters: list[str], closed: bool) -> str:
        channels = self._listed(parameters)
        if any(channel in self._pulsed and channel not in self._verified for channel in channels):
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        return ",".join("1" if self._is_closed(channel) == closed else "0" for channel in channels)

    def _is_closed(self, channel: str) -> bool:
        relay, state = self._relay_state(channel)
        return self._relays[relay] == state

    def _extender(self, parameters: list[str]) -> str:
        extender = re.fullmatch(r"\(@([1-8][1-8])00\)", single(parameters))
        if extender is None or self._modules.get(extender[1][0]) != "34945A":
            raise ScpiError(ErrorCode.OUT_OF_RANGE)
        return extender[1]

    def _read_supply(self, parameters: list[str]) -> str:
        return self._supply(self._extender(parameters))

    def _set_supply(self, parameters: list[str]) -> None:
        source, extender = Choice("OFF", "INTernal", "EXTernal").parse(parameters[:1]), self._extender(parameters[1:])
        if source == "INT" and extender[1] != "1":
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self._supplies[extender] = source

    def _set_verification(self, parameters: list[str]) -> None:
        channels = set(self._listed(parameters[1:]))
        if Flag(False).parse(parameters[:1]):
            self._verified |= channels
        else:
            self._verified -= channels


class L4445aFrontEnd(MainframeFrontEnd):
    """An L4445A, which answers as a 34980A with a 34945A in slot 1."""

    identity = "Agilent Technologies,L4445A,{serial},2.49-2.43-0.00-0.00"
