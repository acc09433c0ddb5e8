"""Total radiated power of a handset (TS 34.114 clause 5)."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import CallDropped, SettingError
from otalab.results import Flag
from otalab.standards.technologies import BURSTS
from otalab.units import from_db, to_db

from .call import CALL_SET_UP_S, Call
from .handset import HandsetTest
from .sampling import Place
from .scan import Step, Value

_TRIGGER_ABOVE_NOISE_DB = 15.0
_MIN_ABOVE_NOISE_DB = {"TDD": 30.0}  # by TS 34.114; 20 dB keep the others' error under 0.1 dB
_READING_S = {"FDD": 0.03, "LTE": 0.033, "GSM": 0.069, "TDD": 0.073}


class Trp(HandsetTest):
    quantity = "trp"
    pattern_kind = "eirp"
    level_key = "power_dbm"
    clause = "5"

    step_deg: Step = 15
    receiver: Literal["call-box", "analyser"] | None = None  # by default the analyser for TDD only

    @property
    def frequency_hz(self) -> float:
        return self.radio_channel.uplink_hz

    @property
    def path(self) -> str:
        default = "analyser" if self.band.startswith("TDD") else "call-box"
        return (self.receiver or default).replace("-", "_")

    def check(self, station: Station, drivers: Drivers) -> None:
        super().check(station, drivers)
        if self.path == "analyser" and not station.chamber.link_antenna:
            raise SettingError(
                "reading the power with the analyser needs a chamber whose 'link_antenna' keeps the call up; "
                "without one, set 'receiver: call-box'",
                "receiver",
            )

    def estimate(self, station: Station) -> Estimate:
        reading_s = 0.04 if self.path == "analyser" else _READING_S[self.radio_channel.band.technology]
        samples = self.sampling(station).estimate(reading_s)
        return Estimate(samples.readings, samples.duration_s + CALL_SET_UP_S)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        sampling = self.sampling(bench.station)
        call = Call(bench, recorder, self.call_settings, self.path, sampling.places_to_call_from())

        def read(place: Place) -> Value:
            value = call.read_at(place, lambda _: {"power_dbm": self.read_power_dbm(bench)})
            if value is not None and value["power_dbm"] is not None:
                call.remember(place, value["power_dbm"])
            return value or {"power_dbm": None, "call_lost": True}

        with recorder.set_up(partial(self.mount, bench)):
            steps = [call.start]
            if self.path == "analyser":
                with recorder.set_up(bench.call_box.make_safe, partial(self._tune_analyser, bench, None)):
                    noise_dbm = recorder.take(partial(self._read_noise, bench), step="noise")["noise_dbm"]
                steps.append(partial(self._tune_analyser, bench, noise_dbm + _TRIGGER_ABOVE_NOISE_DB))
            with recorder.set_up(*steps):
                for place in sampling.places(bench, recorder):
                    recorder.take(partial(read, place), **place.key)

    def read_power_dbm(self, bench: Bench) -> float | None:
        """One reading at the end of the path; None if it is too weak to read."""
        if self.path == "call_box":
            return bench.call_box.read_power_dbm()
        power_dbm = bench.analyser.read_power_dbm()
        if not bench.call_box.is_connected():  # the analyser would read a silent DUT as a null
            raise CallDropped("the call has dropped")
        return power_dbm

    def _tune_analyser(self, bench: Bench, trigger_dbm: float | None) -> None:
        channel = self.radio_channel
        if burst := BURSTS.get(channel.band.technology):
            bench.analyser.configure_burst(channel.uplink_hz, burst, trigger_dbm)
        else:
            bench.analyser.configure_channel(channel.uplink_hz, channel.bandwidth_hz)

    def _read_noise(self, bench: Bench) -> Value:
        bench.select(self.path, next(iter(bench.station.paths[self.path])))
        return {"noise_dbm": bench.analyser.read_steady_power_dbm()}

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return min(levels_dbm)

    def flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        return [*super().flags(readings, station), *self._noise_flags(readings)]

    def _noise_flags(self, readings: Sequence[Reading]) -> list[Flag]:
        noise_dbm = next((r.value["noise_dbm"] for r in readings if "noise_dbm" in r.value), None)
        powers_mw = [from_db(r.value["power_dbm"]) for r in readings if r.value.get("power_dbm") is not None]
        if noise_dbm is None or not powers_mw:
            return []
        above_db = to_db(sum(powers_mw) / len(powers_mw)) - noise_dbm
        needed_db = _MIN_ABOVE_NOISE_DB.get(self.radio_channel.band.technology, 20.0)
        if above_db >= needed_db:
            return []
        message = f"The mean reading is {above_db:.1f} dB above the analyser's noise, and {needed_db:g} dB are needed."
        return [Flag("noise-floor", f"{message} Reduce the path's loss or add an amplifier.")]
