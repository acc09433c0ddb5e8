"""Total radiated sensitivity of a handset (TS 34.114 clause 6)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

from otalab.analysis.error_terms import threshold_scatter_db
from otalab.analysis.limit_conditions import sign_conditions
from otalab.analysis.liveness import errors_answer_to_level
from otalab.config.model import Power, Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Needs
from otalab.engine.recorder import Recorder
from otalab.gate import Condition
from otalab.pattern import PatternKind
from otalab.procedures.metering.link import ActiveSettings
from otalab.procedures.metering.meter import Meter
from otalab.procedures.sampling import Sampling, Step
from otalab.procedures.sensitivity.meter import PredictingThresholdMeter
from otalab.procedures.sensitivity.search import PROBE_SHARE, SearchName
from otalab.roles import ErrorCounting
from otalab.standards import Criterion
from otalab.units import from_db

from .base import HandsetTest
from .normalisation import ANCHORS, Normalisation
from .normalized import NormalizedSampling, ReportMeter

_MEASUREMENT_OVERHEAD_S = 0.315
_REPORTS_BELOW_HIGHEST_DB = 10.0


class Trs(HandsetTest):
    """Total radiated sensitivity in dBm: the reciprocal of the sphere's mean of 1/EIS in both polarisations."""

    quantity = "trs"
    pattern_kind: ClassVar[PatternKind] = "eis"
    level_key = "level_dbm"
    clause = "6"
    shares_passes = True

    step_deg: Step = 30
    max_drift_db: Tolerance = 1.0  # two thresholds differ by a few tenths of a dB by chance
    search: Literal["adaptive", "stepped", "normalized"] = "adaptive"
    report_level_dbm: Power | None = None  # normalized; by default 10 dB under the call box's max_power

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        meter = self.meter(bench, recorder, ActiveSettings())
        drift = self.drift_check(bench, recorder, meter)

        # 1. Mount the DUT, and set up a looped-back call with the DUT at full power.
        with recorder.set_up(partial(self.mount, bench), meter.link.start):
            # 2. In each direction and polarisation, or at each position of the stirrers, lower the downlink
            #    until the error rate meets the technology's criterion.
            for place in self.sampling(bench.station).places(bench, recorder):
                drift.check_if_resuming(place)
                meter.take(recorder, place)
            # 3. Go back to an early place, to show that the threshold has held, and then to an earlier job's.
            drift.check_at_end()
            drift.check_mounting(self.band)

    def meter(self, bench: Bench, recorder: Recorder, active: ActiveSettings) -> Meter:
        link, sampling = self.link(bench, recorder, active), self.sampling(bench.station)
        earlier = self._earlier_thresholds(bench) if sampling.can_revisit else None
        settings = self.criterion, self._search_name, sampling.spread_db, self.frequency_hz, earlier
        if self.search == "normalized":
            return ReportMeter(bench, link, *settings, self._report_level_dbm(bench.station), recorder.incident)
        return PredictingThresholdMeter(bench, link, *settings)

    def sampling(self, station: Station) -> Sampling:
        if self.search == "normalized":
            return NormalizedSampling(self, station, self.call_settings, self._report_level_dbm(station))
        return super().sampling(station)

    @property
    def frequency_hz(self) -> float:
        return self.radio_channel.downlink_hz

    @property
    def criterion(self) -> Criterion:
        """The error rate that defines the threshold."""
        return self.technology.criterion

    @property
    def is_stepped(self) -> bool:
        return self.search != "normalized"

    @property
    def reading_s(self) -> float:
        timing = self.technology.timing
        full, short = timing.stepped_search if self.search == "stepped" else timing.adaptive_search
        full_s = self.criterion.samples / self.criterion.samples_per_s
        return (full + PROBE_SHARE * short) * full_s + (full + short) * _MEASUREMENT_OVERHEAD_S

    @property
    def drift_check_s(self) -> float:
        return super().drift_check_s if self.is_stepped else self.reading_s  # its sampling counts the way back

    @property
    def _search_name(self) -> SearchName:
        return "stepped" if self.search == "stepped" else "adaptive"

    def _report_level_dbm(self, station: Station) -> float:
        if self.report_level_dbm is None:
            return station.max_power.call_box_dbm - _REPORTS_BELOW_HIGHEST_DB
        return self.report_level_dbm

    def _earlier_thresholds(self, bench: Bench) -> dict[str, tuple[float, float]]:
        """What earlier jobs found on this mounting and band. Only the latest band is kept, so memory does not grow."""
        subject = (self.dut, self.position, self.band)
        if bench.shared.get("thresholds of") != subject:
            bench.shared |= {"thresholds of": subject, "thresholds": {}}
        thresholds: dict[str, tuple[float, float]] = bench.shared["thresholds"]
        return thresholds

    def needs(self, station: Station) -> Needs:
        return replace(super().needs(station), capabilities={"call_box": [ErrorCounting]})

    def conditions(self, station: Station) -> list[Condition]:
        return [*super().conditions(station), *sign_conditions(self.limit_dbm)]

    def evidence(self, readings: Sequence[Reading], station: Station) -> list[Condition]:
        trials = [trial for reading in readings for trial in reading.value.get("trials", ())]
        return [errors_answer_to_level(trials), *super().evidence(readings, station)]

    def scatter_db(self, readings: Sequence[Reading]) -> float:
        return threshold_scatter_db(self.criterion)

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return max(levels_dbm) if self.search == "normalized" else station.max_power.call_box_dbm

    def describe_method(self) -> str:
        if self.search == "normalized":
            return f", pattern from the DUT's signal reports, normalized by {ANCHORS} standard measurements"
        return f", {self.search} search for {self.criterion.target:.0%} {self.criterion.name}"

    def contributions_db(self, readings: Sequence[Reading], station: Station) -> dict[str, float]:
        contributions_db = super().contributions_db(readings, station)
        if self.search == "normalized":
            return contributions_db | {"normalisation": Normalisation(readings).uncertainty_db()}
        weights = [from_db(-r.value["level_dbm"]) for r in readings if r.value.get("level_dbm") is not None]
        averaging = math.hypot(*weights) / sum(weights)  # the strong directions carry the total
        return contributions_db | {"BER statistics": threshold_scatter_db(self.criterion) * averaging}
