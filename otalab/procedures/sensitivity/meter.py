"""Finds a handset's threshold at one place after another."""

import math
from operator import itemgetter
from typing import TYPE_CHECKING

from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.procedures.metering.meter import Reader, Tuning
from otalab.procedures.sampling.grids import Value
from otalab.procedures.sampling.sphere import Place
from otalab.roles import ErrorRate, SignalReports

from .prediction import Predictor, Report, ReportScale
from .search import Trial, make_search

if TYPE_CHECKING:
    from otalab.procedures.handset.trs import Trs

_FIRST_GUESS_BELOW_HIGHEST_DB = 35.0
_REPORTS_TO_TRY = 3
_WORTH_A_WAIT_DB = 5.0  # waiting for a report is quicker than a short measurement that misses


class ThresholdReader(Reader):
    test: "Trs"

    def __init__(self, test: "Trs", bench: Bench, recorder: Recorder, tuning: Tuning) -> None:
        super().__init__(test, bench, recorder, tuning)
        call_box = bench.call_box
        name = "stepped" if test.search == "stepped" else "adaptive"
        self._search = make_search(name, test.criterion, call_box.min_level_dbm, self.call.highest_dbm)  # type: ignore[arg-type]
        self.predictor = Predictor(self.sampling.spread_db)
        self._at_highest, self._near_threshold = ReportScale(), ReportScale()
        has_reports = isinstance(call_box, SignalReports) and call_box.has_reports(test.call_settings)
        self._missing_reports = 0 if has_reports else _REPORTS_TO_TRY
        self._last_port: str | None = None
        # Only the latest band is kept: memory must not grow with a campaign.
        subject = (test.dut, test.position, test.band)
        if bench.shared.get("thresholds of") != subject:
            bench.shared |= {"thresholds of": subject, "thresholds": {}}
        self._thresholds: dict[str, tuple[float, float]] = bench.shared["thresholds"]

    def _on_other_channel_dbm(self, place: Place) -> float | None:
        frequency_hz, level_dbm = self._thresholds.get(str(place), (self.test.frequency_hz, None))
        return level_dbm if frequency_hz != self.test.frequency_hz and self.sampling.can_revisit else None

    def activate(self) -> None:
        if self.tuning.call is not self:  # another job has had the switch and the channel meanwhile
            self._last_port = None
        super().activate()

    def _measure(self, level_dbm: float, samples: int) -> ErrorRate:
        self.bench.call_box.set_level(level_dbm)
        return self.bench.call_box.measure_errors(samples)

    def _report_at(self, level_dbm: float, wait: bool = False) -> Report | None:
        """The DUT's latest report. Without `wait`, the level must have been held for a report's interval."""
        if self._missing_reports >= _REPORTS_TO_TRY:
            return None
        reports = self.bench.instrument("call_box", SignalReports)
        self.bench.clock.sleep(reports.report_interval_s * wait)
        report_dbm = reports.read_report_dbm()
        self._missing_reports = self._missing_reports + 1 if report_dbm is None else 0
        return (level_dbm, report_dbm) if report_dbm is not None and math.isfinite(report_dbm) else None

    def read(self, place: Place, drops: int) -> Value:
        highest_dbm, first_report = self.call.highest_dbm, None
        probe_reports: list[Report] = []

        def clue(level_dbm: float) -> tuple[float, float] | None:
            report = self._report_at(level_dbm)
            probe_reports.extend([report] if report else [])
            return self._near_threshold.guess(report)

        guess = highest_dbm - _FIRST_GUESS_BELOW_HIGHEST_DB, 12.0
        if drops:  # come down from the top, so that a further drop is not the search's doing
            guess = highest_dbm + 3, 3.0
        elif self._search.uses_predictions:
            guesses = self.predictor.guesses(place.port, self._on_other_channel_dbm(place)).values()
            guess = min([*guesses, guess], key=itemgetter(1))
            if place.port == self._last_port:  # a report was made while the axes settled
                first_report = self._report_at(highest_dbm)
            elif guess[1] > _WORTH_A_WAIT_DB:
                first_report = self._report_at(highest_dbm, wait=True)
            guess = min(filter(None, [guess, self._at_highest.guess(first_report)]), key=itemgetter(1))
        elif (last_dbm := self.predictor.last_dbm(place.port)) is not None:
            guess = last_dbm, self.sampling.spread_db
        level_dbm, trials = self._search.find(self._measure, *guess, clue)
        self.bench.call_box.set_level(highest_dbm)  # the next place may be far weaker
        self._last_port = place.port
        return {"level_dbm": level_dbm, "trials": trials, "first_report": first_report, "probe_reports": probe_reports}

    def learn(self, place: Place, value: Value) -> None:
        super().learn(place, value)
        level_dbm = value["level_dbm"]
        if level_dbm is None:
            self.predictor.learn(place.port, self.call.highest_dbm, None)
            return
        self._search.learn(level_dbm, [Trial(*trial) for trial in value["trials"]])
        self.predictor.learn(place.port, level_dbm, self._on_other_channel_dbm(place))
        self._thresholds[str(place)] = self.test.frequency_hz, level_dbm
        if value["first_report"]:
            self._at_highest.learn(value["first_report"], level_dbm)
        for report in value["probe_reports"]:
            self._near_threshold.learn(report, level_dbm)
