"""The readings of a normalized TRS: the DUT's signal reports on the move, tied to a few standard measurements."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.gate import Condition
from otalab.motion import AxisAngles, move_time_s, swept_axis
from otalab.procedures.metering.call import highest_level_dbm
from otalab.procedures.metering.link import DutLink
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.sampling import Place, SampledSettings, Stop, ThinnedGrid
from otalab.procedures.sampling.continuous import Cut, Samples, Sweep, SweptSampling, as_strengths, sweep, sweeps_time_s
from otalab.procedures.sampling.places import Value, as_reading
from otalab.procedures.sensitivity.meter import PredictingThresholdMeter
from otalab.procedures.sensitivity.search import SearchName
from otalab.roles import CallSettings, SignalReports
from otalab.standards import Criterion
from otalab.units import to_db

from .normalisation import ANCHORS, Normalisation

_FIRST_STEPS = ("first level", "first level of the other port")
_POLLS_PER_REPORT = 4
_DITHER_DB = (0.0, 0.25, 0.5, 0.75)  # four looks at a 1 dB step
_SWING_DB = (*_DITHER_DB, *reversed(_DITHER_DB))
_SCALE_STEPS, _SCALE_SPAN_DB = 30, 24.0
_ANCHOR_WITHIN_DB = 3.0
_MAX_REPORT_CHANGE_DB = 2.0  # a report on the move can be a step of 1 dB off, and late as well
_REPORT_SCATTER_DB = 1 / math.sqrt(12)  # reports come in steps of 1 dB
_MEAN_WITHIN_DEG = 30.0  # at usual speeds about four reports, which halves their scatter
_OPPOSITE_SWEEPS_SCATTER_DB = 0.5  # the two polarisations are swept in opposite senses, so their lags add
_WAY_TO_ANCHOR_S = 3.0
_EXCHANGES_PER_REPORT_S = 0.06


@dataclass(frozen=True)
class _AtStop:
    """A reading at a stop that is not that stop's own sample."""

    stop: Stop
    key: Mapping[str, Any]

    @property
    def port(self) -> str:
        return self.stop.port

    def go(self, bench: Bench, path: str) -> None:
        self.stop.go(bench, path)

    def __str__(self) -> str:
        return str(self.stop)


class FirstLevel(_AtStop):
    """The stop at which the first sweep starts. Its thresholds let the drift check cover the sweeps too."""


class Anchor(_AtStop):
    """A strong stop, at which both the reports and the standard's threshold are read."""


class Recheck(_AtStop):
    """A strong stop of the last sweep before a break, at which the reports are read again."""


@dataclass(frozen=True)
class Scale(_AtStop):
    """The strongest stop, at which the downlink is stepped down by `span_db` to see how the reports follow."""

    span_db: float


class NormalizedSampling(SweptSampling):
    """A sweep of each cut for each polarisation, with the anchors spread among them and the scale at the end."""

    plan_key = "search"

    def __init__(self, test: SampledSettings, station: Station, call: CallSettings, report_level_dbm: float) -> None:
        super().__init__(test, station)
        self._call = call
        self._report_level_dbm = report_level_dbm

    def check(self, drivers: Drivers) -> None:
        super().check(drivers)
        call_box = drivers["call_box"]
        if not (issubclass(call_box, SignalReports) and call_box.has_reports(self._call)):
            band = self._call.channel.band.full_name
            raise SettingError(f"this call box passes on no signal reports for {band}", "search")
        if isinstance(self.test.grid, ThinnedGrid) or len(self.cuts) < ANCHORS:
            raise SettingError("a normalized search needs a full grid of 30° or finer", "search")
        allowed_dbm = self.station.max_power.call_box_dbm
        if self._report_level_dbm > allowed_dbm:
            wanted = f"a 'report_level' of {self._report_level_dbm:g} dBm"
            raise SettingError(f"{wanted} is above {allowed_dbm:g} dBm, the call box's max_power", "report_level")

    def estimate(self, reading_s: float) -> Estimate:
        cuts, wait_s = self.cuts, SignalReports.report_interval_s + _EXCHANGES_PER_REPORT_S
        one_way_s = [move_time_s(self.motion, cut[0], cut[-1]) for cut in cuts]
        sweeps_s = sum(2 * (time_s + wait_s) for time_s in one_way_s)
        steps_s = sweeps_time_s(cuts, self.motion) - sum(one_way_s)
        anchors_s = ANCHORS * (_WAY_TO_ANCHOR_S + reading_s + len(_DITHER_DB) * wait_s)
        scale_s = _SCALE_STEPS * wait_s + 2 * _WAY_TO_ANCHOR_S
        return Estimate(2 * len(cuts) + ANCHORS + 4, 3 * reading_s + sweeps_s + steps_s + anchors_s + scale_s)

    def places(self, bench: Bench, recorder: Recorder) -> Iterator[Place]:
        anchors_due = np.linspace(0, len(self.cuts) - 1, ANCHORS).round().tolist()
        reports_dbm: dict[Stop, float] = {}
        margins_db: list[float] = []  # a threshold plus the report at the same place: the same everywhere
        swept_before = [reading.key for reading in recorder.readings if "cut" in reading.key]
        for polarisation, step in zip(POLARISATIONS, _FIRST_STEPS, strict=True):
            first = FirstLevel(Stop(self.cuts[0][0], polarisation), {"step": step})
            if not swept_before or recorder.has(**first.key):  # it is of no use once the sweeps have begun
                yield first
        for index, cut in enumerate(self.cuts):
            # 1. There and back, one polarisation each way, so every cut starts at the same end.
            there = cut[::-1] if index % 2 else cut
            on_this_cut: dict[Stop, float] = {}
            for polarisation, way in zip(POLARISATIONS, (there, there[::-1]), strict=True):
                swept = Sweep(way, polarisation, {"cut": index, "port": polarisation})
                yield swept
                of_this_sweep = self._reports_dbm(_value_at(swept, recorder), there, polarisation)
                if of_this_sweep and swept_before[-1:] == [swept.key]:
                    yield from self._recheck(of_this_sweep, recorder)
                on_this_cut |= of_this_sweep
            reports_dbm |= on_this_cut
            # 2. An anchor, if one is due or an earlier one failed.
            if on_this_cut and len(margins_db) < sum(1 for due in anchors_due if due <= index):
                anchor = Anchor(_first_strong(on_this_cut, there), {"anchor": index})
                yield anchor
                threshold_dbm = _value_at(anchor, recorder).get("threshold_dbm")
                if threshold_dbm is not None:
                    margins_db.append(threshold_dbm + on_this_cut[anchor.stop])
        if not margins_db:
            raise MeasurementError("the DUT sends no signal reports; use 'search: adaptive'")
        # 3. The scale, at the strongest stop and no further down than its threshold.
        best = max(reports_dbm, key=lambda stop: reports_dbm[stop])
        report_level_dbm = min(self._report_level_dbm, highest_level_dbm(bench, self._call))
        above_threshold_db = report_level_dbm - (sum(margins_db) / len(margins_db) - reports_dbm[best])
        yield Scale(best, {"step": "scale"}, min(above_threshold_db, _SCALE_SPAN_DB))

    def _recheck(self, reports_dbm: Mapping[Stop, float], recorder: Recorder) -> Iterator[Place]:
        """No threshold follows the last sweep before a break, so a DUT that was charged since shows only here."""
        stop = max(reports_dbm, key=lambda stop: reports_dbm[stop])
        again = Recheck(stop, {"step": "reports again", "after": recorder.resumed_at})
        yield again
        now_dbm = [report_dbm for _, report_dbm in _value_at(again, recorder).get("reports", ())]
        if not now_dbm or None in now_dbm or abs(float(np.mean(now_dbm)) - reports_dbm[stop]) > _MAX_REPORT_CHANGE_DB:
            change = f"the DUT's signal report at {stop} is not what it was before the break"
            recorder.discard_readings(change)
            raise MeasurementError(f"{self.test.subject()}: {change}; resuming measures this job again")

    def _reports_dbm(self, swept: Value, cut: Cut, polarisation: str) -> dict[Stop, float]:
        """A sweep's reports at the cut's stops, without the nulls."""
        strengths = as_strengths((angle_deg, report_dbm) for angle_deg, _, report_dbm in swept.get("reports", ()))
        return {stop: to_db(strength) for stop, strength in self.on_cut(strengths, cut, polarisation) if strength > 0}

    def samples_from(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        return self._samples(readings, lambda gains: gains)

    def _samples(self, readings: Sequence[Reading], smooth: Callable[[Samples], Samples]) -> Sequence[Reading]:
        normalisation = Normalisation(readings)
        offset_db = normalisation.offset_db
        if offset_db is None:
            raise MeasurementError(f"{self.test.subject()}: no standard measurement could be made to normalize by")
        swept = {(r.key["cut"], r.key["port"]): r.value for r in readings if "cut" in r.key}
        samples = []
        for index, cut in enumerate(self.cuts):
            for polarisation in POLARISATIONS:
                gains = as_strengths(
                    (angle_deg, None if report_dbm is None else normalisation.gain_db(level_dbm, report_dbm))
                    for angle_deg, level_dbm, report_dbm in swept[index, polarisation].get("reports", ())
                )
                for stop, gain in self.on_cut(smooth(gains), cut, polarisation):
                    samples.append(as_reading(stop, self.test.level_key, offset_db - to_db(gain)))
        return samples

    def conditions_for(self, readings: Sequence[Reading], scatter_db: float) -> list[Condition]:
        """A report's age is unsure, so two sweeps of one steep pattern differ. They are compared by running means."""
        means = self._samples(readings, _running_means)
        *axes, _ = self.liveness(means, _REPORT_SCATTER_DB / 2)
        *_, switch = self.liveness(means, _OPPOSITE_SWEEPS_SCATTER_DB)
        swept = AxisAngles._fields.index(swept_axis(self.motion))
        axes[swept] = self.liveness(self.samples_from(readings), _REPORT_SCATTER_DB)[swept]
        return [*axes, switch, Normalisation(readings).condition()]


def _running_means(gains: Samples) -> Samples:
    if not gains:
        return gains
    angles_deg, values = np.array(gains).T
    return [(angle_deg, values[abs(angles_deg - angle_deg) <= _MEAN_WITHIN_DEG].mean()) for angle_deg in angles_deg]


def _value_at(place: Place, recorder: Recorder) -> Value:
    return next(reading.value for reading in recorder.readings if reading.key == place.key)


def _first_strong(reports_dbm: Mapping[Stop, float], cut: Cut) -> Stop:
    """Of the stops that come close to the strongest, the nearest to the cut's start, where the axis now is."""
    strongest_dbm = max(reports_dbm.values())
    strong = [stop for stop, report_dbm in reports_dbm.items() if report_dbm >= strongest_dbm - _ANCHOR_WITHIN_DB]
    return min(strong, key=lambda stop: cut.index(stop.direction))


class ReportMeter(PredictingThresholdMeter):
    """A threshold meter that also reads the DUT's signal reports: along a sweep, at an anchor and for the scale."""

    def __init__(
        self,
        bench: Bench,
        link: DutLink,
        criterion: Criterion,
        search: SearchName,
        spread_db: float,
        frequency_hz: float,
        earlier: dict[str, tuple[float, float]] | None,
        report_level_dbm: float,
        on_stray: Callable[[str], None] = lambda message: None,
    ) -> None:
        super().__init__(bench, link, criterion, search, spread_db, frequency_hz, earlier)
        if self._reports is None:
            raise MeasurementError("the DUT sends no signal reports; use 'search: adaptive'")
        self._source = self._reports
        self._outliers = OutlierGuard(on_stray)
        self._report_level_dbm = min(report_level_dbm, link.highest_dbm)

    def read_at(self, place: Place) -> Value:
        value = super().read_at(place)
        if isinstance(place, Scale):
            self.link.set_level(self.link.highest_dbm)
            different = {report_dbm for _, report_dbm in value.get("reports", ())} - {None}
            if len(different) < _SCALE_STEPS / 5:
                message = "the DUT's signal reports do not follow the downlink level; use 'search: adaptive'"
                raise MeasurementError(message)
        return value

    def read(self, place: Place, drops: int) -> Value:
        if isinstance(place, Sweep):
            return self._read_along(place.cut)
        if isinstance(place, Anchor):
            return self._read_anchor(place.stop, drops)
        if isinstance(place, Recheck):
            return {"reports": self._dithered_reports()}
        if isinstance(place, Scale):
            return self._read_scale(place.span_db)
        return super().read(place, drops)

    def learn(self, place: Place, value: Value) -> None:
        """Only the first level and the anchors are thresholds, which the drift check can find again."""
        if isinstance(place, FirstLevel):
            self.note_level(place.stop, value["level_dbm"])
        if isinstance(place, Anchor):
            self.note_level(place.stop, value.get("threshold_dbm"))

    def _read_along(self, cut: Cut) -> Value:
        """Triples of an angle in degrees, the downlink level in dBm, and the report that was made at them."""
        clock, interval_s = self._bench.clock, self._source.report_interval_s
        self._fresh_reports([self._report_level_dbm])
        polls = []
        for count, read_angle_deg in enumerate(sweep(self._bench, cut)):
            # A steady pattern would sit in one 1 dB step all the way round, so the level swings through it.
            level_dbm = self._report_level_dbm - _SWING_DB[count // _POLLS_PER_REPORT % len(_SWING_DB)]
            self.link.set_level(level_dbm)
            polls.append((clock.now_s(), read_angle_deg(), level_dbm, self._latest_report_dbm()))
            clock.sleep(interval_s / _POLLS_PER_REPORT)
        times_s, angles_deg, levels_dbm, reports_dbm = zip(*polls, strict=True)
        made_s = np.array(times_s) - interval_s / 2  # a report is on average half an interval old
        angles_then_deg = np.interp(made_s, times_s, angles_deg).round(2).tolist()
        levels_then_dbm = np.interp(made_s, times_s, levels_dbm).round(2).tolist()
        return {"reports": list(zip(angles_then_deg, levels_then_dbm, reports_dbm, strict=True))}

    def _dithered_reports(self) -> list[tuple[float, float | None]]:
        reports = self._fresh_reports([self._report_level_dbm - down_db for down_db in _DITHER_DB])
        self.link.set_level(self.link.highest_dbm)
        self._last_port = None  # the latest report is of another level
        return reports

    def _read_anchor(self, stop: Stop, drops: int) -> Value:
        reports = self._dithered_reports()
        found = super().read(stop, drops)
        if found["level_dbm"] is not None:
            self._predictor.learn(stop.port, found["level_dbm"], None)
        return {"place": str(stop), "reports": reports, "threshold_dbm": found["level_dbm"], "trials": found["trials"]}

    def _read_scale(self, span_db: float) -> Value:
        """The steps are closest at the top, since the strong directions carry the total."""
        levels_dbm = self._report_level_dbm - span_db * np.linspace(0, 1, _SCALE_STEPS) ** 1.6
        return {"reports": self._fresh_reports(levels_dbm.round(2).tolist())}

    def _fresh_reports(self, levels_dbm: Sequence[float]) -> list[tuple[float, float | None]]:
        """Each level, and the report after it has been held for an interval."""
        reports = []
        for level_dbm in levels_dbm:
            self.link.set_level(level_dbm)
            self._bench.clock.sleep(self._source.report_interval_s)
            reports.append((level_dbm, self._latest_report_dbm()))
        return reports

    def _latest_report_dbm(self) -> float | None:
        report_dbm = self._outliers.read(self._source.read_report_dbm, lambda dbm: dbm)
        if report_dbm == math.inf:
            raise MeasurementError("the downlink is above what the DUT can report; lower the test's 'report_level'")
        return None if report_dbm == -math.inf else report_dbm
