"""The HP 11713A. It only listens, so nothing that it does can be checked."""

from typing import Any

from otalab.instruments.plain_session import PlainSession
from otalab.instruments.session import Dialect
from otalab.roles import Context, Identity

from .relays import CLOSED, OPEN, RelaySwitch, States


class Hp11713a(RelaySwitch):
    """An HP 11713A switch driver. A closed contact is a switch in position A, and position B is its rest."""

    dialect = Dialect("an HP 11713A", "", "", has_error_queue=False)
    simulator = "hp-11713a"
    contact_pattern = r"\d"
    contact_hint = "an 11713A has switches 0 to 9"
    reads_back = False
    scpi: PlainSession

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = PlainSession(self, nameless=True)

    def recognises(self, heard: dict[Any, str]) -> bool:
        return False

    def open(self) -> Identity:
        super().open()
        return Identity("HP", "11713A")

    def drive(self, states: States) -> None:
        for letter, wanted in (("B", OPEN), ("A", CLOSED)):
            if switches := "".join(switch for switch, state in states.items() if state == wanted):
                self.scpi.write(letter + switches)
        self.scpi.catch_up()
