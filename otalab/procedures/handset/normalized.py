"""TRS from the DUT's own signal reports, tied to standard measurements (TS 34.114, note in 6.2.4.2).

The reports give the pattern's shape, on a scale with an unknown offset and bend. Stepping the
downlink at one place straightens the scale, and a few real thresholds fix the offset.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import Polynomial

from otalab.config.station import POLARISATIONS, Station
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate
from otalab.errors import MeasurementError
from otalab.motion import move_time_s
from otalab.procedures.sampling import continuous as on_the_move
from otalab.procedures.sampling.continuous import Cut
from otalab.procedures.sampling.grids import Stop, Value, as_reading
from otalab.procedures.sensitivity.meter import ThresholdReader
from otalab.results import Flag
from otalab.roles import SignalReports
from otalab.units import from_db, to_db

if TYPE_CHECKING:
    from .trs import Trs

ANCHORS = 4
_BELOW_HIGHEST_DB = 10.0
_POLLS_PER_REPORT = 4
_DITHER_DB = (0.0, 0.25, 0.5, 0.75)  # four looks at a 1 dB step
_SWING_DB = (*_DITHER_DB, *_DITHER_DB[::-1])
_NO_REPORTS = [(0, 0, None)]
_SCALE_STEPS, _SCALE_SPAN_DB = 30, 24.0
_ANCHOR_WITHIN_DB = 3.0
_MAX_DISAGREEMENT_DB = 1.5
_SCALE_ERROR_DB = 0.06
_WAY_TO_ANCHOR_S = 3.0


def estimate(test: "Trs", station: Station) -> Estimate:
    cuts, motion = on_the_move.cuts_of(test.grid, station.motion), station.motion
    wait_s = SignalReports.report_interval_s + 0.06
    sweeps_s = sum(2 * (move_time_s(motion, cut[0], cut[-1]) + wait_s) for cut in cuts)
    steps_s = on_the_move.sweeps_time_s(cuts, motion) - sum(move_time_s(motion, cut[0], cut[-1]) for cut in cuts)
    anchors_s = ANCHORS * (_WAY_TO_ANCHOR_S + test.reading_s + len(_DITHER_DB) * wait_s)
    return Estimate(
        2 * len(cuts) + ANCHORS + 1, sweeps_s + steps_s + anchors_s + _SCALE_STEPS * wait_s + 2 * _WAY_TO_ANCHOR_S
    )


class ReportReader(ThresholdReader):
    @property
    def _level_dbm(self) -> float:
        given_dbm = self.test.report_level_dbm
        return self.call.highest_dbm - _BELOW_HIGHEST_DB if given_dbm is None else given_dbm

    def scan(self) -> None:
        motion = self.bench.station.motion
        cuts = on_the_move.cuts_of(self.test.grid, motion)
        due = np.linspace(0, len(cuts) - 1, ANCHORS).round().tolist()
        reports_dbm: dict[Stop, float] = {}
        margins_db: list[float] = []  # a threshold plus the report at the same place: the same everywhere
        for index, cut in enumerate(cuts):
            cut = cut[:: -1 if index % 2 else 1]  # there and back, so every cut starts at the same end
            on_this_cut: dict[Stop, float] = {}
            for polarisation, way in zip(POLARISATIONS, (cut, cut[::-1]), strict=True):
                value = self.record(partial(self._sweep_from_start, way, polarisation), cut=index, port=polarisation)
                strengths = [
                    (angle, 0 if dbm is None else from_db(dbm)) for angle, _, dbm in value.get("reports", _NO_REPORTS)
                ]
                on_grid = on_the_move.on_grid(strengths, cut, motion)
                on_this_cut |= {Stop(d, polarisation): to_db(strength) for d, strength in on_grid.items() if strength}
            reports_dbm |= on_this_cut
            if on_this_cut and sum(at <= index for at in due) > len(margins_db):
                strongest_dbm = max(on_this_cut.values())
                strong = [stop for stop, dbm in on_this_cut.items() if dbm >= strongest_dbm - _ANCHOR_WITHIN_DB]
                stop = min(strong, key=lambda stop: cut.index(stop.direction))
                value = self.record(partial(self._anchor, stop), anchor=index)
                self.note_level(stop, value.get("threshold_dbm"))
                if value.get("threshold_dbm") is not None:
                    margins_db.append(value["threshold_dbm"] + on_this_cut[stop])
        if not margins_db:
            raise MeasurementError("the DUT sends no signal reports; use 'search: adaptive'")
        best = max(reports_dbm, key=reports_dbm.__getitem__)
        above_threshold_db = self._level_dbm - (sum(margins_db) / len(margins_db) - reports_dbm[best])
        self.record(partial(self._scale, best, min(above_threshold_db, _SCALE_SPAN_DB)), step="scale")

    def _report(self) -> float | None:
        report_dbm = self.bench.instrument("call_box", SignalReports).read_report_dbm()
        if report_dbm == math.inf:
            raise MeasurementError("the downlink is above what the DUT can report; lower the test's 'report_level'")
        return None if report_dbm == -math.inf else report_dbm

    def _fresh_reports(self, levels_dbm: Sequence[float]) -> list[tuple[float, float | None]]:
        interval_s, reports = self.bench.instrument("call_box", SignalReports).report_interval_s, []
        for level_dbm in levels_dbm:
            self.bench.call_box.set_level(level_dbm)
            self.bench.clock.sleep(interval_s)
            reports.append((level_dbm, self._report()))
        return reports

    def _sweep_from_start(self, cut: Cut, polarisation: str) -> Value:
        return self.call.read_at(Stop(cut[0], polarisation), lambda _: self._sweep(cut)) or {"call_lost": True}

    def _sweep(self, cut: Cut) -> Value:
        clock, interval_s = self.bench.clock, self.bench.instrument("call_box", SignalReports).report_interval_s
        self._fresh_reports([self._level_dbm])
        polls = []
        for count, angle_deg in enumerate(on_the_move.sweep(self.bench, cut)):
            # A steady pattern would sit in one 1 dB step all the way round, so the level swings through it.
            level_dbm = self._level_dbm - _SWING_DB[count // _POLLS_PER_REPORT % len(_SWING_DB)]
            self.bench.call_box.set_level(level_dbm)
            polls.append((clock.now_s(), angle_deg(), level_dbm, self._report()))
            clock.sleep(interval_s / _POLLS_PER_REPORT)
        times_s, angles_deg, levels_dbm, reports_dbm = zip(*polls, strict=True)
        made_s = np.array(times_s) - interval_s / 2  # a report is on average half an interval old
        then = (np.interp(made_s, times_s, values).round(2).tolist() for values in (angles_deg, levels_dbm))
        return {"reports": list(zip(*then, reports_dbm, strict=True))}

    def _anchor(self, stop: Stop) -> Value:
        def read(drops: int) -> Value:
            reports = self._fresh_reports([self._level_dbm - down_db for down_db in _DITHER_DB])
            self.bench.call_box.set_level(self.call.highest_dbm)
            self._last_port = None  # the latest report is of another level
            value = self.read(stop, drops)
            if value["level_dbm"] is not None:
                self.predictor.learn(stop.port, value["level_dbm"], None)
            return {
                "place": str(stop),
                "reports": reports,
                "threshold_dbm": value["level_dbm"],
                "trials": value["trials"],
            }

        return self.call.read_at(stop, read) or {"call_lost": True}

    def _scale(self, stop: Stop, span_db: float) -> Value:
        """The steps are closest at the top, since the strong directions carry the total."""
        levels_dbm = (self._level_dbm - span_db * np.linspace(0, 1, _SCALE_STEPS) ** 1.6).round(2).tolist()
        value = self.call.read_at(stop, lambda _: {"reports": self._fresh_reports(levels_dbm)})
        self.bench.call_box.set_level(self.call.highest_dbm)
        if value is None or len({report for _, report in value["reports"]} - {None}) < _SCALE_STEPS / 5:
            raise MeasurementError("the DUT's signal reports do not follow the downlink level; use 'search: adaptive'")
        return value


class Normalisation:
    def __init__(self, readings: Sequence[Reading]) -> None:
        self._sweeps = {(r.key["cut"], r.key["port"]): r.value for r in readings if "cut" in r.key}
        scale = next(r.value["reports"] for r in readings if r.key.get("step") == "scale")
        levels_dbm, reports_dbm = np.array([pair for pair in scale if pair[1] is not None]).T
        # Fitted as report against level, because the rounding is in the report; then turned round.
        self._levels_dbm = np.linspace(levels_dbm.min(), levels_dbm.max(), 200)
        self._reports_dbm = np.maximum.accumulate(Polynomial.fit(levels_dbm, reports_dbm, 3)(self._levels_dbm))
        self._offsets_db = [
            r.value["threshold_dbm"] + float(np.mean([self._gain_db(*pair) for pair in r.value["reports"]]))
            for r in readings
            if r.value.get("threshold_dbm") is not None and all(pair[1] is not None for pair in r.value["reports"])
        ]

    def _gain_db(self, level_dbm: float, report_dbm: float) -> float:
        """Of a place, relative to the one where the scale was taken. Beyond the scale, a dB is a dB."""
        return (
            report_dbm
            + float(np.interp(report_dbm, self._reports_dbm, self._levels_dbm - self._reports_dbm))
            - level_dbm
        )

    def samples(self, test: "Trs", station: Station) -> list[Reading]:
        if not self._offsets_db:
            raise MeasurementError(f"{test.subject()}: no standard measurement could be made to normalize by")
        return list(self._samples(test, station, float(np.mean(self._offsets_db))))

    def _samples(self, test: "Trs", station: Station, offset_db: float) -> Iterator[Reading]:
        for index, cut in enumerate(on_the_move.cuts_of(test.grid, station.motion)):
            for polarisation in POLARISATIONS:
                value = self._sweeps[index, polarisation]
                gains = [
                    (angle_deg, 0 if dbm is None else from_db(self._gain_db(level_dbm, dbm)))
                    for angle_deg, level_dbm, dbm in value.get("reports", _NO_REPORTS)
                ]
                for direction, gain in on_the_move.on_grid(gains, cut, station.motion).items():
                    yield as_reading(Stop(direction, polarisation), test.level_key, offset_db - to_db(gain))

    def uncertainty_db(self) -> float:
        scatter_db = float(np.std(self._offsets_db, ddof=1)) if len(self._offsets_db) > 1 else _MAX_DISAGREEMENT_DB
        return math.hypot(scatter_db / math.sqrt(len(self._offsets_db)), _SCALE_ERROR_DB)

    def flags(self) -> list[Flag]:
        count, spread_db = len(self._offsets_db), float(np.ptp(self._offsets_db))
        if count < ANCHORS:
            return [Flag("normalisation", f"Only {count} of the {ANCHORS} standard measurements could be made.")]
        if spread_db > _MAX_DISAGREEMENT_DB:
            message = (
                f"The standard measurements disagree with the reports by {spread_db:.1f} dB; use 'search: adaptive'."
            )
            return [Flag("normalisation", message)]
        return []
