"""What TRP and TRS have in common (TS 34.114): a call, a sphere, and the checks on both."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from otalab.analysis.figures import sphere_figures
from otalab.analysis.grid_check import size_flags
from otalab.analysis.sphere import Weights, sphere_mean
from otalab.calibration import Calibration
from otalab.config.dut import BandName
from otalab.config.model import Bandwidth, Power, keyword
from otalab.config.plan import ChannelChoice
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Needs, Outcome, Procedure
from otalab.errors import MeasurementError, SettingError
from otalab.pattern import FloatArray, Pattern, PatternKind
from otalab.results import Flag, Limit
from otalab.roles import CallBox, CallSettings
from otalab.standards.bands import LTE_RESOURCE_BLOCKS, Channel, ChannelName, band_named
from otalab.standards.technologies import MAX_STEP_DEG
from otalab.units import format_frequency, to_db

from .scan import SCAN_INSTRUMENTS, SphereScan, Step, check_range

_MAX_BOUND_ERROR_DB = 0.1
_MAX_LOST_SHARE = 0.1
_LIQUID_REACH = 0.1  # a sample of the liquid speaks for frequencies within this share of its own
_INVALIDATING = ("out-of-range", "call-lost", "noise-floor")


class HandsetTest(Procedure):
    quantity: ClassVar[str]
    pattern_kind: ClassVar[PatternKind]

    band: BandName
    channel: ChannelChoice = "mid"
    test_channels: dict[Annotated[ChannelName, BeforeValidator(keyword)], int] = Field(default_factory=dict)
    bandwidth_hz: Bandwidth | None = None
    uplink_resource_blocks: Annotated[int, Field(ge=1)] | None = None
    step_deg: Step
    weights: Weights = "sin-theta"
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

    @property
    def scan(self) -> SphereScan:
        return SphereScan(self.step_deg, poles=self.weights == "clenshaw-curtis")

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
        return Needs({"call_box", self.path, *SCAN_INSTRUMENTS}, {self.path: [self.frequency_hz]})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "handset":
            raise SettingError(f"this test is for a handset, but '{self.dut.name}' is a {self.dut.kind}")
        if issubclass(call_box := drivers["call_box"], CallBox):
            call_box.check_support(self.call_settings)
        check_range(station, f"'{self.dut.name}'", self.dut.size_m, self.frequency_hz, handset=True)
        self.scan.check(station.motion)

    def sphere_outcome(
        self,
        readings: Sequence[Reading],
        field: str,
        calibration: Calibration,
        station: Station,
        flags: Sequence[Flag] = (),
    ) -> Outcome:
        """From each reading's level at the instrument, which is None in a null, to the results."""
        scan, sign = self.scan, -1 if self.pattern_kind == "eis" else 1
        at_instrument_dbm = scan.arrays(readings, lambda value: np.nan if value[field] is None else value[field])
        is_null = np.isnan(at_instrument_dbm)
        if is_null.all():
            raise MeasurementError(f"{self.subject()}: every reading was out of the instrument's range")
        losses_db = [calibration.loss_db(self.path, pol, self.frequency_hz) for pol in POLARISATIONS]

        def pattern_with(null_dbm: float) -> Pattern:
            levels_dbm: FloatArray = np.where(is_null, null_dbm, at_instrument_dbm)
            theta_dbm, phi_dbm = (level + sign * loss for level, loss in zip(levels_dbm, losses_db, strict=True))
            return Pattern(self.pattern_kind, scan.theta_deg, scan.phi_deg, theta_dbm, phi_dbm, self.frequency_hz)

        pattern = pattern_with(-sign * np.inf)
        flags = [*flags, *self._set_up_flags(station), *self._drop_flags(readings)]
        if is_null.any():
            flags += self._null_flags(
                int(is_null.sum()), pattern, pattern_with(self.bound_dbm(at_instrument_dbm, station))
            )
        results = [result.flagged(flags) for result in sphere_figures(pattern, self.weights)]
        if any(flag.code in _INVALIDATING for flag in flags):
            results = [replace(result, verdict="invalid") for result in results]
        if self.limit_dbm is not None:
            results[0] = results[0].judged(Limit(lower=self.limit_dbm) if sign > 0 else Limit(upper=self.limit_dbm))
        return Outcome(results, [pattern])

    @abstractmethod
    def bound_dbm(self, at_instrument_dbm: FloatArray, station: Station) -> float:
        """The strongest that a reading in a null can have been, at the instrument."""

    def _null_flags(self, count: int, pattern: Pattern, bounded: Pattern) -> list[Flag]:
        counted, at_most = (sphere_mean(p.total_strength(), p.theta_deg, self.weights) for p in (pattern, bounded))
        error_db = to_db(at_most / counted)
        message = (
            f"{count} readings were beyond the instrument's range and count as nulls; "
            f"they could change the total by {error_db:.2f} dB at most."
        )
        if error_db <= _MAX_BOUND_ERROR_DB:
            return [Flag("nulls", message)]
        return [Flag("out-of-range", f"{message} Reduce the path's loss, or raise the call box's max_power.")]

    def _drop_flags(self, readings: Sequence[Reading]) -> list[Flag]:
        drops = sum(reading.value.get("drops", 0) for reading in readings)
        lost = sum(bool(reading.value.get("call_lost")) for reading in readings)
        flags = [Flag("call-dropped", f"The call dropped and was set up again {drops} times.")] if drops else []
        if lost > _MAX_LOST_SHARE * len(readings):
            flags.append(Flag("call-lost", f"The call would not hold for {lost} of {len(readings)} readings."))
        return flags

    def _set_up_flags(self, station: Station) -> list[Flag]:
        flags = size_flags(self.step_deg, self.dut.size_m, self.frequency_hz)
        if self.step_deg > MAX_STEP_DEG[self.quantity]:
            message = f"TS 34.114 asks for steps of {MAX_STEP_DEG[self.quantity]:g}° or less, so there is no verdict."
            flags.append(Flag("non-standard", message))
        near = [s for s in station.head_liquid if abs(s.frequency_hz / self.frequency_hz - 1) <= _LIQUID_REACH]
        if self.position.startswith("head") and not near:
            message = f"The station's head_liquid has no measurement near {format_frequency(self.frequency_hz)}."
            flags.append(Flag("liquid-unchecked", message))
        return flags
