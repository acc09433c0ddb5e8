"""Calibration of a near-field range: the channels against each other, then the gain by substitution."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np

from otalab.analysis.near_field.far_field import VOLTS_SQUARED_PER_MW, intensity
from otalab.analysis.substitution import loss_by_gain_db, realized_db
from otalab.calibration import SAME_FREQUENCY_HZ, Calibration, PathLoss
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, CalibrationProcedure, Drivers, Estimate, Needs, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.pattern import ComplexArray, FloatArray
from otalab.procedures.calibration.vna_steps import (
    KEEP_THE_SET_UP,
    VnaSteps,
    confirmed,
    give_up,
    magnitude_db,
    other_polarisation,
    require,
    require_feed_cable,
    require_polarised,
    sweep_db,
)
from otalab.procedures.sampling.places import Value
from otalab.roles import Setup
from otalab.units import format_frequency, to_db

from .field_scan import FieldScan, Measured, evidence
from .grid import ScanSettings, plan_grid
from .rig import Point, Rig, as_pairs, from_pairs

_POLARISED_ALONG = {"phi": "y", "theta": "z"}  # in the order of mounting; at +x, θ̂ is −ẑ and φ̂ is +ŷ
_THROUGH_RANGE_DB = (-30.0, 3.0)
_CHANNEL_LIMIT_DB, _CHANNEL_LIMIT_DEG = 0.15, 1.0
_MAX_CHARTED_FREQUENCIES = 6
_READING_S = 0.1


class NearFieldCalibration(CalibrationProcedure):
    """Finds each channel's complex gain, and each path's loss in dB from a scan of the reference antenna."""

    scan: ScanSettings = ScanSettings()

    def for_procedures(self, procedures: Sequence[Procedure], station: Station) -> Self:
        """Add the VNA's path, and every frequency of the tests, since phases are not interpolated."""
        frequencies_hz = set(self.frequencies_hz)
        for procedure in procedures:
            for used_hz in procedure.needs(station).paths.values():
                frequencies_hz.update(used_hz)
        paths = tuple(dict.fromkeys(["vna", *self.paths]))
        return self.model_copy(update={"frequencies_hz": tuple(sorted(frequencies_hz)), "paths": paths})

    def needs(self, station: Station) -> Needs:
        return Needs({*Rig.of(station).instruments, *self.paths})

    def _field_scan(self, station: Station) -> FieldScan:
        rig, size_m = Rig.of(station), station.reference_antennas[str(self.antenna)].size_m
        try:
            grid = plan_grid(rig, self.scan, size_m, max(self.frequencies_hz))
        except SettingError as error:
            raise SettingError(f"the reference antenna '{self.antenna}': {error}", *error.keys) from None
        return FieldScan(rig, grid, self.scan, rig.boresight, self.frequencies_hz, {"step": "scan"})

    def check(self, station: Station, drivers: Drivers) -> None:
        self._field_scan(station).check(station.max_power.vna_dbm)
        self.estimate(station)  # raises if a probe cannot be brought to the boresight

    def check_frequency(self, station: Station, frequency_hz: float) -> None:
        realized_db(station.reference_antennas[str(self.antenna)], "gain", frequency_hz)

    def estimate(self, station: Station) -> Estimate:
        scan = self._field_scan(station)
        scanning = scan.estimate()
        points = [point for _ in _POLARISED_ALONG for _, _, point in _channel_tour(scan.rig, "vna")]
        readings = 2 * len(self.paths) + len(points)
        duration_s = scanning.duration_s + scan.rig.tour_time_s(points) + _READING_S * readings
        return Estimate(scanning.readings + readings, duration_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        scan = self._field_scan(bench.station)
        steps = VnaSteps(bench, recorder, partial(self._configure, bench))

        # 1. Read the VNA by itself, and then through the feed cable.
        direct = steps.through(partial(self._read_through, bench), "source")
        steps.feed_cable(partial(self._read_feed_cable, bench, direct), "feed-cable")
        for polarisation, axis in _POLARISED_ALONG.items():
            for path, instruction in self._connections(bench.station, axis):
                setup = Setup("reference", str(self.antenna), "free-space", "vna", "vna", path, {"polarised": axis})
                with steps.arranged(setup, instruction):
                    # 2. Put the same field into every channel: each polarisation, path and probe.
                    for sweep, probe, point in _channel_tour(scan.rig, path):
                        read = partial(self._read_channel, bench, scan.rig, path, polarisation, probe, point)
                        recorder.take(read, step="channel", path=path, port=polarisation, probe=probe, sweep=sweep)
                    # 3. Scan the reference antenna itself, whose transform must give its certified gain.
                    if path == "vna" and axis == "z":
                        scan.acquire(bench, recorder, lambda: bench.vna.measure("S21"))
                        for condition in scan.conditions(recorder.readings):
                            if not condition.met:
                                give_up(recorder, condition.found)

    def _configure(self, bench: Bench) -> None:
        bench.vna.configure(self.frequencies_hz, self.scan.power_dbm, self.scan.if_bandwidth_hz)

    def _connections(self, station: Station, axis: str) -> list[tuple[str, str]]:
        """Each path in turn and the operator's instruction for it, with the antenna polarised along `axis`.

        The VNA's own path comes last and then first, so that it is not reconnected between the two polarisations.
        """
        others = [path for path in self.paths if path != "vna"]
        if axis == "y":
            first, *rest = [*others, "vna"]
            serial = station.reference_antennas[str(self.antenna)].serial
            mounting = (
                f"Mount the reference antenna '{self.antenna}' (serial {serial}) in the DUT's place on the feed cable, "
                f"looking along +x and polarised along y. Mark the side that faces +y. "
                f"{KEEP_THE_SET_UP} {_connect_to(first)}"
            )
        else:
            first, rest = "vna", others
            mounting = "Turn the reference antenna about its boresight until the marked side faces +z."
        return [(first, mounting), *((path, _connect_to(path)) for path in rest)]

    def _read_through(self, bench: Bench) -> Value:
        level_db = confirmed(partial(sweep_db, bench))
        bench.vna.verify_settings()  # now, as the next step's settings would hide a change
        lowest_db, highest_db = _THROUGH_RANGE_DB
        problem = f"S21 is outside {lowest_db:g} to {highest_db:g} dB; check the connection"
        require((lowest_db < level_db) & (level_db < highest_db), self.frequencies_hz, problem)
        return {"level_db": level_db.tolist()}

    def _read_feed_cable(self, bench: Bench, direct: Value) -> Value:
        value = self._read_through(bench)
        require_feed_cable(np.subtract(direct["level_db"], value["level_db"]), self.frequencies_hz)
        return value

    def _read_channel(self, bench: Bench, rig: Rig, path: str, polarisation: str, probe: int, point: Point) -> Value:
        rig.go(bench, point)
        field = rig.read_ports(bench, lambda: confirmed(bench.vna.measure, magnitude_db), probe, path)
        level_db = dict(zip(POLARISATIONS, magnitude_db(from_pairs(field)), strict=True))
        aligned_db, crossed_db = level_db[polarisation], level_db[other_polarisation(polarisation)]
        aligned = f"the {path} path's port {rig.chamber.port(path, polarisation, probe)}"
        require_polarised(aligned_db, crossed_db, self.frequencies_hz, aligned, "the probe's other port")
        return {"field": field}

    def analyse(self, readings: Sequence[Reading], station: Station) -> CalibrationOutcome:
        scan = self._field_scan(station)
        middle = scan.rig.chamber.middle_probe
        direct_db, through_db = _through_db(readings, "source"), _through_db(readings, "feed-cable")
        sweeps = {path: _channel_sweeps(readings, scan.rig, path) for path in self.paths}
        responses = sweeps["vna"].mean(axis=0)
        middle_theta = responses[0, middle]  # the channel that all others are referred to
        channels = np.moveaxis(responses / middle_theta, -1, 0)  # [frequency, polarisation, probe]
        samples, visits = scan.samples(readings)
        antenna = station.reference_antennas[str(self.antenna)]

        losses, scans = [], {}
        for index, frequency_hz in enumerate(self.frequencies_hz):
            read_db = to_db(_on_boresight_mw(scan.transformed(samples, visits, index, channels[index], 0)))
            loss_db = loss_by_gain_db(through_db[index], realized_db(antenna, "gain", frequency_hz), read_db)
            scale_db = loss_db - through_db[index]
            scans[format_frequency(frequency_hz)] = scan.transformed(samples, visits, index, channels[index], scale_db)
            cable_db = float(direct_db[index] - through_db[index])
            for path in self.paths:
                probe = middle if path == "vna" else 0  # the other paths have only the middle probe
                by_port = sweeps[path].mean(axis=0)[:, probe, index]
                for port, gain_db in zip(POLARISATIONS, magnitude_db(by_port / middle_theta[index]), strict=True):
                    losses.append(PathLoss(path, port, frequency_hz, float(loss_db - gain_db), cable_db))
        _require_valid(scans)

        charts, checks = evidence(_few_enough_to_chart(scans), "Reference antenna's gain (dBi)")
        warnings = _warnings(scans)
        if scan.rig.chamber.array is not None:
            repeatability = _repeatability(sweeps["vna"])
            checks.append(repeatability)
            charts.append(_channel_chart(channels[0]))
            if not repeatability.passed:
                warnings.append(f"The probe array's channels repeat only to {repeatability.value}.")
        details = {
            "frequencies_hz": list(self.frequencies_hz),
            "through_db": through_db.tolist(),
            "channels": as_pairs(channels),
        }
        return CalibrationOutcome(losses, warnings, details, charts, checks)


def calibrated(calibration: Calibration, frequency_hz: float) -> tuple[ComplexArray, float]:
    """The channels' gains [polarisation, probe] against the middle θ port, and S21 of the feed cable in dB."""
    details = calibration.details
    if "channels" not in details:
        raise SettingError("the calibration is not one of a near-field range; use the method 'near-field'")
    for index, calibrated_hz in enumerate(details["frequencies_hz"]):
        if abs(calibrated_hz - frequency_hz) <= SAME_FREQUENCY_HZ:
            return from_pairs(details["channels"][index]), details["through_db"][index]
    raise SettingError(
        f"the calibration does not cover {format_frequency(frequency_hz)}: a near-field range's phases "
        "are not interpolated"
    )


def _channel_tour(rig: Rig, path: str) -> list[tuple[int, int, Point]]:
    """(sweep, probe, point) that put each probe on the boresight. Out and back, so that a steady drift cancels."""
    if rig.chamber.array is None or path != "vna":
        return [(0, 0, rig.boresight)]
    rows = [round(rig.boresight.row - offset, 9) for offset in rig.chamber.probe_offsets]
    out = [(0, probe, Point(row, 0.0)) for probe, row in enumerate(rows)]
    back = [(1, probe, point) for _, probe, point in reversed(out)]
    return out + back


def _channel_sweeps(readings: Sequence[Reading], rig: Rig, path: str) -> ComplexArray:
    """What a unit field along each port gives, indexed [sweep, polarisation, probe, frequency]."""
    own = [r for r in readings if r.key["step"] == "channel" and r.key["path"] == path]
    fields = {(r.key["sweep"], r.key["port"], r.key["probe"]): from_pairs(r.value["field"]) for r in own}
    tour = _channel_tour(rig, path)
    sweeps, probes = sorted({sweep for sweep, _, _ in tour}), sorted({probe for _, probe, _ in tour})
    responses = []
    for sweep in sweeps:
        theta = [-fields[sweep, "theta", probe][0] for probe in probes]  # the antenna is along +z, and θ̂ is −ẑ
        phi = [fields[sweep, "phi", probe][1] for probe in probes]
        responses.append([theta, phi])
    return np.array(responses)


def _through_db(readings: Sequence[Reading], step: str) -> FloatArray:
    return np.array(next(reading.value["level_db"] for reading in readings if reading.key["step"] == step))


def _require_valid(scans: Mapping[str, Measured]) -> None:
    for name, measured in scans.items():
        if not measured.is_valid:
            raise MeasurementError(f"calibration at {name}: {measured.flags()[0].message} Start a new run")


def _few_enough_to_chart(scans: Mapping[str, Measured]) -> dict[str, Measured]:
    stride = math.ceil(len(scans) / _MAX_CHARTED_FREQUENCIES)
    return dict(list(scans.items())[::stride])


def _warnings(scans: Mapping[str, Measured]) -> list[str]:
    """One for each kind of flag, except the missing probe pattern, which every test flags itself."""
    flags = {flag.code: flag for measured in scans.values() for flag in measured.flags()}
    return [f"Reference antenna: {flag.message}" for code, flag in flags.items() if code != "no-probe-correction"]


def _on_boresight_mw(measured: Measured) -> float:
    return float(intensity(measured.far_field.at([90], [0]))[0]) / VOLTS_SQUARED_PER_MW


def _connect_to(path: str) -> str:
    return f"Connect VNA port 2 to the cable of the {path.replace('_', ' ')} path."


def _repeatability(sweeps: ComplexArray) -> Check:
    errors = sweeps / sweeps.mean(axis=0)
    error_db, error_deg = np.abs(magnitude_db(errors)).max(), np.abs(np.angle(errors, deg=True)).max()
    return Check(
        "Repeatability of the array's channels",
        f"±{error_db:.2f} dB, ±{error_deg:.2f}°",
        f"±{_CHANNEL_LIMIT_DB:g} dB, ±{_CHANNEL_LIMIT_DEG:g}°",
        bool(error_db <= _CHANNEL_LIMIT_DB and error_deg <= _CHANNEL_LIMIT_DEG),
    )


def _channel_chart(channels: ComplexArray) -> Chart:
    numbers = list(range(1, channels.shape[1] + 1))
    levels_db = zip(("θ ports", "φ ports"), magnitude_db(channels).round(3).tolist(), strict=True)
    series = [Series(name, numbers, level_db, "points") for name, level_db in levels_db]
    return Chart("Array channels at the lowest frequency", "Probe", "Gain against the middle θ port (dB)", series)
