"""One scan of the complex field, in parts, with a return to a reference point after each."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from otalab.analysis.liveness import Sample, answers_to_axis, answers_to_switch, receiver_is_alive
from otalab.analysis.near_field import FarField, Scan, figures, transform
from otalab.analysis.near_field.far_field import VOLTS_SQUARED_PER_MW
from otalab.analysis.repeats import REPEATS, ReceiverNoise
from otalab.config.station import POLARISATIONS
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.pattern import ComplexArray, FloatArray, decibels
from otalab.procedures.calibration.vna_steps import check_power, confirmed, dwell_time_s, magnitude_db
from otalab.procedures.metering.drift import DRIFT_IN_SCATTERS
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.sampling.places import Value
from otalab.results import Flag, Result
from otalab.units import from_db

from .grid import Grid, ScanSettings, Stop
from .rig import Point, Rig, from_pairs

_LOST_SIGNAL_DB = 20.0
_EXCHANGES_PER_POINT_S = 0.1
_CLEAR_WITHIN_DB = 20.0  # of a port's strongest reading; nearer to a null, a level does not repeat
_MATTERS_WITHIN_DB = 25.0  # of the scan's strongest reading; a weaker port hardly moves a result
Sweep = Callable[[], ComplexArray]


@dataclass(frozen=True, eq=False)
class Measured:
    """One frequency's far field, and the drift that was taken out of its samples."""

    far_field: FarField
    drift: ComplexArray  # at each return to the reference point, against the first visit
    settings: ScanSettings
    has_probe_pattern: bool

    @property
    def drift_db(self) -> FloatArray:
        """The level in dB at each visit to the reference point, against the first."""
        return np.asarray(20 * np.log10(np.abs(self.drift)), dtype=float)

    @property
    def _drift_text(self) -> str:
        return f"{np.abs(self.drift_db).max():.2f} dB, {np.abs(np.angle(self.drift, deg=True)).max():.1f}°"

    def flags(self) -> list[Flag]:
        """What speaks against the far field: drift, the transform's own flags and a missing probe pattern."""
        found = figures.flags(self.far_field)
        if not _is_steady(self.drift, self.settings):
            message = f"The reference point drifted by {self._drift_text} during the scan, which is over the limit."
            found.insert(0, Flag("drift", message))
        if not self.has_probe_pattern:
            message = "The station gives no probe pattern, so the probe was taken for an ideal dipole."
            found.append(Flag("no-probe-correction", message))
        return found

    @property
    def is_valid(self) -> bool:
        """Whether the drift was within its limits and the transform is sound."""
        return _is_steady(self.drift, self.settings) and figures.is_sound(self.far_field)

    def qualified(self, result: Result) -> Result:
        """A result of this scan with the scan's flags, and the conditions that it was steady and is sound."""
        messages = {flag.code: flag.message for flag in self.flags()}
        drift = messages.get("drift", f"The reference point drifted by {self._drift_text} during the scan.")
        conditions = [
            Condition("drift", "validity", _is_steady(self.drift, self.settings), drift),
            figures.modes_condition(self.far_field),
        ]
        return result.flagged(self.flags()).given(conditions)

    def checks(self) -> list[Check]:
        """The report's checks of the transform and of the drift."""
        limits = f"≤ {self.settings.max_drift_db:g} dB, {self.settings.max_phase_drift_deg:g}°"
        drift = Check("Drift at the reference point", self._drift_text, limits, _is_steady(self.drift, self.settings))
        return [*figures.checks(self.far_field), drift]


def evidence(scans: Mapping[str, Measured], level_label: str) -> tuple[list[Chart], list[Check]]:
    """The report's charts and checks of these named scans. `level_label` is the title of the cuts' axis."""
    far_fields = {name: scan.far_field for name, scan in scans.items()}
    phases = [
        Series(name, list(range(scan.drift.size)), np.angle(scan.drift, deg=True).round(3).tolist())
        for name, scan in scans.items()
    ]
    charts = [
        *figures.cut_charts(far_fields, level_label),
        figures.spectrum_chart(far_fields),
        Chart("Phase drift at the reference point", "Visit", "Phase (°)", phases),
    ]
    checks = [
        replace(check, name=f"{check.name} ({name})" if len(scans) > 1 else check.name)
        for name, scan in scans.items()
        for check in scan.checks()
    ]
    return charts, checks


@dataclass(frozen=True)
class FieldScan:
    """One scan of a grid, in parts, with a visit to the `reference` point before and after each.

    `key` tells this scan's readings from the job's others.
    """

    rig: Rig
    grid: Grid
    settings: ScanSettings
    reference: Point
    frequencies_hz: Sequence[float]
    key: Mapping[str, Any]

    def check(self, max_power_dbm: float) -> None:
        """Raise SettingError if the power, a frequency or the reference point does not suit the station."""
        check_power(self.settings.power_dbm, max_power_dbm, "scan", "power")
        for frequency_hz in self.frequencies_hz:
            self.rig.chamber.probe_at(frequency_hz)
        self.rig.targets(self.reference)

    @property
    def _parts(self) -> list[list[Stop]]:
        size = math.ceil(len(self.grid.stops) / self.settings.drift_checks)
        return [self.grid.stops[start : start + size] for start in range(0, len(self.grid.stops), size)]

    def estimate(self) -> Estimate:
        """The scan's readings and chamber time, if no part is taken twice."""
        visits = [point for part in self._parts for point in (part[-1].point, self.reference)]
        readings = len(self.grid.stops) + len(self._parts) + 2
        visits.append(self.grid.stops[len(self.grid.stops) // 4].point)  # about where a port is first strong
        point_s = 2 * dwell_time_s(len(self.frequencies_hz), self.settings.if_bandwidth_hz) + _EXCHANGES_PER_POINT_S
        return Estimate(readings, self.grid.motion_s + self.rig.tour_time_s(visits) + readings * point_s)

    def acquire(
        self, bench: Bench, recorder: Recorder, sweep: Sweep, at_reference: Callable[[bool], Value] = lambda _: {}
    ) -> None:
        """Record what `sweep` gives at both ports, at every stop and at each visit to the reference point.

        `at_reference` adds to each visit's reading; its argument says whether it should raise without a signal.

        A part during which the reference jumped is taken once more. One that ends without a signal stops the
        run, and is taken again on resuming, as nobody knows when the signal went.
        """

        def visit(first: Value | None, is_start: bool) -> Value:
            self.rig.go(bench, self.reference)
            value: dict[str, Any] = {
                "field": self.rig.read_ports(
                    bench, partial(confirmed, sweep, magnitude_db), self.rig.chamber.middle_probe
                )
            }
            if first is None:
                value["repeats_db"] = self._read_repeats_db(bench, sweep, int(np.argmax(_ports_db(value))))
            value |= at_reference(is_start)
            if is_start and first is not None and _is_lost(value, first):
                raise _lost_signal()
            return value

        outliers = OutlierGuard(recorder.incident, jump_db=math.inf)  # the ports alternate, so jumps are usual

        def read(stop: Stop, backwards: bool) -> Value:
            self.rig.go(bench, stop.point)
            guarded = partial(outliers.read, sweep, _strength_db)
            return {"field": self.rig.read_ports(bench, guarded, stop.probe, backwards=backwards)}

        # 1. Visit the reference point.
        first = recorder.take(partial(visit, None, is_start=True), **self.key, visit="start", part=0, attempt=0)
        start = first
        for part, stops in enumerate(self._parts):
            for attempt in count():
                key = {**self.key, "part": part, "attempt": attempt}
                is_repeat = attempt > 0
                if is_repeat:
                    start = recorder.take(partial(visit, first, is_start=True), **key, visit="start")
                # 2. Read the part's stops. Each begins with the port that the last ended with.
                for index, stop in enumerate(stops):
                    recorder.take(partial(read, stop, index % 2 == 0), **key, row=stop.row, column=stop.column)
                # 3. Return to the reference point, and take the part again if that has changed.
                is_fresh = not recorder.has(**key, visit="end")
                end = recorder.take(partial(visit, first, is_start=False), **key, visit="end")
                if _is_lost(end, first):
                    if is_fresh:
                        raise _lost_signal()
                    continue
                if is_repeat or _is_steady(_change(end, start), self.settings):
                    break
                if is_fresh:
                    recorder.incident(f"The reference point jumped during part {part + 1} of a scan; taking it again.")
            start = end
        # 4. The reference point speaks for its stronger port alone, so read the other again where it was first strong.
        if early := self._early_at_weaker_port(recorder.readings, first):
            recorder.take(partial(self._read_again, bench, sweep, *early), **self.key, visit="weaker port")

    def _select(self, bench: Bench, port: int, probe: int) -> None:
        bench.select("vna", self.rig.chamber.port("vna", POLARISATIONS[port], probe))

    def _read_repeats_db(self, bench: Bench, sweep: Sweep, port: int) -> list[float]:
        self._select(bench, port, self.rig.chamber.middle_probe)
        return [_strength_db(sweep()) for _ in range(REPEATS)]

    def _early_at_weaker_port(self, readings: Sequence[Reading], first: Value) -> tuple[Stop, int, float] | None:
        """The first stop at which that port is clear of nulls and noise, the port's index, and its level in dB."""
        if "repeats_db" not in first:  # a run of an early release
            return None
        port = int(np.argmin(_ports_db(first)))
        levels_db = {(r.key["row"], r.key["column"]): _ports_db(r.value) for r in self.own(readings) if "row" in r.key}
        floor_db = max(
            max(ports_db[port] for ports_db in levels_db.values()) - _CLEAR_WITHIN_DB,
            max(map(max, levels_db.values())) - _MATTERS_WITHIN_DB,
            ReceiverNoise.of(first["repeats_db"]).level_with_db(self.settings.max_drift_db / DRIFT_IN_SCATTERS),
        )
        at_stops = ((stop, port, levels_db[stop.row, stop.column][port]) for stop in self.grid.stops)
        return next((each for each in at_stops if each[2] >= floor_db), None)

    def _read_again(self, bench: Bench, sweep: Sweep, stop: Stop, port: int, first_db: float) -> Value:
        self.rig.go(bench, stop.point)
        self._select(bench, port, stop.probe)
        return {"port": POLARISATIONS[port], "change_db": _strength_db(confirmed(sweep, magnitude_db)) - first_db}

    def _weaker_port_conditions(self, readings: Sequence[Reading]) -> list[Condition]:
        """The condition that the port which is weaker at the reference point has held, if it matters."""
        most_db, conditions = self.settings.max_drift_db, []
        for value in (reading.value for reading in readings if reading.key == {**self.key, "visit": "weaker port"}):
            found = (
                f"An early level at the {value['port']} port had changed by {value['change_db']:+.2f} dB at the end, "
                f"and 'max_drift' is {most_db:g} dB."
            )
            remedy = "Check that port's cable and the switch, and measure again."
            conditions.append(Condition("drift", "validity", abs(value["change_db"]) <= most_db, found, remedy))
        return conditions

    def own(self, readings: Sequence[Reading]) -> list[Reading]:
        """Those of a job's readings that belong to this scan."""
        return [reading for reading in readings if self.key.items() <= reading.key.items() and "part" in reading.key]

    def conditions(self, readings: Sequence[Reading], symmetric: Collection[str] = ()) -> list[Condition]:
        """The conditions that the VNA, both axes and the switch acted, and that each port's path has held.

        `symmetric` is the DUT's key of that name.
        """
        own = self.own(readings)
        repeats_db = own[0].value.get("repeats_db")
        scatter_db = ReceiverNoise.of(repeats_db).scatter_db if repeats_db else lambda _: 0.0
        points = [
            (reading.key["row"], reading.key["column"], port, _strength_db(field))
            for reading in own
            if "row" in reading.key
            for port, field in zip(POLARISATIONS, from_pairs(reading.value["field"]), strict=True)
        ]
        # An axis is judged over a share of its travel, whether that is an angle or a length.
        row_deg, column_deg = 180 / self.grid.rows.size, 360 / self.grid.columns.size
        down = [Sample(row * row_deg, (column, port), db, scatter_db(db)) for row, column, port, db in points]
        across = [Sample(column * column_deg, (row, port), db, scatter_db(db)) for row, column, port, db in points]
        ports = [Sample(port, (row, column), db, scatter_db(db)) for row, column, port, db in points]
        return [
            receiver_is_alive([tuple(port[0]) for reading in own for port in reading.value["field"]], "VNA"),
            answers_to_axis(down, "theta", is_symmetric="theta" in symmetric),
            answers_to_axis(across, "phi", is_symmetric="phi" in symmetric),
            answers_to_switch(ports, is_symmetric="polarisation" in symmetric),
            *self._weaker_port_conditions(readings),
        ]

    def samples(self, readings: Sequence[Reading]) -> tuple[ComplexArray, list[Value]]:
        """The complex samples with the drift taken out, and the visits to the reference point that count.

        The samples are indexed [frequency, polarisation, row, column].
        """
        taken = {}
        for reading in self.own(readings):
            key = reading.key
            place = key["visit"] if "visit" in key else (key["row"], key["column"])
            taken[key["part"], key["attempt"], place] = reading
        samples = np.empty((len(self.frequencies_hz), 2, self.grid.rows.size, self.grid.columns.size), dtype=complex)
        visits = [taken[0, 0, "start"].value]
        for part, stops in enumerate(self._parts):
            attempt = max((attempt for number, attempt, _ in taken if number == part), default=0)
            if attempt > 0:  # a first attempt starts from the end of the part before
                visits.append(taken[part, attempt, "start"].value)
            visits.append(taken[part, attempt, "end"].value)
            before, after = (_change(visit, visits[0])[:, None, None] for visit in visits[-2:])
            rows, columns = [stop.row for stop in stops], [stop.column for stop in stops]
            points = [taken[part, attempt, place] for place in zip(rows, columns, strict=True)]
            times_s = np.cumsum([reading.duration_s for reading in (*points, taken[part, attempt, "end"])])
            drift = before * (after / before) ** (times_s[:-1] / times_s[-1])
            signs = [-1 if self.rig.is_upside_down(stop.point) else 1 for stop in stops]
            samples[:, :, rows, columns] = from_pairs([point.value["field"] for point in points]).T * signs / drift
        return samples, visits

    def transformed(
        self, samples: ComplexArray, visits: Sequence[Value], index: int, channels: ComplexArray, scale_db: float
    ) -> Measured:
        """The far field at the frequency with this `index`. `channels` is indexed [polarisation, probe].

        With `scale_db`, a sample's square is the EIRP in mW of a point source at the origin that gives its field.
        """
        chamber, frequency_hz = self.rig.chamber, self.frequencies_hz[index]
        volts_per_m = math.sqrt(from_db(scale_db) * VOLTS_SQUARED_PER_MW) / chamber.distance_m
        down, across = samples[index] / channels[:, :, None] * volts_per_m
        field = np.array([down, across] if chamber.surface == "sphere" else [across, -down])
        scan = Scan(chamber.surface, frequency_hz, chamber.distance_m, self.grid.rows, self.grid.columns, field, "x")
        far_field = transform(scan, self.grid.extent, chamber.probe_at(frequency_hz))
        drift = np.array([_change(visit, visits[0])[index] for visit in visits])
        return Measured(far_field, drift, self.settings, bool(chamber.probe))


def _strength_db(sweep: ComplexArray) -> float:
    """The mean power over the frequencies."""
    return float(decibels(np.mean(np.abs(sweep) ** 2, keepdims=True))[0])


def _ports_db(value: Value) -> list[float]:
    return [_strength_db(field) for field in from_pairs(value["field"])]


def _change(visit: Value, earlier: Value) -> ComplexArray:
    """For each frequency, the factor that best takes the earlier reading of both ports to this one."""
    now, then = from_pairs(visit["field"]), from_pairs(earlier["field"])
    return np.asarray((now * then.conj()).sum(axis=0) / (np.abs(then) ** 2).sum(axis=0), dtype=complex)


def _is_steady(change: ComplexArray, settings: ScanSettings) -> bool:
    spread = np.maximum(np.abs(change), 1 / np.abs(change)).max()
    turn_deg = np.abs(np.angle(change, deg=True)).max()
    return bool(spread**2 <= from_db(settings.max_drift_db) and turn_deg <= settings.max_phase_drift_deg)


def _is_lost(visit: Value, first: Value) -> bool:
    """Whether the signal at a visit has all but gone since the first.

    A ratio of two receivers stays large without a signal, so the analyser's power tells where there is one.
    """
    if "power_dbm" in visit:
        return bool(max(visit["power_dbm"]) < max(first["power_dbm"]) - _LOST_SIGNAL_DB)
    return bool((np.abs(_change(visit, first)) ** 2).max() < from_db(-_LOST_SIGNAL_DB))


def _lost_signal() -> MeasurementError:
    return MeasurementError(
        f"the signal at the reference point has fallen by more than {_LOST_SIGNAL_DB:g} dB; check the antenna and "
        "its cables. Resuming takes the last part of the scan again"
    )
