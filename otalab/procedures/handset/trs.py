"""Total radiated sensitivity of a handset (TS 34.114 clause 6)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from otalab.analysis.error_terms import threshold_scatter_db
from otalab.analysis.limit_conditions import sign_conditions
from otalab.analysis.liveness import errors_answer_to_level
from otalab.config.model import Power, Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate, Needs
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.pattern import PatternKind
from otalab.procedures.metering.link import ActiveSettings
from otalab.procedures.metering.meter import Meter
from otalab.procedures.sampling import Sampling, Step
from otalab.procedures.sensitivity.meter import PredictingThresholdMeter
from otalab.procedures.sensitivity.search import PROBE_SHARE, SearchName, Trial, error_curve_slope, make_search
from otalab.roles import ErrorCounting
from otalab.standards import Criterion
from otalab.units import from_db

from .base import HandsetTest
from .normalisation import ANCHORS, Normalisation, anchors_condition, offset_uncertainty_db
from .normalized import NormalizedSampling, ReportMeter
from .quick_criterion import QuickCriterion, QuickThresholdMeter, normalized, offsets_db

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
    quick_criterion: QuickCriterion | None = None

    @model_validator(mode="after")
    def _is_normalized_once(self) -> Self:
        if self.quick_criterion is not None and self.search == "normalized":
            raise SettingError("a normalized search counts no errors on its scan; remove this key", "quick_criterion")
        return self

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
        settings = self._scan_criterion, self._search_name, sampling.spread_db, self.frequency_hz, earlier
        if self.search == "normalized":
            return ReportMeter(bench, link, *settings, self._report_level_dbm(bench.station), recorder.incident)
        if self.quick_criterion is not None:
            standard = make_search("adaptive", self.criterion, link.lowest_dbm, link.highest_dbm)
            places = sampling.estimate(self.reading_s).readings
            return QuickThresholdMeter(bench, link, *settings, standard_search=standard, places=places)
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
        criterion, step_db = self.technology.criterion, self.standard.max_level_step_db
        return criterion if step_db is None else replace(criterion, max_last_step_db=step_db)

    @property
    def _scan_criterion(self) -> Criterion:
        return self.criterion if self.quick_criterion is None else self.quick_criterion.instead_of(self.criterion)

    @property
    def is_stepped(self) -> bool:
        return self.search != "normalized"

    @property
    def shortcut_key(self) -> str | None:
        if self.search == "normalized":
            return "search"
        return None if self.quick_criterion is None else "quick_criterion"

    @property
    def reading_s(self) -> float:
        timing = self.technology.timing
        full, short = timing.stepped_search if self.search == "stepped" else timing.adaptive_search
        full_s = self._scan_criterion.samples / self.criterion.samples_per_s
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

    def estimate(self, station: Station) -> Estimate:
        scan = super().estimate(station)
        if self.quick_criterion is None:
            return scan
        standard_s = self.model_copy(update={"quick_criterion": None, "search": "adaptive"}).reading_s
        return Estimate(scan.readings + ANCHORS, scan.duration_s + ANCHORS * standard_s)

    def conditions(self, station: Station) -> list[Condition]:
        return [*super().conditions(station), *sign_conditions(self.limit_dbm)]

    def evidence(self, readings: Sequence[Reading], station: Station) -> list[Condition]:
        trials = [trial for reading in readings for trial in reading.value.get("trials", ())]
        conditions = [errors_answer_to_level(trials), *super().evidence(readings, station)]
        if self.quick_criterion is not None:
            remedy = "Remove 'quick_criterion', or give it more samples."
            conditions.append(anchors_condition(offsets_db(readings), "the quick thresholds", remedy))
        return conditions

    def samples(self, readings: Sequence[Reading], station: Station) -> Sequence[Reading]:
        samples = super().samples(readings, station)
        return samples if self.quick_criterion is None else normalized(samples, fmean(offsets_db(readings)))

    def scatter_db(self, readings: Sequence[Reading]) -> float:
        """The scatter of a threshold, which is larger for a DUT whose error curve is shallower than the textbook's."""
        found = [r.value for r in readings if r.value.get("level_dbm") is not None and "trials" in r.value]
        searches = [(value["level_dbm"], [Trial(*trial) for trial in value["trials"]]) for value in found]
        return threshold_scatter_db(self._scan_criterion) / min(error_curve_slope(self._scan_criterion, searches), 1)

    def bound_dbm(self, levels_dbm: Sequence[float], station: Station) -> float:
        return max(levels_dbm) if self.search == "normalized" else station.max_power.call_box_dbm

    def describe_method(self) -> str:
        if self.search == "normalized":
            return f", pattern from the DUT's signal reports, normalized by {ANCHORS} standard measurements"
        search = f", {self.search} search for {100 * self._scan_criterion.target:g}% {self.criterion.name}"
        if self.quick_criterion is not None:
            return f"{search}, normalized to {self.criterion.target:.0%} by {ANCHORS} standard measurements"
        return search

    def contributions_db(self, readings: Sequence[Reading], station: Station) -> dict[str, float]:
        contributions_db = super().contributions_db(readings, station)
        if self.search == "normalized":
            return contributions_db | {"normalisation": Normalisation(readings).uncertainty_db()}
        if self.quick_criterion is not None:
            contributions_db["normalisation"] = offset_uncertainty_db(offsets_db(readings))
        weights = [from_db(-r.value["level_dbm"]) for r in readings if r.value.get("level_dbm") is not None]
        averaging = math.hypot(*weights) / sum(weights)  # the strong directions carry the total
        return contributions_db | {"BER statistics": threshold_scatter_db(self._scan_criterion) * averaging}


Tis = Trs  # CTIA's name: total isotropic sensitivity
