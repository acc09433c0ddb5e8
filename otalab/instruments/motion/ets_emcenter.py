"""ETS-Lindgren EMCenter with EMControl cards. It has no error queue and answers every command."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from otalab.chambers.near_field import CM_PER_M, NearField
from otalab.config.equipment import Axis
from otalab.config.model import Name
from otalab.errors import SettingError
from otalab.instruments.link import SerialSettings
from otalab.instruments.session import Dialect
from otalab.roles import Identity
from otalab.roles.mechanics import Scanner

from .controller import (
    DECIMAL,
    ControllerOptions,
    PositionerController,
    PositionerOptions,
    StirrerController,
    StirrerOptions,
)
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


class EmCenterScannerOptions(EmCenterOptions):
    z: Annotated[str, Field(pattern=DEVICE_PATTERN)] = "1A"
    y: Annotated[str, Field(pattern=DEVICE_PATTERN)] = "1B"  # of a plane
    phi: Annotated[str, Field(pattern=DEVICE_PATTERN)] = "1B"  # of a cylinder

    @model_validator(mode="after")
    def _two_axes(self) -> Self:
        for name in {"y", "phi"} & self.model_fields_set or {"y"}:
            if getattr(self, name).upper() == self.z.upper():
                raise SettingError(f"z and {name} must be different devices", "z")
        return self


class EmCenterScanner(EmCenterController, Scanner):
    """A tower takes a turntable's commands, with centimetres for degrees."""

    Options = EmCenterScannerOptions
    simulator = "ets-emcenter-scanner"

    @property
    def axes(self) -> Mapping[str, Axis]:
        chamber = self.context.station.chamber
        if not isinstance(chamber, NearField) or chamber.surface == "sphere":
            raise self.error("a scanner needs a near-field chamber whose surface is a plane or a cylinder")
        return chamber.scanner_axes

    def device(self, axis: str) -> str:
        return str(getattr(self.options, axis))

    def symbol(self, axis: str) -> str:
        return "°" if axis == "phi" else " cm"

    def position_deg(self, axis: str) -> float:
        self.unit = "DEGREES" if axis == "phi" else "CM"
        return super().position_deg(axis)

    def go_to(self, targets: Mapping[str, float]) -> None:
        self.move_to({axis: to if axis == "phi" else round(to * CM_PER_M, 6) for axis, to in targets.items()})


class EmCenterPositionerOptions(EmCenterOptions, PositionerOptions):
    theta: Name = "1A"
    phi: Name = "1B"


class EmCenter(EmCenterController, PositionerController):
    Options = EmCenterPositionerOptions


class EmCenterStirrerOptions(EmCenterOptions, StirrerOptions):
    pass


class EmCenterStirrer(EmCenterController, StirrerController):
    Options = EmCenterStirrerOptions
