"""One quantity's peak and spherical coverage, from the journal."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from otalab._moved import keep_old_names
from otalab.analysis.coverage import distribution_over
from otalab.config.station import POLARISATIONS
from otalab.engine.journal import Reading
from otalab.engine.procedure import Outcome
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.pattern import FloatArray, Pattern
from otalab.procedures.metering.drift import end_drift_db
from otalab.procedures.sampling import EqualStepGrid, Grid
from otalab.procedures.sampling.places import Value
from otalab.results import Flag, Limit, Result

from .conditions import EARLY_REPEAT, MAX_DRIFT_DB, call_conditions, coverage_noise_conditions, noise_conditions
from .conditions import GRID as GRID
from .grids import areas
from .levels import SIGNS, Levels

_PEAK_NAMES = {"eis": "eis", "eirp": "peak_eirp"}
_MAX_NULL_ERROR_DB = 0.1
_MAX_COVERAGE_STEP_DEG = 30.0
_FINE_ENOUGH_DEG = 15.0
_PEAK_REPEATS_IN_DRIFTS = 2  # the best of many readings is flattered
_FAR_DB = 200.0  # stands for a null where a finite number is needed


def links_by_direction(readings: Sequence[Reading], *stages: str) -> dict[Direction, dict[str, Value]]:
    """The readings of these stages, by direction and by the polarisation that the DUT formed its beam on."""
    links: dict[Direction, dict[str, Value]] = defaultdict(dict)
    for reading in readings:
        key = reading.key
        if key.get("stage") in stages:
            links[Direction(key["theta_deg"], key["phi_deg"])][key["polarisation"]] = reading.value
    return dict(links)


@dataclass(frozen=True)
class QuantityAnalysis:
    """The analysis of a job's EIS, or of its EIRP."""

    readings: Sequence[Reading]
    levels: Levels
    bound_dbm: float  # the best that a reading out of range can have been, at the call box
    grid: Grid
    frequency_hz: float
    coverage_percent: float
    limits_dbm: Mapping[str, float | None]  # by the results' quantities
    subject: str  # the job's name in a message
    noise_dbm: float | None = None  # at the call box, if the plan states it

    def outcome(self) -> Outcome:
        """The peak, the coverage and the peak's two polarisations, with the pattern, chart and checks."""
        direction, peak, parts = self._peak()
        at_best_dbm = self._totals_dbm(self.bound_dbm)
        coverage = self._coverage(at_best_dbm)
        drift_db, max_drift_db = self._drift_db(), MAX_DRIFT_DB[self.levels.quantity]
        change = f"changed by {drift_db:.1f} dB" if math.isfinite(drift_db) else "was lost at an early grid point"
        found = f"The {self._title} {change} during the test."
        drift = Condition(
            "drift", "validity", drift_db <= max_drift_db, found, "Check the DUT's battery and the cables."
        )
        conditions, flags = call_conditions(self.readings)
        if self.levels.quantity == "eirp":
            conditions += noise_conditions(self.readings, self.noise_dbm)
            of_the_noise = coverage_noise_conditions(self.readings, self.levels, coverage.value, self.noise_dbm)
            coverage = coverage.given(of_the_noise)
        peak = peak.given([self._peak_condition()])
        results = [result.flagged(flags).given([drift, *conditions]) for result in (peak, coverage, *parts)]

        searched = links_by_direction(self.readings, GRID, f"{self.levels.quantity} search")
        beyond = len(searched) - len(self.grid.directions)
        checks = [
            Check(f"{self._title} beam peak", f"{direction}; {beyond} directions beyond the grid"),
            Check(
                f"{self._title} at the best and an early grid point, measured again",
                f"{drift_db:.2f} dB apart" if math.isfinite(drift_db) else "lost",
                f"≤ {max_drift_db:g} dB",
                drift_db <= max_drift_db,
            ),
        ]
        chart = self._chart(at_best_dbm, coverage.value)
        return Outcome([self._judged(result) for result in results], [self._pattern()], [chart], checks)

    @property
    def _title(self) -> str:
        return self.levels.quantity.upper()

    def _total_dbm(self, links: Mapping[str, Value], null_dbm: float) -> float:
        return replace(self.levels, null_dbm=null_dbm).total_dbm(links)

    def _totals_dbm(self, null_dbm: float) -> FloatArray:
        """The level at each point of the grid, if a reading out of range was `null_dbm`."""
        on_grid = links_by_direction(self.readings, GRID)
        return np.array([self._total_dbm(on_grid[direction], null_dbm) for direction in self.grid.directions])

    def _level_dbm(self, totals_dbm: FloatArray, percent: float) -> float:
        """The level that `percent` of the sphere lies below."""
        sorted_dbm, percent_below = distribution_over(totals_dbm, areas(self.grid))
        return float(np.interp(percent, percent_below, sorted_dbm))

    def _peak(self) -> tuple[Direction, Result, list[Result]]:
        """The beam peak's direction, its level, and the level in each polarisation."""
        levels = self.levels
        [(direction, links)] = links_by_direction(self.readings, f"{levels.quantity} peak").items()
        total_dbm = levels.total_dbm(links)
        if not math.isfinite(total_dbm):
            raise MeasurementError(f"{self.subject}: no {self._title} could be read at the beam peak")
        peak = Result(_PEAK_NAMES[levels.quantity], total_dbm, "dBm", self.frequency_hz, **direction._asdict())
        parts = [
            replace(peak, quantity=f"{peak.quantity}_{port}", value=level_dbm, derived=True)
            for port, level_dbm in zip(POLARISATIONS, levels.polarised_dbm(links), strict=True)
            if math.isfinite(level_dbm)
        ]
        return direction, _with_null_flag(peak, self._total_dbm(links, self.bound_dbm)), parts

    def _coverage(self, at_best_dbm: FloatArray) -> Result:
        """The level that the wanted share of the sphere reaches."""
        quantity = self.levels.quantity
        percent_below = self.coverage_percent if quantity == "eis" else 100 - self.coverage_percent
        at_worst_dbm = self._totals_dbm(self.bound_dbm - SIGNS[quantity] * _FAR_DB)
        level_dbm = self._level_dbm(at_best_dbm, percent_below)
        coverage = Result(f"{quantity}_coverage", level_dbm, "dBm", self.frequency_hz)
        coverage = _with_null_flag(coverage, self._level_dbm(at_worst_dbm, percent_below))
        if self.grid.spacing_deg > _MAX_COVERAGE_STEP_DEG:
            found = f"Coverage needs steps of {_MAX_COVERAGE_STEP_DEG:g}° or less."
            return coverage.given([Condition("non-standard", "conformance", False, found, "Use a finer 'step'.")])
        if self.grid.spacing_deg > _FINE_ENOUGH_DEG:
            message = f"On a grid coarser than {_FINE_ENOUGH_DEG:g}° the coverage can be off by several tenths of a dB."
            return coverage.flagged([Flag("coarse-grid", message)])
        return coverage

    def _drift_db(self) -> float:
        """How far the levels of the best grid point and of an early one lie at the end from their first."""
        quantity = self.levels.quantity
        early_db = end_drift_db([reading for reading in self.readings if reading.key.get("quantity") == quantity])
        return max(
            abs(early_db or 0), *(self._change_db(stage, GRID) for stage in (f"{quantity} repeat", EARLY_REPEAT))
        )

    def _change_db(self, stage: str, *earlier_stages: str) -> float:
        """How far the level of a stage's direction lies from an earlier stage's there; 0 without that stage."""
        first = links_by_direction(self.readings, *earlier_stages)
        changes_db = [
            abs(self._total_dbm(again, self.bound_dbm) - self._total_dbm(first[direction], self.bound_dbm))
            for direction, again in links_by_direction(self.readings, stage).items()
        ]
        return max(changes_db, default=0)

    def _peak_condition(self) -> Condition:
        """The peak is a single fresh reading, so it must agree with what the search found there."""
        quantity = self.levels.quantity
        change_db = self._change_db(f"{quantity} peak", GRID, f"{quantity} search")
        most_db = _PEAK_REPEATS_IN_DRIFTS * MAX_DRIFT_DB[quantity]
        found = f"The peak {self._title} repeats to {change_db:.1f} dB, and {most_db:g} dB are allowed."
        remedy = "Check that the DUT holds its beam, or raise 'beam_dwell', and measure again."
        return Condition("peak-unrepeatable", "validity", change_db <= most_db, found, remedy)

    def _judged(self, result: Result) -> Result:
        limit_dbm = self.limits_dbm.get(result.quantity)
        if limit_dbm is None:
            return result
        return result.judged(Limit(upper=limit_dbm) if self.levels.quantity == "eis" else Limit(lower=limit_dbm))

    def _pattern(self) -> Pattern:
        on_grid = links_by_direction(self.readings, GRID)
        levels_dbm = np.array([self.levels.polarised_dbm(on_grid[direction]) for direction in self.grid.directions])
        # An envelope has no total to keep, so its levels stay as they were read.
        as_pattern = self.grid.pattern if isinstance(self.grid, EqualStepGrid) else self.grid.resampled
        return replace(as_pattern(levels_dbm.T, self.levels.quantity, self.frequency_hz), is_envelope=True)

    def _chart(self, totals_dbm: FloatArray, coverage_dbm: float) -> Chart:
        sorted_dbm, percent_below = distribution_over(totals_dbm, areas(self.grid))
        percent_met = percent_below if self.levels.quantity == "eis" else 100 - percent_below
        series = [
            Series(self._title, sorted_dbm.tolist(), percent_met.tolist()),
            Series(f"{self.coverage_percent:g} %", [coverage_dbm], [self.coverage_percent], "points"),
        ]
        y_label = "Share of the sphere at least as good (%)"
        return Chart(f"{self._title} spherical coverage", f"{self._title} (dBm)", y_label, series)


def _with_null_flag(result: Result, other_dbm: float) -> Result:
    """The result, invalid if it is far from `other_dbm`: its value with what was out of range at its other extreme."""
    if abs(result.value - other_dbm) <= _MAX_NULL_ERROR_DB:
        return result
    message = "This depends on readings beyond the call box's range. Reduce the path's loss, or raise its max_power."
    return result.given([Condition("out-of-range", "validity", False, message)])


keep_old_names(__name__)
