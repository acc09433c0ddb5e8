"""ETS-Lindgren EMCenter with EMControl cards. It has no error queue and answers every command."""

import re
from dataclasses import replace
from typing import Literal

from otalab.roles import Identity

from ..link import SerialSettings
from ..session import Dialect
from .controller import DECIMAL, ControllerOptions
from .ets import EtsController

DEVICE_PATTERN = r"^[1-7][AaBb]$"


class EmCenterOptions(ControllerOptions):
    device_pattern = DEVICE_PATTERN
    device_hint = "a slot and a device, such as 1A"

    colon: bool = True  # `1A:SK 90`, or else `1ASK 90`
    acknowledges: bool = True
    terminator: Literal["cr", "lf"] = "cr"


class EmCenterController(EtsController):
    simulator = "ets-emcenter"
    unit = "DEGREES"

    @property
    def dialect(self) -> Dialect:  # type: ignore[override]
        return Dialect(
            "an ETS-Lindgren EMControl card",
            r"ETS.Lindgren.*EMControl",
            f"{self._prefix(next(iter(self.axes)))}*IDN?",
            has_error_queue=False,
            terminator={"cr": "\r", "lf": "\n"}[self.options.terminator],
            serial=SerialSettings(baud_rate=115200),
        )

    def open(self) -> Identity:
        identity = super().open()  # three fields: the card states no serial number
        return replace(identity, serial="", firmware=identity.serial)

    def seek(self, axis: str, target_deg: float) -> None:
        self._command(axis, f"SK {target_deg:.2f}")

    def stop(self, axis: str) -> None:
        self._command(axis, "ST")

    def position_deg(self, axis: str) -> float:
        reply = self._query(axis, "CP?")
        if re.fullmatch(r"[-+\d.]*", reply):  # over USB a reply can come in two pieces
            reply += self.scpi.read()
        match = re.fullmatch(rf"({DECIMAL})\s*{self.unit}", reply, re.IGNORECASE)
        if match is None:
            self.close()
            raise self.scpi.error(f"the {axis} axis gives its position as '{reply[:60]}', not in {self.unit}")
        return float(match[1])

    def _prefix(self, axis: str) -> str:
        return self.device(axis).upper() + ":" * bool(self.options.colon)

    def _query(self, name: str, command: str) -> str:
        reply = self.scpi.query(self._prefix(name) + command)
        if reply.upper().startswith("ERROR"):
            message = f"the {name} axis answered '{command}' with '{reply[:60]}'"
            if command.startswith("SK"):
                raise self.motion_error(f"{message}; check the controller's own limits")
            raise self.scpi.error(message)
        return reply

    def _command(self, name: str, command: str) -> None:
        if not self.options.acknowledges:
            self.scpi.write(self._prefix(name) + command)
            self.is_idle(name)
        elif (reply := self._query(name, command)).upper() != "OK":
            self.scpi.close()
            raise self.scpi.error(f"the {name} axis answered '{command}' with '{reply[:60]}', not OK")
