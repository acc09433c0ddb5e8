"""A limits file: what a band's mean and worst result must reach."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab.errors import SettingError
from otalab.standards.bands import CHANNEL_NAMES, ChannelName

from .decision import DecisionRule, Family
from .dut import AnyPosition, BandName, Dut, PowerClass
from .model import Bandwidth, FormatVersion, Model, Name, OneOrMany, Power, Tolerance, keyword

BESIDE_THE_HEAD: tuple[AnyPosition, ...] = ("head-left", "head-right")


class TestTolerance(Model):
    """By how many dB a band's mean and its worst result may miss their minimum requirements."""

    __test__ = False  # not a pytest class

    mean_db: Tolerance = 0
    worst_db: Tolerance = 0


class Tolerances(Model):
    """A limits file's `test_tolerance` section, for TRP and for TRS."""

    trp: TestTolerance = TestTolerance()
    trs: TestTolerance = TestTolerance()


class Requirement(Model):
    """A row of a limits file: the mean and the worst TRP or TRS in dBm that some bands and positions must reach.

    These are minimum requirements, before the test tolerance. One that is left out is open.
    """

    quantity: Literal["trp", "trs"]
    bands: Annotated[tuple[BandName, ...], OneOrMany, Field(min_length=1)]
    power_classes: Annotated[tuple[PowerClass, ...], OneOrMany] = ()  # none: any class
    bandwidths_hz: Annotated[tuple[Bandwidth, ...], OneOrMany] = ()  # none: any, but for TRS only the band's default
    positions: Annotated[tuple[AnyPosition, ...], OneOrMany, Field(min_length=1)] = BESIDE_THE_HEAD
    channels: Annotated[
        tuple[Annotated[ChannelName, BeforeValidator(keyword)], ...], OneOrMany, Field(min_length=1)
    ] = CHANNEL_NAMES
    mean_dbm: Power | None = None
    worst_dbm: Power | None = None
    unless_band: BandName | None = None  # open for a DUT that also has this band

    def applies_to(self, dut: Dut, band: str) -> bool:
        """Whether the DUT has one of the row's power classes in this band, and lacks its `unless_band`."""
        in_class = not self.power_classes or dut.bands.get(band) in self.power_classes
        return in_class and self.unless_band not in dut.bands

    def overlaps(self, other: Requirement) -> bool:
        """Whether both rows set the same quantity for some band, position and power class."""
        if self.quantity != other.quantity:
            return False
        if set(self.bands).isdisjoint(other.bands) or set(self.positions).isdisjoint(other.positions):
            return False
        if (self.bandwidths_hz or other.bandwidths_hz) and set(self.bandwidths_hz).isdisjoint(other.bandwidths_hz):
            return False
        if not self.power_classes or not other.power_classes:
            return True
        return not set(self.power_classes).isdisjoint(other.power_classes)


class Limits(Model):
    """A limits file: the requirements for TRP and TRS, their test tolerances and the largest uncertainties in dB."""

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

    def requirement(
        self, quantity: str, band: str, position: str, dut: Dut, bandwidth_hz: float | None = None
    ) -> Requirement | None:
        """The row that applies to this DUT's `trp` or `trs` in a band and position, or None.

        A row that names the bandwidth goes before one that names none.
        """
        rows = [row for row in self.limits if row.quantity == quantity and band in row.bands]
        rows = [row for row in rows if position in row.positions and row.applies_to(dut, band)]
        named = [row for row in rows if bandwidth_hz in row.bandwidths_hz]
        unnamed = [row for row in rows if not row.bandwidths_hz]
        return next(iter(named or unnamed), None)
