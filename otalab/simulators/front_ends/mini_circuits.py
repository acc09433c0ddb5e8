"""Mini-Circuits switches on their Telnet port. They greet with an empty line and answer everything."""

import re
from abc import abstractmethod
from typing import Any

from otalab.simulators.front_end import FrontEnd
from otalab.simulators.model.relays import Relays
from otalab.simulators.rooms.base import Room

_STATES = {"SPDT": "12", "MTS": "12", "SP4T": "01234", "SP6T": "0123456", "SP8T": "012345678"}
_MODULE_CODES = {"SPDT": 1, "SP4T": 4, "MTS": 5, "SP6T": 11, "SP8T": 12}
_DUAL_MODULE_STEP = 2  # added to the code of a module with two switches, A and B
# In the byte of SETP and SWPORT?: the bits that each switch takes up, and the port that each of their values means.
_PACKING = {"SPDT": (1, {0: "1", 1: "2"}), "SP4T": (4, {0: "0", 1: "1", 2: "2", 4: "3", 8: "4"})}


def _relay_state(contact: str) -> tuple[str, str]:
    relay, _, state = contact.upper().partition("=")
    return relay, state


class MiniCircuitsFrontEnd(FrontEnd):
    """What the families share. A command that succeeds is answered with 1, and any other with 0."""

    terminator = b"\r\n"
    greeting = b"\n"
    transports = ()  # Telnet alone
    model: str

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.model = options.get("model") or self.model
        self.relays = Relays(room, _relay_state, lambda relay: _STATES[self.kind(relay)][0])

    @abstractmethod
    def kind(self, relay: str) -> str:
        """The type of this switch, such as SPDT or SP4T."""

    @abstractmethod
    def answer(self, command: str) -> str | None:
        """Carry out one of the family's own commands. Gives the reply, or None if it is refused."""

    def power_cycle(self) -> None:
        self.relays.release()

    def leave_dirty(self) -> None:
        self.relays.leave_on_a_path()

    def respond(self, line: str) -> bytes:
        command = line.strip().upper().removeprefix(":")
        fixed = {"MN?": f"MN={self.model}", "SN?": f"SN={self.serial}", "FIRMWARE?": "E3"}
        if command in fixed:
            return fixed[command].encode()
        return (self.answer(command) or "0").encode()

    def state(self, relay: str, ending: str) -> str | None:
        """Read a switch if `ending` is `?`, or set it if that is a colon and a state. Gives the reply, or None."""
        if ending == "?":
            return self.relays[relay]
        if ending[1] not in _STATES[self.kind(relay)]:
            return None
        self.relays.set({relay: ending[1]})
        return "1"


class RcFrontEnd(MiniCircuitsFrontEnd):
    """A box of the RC series. Its model, such as RC-2SP4T-A18, gives the number and the type of its switches."""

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
        width, ports = _PACKING.get(kind, _PACKING["SP4T"])
        if command == "SWPORT?":
            field_of = {port: field for field, port in ports.items()}
            return str(sum(field_of[self.relays[letter]] << (width * index) for index, letter in enumerate(letters)))
        if match := re.fullmatch(r"SETP=([0-9]{1,3})", command):
            packed, mask = int(match[1]), 2**width - 1
            fields = {letter: (packed >> (width * index)) & mask for index, letter in enumerate(letters)}
            if set(fields.values()) <= set(ports):
                self.relays.set({letter: ports[field] for letter, field in fields.items()})
                return "1"
        return None


class ZtmFrontEnd(MiniCircuitsFrontEnd):
    """A ZTM mainframe, which holds the modules that the station's paths name."""

    model = "ZTM-999"

    def kind(self, relay: str) -> str:
        return relay.partition(":")[0]

    def answer(self, command: str) -> str | None:
        if command == "CONFIG:APP?":
            return self._configuration()
        match = re.fullmatch(r"(\w+:\w+):STATE(\?|:\d)", command)
        if match is None or match[1] not in self.relays.wired:
            return None
        return self.state(match[1], match[2])

    def _configuration(self) -> str:
        """The code of the module in each slot, and 0 for an empty one."""
        codes = {}
        for relay in self.relays.wired:
            slot = int(relay.partition(":")[2].rstrip("AB"))
            codes[slot] = _MODULE_CODES[self.kind(relay)]
            if relay.endswith(("A", "B")):
                codes[slot] += _DUAL_MODULE_STEP
        return "APP=" + ";".join(str(codes.get(slot, 0)) for slot in range(1, max(codes, default=1) + 1))
