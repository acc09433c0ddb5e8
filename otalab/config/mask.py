"""Limits for spurious emissions: a level and a measurement bandwidth for each range of frequencies."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from otalab.errors import SettingError

from .bundled import locate
from .model import Bandwidth, FormatVersion, Frequency, Model, Name, OneOrMany, Power
from .source import read_yaml

MAX_SWEPT_POINTS = 500_000


class Span(Model):
    """A range of frequencies, from `start` up to `stop`."""

    start_hz: Frequency
    stop_hz: Frequency

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.stop_hz <= self.start_hz:
            raise SettingError("'stop' must be above 'start'", "stop")
        return self


class MaskRange(Span):
    """One of a mask's `ranges`: the limit in dBm between two frequencies, and the bandwidth that it is measured in."""

    bandwidth_hz: Annotated[Bandwidth, Field(ge=1e3, le=8e6)]
    limit_dbm: Power

    def without(self, span: Span) -> list[Self]:
        """What is left of this range on either side of a span, where that is at least a bandwidth wide."""
        sides = [(self.start_hz, min(self.stop_hz, span.start_hz)), (max(self.start_hz, span.stop_hz), self.stop_hz)]
        return [
            self.model_copy(update={"start_hz": start_hz, "stop_hz": stop_hz})
            for start_hz, stop_hz in sides
            if stop_hz - start_hz >= self.bandwidth_hz
        ]


class Mask(Model):
    """A mask for spurious emissions: its ranges, in rising frequency and without overlap."""

    format: FormatVersion = 1
    name: Name = "mask"
    example: bool = False  # its results say that these are nobody's regulatory limits
    ranges: Annotated[tuple[MaskRange, ...], OneOrMany, Field(min_length=1)]

    @model_validator(mode="after")
    def _can_be_swept(self) -> Self:
        for index, (earlier, later) in enumerate(pairwise(self.ranges), start=1):
            if later.start_hz < earlier.stop_hz:
                raise SettingError("list the ranges in rising frequency, without overlap", "ranges", index)
        for index, part in enumerate(self.ranges):
            if part.stop_hz - part.start_hz < part.bandwidth_hz:
                raise SettingError("this range is narrower than its bandwidth", "ranges", index)
        points = sum((part.stop_hz - part.start_hz) / part.bandwidth_hz for part in self.ranges)
        if points > MAX_SWEPT_POINTS:
            raise SettingError(f"these ranges take {points:.0f} points; the limit is {MAX_SWEPT_POINTS}", "ranges")
        return self


def _read_mask(value: Any, info: ValidationInfo) -> Any:
    """A file's limits become part of the test, so that a run folder holds what it was judged against."""
    if isinstance(value, list):
        return {"ranges": value}
    if not isinstance(value, str):
        return value
    data, where = read_yaml(locate("masks", value, (info.context or {}).get("folder")))
    return where.validate(Mask, data)


# A file, the name of a bundled mask, or the ranges themselves.
AnyMask = Annotated[Mask, BeforeValidator(_read_mask)]
