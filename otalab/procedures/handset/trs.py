"""Total radiated sensitivity of a handset (TS 34.114 clause 6)."""

import math
from collections.abc import Sequence
from typing import Literal

from otalab.config.model import Power, Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.procedures.metering.call import CALL_SET_UP_S
from otalab.procedures.metering.meter import Reader, Tuning
from otalab.procedures.sampling import continuous as on_the_move
from otalab.procedures.sampling.grids import Step
from otalab.procedures.sensitivity.meter import ThresholdReader
from otalab.procedures.sensitivity.search import PROBE_SHARE, threshold_scatter_db
from otalab.results import Flag
from otalab.roles import SignalReports
from otalab.standards.technologies import Criterion, technology_of
from otalab.units import from_db

from . import normalized
from .base import HandsetTest

_MEASUREMENT_OVERHEAD_S = 0.315
# Per threshold, on average: full-length measurements, and short ones or waits for a report.
_MEASUREMENTS: dict[str, dict[str, tuple[float, float]]] = {
    "adaptive": {"FDD": (1.86, 1.15), "GSM": (3.1, 1.2), "TDD": (1.48, 2.2), "LTE": (1.35, 1.2)},
    "stepped": {"FDD": (8.06, 0), "GSM": (9.4, 0), "TDD": (8.4, 0), "LTE": (9.1, 0)},
}


class Trs(HandsetTest):
    quantity = "trs"
    pattern_kind = "eis"
    level_key = "level_dbm"
    clause = "6"

    step_deg: Step = 30
    max_drift_db: Tolerance = 1.0  # two thresholds differ by a few tenths of a dB by chance
    search: Literal["adaptive", "stepped", "normalized"] = "adaptive"
    report_level_dbm: Power | None = None  # normalized; by default 10 dB under the call box's max_power

    @property
    def frequency_hz(self) -> float:
        return self.radio_channel.downlink_hz

    @property
    def criterion(self) -> Criterion:
        return technology_of(self.radio_channel.band).criterion

    @property
    def is_stepped(self) -> bool:
        return self.search != "normalized"

    @property
    def reading_s(self) -> float:
        counts = _MEASUREMENTS["stepped" if self.search == "stepped" else "adaptive"]
        full, short = counts.get(self.radio_channel.band.technology, counts["LTE"])
        full_s = self.criterion.samples / self.criterion.samples_per_s
        return (full + PROBE_SHARE * short) * full_s + (full + short) * _MEASUREMENT_OVERHEAD_S

    def check(self, station: Station, drivers: Drivers) -> None:
        super().check(station, drivers)
        if self.is_stepped:
            return
        on_the_move.check_can_sweep(station, drivers, "search")
        call_box = drivers["call_box"]
        if not (issubclass(call_box, SignalReports) and call_box.has_reports(self.call_settings)):
            raise SettingError(f"this call box passes on no signal reports for {self.band}", "search")
        if self.thin or len(on_the_move.cuts_of(self.grid, station.motion)) < normalized.ANCHORS:
            raise SettingError("a normalized search needs a full grid of 30° or finer", "search")
        if (self.report_level_dbm or -math.inf) > station.max_power.call_box_dbm:
            raise SettingError("this is above the call box's max_power", "report_level")

    def estimate(self, station: Station) -> Estimate:
        if self.is_stepped:
            return super().estimate(station)
        own = normalized.estimate(self, station)
        return Estimate(own.readings, own.duration_s + CALL_SET_UP_S + self.drift_check_s)

    def reader(self, bench: Bench, recorder: Recorder, tuning: Tuning) -> Reader:
        return (ThresholdReader if self.is_stepped else normalized.ReportReader)(self, bench, recorder, tuning)

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return station.max_power.call_box_dbm if self.is_stepped else max(levels_dbm)

    def describe_method(self) -> str:
        if self.is_stepped:
            return f", {self.search} search for {self.criterion.target:.0%} {self.criterion.name}"
        return f", pattern from the DUT's signal reports, normalized by {normalized.ANCHORS} standard measurements"

    def samples(self, readings: Sequence[Reading], station: Station) -> Sequence[Reading]:
        return readings if self.is_stepped else normalized.Normalisation(readings).samples(self, station)

    def flags(self, readings: Sequence[Reading], station: Station) -> list[Flag]:
        own = [] if self.is_stepped else normalized.Normalisation(readings).flags()
        return [*super().flags(readings, station), *own]

    def contributions_db(self, readings: Sequence[Reading], station: Station) -> dict[str, float]:
        contributions_db = super().contributions_db(readings, station)
        if not self.is_stepped:
            return contributions_db | {"normalisation": normalized.Normalisation(readings).uncertainty_db()}
        weights = [from_db(-r.value["level_dbm"]) for r in readings if r.value.get("level_dbm") is not None]
        averaging = math.hypot(*weights) / sum(weights)  # the strong directions carry the total
        return contributions_db | {"BER statistics": threshold_scatter_db(self.criterion) * averaging}
