"""A positioner on an ETS-Lindgren EMCenter."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from otalab.errors import SettingError

from ..motion.controller import PositionerController
from ..motion.ets_emcenter import DEVICE_PATTERN, EmCenterController, EmCenterOptions


class EmCenterPositionerOptions(EmCenterOptions):
    theta: Annotated[str, Field(pattern=DEVICE_PATTERN)] = "1A"
    phi: Annotated[str, Field(pattern=DEVICE_PATTERN)] = "1B"

    @model_validator(mode="after")
    def _two_axes(self) -> Self:
        if self.theta.upper() == self.phi.upper():
            raise SettingError("theta and phi must be different devices", "phi")
        return self


class EmCenter(EmCenterController, PositionerController):
    Options = EmCenterPositionerOptions
