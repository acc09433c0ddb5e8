"""Total radiated power of a handset (TS 34.114 clause 5)."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

from otalab.config.model import Tolerance
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import CallDropped, SettingError
from otalab.procedures.metering.call import CALL_SET_UP_S
from otalab.procedures.metering.meter import Reader, Tuning
from otalab.procedures.sampling import continuous as on_the_move
from otalab.procedures.sampling.continuous import Cut
from otalab.procedures.sampling.grids import Step, Stop, Value, as_reading
from otalab.procedures.sampling.sphere import Place
from otalab.results import Flag
from otalab.standards.technologies import technology_of
from otalab.units import from_db, to_db

from .base import HandsetTest

_TRIGGER_ABOVE_NOISE_DB = 15.0
_NEAR_NOISE_DB = 10.0
_MIN_ABOVE_NOISE_DB = {"TDD": 30.0}  # by TS 34.114; 20 dB keep the others' error under 0.1 dB
_READING_S = {"FDD": 0.032, "LTE": 0.035, "GSM": 0.071, "TDD": 0.075}


class Trp(HandsetTest):
    quantity = "trp"
    pattern_kind = "eirp"
    level_key = "power_dbm"
    clause = "5"

    step_deg: Step = 15
    max_drift_db: Tolerance = 0.5
    scan: Literal["stepped", "continuous"] = "stepped"
    receiver: Literal["call-box", "analyser"] | None = None  # by default the analyser for TDD only

    @property
    def frequency_hz(self) -> float:
        return self.radio_channel.uplink_hz

    @property
    def path(self) -> str:
        default = "analyser" if self.band.startswith("TDD") else "call-box"
        return (self.receiver or default).replace("-", "_")

    @property
    def reading_s(self) -> float:
        return 0.042 if self.path == "analyser" else _READING_S[self.radio_channel.band.technology]

    @property
    def is_stepped(self) -> bool:
        return self.scan == "stepped"

    def check(self, station: Station, drivers: Drivers) -> None:
        super().check(station, drivers)
        if self.path == "analyser" and not station.chamber.link_antenna:
            raise SettingError(
                "reading the power with the analyser needs a chamber whose 'link_antenna' keeps the call up; "
                "without one, set 'receiver: call-box'",
                "receiver",
            )
        if not self.is_stepped:
            on_the_move.check_can_sweep(station, drivers, "scan")
            if self.thin:
                raise SettingError("a continuous scan gains nothing from a thinned grid", "thin")

    def estimate(self, station: Station) -> Estimate:
        if self.is_stepped:
            return super().estimate(station)
        cuts = on_the_move.cuts_of(self.grid, station.motion)
        return Estimate(len(cuts), on_the_move.sweeps_time_s(cuts, station.motion) + CALL_SET_UP_S + self.drift_check_s)

    def reader(self, bench: Bench, recorder: Recorder, tuning: Tuning) -> Reader:
        return (_PowerReader if self.is_stepped else _MovingPowerReader)(self, bench, recorder, tuning)

    def read_power_dbm(self, bench: Bench) -> float | None:
        """One reading at the end of the path; None if it is too weak to read."""
        if self.path == "call_box":
            return bench.call_box.read_power_dbm()
        power_dbm = bench.analyser.read_power_dbm()
        if not bench.call_box.is_connected():  # the analyser would read a silent DUT as a null
            raise CallDropped("the call has dropped")
        return power_dbm

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return min(levels_dbm)

    def describe_method(self) -> str:
        return "" if self.is_stepped else ", read on the move and interpolated to the grid"

    def samples(self, readings: Sequence[Reading], station: Station) -> Sequence[Reading]:
        if self.is_stepped:
            return readings
        swept = {r.key["cut"]: r.value for r in readings if "cut" in r.key}
        samples = []
        for index, cut in enumerate(on_the_move.cuts_of(self.grid, station.motion)):
            for polarisation in POLARISATIONS:
                taken = swept[index].get(polarisation) or [(0, None)]
                powers_mw = [(angle_deg, 0 if dbm is None else from_db(dbm)) for angle_deg, dbm in taken]
                for direction, power_mw in on_the_move.on_grid(powers_mw, cut, station.motion).items():
                    samples.append(as_reading(Stop(direction, polarisation), self.level_key, to_db(power_mw)))
        return samples

    def flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        flags = [*super().flags(readings, station), *self._noise_flags(readings, station)]
        swept = [r.value[pol] for r in readings for pol in POLARISATIONS if "cut" in r.key and pol in r.value]
        if (gap_deg := max(map(on_the_move.widest_gap_deg, swept), default=0)) > self.step_deg:
            message = (
                f"Readings on the move were up to {gap_deg:.0f}° apart, more than the step; scan in steps instead."
            )
            flags.append(Flag("non-standard", message))
        return flags

    def _above_noise_db(self, readings: Sequence[Reading], station: Station) -> list[float]:
        noise_dbm = next((r.value["noise_dbm"] for r in readings if "noise_dbm" in r.value), None)
        if noise_dbm is None:
            return []
        powers_dbm = (sample.value.get(self.level_key) for sample in self.samples(readings, station))
        return [power_dbm - noise_dbm for power_dbm in powers_dbm if power_dbm is not None]

    def _noise_flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        above_db = self._above_noise_db(readings, station)
        if not above_db:
            return []
        needed_db = _MIN_ABOVE_NOISE_DB.get(self.radio_channel.band.technology, 20.0)
        if (mean_db := _mean_db(above_db)) < needed_db:
            message = (
                f"The mean reading is {mean_db:.1f} dB above the analyser's noise, and {needed_db:g} dB are needed."
            )
            return [Flag("noise-floor", f"{message} Reduce the path's loss or add an amplifier.")]
        near = sum(level_db < _NEAR_NOISE_DB for level_db in above_db)
        message = (
            f"{near} readings were within {_NEAR_NOISE_DB:g} dB of the analyser's noise; those nulls read too shallow."
        )
        return [Flag("near-noise", message)] if near else []

    def contributions_db(self, readings: Sequence[Reading], station: Station) -> dict[str, float]:
        contributions_db = super().contributions_db(readings, station)
        if above_db := self._above_noise_db(readings, station):
            contributions_db["noise floor"] = to_db(1 + from_db(-_mean_db(above_db)))
        return contributions_db


def _mean_db(levels_db: Sequence[float]) -> float:
    return to_db(sum(map(from_db, levels_db)) / len(levels_db))


class _PowerReader(Reader):
    test: Trp
    _trigger_dbm: float | None = None

    def prepare(self) -> None:
        if self.test.path == "analyser":
            with self.recorder.set_up(partial(self.test.mount, self.bench), self.bench.call_box.make_safe, self._tune):
                noise_dbm = self.recorder.take(self._read_noise, step="noise")["noise_dbm"]
            self._trigger_dbm = noise_dbm + _TRIGGER_ABOVE_NOISE_DB

    def _read_noise(self) -> Value:
        self.bench.select("analyser", next(iter(self.bench.station.paths["analyser"])))
        return {"noise_dbm": self.bench.analyser.read_steady_power_dbm()}

    def _tune(self) -> None:
        channel = self.test.radio_channel
        if burst := technology_of(channel.band).power.burst:
            self.bench.analyser.configure_burst(channel.uplink_hz, burst, self._trigger_dbm)
        else:
            self.bench.analyser.configure_channel(channel.uplink_hz, channel.bandwidth_hz)

    def activate(self) -> None:
        super().activate()
        if self.test.path == "analyser" and self.tuning.analyser is not self:
            self._tune()
            self.tuning.analyser = self

    def read(self, place: Place, drops: int) -> Value:
        return {"power_dbm": self.test.read_power_dbm(self.bench)}


class _MovingPowerReader(_PowerReader):
    def scan(self) -> None:
        for index, cut in enumerate(on_the_move.cuts_of(self.test.grid, self.bench.station.motion)):
            value = self.record(partial(self._cut, cut), cut=index)
            for polarisation in POLARISATIONS if "call_lost" not in value else ():
                self.note_level(Stop(cut[-1], polarisation), value[polarisation][-1][1])

    def _cut(self, cut: Cut) -> Value:
        return self.call.read_at(Stop(cut[0], "theta"), lambda _: self._sweep(cut)) or {"call_lost": True}

    def _sweep(self, cut: Cut) -> Value:
        samples: dict[str, list[tuple[float, float | None]]] = {polarisation: [] for polarisation in POLARISATIONS}
        order = list(POLARISATIONS)
        for angle_deg in on_the_move.sweep(self.bench, cut):
            for polarisation in order:
                self.bench.select(self.test.path, polarisation)
                before_deg = angle_deg()
                power_dbm = self.test.read_power_dbm(self.bench)
                samples[polarisation].append((round((before_deg + angle_deg()) / 2, 3), power_dbm))
            order.reverse()
        return samples
