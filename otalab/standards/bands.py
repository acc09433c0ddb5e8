"""Frequency bands, their channel numbers and their default test channels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

from otalab._moved import keep_old_names
from otalab.errors import SettingError, suggest

from .handset_standards import TS_34_114, HandsetStandard

ChannelName = Literal["low", "mid", "high"]
CHANNEL_NAMES: tuple[ChannelName, ...] = ("low", "mid", "high")
_MAX_DIGITS = 8  # of a channel number


def whole_hz(megahertz: float) -> int:
    """A frequency in MHz as a whole number of Hz, so that channels add up exactly."""
    return round(megahertz * 1e6)


class Raster(NamedTuple):
    """A run of evenly spaced channels. Uplink channel n is at offset + n × step."""

    numbers: range | tuple[int, ...]
    offset_hz: int
    step_hz: int
    to_downlink: int = 0  # added to the uplink number


@dataclass(frozen=True)
class Channel:
    """One carrier of a band, with its frequencies and bandwidth in Hz."""

    band: Band
    name: str  # low, mid, high, or the number
    number: int
    downlink_number: int
    uplink_hz: float
    downlink_hz: float
    bandwidth_hz: float

    def labels(self) -> dict[str, str]:
        """The labels that a result on this channel carries."""
        return {
            "technology": self.band.technology,
            "band": self.band.name,
            "channel": self.name,
            "channel_number": str(self.number),
        }


@dataclass(frozen=True)
class Band:
    """A frequency band of one technology. Each technology has a subclass, which knows its bandwidths and names."""

    default_bandwidth_hz: ClassVar[float]
    carrier_must_fit: ClassVar[bool] = False  # no channel lies beyond the low and the high test channel
    steers_beam: ClassVar[bool] = False  # the DUT aims at the probe, so a sphere of readings has no total
    standard: ClassVar[HandsetStandard] = TS_34_114  # by which a handset's TRP and TRS are measured
    _subclass_of: ClassVar[dict[str, type[Any]]] = {}

    technology: str
    name: str
    duplex_hz: int  # from the uplink to the downlink
    rasters: tuple[Raster, ...]
    test_channels: tuple[int, ...] = ()  # low, mid and high, unless they depend on the bandwidth

    def __init_subclass__(cls, technology: str | None = None) -> None:
        if technology is not None:
            Band._subclass_of[technology] = cls

    def __new__(cls, technology: str = "", *_: object, **__: object) -> Self:
        """`Band("LTE", ...)` makes an LTE band, as `Path(...)` makes the path of its system."""
        band: Self = super().__new__(Band._subclass_of.get(technology, cls) if cls is Band else cls)
        return band

    @property
    def full_name(self) -> str:
        """The name that tells it from every other technology's bands, such as `LTE 7`."""
        return f"{self.technology} {self.name}"

    def spellings(self) -> Iterable[str]:
        """What a plan may call it. Letter case, spaces, hyphens and the words "band" and "UTRA" do not count."""
        return [self.full_name]

    def resource_blocks(self, bandwidth_hz: float) -> int:
        """The most resource blocks that a plan may give the uplink; 0 if it cannot choose."""
        return 0

    def checked_bandwidth_hz(self, requested_hz: float | None) -> float:
        """The carrier's bandwidth in Hz, or its default. Raises SettingError for one that the band does not have."""
        if requested_hz not in (None, self.default_bandwidth_hz):
            raise SettingError(f"{self.technology} has a fixed bandwidth; remove this key", "bandwidth")
        return self.default_bandwidth_hz

    def default_channels(self, bandwidth_hz: float) -> tuple[int, ...]:
        """The numbers of the low, the mid and the high test channel."""
        return self.test_channels

    def frequencies_hz(self, number: int) -> tuple[float, float]:
        """The uplink and the downlink frequency in Hz of an uplink channel number."""
        raster = self._raster(number)
        uplink_hz = raster.offset_hz + number * raster.step_hz
        return float(uplink_hz), float(uplink_hz + self.duplex_hz)

    def uplink_number(self, downlink_number: int) -> int | None:
        """The uplink channel that is paired with a downlink channel, or None if the band has no such channel."""
        for raster in self.rasters:
            if downlink_number - raster.to_downlink in raster.numbers:
                return downlink_number - raster.to_downlink
        return None

    def channel(
        self, choice: str | int, bandwidth_hz: float | None = None, overrides: Mapping[str, int] | None = None
    ) -> Channel:
        """The channel called low, mid or high, or the one with this uplink number.

        `overrides` gives the three names other numbers.
        """
        bandwidth_hz = self.checked_bandwidth_hz(bandwidth_hz)
        defaults = self.default_channels(bandwidth_hz)
        named = dict(zip(CHANNEL_NAMES, defaults, strict=True)) | dict(overrides or {})
        name = str(choice).strip().lower()
        if name in named:
            number = named[name]
        elif name.isascii() and name.isdigit() and len(name) <= _MAX_DIGITS:
            number = int(name)
            name = next((known for known, its_number in named.items() if its_number == number), str(number))
        else:
            raise SettingError(f"'{choice}' is not a channel number or name; {suggest(name, CHANNEL_NAMES)}")
        uplink_hz, downlink_hz = self.frequencies_hz(number)
        low, _, high = defaults
        if self.carrier_must_fit and not low <= number <= high:
            raise SettingError(f"a {bandwidth_hz / 1e6:g} MHz carrier fits only on channels {low} to {high}")
        downlink_number = number + self._raster(number).to_downlink
        return Channel(self, name, number, downlink_number, uplink_hz, downlink_hz, bandwidth_hz)

    def _raster(self, number: int) -> Raster:
        for raster in self.rasters:
            if number in raster.numbers:
                return raster
        uplink = self.uplink_number(number)
        if uplink is None:
            runs = [raster.numbers for raster in self.rasters]
            spans = [f"{run[0]} to {run[-1]}" for run in runs if run[-1] - run[0] == len(run) - 1]  # without gaps
            hint = f"use {', '.join(spans) or 'low, mid or high'}"
        else:
            hint = f"it is a downlink number; did you mean {uplink}?"
        raise SettingError(f"{number} is not an uplink channel of {self.full_name}; {hint}")


keep_old_names(__name__)
