"""Towers and a turntable on an ETS-Lindgren EMCenter. That a tower answers in `CM` is unverified."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from otalab.config.near_field import CM_PER_M, NearField
from otalab.config.station import Axis
from otalab.errors import SettingError
from otalab.roles.scanner import Scanner

from ..motion.ets_emcenter import DEVICE_PATTERN, EmCenterController, EmCenterOptions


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
