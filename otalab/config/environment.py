"""What a station file records about the conditions in the room."""

from typing import Annotated

from pydantic import BeforeValidator

from otalab import units

from .model import Frequency, Model, Number


class LiquidSample(Model):
    """A row of `head_liquid`: its relative permittivity and its conductivity in S/m, measured at one frequency."""

    frequency_hz: Frequency
    permittivity: Number
    conductivity_s_per_m: Annotated[float, BeforeValidator(units.CONDUCTIVITY.parse)]
