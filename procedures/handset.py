"""What TRP and TRS have in common (TS 34.114): a call on a channel, and the checks on what it gives."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab import plugins
from otalab.analysis.sphere import Weights
from otalab.calibration import Calibration
from otalab.config.dut import BandName
from otalab.config.model import Bandwidth, Name, Power, keyword
from otalab.config.plan import ChannelChoice
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Needs, Outcome, Procedure
from otalab.errors import MeasurementError, SettingError
from otalab.pattern import PatternKind
from otalab.results import Flag, Limit
from otalab.roles import CallBox, CallSettings
from otalab.standards.bands import LTE_RESOURCE_BLOCKS, Channel, ChannelName, band_named
from otalab.units import format_frequency

from .sampling import Sampling
from .scan import Step

_MAX_LOST_SHARE = 0.1
_LIQUID_REACH = 0.1  # a sample of the liquid speaks for frequencies within this share of its own
_INVALIDATING = ("out-of-range", "call-lost", "noise-floor")


class HandsetTest(Procedure):
    quantity: ClassVar[str]
    pattern_kind: ClassVar[PatternKind]
    level_key: ClassVar[str]  # of a reading's value
    clause: ClassVar[str]

    band: BandName
    channel: ChannelChoice = "mid"
    test_channels: dict[Annotated[ChannelName, BeforeValidator(keyword)], int] = Field(default_factory=dict)
    bandwidth_hz: Bandwidth | None = None
    uplink_resource_blocks: Annotated[int, Field(ge=1)] | None = None
    step_deg: Step
    weights: Weights = "sin-theta"
    loading: Name | None = None
    independent_samples: Annotated[int, Field(ge=1)] | None = None  # stir on until there are this many
    limit_dbm: Power | None = None

    @model_validator(mode="after")
    def _channel_exists(self) -> Self:
        try:
            channel = self.radio_channel
        except SettingError as error:
            raise SettingError(str(error), *(error.keys or ["channel"])) from None
        most_blocks = LTE_RESOURCE_BLOCKS[channel.bandwidth_hz] if channel.band.technology == "LTE" else 0
        if (self.uplink_resource_blocks or 0) > most_blocks:
            raise SettingError(f"this carrier has {most_blocks} resource blocks", "uplink_resource_blocks")
        return self

    @property
    def radio_channel(self) -> Channel:
        return band_named(self.band).channel(self.channel, self.bandwidth_hz, self.test_channels)  # type: ignore[arg-type]

    @property
    def call_settings(self) -> CallSettings:
        return CallSettings(self.radio_channel, self.uplink_resource_blocks)

    def sampling(self, station: Station) -> Sampling:
        sampling: Sampling = plugins.find(plugins.SAMPLINGS, station.chamber.sampling, Sampling)(self, station)
        return sampling

    @property
    @abstractmethod
    def frequency_hz(self) -> float: ...

    @property
    def path(self) -> str:
        return "call_box"

    def with_test_channels(self, channels: Mapping[str, Mapping[str, int]]) -> Self:
        """All three are fixed here, so that a run stays the same if the defaults should change."""
        band = band_named(self.band)
        defaults = {name: band.channel(name, self.bandwidth_hz).number for name in ("low", "mid", "high")}
        numbers = defaults | dict(channels.get(self.band, {})) | self.test_channels
        if len(set(numbers.values())) < len(numbers):
            raise SettingError(f"low, mid and high of {self.band} must be three different channels", "channel")
        return self.model_copy(update={"test_channels": numbers})

    def labels(self) -> dict[str, str]:
        channel = self.radio_channel
        labels = {"dut": self.dut.name, "technology": channel.band.technology, "band": channel.band.name}
        return labels | {"channel": channel.name, "channel_number": str(channel.number), "position": self.position}

    def needs(self, station: Station) -> Needs:
        return Needs({"call_box", self.path, *self.sampling(station).instruments}, {self.path: [self.frequency_hz]})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "handset":
            raise SettingError(f"this test is for a handset, but '{self.dut.name}' is a {self.dut.kind}")
        if issubclass(call_box := drivers["call_box"], CallBox):
            call_box.check_support(self.call_settings)
        self.sampling(station).check(drivers)

    def check_calibration(self, calibration: Calibration, station: Station) -> None:
        self.sampling(station).check_calibration(calibration)

    def mount(self, bench: Bench) -> None:
        bench.mount(self.dut, self.position, loading=self.sampling(bench.station).loading)

    @abstractmethod
    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        """The strongest that a reading in a null can have been, at the instrument."""

    def flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        return [*self._liquid_flags(station), *self._drop_flags(readings)]

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        levels_dbm = [r.value[self.level_key] for r in readings if r.value.get(self.level_key) is not None]
        if not levels_dbm:
            raise MeasurementError(f"{self.subject()}: every reading was out of the instrument's range")
        outcome = self.sampling(station).outcome(readings, calibration, self.bound_dbm(levels_dbm, station))
        flags = self.flags(readings, station)
        results = [result.flagged(flags) for result in outcome.results]
        if any(flag.code in _INVALIDATING for flag in results[0].flags):
            results = [replace(result, verdict="invalid") for result in results]
        if self.limit_dbm is not None:
            limit = Limit(upper=self.limit_dbm) if self.pattern_kind == "eis" else Limit(lower=self.limit_dbm)
            results[0] = results[0].judged(limit)
        subclause = {"FDD": ".2", "GSM": ".3", "TDD": ".4"}.get(self.radio_channel.band.technology)
        source = f"TS 34.114 clause {self.clause}{subclause}" if subclause else "The method of TS 34.114"
        return replace(outcome, results=results, method=f"{source}: {outcome.method}")

    def _drop_flags(self, readings: Sequence[Reading]) -> list[Flag]:
        drops = sum(reading.value.get("drops", 0) for reading in readings)
        lost = sum(bool(reading.value.get("call_lost")) for reading in readings)
        flags = [Flag("call-dropped", f"The call dropped and was set up again {drops} times.")] if drops else []
        if lost > _MAX_LOST_SHARE * len(readings):
            flags.append(Flag("call-lost", f"The call would not hold for {lost} of {len(readings)} readings."))
        return flags

    def _liquid_flags(self, station: Station) -> list[Flag]:
        near = [s for s in station.head_liquid if abs(s.frequency_hz / self.frequency_hz - 1) <= _LIQUID_REACH]
        if self.position.startswith("head") and not near:
            message = f"The station's head_liquid has no measurement near {format_frequency(self.frequency_hz)}."
            return [Flag("liquid-unchecked", message)]
        return []
