"""Gain and efficiency of a passive antenna over frequency, with the VNA's CW signal."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from otalab.analysis.figures import sphere_figures
from otalab.analysis.grid_check import size_flags
from otalab.analysis.grid_conditions import grid_conditions, most_grid_error_db, resolution_conditions
from otalab.analysis.sphere import Weights
from otalab.calibration import Calibration
from otalab.chambers.fit import fit_conditions
from otalab.config.model import Bandwidth, Frequencies, Power, Tolerance
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.gate import Condition
from otalab.pattern import FloatArray, Pattern, decibels
from otalab.results import Result

from .calibration.swept_sphere import MAX_DRIFT_DB, SweptSphere
from .calibration.vna_steps import VnaSteps, check_power, confirmed, sweep_time_s
from .sampling import EqualStepGrid, GridScan, aiming_of
from .sampling.grids import Step
from .sampling.places import Value
from .sampling.scan import KeepsOldScan

_PATH = "vna"
_MIN_THROUGH_DB = -40.0
_PLAUSIBLE_EFFICIENCY_DB = (-35.0, 1.0)


class PassiveAntenna(Procedure, KeepsOldScan):
    """A passive antenna's gain pattern in dBi and its efficiency in dB, at each frequency.

    Gain is realized gain and efficiency is total efficiency: both include the antenna's mismatch.
    """

    frequencies_hz: Annotated[Frequencies, Field(min_length=1)]
    step_deg: Step = 15
    weights: Weights = "sin-theta"
    power_dbm: Power = 0
    if_bandwidth_hz: Bandwidth = 1000
    max_drift_db: Annotated[Tolerance, Field(gt=0)] = MAX_DRIFT_DB

    @property
    def grid(self) -> EqualStepGrid:
        """The directions of the sphere."""
        return EqualStepGrid(step_deg=self.step_deg, weights=self.weights)

    def _sphere(self, station: Station) -> SweptSphere:
        return SweptSphere(GridScan.on(station, self.grid), _level_db, self.max_drift_db, rests_on_calibration=True)

    def needs(self, station: Station) -> Needs:
        return Needs({"vna", *aiming_of(station).instruments}, {_PATH: self.frequencies_hz})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "antenna":
            raise SettingError(f"this test is for a passive antenna; give '{self.dut.name}' 'kind: antenna'")
        check_power(self.power_dbm, station.max_power.vna_dbm, "power", called="this")
        station.chamber.check_antenna(f"'{self.dut.name}'", self.dut.size_m, self.frequencies_hz[-1])
        GridScan.on(station, self.grid).check()

    def conditions(self, station: Station) -> list[Condition]:
        return fit_conditions(station.chamber, self.dut, self.position, self.frequencies_hz[-1])

    def estimate(self, station: Station) -> Estimate:
        return self._sphere(station).estimate(sweep_time_s(len(self.frequencies_hz), self.if_bandwidth_hz))

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        configure = partial(bench.vna.configure, self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)

        # 1. Read what the feed cable delivers.
        VnaSteps(bench, recorder, configure).feed_cable(partial(_read_feed_cable, bench), "cable", "antenna")
        # 2. Mount the antenna on that cable.
        with recorder.set_up(partial(bench.mount, self.dut, self.position, "vna"), configure):
            # 3. Sweep in each direction and polarisation, and then at early ones again.
            self._sphere(bench.station).acquire(bench, recorder, _PATH, partial(_sweep, bench), self.subject())

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        fed_db = _level_db(next(reading.value for reading in readings if reading.key == {"step": "cable"}))
        grid = self.grid
        transmission_db = grid.arrays(readings, _level_db) - fed_db
        sphere = self._sphere(station)
        of_the_bench = sphere.conditions(readings, station, self.dut.symmetric)
        of_the_noise = sphere.noise_conditions(readings)
        results, patterns = [], []
        for index, frequency_hz in enumerate(self.frequencies_hz):
            theta_dbi, phi_dbi = (
                level_db + calibration.loss_db(_PATH, polarisation, frequency_hz)
                for polarisation, level_db in zip(POLARISATIONS, transmission_db[..., index], strict=True)
            )
            patterns.append(Pattern("gain", grid.theta_deg, grid.phi_deg, theta_dbi, phi_dbi, frequency_hz))
            conditions = of_the_bench + of_the_noise[index : index + 1]
            results += [result.given(conditions) for result in self._results(patterns[-1], frequency_hz)]
        return Outcome(results, patterns, method="Substitution with the VNA (TS 34.114 annex B.1)")

    def _results(self, pattern: Pattern, frequency_hz: float) -> list[Result]:
        """The figures of one frequency's pattern, of which the first is the efficiency."""
        figures = sphere_figures(pattern, self.weights)
        size_m = self.dut.size_m
        error_db = most_grid_error_db(pattern, self.weights, size_m)
        conditions = grid_conditions(size_flags(self.step_deg, size_m, frequency_hz), error_db)
        conditions += resolution_conditions(pattern, self.weights, size_m)
        lowest_db, highest_db = _PLAUSIBLE_EFFICIENCY_DB
        if not lowest_db < figures[0].value < highest_db:
            message = "This is not a passive antenna's efficiency; check its feed cable and the calibration."
            conditions.append(Condition("implausible", "validity", None, message))
        results = []
        for figure in figures:
            if figure.quantity == "peak_gain":
                figure = replace(figure, derived=False)
            results.append(figure.given(conditions))
        return results


def _sweep(bench: Bench) -> Value:
    s21 = bench.vna.measure("S21")
    return {"re": s21.real.tolist(), "im": s21.imag.tolist()}


def _read_feed_cable(bench: Bench) -> Value:
    value = confirmed(partial(_sweep, bench), _level_db)
    if _level_db(value).min() < _MIN_THROUGH_DB:
        raise MeasurementError("almost nothing passes the feed cable; check its connections")
    bench.vna.verify_settings()  # now, as the scan's settings would hide a change
    return value


def _level_db(value: Value) -> FloatArray:
    return decibels(np.square(value["re"]) + np.square(value["im"]))
