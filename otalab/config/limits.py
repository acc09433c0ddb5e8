"""A limits file: what a band's mean and worst result must reach."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab.errors import SettingError
from otalab.standards.bands import CHANNEL_NAMES, ChannelName

from .decision import DecisionRule, Family
from .dut import AnyPosition, BandName, Dut, PowerClass
from .model import FormatVersion, Model, Name, OneOrMany, Power, Tolerance, keyword

BESIDE_THE_HEAD: tuple[AnyPosition, ...] = ("head-left", "head-right")


class TestTolerance(Model):
    __test__ = False  # not a pytest class

    mean_db: Tolerance = 0
    worst_db: Tolerance = 0


class Tolerances(Model):
    trp: TestTolerance = TestTolerance()
    trs: TestTolerance = TestTolerance()


class Requirement(Model):
    """Minimum requirements, before the test tolerance. One that is left out is open."""

    quantity: Literal["trp", "trs"]
    bands: Annotated[tuple[BandName, ...], OneOrMany, Field(min_length=1)]
    power_classes: Annotated[tuple[PowerClass, ...], OneOrMany] = ()  # none: any class
    positions: Annotated[tuple[AnyPosition, ...], OneOrMany, Field(min_length=1)] = BESIDE_THE_HEAD
    channels: Annotated[
        tuple[Annotated[ChannelName, BeforeValidator(keyword)], ...], OneOrMany, Field(min_length=1)
    ] = CHANNEL_NAMES
    mean_dbm: Power | None = None
    worst_dbm: Power | None = None
    unless_band: BandName | None = None  # open for a DUT that also has this band

    def applies_to(self, dut: Dut, band: str) -> bool:
        in_class = not self.power_classes or dut.bands.get(band) in self.power_classes
        return in_class and self.unless_band not in dut.bands

    def overlaps(self, other: "Requirement") -> bool:
        classes, other_classes = set(self.power_classes), set(other.power_classes)
        return (
            self.quantity == other.quantity
            and bool(set(self.bands) & set(other.bands) and set(self.positions) & set(other.positions))
            and bool(not classes or not other_classes or classes & other_classes)
        )


class Limits(Model):
    format: FormatVersion = 1
    name: Name
    test_tolerance: Tolerances = Tolerances()
    max_uncertainty_db: dict[Family, Tolerance] = Field(default_factory=dict)  # expanded
    limits: tuple[Requirement, ...]
    decision: DecisionRule = DecisionRule()  # a plan's own replaces it

    @model_validator(mode="after")
    def _one_limit_each(self) -> Self:
        for index, requirement in enumerate(self.limits):
            if any(requirement.overlaps(earlier) for earlier in self.limits[:index]):
                raise SettingError("an earlier row already sets this band, class and position", "limits", index)
        return self

    def requirement(self, quantity: str, band: str, position: str, dut: Dut) -> Requirement | None:
        for row in self.limits:
            if row.quantity == quantity and band in row.bands and position in row.positions:  # noqa: SIM102
                if row.applies_to(dut, band):
                    return row
        return None
