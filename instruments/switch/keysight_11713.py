"""Keysight 11713B and 11713C switch drivers."""

import re
from collections.abc import Collection

from otalab.errors import SettingError
from otalab.roles import Switch

from ..driver import ScpiDriver
from ..session import Dialect

_TRAVEL_S = 0.02


class Keysight11713(ScpiDriver, Switch):
    dialect = Dialect("a Keysight 11713B or C", r"^(keysight|agilent)[^,]*,\s*11713")
    simulator = "keysight-11713"

    @classmethod
    def check_contact(cls, contact: str) -> None:
        if not re.fullmatch(r"[12](0[1-9]|10)", contact):
            raise SettingError(f"an 11713 has channels 101 to 110 and 201 to 210, not '{contact}'")

    def reset(self) -> None:
        # No *RST: it could change the coil supply, and the wrong voltage damages a switch.
        self.scpi.set("*CLS")

    def make_safe(self) -> None:
        """A switch neither radiates nor keeps moving."""

    def select(self, closed: Collection[str], opened: Collection[str]) -> None:
        channels = [*sorted(opened), *sorted(closed)]
        for channel in channels:
            self.check_contact(channel)
        steps = [f":ROUT:{verb} (@{','.join(sorted(c))})" for verb, c in (("OPEN", opened), ("CLOS", closed)) if c]
        self.scpi.set(";".join(steps), wait=False)
        # The unit reports what it drives, not where the contacts are, so their travel has to be waited out.
        self.clock.sleep(_TRAVEL_S)
        states = self.scpi.query(f"ROUT:CLOS? (@{','.join(channels)})").replace(" ", "").replace("+", "")
        if states.split(",") != ["0"] * len(opened) + ["1"] * len(closed):
            raise self.scpi.error(f"channels {', '.join(channels)} read back as '{states}'")
