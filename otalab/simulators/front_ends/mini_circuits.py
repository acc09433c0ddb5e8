"""Mini-Circuits switches on their Telnet port. They greet with an empty line and answer everything."""

import re
from abc import abstractmethod
from typing import Any

from otalab.simulators.front_end import FrontEnd
from otalab.simulators.model.relays import Relays
from otalab.simulators.rooms.base import Room

_STATES = {"SPDT": "12", "MTS": "12", "SP4T": "01234", "SP6T": "0123456", "SP8T": "012345678"}
_MODULE_CODES = {"SPDT": 1, "SP4T": 4, "MTS": 5, "SP6T": 11, "SP8T": 12}


def _relay_state(contact: str) -> tuple[str, str]:
    relay, _, state = contact.upper().partition("=")
    return relay, state


class MiniCircuitsFrontEnd(FrontEnd):
    terminator = b"\r\n"
    greeting = b"\n"
    model: str

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.model = options.get("model") or self.model
        self.relays = Relays(room, _relay_state, lambda relay: _STATES[self.kind(relay)][0])

    @abstractmethod
    def kind(self, relay: str) -> str: ...

    @abstractmethod
    def answer(self, command: str) -> str | None: ...

    def power_cycle(self) -> None:
        self.relays.release()

    def respond(self, line: str) -> bytes:
        command = line.strip().upper().removeprefix(":")
        fixed = {"MN?": f"MN={self.model}", "SN?": f"SN={self.serial}", "FIRMWARE?": "E3"}
        return (fixed.get(command) or self.answer(command) or "0").encode()

    def state(self, relay: str, ending: str) -> str | None:
        """`ending` is `?`, or a colon and the state to set."""
        if ending == "?":
            return self.relays[relay]
        if ending[1] not in _STATES[self.kind(relay)]:
            return None
        self.relays.set({relay: ending[1]})
        return "1"


class RcFrontEnd(MiniCircuitsFrontEnd):
    def kind(self, relay: str) -> str:
        return self.model[4:8]

    def answer(self, command: str) -> str | None:
        letters, kind = "ABCDEFGH"[: int(self.model[3])], self.kind("A")
        if kind == "SPDT" and (match := re.fullmatch(rf"SET([{letters}])=([01])", command)):
            return self.state(match[1], f":{int(match[2]) + 1}")
        if kind != "SPDT" and (match := re.fullmatch(rf"{kind}([{letters}]):STATE(\?|:\d)", command)):
            return self.state(match[1], match[2])
        if kind == "SP6T":
            return None
        # As a byte: a bit for each SPDT, or for each SP4T a nibble with a bit per port.
        width, ports = (1, {0: "1", 1: "2"}) if kind == "SPDT" else (4, {0: "0", 1: "1", 2: "2", 4: "3", 8: "4"})
        if command == "SWPORT?":
            bits = {port: bits for bits, port in ports.items()}
            return str(sum(bits[self.relays[letter]] << width * index for index, letter in enumerate(letters)))
        if match := re.fullmatch(r"SETP=([0-9]{1,3})", command):
            fields = {letter: int(match[1]) >> width * index & 2**width - 1 for index, letter in enumerate(letters)}
            if set(fields.values()) <= set(ports):
                self.relays.set({letter: ports[field] for letter, field in fields.items()})
                return "1"
        return None


class ZtmFrontEnd(MiniCircuitsFrontEnd):
    """It holds the modules that the station's paths name."""

    model = "ZTM-999"

    def kind(self, relay: str) -> str:
        return relay.partition(":")[0]

    def answer(self, command: str) -> str | None:
        if command == "CONFIG:APP?":
            codes = {
                int(relay.partition(":")[2].rstrip("AB")): _MODULE_CODES[self.kind(relay)] + 2 * (relay[-1] in "AB")
                for relay in self.relays.wired
            }
            return "APP=" + ";".join(str(codes.get(slot, 0)) for slot in range(1, max(codes, default=1) + 1))
        match = re.fullmatch(r"(\w+:\w+):STATE(\?|:\d)", command)
        return self.state(match[1], match[2]) if match and match[1] in self.relays.wired else None
