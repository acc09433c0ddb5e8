"""The station file's axes, instruments and paths."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab import units
from otalab.errors import SettingError

from .model import Angle, Duration, Model, Name, OneOrMany, OpenModel, yaml_key

RoleName = Annotated[str, BeforeValidator(lambda name: yaml_key(str(name)))]


class Axis(Model):
    """Limits are in the controller's own angles; `zero` is what it shows at θ or φ = 0."""

    min_deg: Angle
    max_deg: Angle
    zero_deg: Angle = 0
    reversed: bool = False
    speed_deg_per_s: Annotated[float, BeforeValidator(units.SPEED.parse), Field(gt=0)] = 30
    acceleration_deg_per_s2: Annotated[float, BeforeValidator(units.ACCELERATION.parse), Field(gt=0)] = 30
    settle_s: Duration = 0.5
    tolerance_deg: Annotated[Angle, Field(gt=0)] = 0.5

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_deg >= self.max_deg:
            raise SettingError("'max' must be above 'min'", "max")
        return self


class Motion(Model):
    """Distributed: θ moves the probe and φ turns the DUT. Combined: a θ turntable carries a φ roll axis."""

    type: Literal["distributed", "combined"]
    theta: Axis
    phi: Axis


class InstrumentEntry(OpenModel):
    driver: Name
    resource: Name | None = None
    calibrated_on: date | None = None  # of the instrument itself, for the report
    calibration_due: date | None = None


# For each port (a polarisation of the probe, or a fixed antenna), the switch contacts to close.
SwitchedPath = Annotated[dict[RoleName, Annotated[tuple[Name, ...], OneOrMany]], Field(min_length=1)]
