"""Limits for spurious emissions: a level and a measurement bandwidth for each range of frequencies."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from otalab.errors import SettingError
from otalab.standards.base_stations import spurious_top_hz

from .bundled import locate
from .model import Bandwidth, FormatVersion, Frequency, Model, Name, OneOrMany, Power, Tolerance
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

    bandwidth_hz: Annotated[Bandwidth, Field(ge=1e3, le=10e6)]
    limit_dbm: Power

    def within(self, start_hz: float, stop_hz: float) -> list[Self]:
        """What this range has between two frequencies, if that is at least a bandwidth wide."""
        start_hz, stop_hz = max(self.start_hz, start_hz), min(self.stop_hz, stop_hz)
        inside = self.model_copy(update={"start_hz": start_hz, "stop_hz": stop_hz})
        return [inside] if stop_hz - start_hz >= self.bandwidth_hz else []

    def without(self, span: Span) -> list[Self]:
        """What is left of this range on either side of a span, where that is at least a bandwidth wide."""
        return [*self.within(0, span.start_hz), *self.within(span.stop_hz, math.inf)]


class Mask(Model):
    """A mask for spurious emissions: its ranges, in rising frequency and without overlap."""

    format: FormatVersion = 1
    name: Name = "mask"
    example: bool = False  # its results say that these are nobody's regulatory limits
    # With a standard, the mask ends where the downlink band says, and too large an uncertainty tightens its limits.
    standard: Literal["ts38141-2"] | None = None
    carriers: Span | None = None  # where the carriers lie that it is for
    allowance_db: Tolerance = 0  # added to every limit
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

    def ranges_for(self, downlink_band: Span) -> list[MaskRange]:
        """The ranges that hold for a base station in this band, with the allowance in their limits."""
        top_hz = spurious_top_hz(downlink_band.stop_hz) if self.standard else math.inf
        return [
            part.model_copy(update={"limit_dbm": part.limit_dbm + self.allowance_db})
            for whole in self.ranges
            for part in whole.within(0, top_hz)
        ]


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
