"""The plan file: what to measure on which DUT."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab.errors import SettingError
from otalab.standards.bands import ChannelName
from otalab.standards.technologies import band_named

from .decision import DecisionRule
from .dut import AnyPosition, BandName, Dut
from .model import FilePath, FormatVersion, Model, Name, OneOrMany, OpenModel, keyword

ChannelChoice = Annotated[str, BeforeValidator(lambda value: keyword(str(value)))]


class TestEntry(OpenModel):
    """A procedure by name; the further keys are its settings."""

    __test__ = False  # not a pytest class

    test: Name
    dut: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, data: Any) -> Any:
        return {"test": data} if isinstance(data, str) else data


class CalibrationEntry(OpenModel):
    """A stored calibration, or the method of a new one; the further keys are the method's settings."""

    method: Name | None = None
    file: FilePath | None = None
    reuse: Literal["if-valid", "never", "only"] = "if-valid"

    @model_validator(mode="after")
    def _file_stands_alone(self) -> Self:
        for key in (["method"] if self.method else []) + list(self.extras) if self.file else []:
            raise SettingError(f"'{key}' is for a new calibration and cannot go with 'file'", key)
        return self


class Selection(Model):
    """Picks a campaign's jobs. A key that is left out stands for all of the campaign's values."""

    dut: Annotated[tuple[Name, ...], OneOrMany] = ()
    band: Annotated[tuple[BandName, ...], OneOrMany] = ()
    channel: Annotated[tuple[ChannelChoice, ...], OneOrMany] = ()
    position: Annotated[tuple[AnyPosition, ...], OneOrMany] = ()
    test: Annotated[tuple[Name, ...], OneOrMany] = ()


class Campaign(Model):
    duts: Annotated[tuple[Name, ...], OneOrMany] = ()
    bands: Annotated[tuple[BandName, ...], OneOrMany] = ()
    channels: Annotated[tuple[ChannelChoice, ...], OneOrMany, Field(min_length=1)] = ("low", "mid", "high")
    positions: Annotated[tuple[AnyPosition, ...], OneOrMany, Field(min_length=1)] = ("head-left", "head-right")
    tests: Annotated[tuple[TestEntry, ...], OneOrMany, Field(min_length=1)]
    include: Annotated[tuple[Selection, ...], OneOrMany] = ()
    exclude: Annotated[tuple[Selection, ...], OneOrMany] = ()


class Plan(Model):
    format: FormatVersion = 1
    name: Name | None = None
    station: Annotated[tuple[str, ...], OneOrMany] = ()
    limits: str = "ts34114"
    decision: DecisionRule = DecisionRule()
    keep_going: bool = False
    calibration: CalibrationEntry = CalibrationEntry()
    channels: dict[BandName, dict[Annotated[ChannelName, BeforeValidator(keyword)], int]] = Field(default_factory=dict)
    duts: dict[Name, Dut] = Field(default_factory=dict)
    tests: Annotated[tuple[TestEntry, ...], OneOrMany] = ()
    campaign: Campaign | None = None

    @model_validator(mode="after")
    def _channels_exist(self) -> Self:
        for band, numbers in self.channels.items():
            for name, number in numbers.items():
                try:
                    band_named(band).frequencies_hz(number)
                except SettingError as error:
                    raise SettingError(str(error), "channels", band, name) from None
            if len(set(numbers.values())) < len(numbers):
                raise SettingError("low, mid and high must be three different channels", "channels", band)
        return self

    def dut(self, name: str) -> Dut:
        return self.duts[name].model_copy(update={"name": name})
