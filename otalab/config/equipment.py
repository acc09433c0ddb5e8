"""The station file's `motion`, `instruments` and `paths` sections."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab import units
from otalab.errors import SettingError

from .model import Angle, Duration, Model, Name, OneOrMany, OpenModel, yaml_key

# The name of an instrument or a port, in any of the spellings that a key may have.
RoleName = Annotated[str, BeforeValidator(lambda name: yaml_key(str(name)))]
# An entry of `paths`: for each port (a polarisation of the probe, or a fixed antenna), the switch contacts to close.
SwitchedPath = Annotated[dict[RoleName, Annotated[tuple[Name, ...], OneOrMany]], Field(min_length=1)]


class Axis(Model):
    """One axis of rotation: its limits in degrees, how fast it moves, and how it settles.

    Limits are in the controller's own angles; `zero` is what it shows at θ or φ = 0. The speed and the acceleration
    are not sent to the controller: moves and time-outs are predicted from them.
    """

    min_deg: Angle
    max_deg: Angle
    zero_deg: Angle = 0
    reversed: bool = False  # the controller counts the other way
    speed_deg_per_s: Annotated[float, BeforeValidator(units.SPEED.parse), Field(gt=0)] = 30
    acceleration_deg_per_s2: Annotated[float, BeforeValidator(units.ACCELERATION.parse), Field(gt=0)] = 30
    settle_s: Duration = 0.5  # the wait after each stop
    tolerance_deg: Annotated[Angle, Field(gt=0)] = 0.5  # how near its target the axis must read back

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_deg >= self.max_deg:
            raise SettingError("'max' must be above 'min'", "max")
        return self


class Motion(Model):
    """The station's `motion` section: the positioner's θ and φ axes, and how they are arranged.

    Distributed: θ moves the probe and φ turns the DUT. Combined: a θ turntable carries a φ roll axis.
    """

    type: Literal["distributed", "combined"]
    theta: Axis
    phi: Axis


class InstrumentEntry(OpenModel):
    """An entry of the station's `instruments`: a driver and a VISA address. The further keys are the driver's."""

    driver: Name
    resource: Name | None = None
    calibrated_on: date | None = None  # of the instrument itself, for the report
    calibration_due: date | None = None
