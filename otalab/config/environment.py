"""What a station file records about the conditions in the room."""

from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, Field

from otalab import units

from .model import Frequency, Model, Number

# The normal test environment of TS 34.121-1 G.2.1, to which TS 34.114 refers.
NORMAL_TEMPERATURE_C = (15.0, 35.0)
NORMAL_HUMIDITY_PERCENT = (25.0, 75.0)

_TEMPERATURE = units.Dimension("a temperature", "23 °C", {"°C": 1, "C": 1, "degC": 1})
_HUMIDITY = units.Dimension("a relative humidity", "45 %", {"%": 1})


class Environment(Model):
    """The station's `environment` section: the temperature in °C and the relative humidity in % inside the room."""

    temperature_c: Annotated[float, BeforeValidator(_TEMPERATURE.parse), Field(ge=-100, le=150)] | None = Field(
        default=None, alias="temperature"
    )
    humidity_percent: Annotated[float, BeforeValidator(_HUMIDITY.parse), Field(ge=0, le=100)] | None = Field(
        default=None, alias="humidity"
    )


class LiquidSample(Model):
    """A row of `head_liquid`: its relative permittivity and its conductivity in S/m, measured at one frequency."""

    frequency_hz: Frequency
    permittivity: Number
    conductivity_s_per_m: Annotated[float, BeforeValidator(units.CONDUCTIVITY.parse)]
    measured_on: date | None = None
