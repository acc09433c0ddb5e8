"""The device under test, as a plan describes it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from otalab.standards.bands import band_named

from .model import Length, Model, Name, keyword

Position = Literal["free-space", "head-left", "head-right", "laptop-ground-plane"]
AnyPosition = Annotated[Position, BeforeValidator(keyword)]
BandName = Annotated[str, AfterValidator(lambda name: band_named(name).full_name)]
PowerClass = Annotated[
    Literal["1", "2", "3", "3bis", "4", "5"], BeforeValidator(lambda value: str(value).lower().replace(" ", ""))
]


class Dut(Model):
    name: Name = "DUT"
    kind: Literal["handset", "base-station", "antenna"] = "handset"
    size_m: Length  # the largest dimension of what radiates
    serial: Name | None = None
    bands: dict[BandName, PowerClass] = Field(default_factory=dict)
