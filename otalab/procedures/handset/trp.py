"""Total radiated power of a handset (TS 34.114 clause 5)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

from otalab.config.model import Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Needs
from otalab.engine.recorder import Recorder
from otalab.errors import CallDropped, SettingError
from otalab.pattern import PatternKind
from otalab.procedures.metering.link import ActiveSettings
from otalab.procedures.metering.meter import Meter
from otalab.procedures.metering.power import PowerMeter, SweepingPowerMeter
from otalab.procedures.sampling import Sampling, Step
from otalab.procedures.sampling.continuous import ContinuousSampling
from otalab.results import Flag
from otalab.roles import BurstPower, ChannelPower, UplinkPower
from otalab.units import from_db, to_db

from .base import HandsetTest

_NEAR_NOISE_DB = 10.0
_ANALYSER_READING_S = 0.042


class Trp(HandsetTest):
    """Total radiated power in dBm: the mean over the sphere of the EIRP in both polarisations."""

    quantity = "trp"
    pattern_kind: ClassVar[PatternKind] = "eirp"
    level_key = "power_dbm"
    clause = "5"
    shares_passes = True

    step_deg: Step = 15
    max_drift_db: Tolerance = 0.5
    scan: Literal["stepped", "continuous"] = "stepped"
    receiver: Literal["call-box", "analyser"] | None = None  # by default the technology's own

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        meter = self.meter(bench, recorder, ActiveSettings())
        drift = self.drift_check(bench, recorder, meter)
        mount = partial(self.mount, bench)

        # 1. If the analyser is the receiver, read its noise while the DUT is silent.
        meter.read_noise(recorder, mount)
        # 2. Mount the DUT, set up the call, and command the DUT's full power.
        with recorder.set_up(mount, meter.link.start):
            # 3. Read the power in each direction and polarisation, or at each position of the stirrers.
            for place in self.sampling(bench.station).places(bench, recorder):
                drift.check_if_resuming(place)
                meter.take(recorder, place)
            # 4. Go back to an early place, to show that the power has held.
            drift.check_at_end()

    def meter(self, bench: Bench, recorder: Recorder, active: ActiveSettings) -> Meter:
        meter_class = SweepingPowerMeter if self.scan == "continuous" else PowerMeter
        link = self.link(bench, recorder, active)
        return meter_class(bench, link, self.radio_channel, self.path, partial(self.read_power_dbm, bench))

    def sampling(self, station: Station) -> Sampling:
        if self.scan == "continuous":
            return ContinuousSampling(self, station)
        return super().sampling(station)

    def read_power_dbm(self, bench: Bench) -> float | None:
        """One reading in dBm at the end of the path, or None if it is too weak to read."""
        if self.path == "call_box":
            return bench.call_box.read_power_dbm()
        power_dbm = bench.analyser.read_power_dbm()
        if not bench.call_box.is_connected():  # the analyser would read a silent DUT as a null
            raise CallDropped("the call has dropped")
        return power_dbm

    @property
    def frequency_hz(self) -> float:
        return self.radio_channel.uplink_hz

    @property
    def path(self) -> str:
        return (self.receiver or self.technology.power.receiver).replace("-", "_")

    @property
    def reading_s(self) -> float:
        return _ANALYSER_READING_S if self.path == "analyser" else self.technology.timing.power_reading_s

    @property
    def is_stepped(self) -> bool:
        return self.scan == "stepped"

    def needs(self, station: Station) -> Needs:
        if self.path == "call_box":
            capability: type = UplinkPower
        else:
            capability = ChannelPower if self.technology.power.burst is None else BurstPower
        return replace(super().needs(station), capabilities={self.path: [capability]})

    def check(self, station: Station, drivers: Drivers) -> None:
        super().check(station, drivers)
        if self.path == "analyser" and not station.chamber.link_antenna:
            raise SettingError(
                "reading the power with the analyser needs a chamber whose 'link_antenna' keeps the call up; "
                "without one, set 'receiver: call-box'",
                "receiver",
            )

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return min(levels_dbm)

    def flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        return [*super().flags(readings, station), *self._noise_flags(readings, station)]

    def contributions_db(self, readings: Sequence[Reading], station: Station) -> dict[str, float]:
        contributions_db = super().contributions_db(readings, station)
        above_db = self._above_noise_db(readings, station)
        if above_db:
            contributions_db["noise floor"] = to_db(1 + from_db(-_mean_db(above_db)))
        return contributions_db

    def _above_noise_db(self, readings: Sequence[Reading], station: Station) -> list[float]:
        """How far each sample was above the analyser's noise. It is empty if the noise was not read."""
        noise_dbm = next((r.value["noise_dbm"] for r in readings if "noise_dbm" in r.value), None)
        if noise_dbm is None:
            return []
        powers_dbm = (sample.value.get(self.level_key) for sample in self.samples(readings, station))
        return [power_dbm - noise_dbm for power_dbm in powers_dbm if power_dbm is not None]

    def _noise_flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        above_db = self._above_noise_db(readings, station)
        if not above_db:
            return []
        mean_db, needed_db = _mean_db(above_db), self.technology.power.min_above_noise_db
        if mean_db < needed_db:
            message = (
                f"The mean reading is {mean_db:.1f} dB above the analyser's noise, and {needed_db:g} dB are needed."
            )
            return [Flag("noise-floor", f"{message} Reduce the path's loss or add an amplifier.")]
        near = sum(1 for level_db in above_db if level_db < _NEAR_NOISE_DB)
        if near == 0:
            return []
        message = (
            f"{near} readings were within {_NEAR_NOISE_DB:g} dB of the analyser's noise; those nulls read too shallow."
        )
        return [Flag("near-noise", message)]


def _mean_db(levels_db: Sequence[float]) -> float:
    return to_db(sum(map(from_db, levels_db)) / len(levels_db))
