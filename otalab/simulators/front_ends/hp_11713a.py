"""An HP 11713A: `A` and `B`, each followed by the digits of switches."""

import re

from otalab.simulators.front_end import FrontEnd


class Hp11713aFrontEnd(FrontEnd):
    """An 11713A switch driver: `A` closes the contacts that follow it, and `B` opens them."""

    def respond(self, line: str) -> bytes | None:
        if line == "*OPC?":  # the real one never answers; this keeps virtual time in step
            return b"1"
        for letter, switches in re.findall(r"([AB])([0-9]+)", line.upper()):
            if letter == "A":
                self.room.set_contacts(self.room.contacts | set(switches))
            else:
                self.room.set_contacts(self.room.contacts - set(switches))
        return None

    def leave_dirty(self) -> None:
        self.respond("A0123456789")

    def power_cycle(self) -> None:
        self.room.set_contacts(frozenset())
