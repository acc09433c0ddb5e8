"""A limits file: what a band's mean and worst result must reach."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab.errors import SettingError
from otalab.standards.bands import CHANNEL_NAMES, ChannelName

from .decision import DecisionRule, Family
from .dut import AnyPosition, BandName, Dut, PowerClass
from .model import Bandwidth, FormatVersion, Length, Model, Name, OneOrMany, Power, Tolerance, keyword

BESIDE_THE_HEAD: tuple[AnyPosition, ...] = ("head-left", "head-right")
# A band's results in both positions of a pair make a set, even if no row has a limit for it.
PAIRS_OF_POSITIONS = (BESIDE_THE_HEAD, ("hand-left", "hand-right"), ("head-hand-left", "head-hand-right"))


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
    width_above_m: Length | None = None  # this and the next bound the DUT's `width`
    width_up_to_m: Length | None = None
    test_tolerance: TestTolerance | None = None  # in place of the file's

    @property
    def _widths_m(self) -> tuple[float, float]:
        return round(self.width_above_m or 0, 6), round(self.width_up_to_m or math.inf, 6)

    @property
    def names_a_width(self) -> bool:
        """Whether the row is only for DUTs of some widths."""
        return self._widths_m != (0, math.inf)

    def applies_to(self, dut: Dut, band: str) -> bool:
        """Whether the DUT has one of the row's power classes in this band and its width, and no `unless_band`."""
        in_class = not self.power_classes or dut.bands.get(band) in self.power_classes
        above_m, up_to_m = self._widths_m
        has_width = not self.names_a_width or above_m < round(dut.width_m or 0, 6) <= up_to_m
        return in_class and has_width and self.unless_band not in dut.bands

    def overlaps(self, other: Requirement) -> bool:
        """Whether both rows set the same quantity for some band, position and power class."""
        if self.quantity != other.quantity:
            return False
        if set(self.bands).isdisjoint(other.bands) or set(self.positions).isdisjoint(other.positions):
            return False
        if (self.bandwidths_hz or other.bandwidths_hz) and set(self.bandwidths_hz).isdisjoint(other.bandwidths_hz):
            return False
        if max(self._widths_m[0], other._widths_m[0]) >= min(self._widths_m[1], other._widths_m[1]):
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

    def joined_with(self, other: Limits) -> Limits:
        """These limits and the rows of another file, which keep their own test tolerances."""
        rows = [
            row.model_copy(update={"test_tolerance": row.test_tolerance or getattr(other.test_tolerance, row.quantity)})
            for row in other.limits
        ]
        return self.model_copy(update={"name": f"{self.name} and {other.name}", "limits": (*self.limits, *rows)})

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
