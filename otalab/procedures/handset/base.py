"""What TRP and TRS have in common (TS 34.114): a call on a channel, and the checks on what it gives."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab import plugins
from otalab.analysis.sphere import Weights
from otalab.calibration import Calibration
from otalab.config.dut import BandName
from otalab.config.model import Bandwidth, Name, Power, Tolerance, keyword
from otalab.config.plan import ChannelChoice
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Check
from otalab.pattern import PatternKind
from otalab.procedures.metering.call import CALL_SET_UP_S
from otalab.procedures.metering.meter import Reader, Tuning
from otalab.procedures.sampling.grids import SphereScan, Step
from otalab.procedures.sampling.sphere import Sampling
from otalab.results import Flag, Limit
from otalab.roles import CallBox, CallSettings
from otalab.standards.bands import Channel, ChannelName
from otalab.standards.lte import LTE_RESOURCE_BLOCKS
from otalab.standards.technologies import band_named
from otalab.units import format_frequency

from .shared_pass import estimate_pass, scan_together

_MAX_LOST_SHARE = 0.1
_LIQUID_REACH = 0.1  # a sample of the liquid speaks for frequencies within this share of its own
_INVALIDATING = ("out-of-range", "call-lost", "noise-floor", "normalisation")
_WAY_BACK_S = 6.5
_MAX_JOBS_IN_A_PASS = 24
_grid = lru_cache(maxsize=32)(SphereScan)  # so that each grid works out its directions once


@cache
def _sampling_class(name: str) -> type[Sampling]:
    found: type[Sampling] = plugins.find(plugins.SAMPLINGS, name, Sampling)
    return found


@lru_cache(maxsize=1024)
def _channel(band: str, choice: str, bandwidth_hz: float | None, numbers: tuple[tuple[str, int], ...]) -> Channel:
    return band_named(band).channel(choice, bandwidth_hz, dict(numbers))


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
    thin: bool = False
    max_drift_db: Tolerance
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
        return _channel(self.band, self.channel, self.bandwidth_hz, tuple(self.test_channels.items()))

    @property
    def call_settings(self) -> CallSettings:
        return CallSettings(self.radio_channel, self.uplink_resource_blocks)

    @property
    def grid(self) -> SphereScan:
        return _grid(self.step_deg, self.weights == "clenshaw-curtis", self.thin)

    @property
    @abstractmethod
    def reading_s(self) -> float:
        """How long one sample takes, on average."""

    @property
    def drift_check_s(self) -> float:
        return _WAY_BACK_S + self.reading_s

    @property
    def is_stepped(self) -> bool:
        """Whether every sample is taken at a standstill."""
        return True

    @abstractmethod
    def reader(self, bench: Bench, recorder: Recorder, tuning: Tuning) -> Reader: ...

    def sampling(self, station: Station) -> Sampling:
        return _sampling_class(station.chamber.sampling)(self, station)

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

    def estimate(self, station: Station) -> Estimate:
        samples = self.sampling(station).estimate(self.reading_s)
        return Estimate(samples.readings, samples.duration_s + CALL_SET_UP_S + self.drift_check_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        reader = self.reader(bench, recorder, Tuning())
        reader.prepare()
        reader.scan()
        reader.finish()

    def _pass_key(self) -> object:
        """Equal for tests that one mounting and one cell can serve."""
        if not self.is_stepped or type(self).acquire is not HandsetTest.acquire:
            return object()
        return self.dut, self.position, self.band, self.bandwidth_hz, self.uplink_resource_blocks

    def estimate_together(self, others: Sequence[Procedure], station: Station) -> Estimate | None:
        key = self._pass_key()
        alike = [other for other in others if isinstance(other, HandsetTest) and other._pass_key() == key]
        if len(alike) < len(others) or len(others) >= _MAX_JOBS_IN_A_PASS or station.chamber.sampling != "sphere":
            return None
        return estimate_pass([self, *alike], station)

    def acquire_together(self, jobs: Sequence[tuple[Procedure, Recorder]], bench: Bench) -> None:
        tuning = Tuning()
        readers = [test.reader(bench, recorder, tuning) for test, recorder in jobs if isinstance(test, HandsetTest)]
        for reader in readers:
            reader.prepare()
        scan_together(readers)
        for reader in readers:
            reader.finish()

    def mount(self, bench: Bench) -> None:
        bench.mount(self.dut, self.position, loading=self.sampling(bench.station).loading)

    @abstractmethod
    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        """The strongest that a reading in a null can have been, at the instrument."""

    def flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        return [*self._liquid_flags(station), *self._drop_flags(readings)]

    def samples(self, readings: Sequence[Reading], station: Station) -> Sequence[Reading]:
        """A level for each place, worked out from the readings if they were taken on the move."""
        return readings

    def contributions_db(self, readings: Sequence[Reading], station: Station) -> dict[str, float]:
        """Standard uncertainties that this run has measured."""
        drifts_db = _drifts_db(readings)
        return {"drift": max(map(abs, drifts_db.values())) / math.sqrt(3)} if drifts_db else {}

    def describe_method(self) -> str:
        return ""

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        samples = self.samples(readings, station)
        levels_dbm = [r.value[self.level_key] for r in samples if r.value.get(self.level_key) is not None]
        if not levels_dbm:
            raise MeasurementError(f"{self.subject()}: every reading was out of the instrument's range")
        outcome = self.sampling(station).outcome(samples, calibration, self.bound_dbm(levels_dbm, station))
        flags = self.flags(readings, station)
        results = [result.flagged(flags) for result in outcome.results]
        if any(flag.code in _INVALIDATING for flag in results[0].flags):
            results = [replace(result, verdict="invalid") for result in results]
        if self.limit_dbm is not None:
            limit = Limit(upper=self.limit_dbm) if self.pattern_kind == "eis" else Limit(lower=self.limit_dbm)
            results[0] = results[0].judged(limit)
        subclause = {"FDD": ".2", "GSM": ".3", "TDD": ".4"}.get(self.radio_channel.band.technology)
        source = f"TS 34.114 clause {self.clause}{subclause}" if subclause else "The method of TS 34.114"
        own_db = {name: {self.frequency_hz: db} for name, db in self.contributions_db(readings, station).items()}
        checks = [
            Check(f"Drift at the {at}", f"{drift_db:+.2f} dB", f"within ±{self.max_drift_db:g} dB", True)
            for at, drift_db in _drifts_db(readings).items()
        ]
        return replace(
            outcome,
            results=results,
            checks=[*outcome.checks, *checks],
            contributions_db={**own_db, **outcome.contributions_db},
            method=f"{source}: {outcome.method}{self.describe_method()}",
        )

    def _drop_flags(self, readings: Sequence[Reading]) -> list[Flag]:
        drops = sum(reading.value.get("drops", 0) for reading in readings)
        lost = sum(bool(reading.value.get("call_lost")) for reading in readings)
        times = "once" if drops == 1 else f"{drops} times"
        flags = [Flag("call-dropped", f"The call dropped and was set up again {times}.")] if drops else []
        if lost > _MAX_LOST_SHARE * len(readings):
            flags.append(Flag("call-lost", f"The call would not hold for {lost} of {len(readings)} readings."))
        return flags

    def _liquid_flags(self, station: Station) -> list[Flag]:
        near = [s for s in station.head_liquid if abs(s.frequency_hz / self.frequency_hz - 1) <= _LIQUID_REACH]
        if self.position.startswith("head") and not near:
            message = f"The station's head_liquid has no measurement near {format_frequency(self.frequency_hz)}."
            return [Flag("liquid-unchecked", message)]
        return []


def _drifts_db(readings: Sequence[Reading]) -> dict[str, float]:
    """Each check's last attempt, which is the one that was accepted."""
    return {r.key["at"]: r.value["drift_db"] for r in readings if r.key.get("step") == "drift"}
