"""Total radiated sensitivity of a handset (TS 34.114 clause 6)."""

from collections.abc import Sequence
from functools import partial

from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.procedure import Estimate
from otalab.engine.recorder import Recorder
from otalab.roles import ErrorRate
from otalab.standards.technologies import CRITERIA, Criterion

from .call import CALL_SET_UP_S, Call
from .handset import HandsetTest
from .sampling import Place
from .scan import Step, Value
from .threshold import ThresholdSearch, Trial

_FIRST_GUESS_BELOW_HIGHEST_DB = 35.0
_MEASUREMENT_OVERHEAD_S = 0.315
_FULL_MEASUREMENTS, _PROBES = 2.1, 2.9  # per threshold, on average


class Trs(HandsetTest):
    quantity = "trs"
    pattern_kind = "eis"
    level_key = "level_dbm"
    clause = "6"

    step_deg: Step = 30

    @property
    def frequency_hz(self) -> float:
        return self.radio_channel.downlink_hz

    @property
    def criterion(self) -> Criterion:
        return CRITERIA[self.radio_channel.band.technology]

    def estimate(self, station: Station) -> Estimate:
        full_s = self.criterion.samples / self.criterion.samples_per_s
        threshold_s = (_FULL_MEASUREMENTS + 0.15 * _PROBES) * full_s
        threshold_s += (_FULL_MEASUREMENTS + _PROBES) * _MEASUREMENT_OVERHEAD_S
        samples = self.sampling(station).estimate(threshold_s)
        return Estimate(samples.readings, samples.duration_s + CALL_SET_UP_S)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        sampling = self.sampling(bench.station)
        call = Call(bench, recorder, self.call_settings, self.path, sampling.places_to_call_from())
        search = ThresholdSearch(self.criterion, bench.call_box.min_level_dbm, call.highest_dbm)
        last_dbm: dict[str, float] = {}

        def measure(level_dbm: float, samples: int) -> ErrorRate:
            bench.call_box.set_level(level_dbm)
            return bench.call_box.measure_errors(samples)

        def find(place: Place, drops: int) -> Value:
            guess_dbm, spread_db = call.highest_dbm - _FIRST_GUESS_BELOW_HIGHEST_DB, 12.0
            if drops:  # come down from the top, so that a further drop is not the search's doing
                guess_dbm, spread_db = call.highest_dbm + 3, 3.0
            elif place.port in last_dbm:
                guess_dbm, spread_db = last_dbm[place.port], sampling.spread_db
            level_dbm, trials = search.find(measure, guess_dbm, spread_db)
            bench.call_box.set_level(call.highest_dbm)  # the next place may be far weaker
            return {"level_dbm": level_dbm, "trials": trials}

        def read(place: Place) -> Value:
            return call.read_at(place, partial(find, place)) or {"level_dbm": None, "call_lost": True}

        with recorder.set_up(partial(self.mount, bench), call.start):
            for place in sampling.places(bench, recorder):
                value = recorder.take(partial(read, place), **place.key)
                last_dbm[place.port] = call.highest_dbm if value["level_dbm"] is None else value["level_dbm"]
                if value["level_dbm"] is not None:
                    search.learn(value["level_dbm"], [Trial(*trial) for trial in value["trials"]])
                    call.remember(place, -value["level_dbm"])

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return station.max_power.call_box_dbm
