"""One quantity's peak and spherical coverage, from the journal."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from otalab.analysis.coverage import distribution, level_at_db
from otalab.config.station import POLARISATIONS
from otalab.engine.journal import Reading
from otalab.engine.procedure import Outcome
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Check, Series
from otalab.motion import Direction
from otalab.pattern import Pattern
from otalab.procedures.sampling.grids import Value
from otalab.results import Flag, Limit, Result

from .levels import SIGNS, Levels

if TYPE_CHECKING:
    from .procedure import Fr2

GRID = "grid"
_PEAK_NAMES = {"eis": "eis", "eirp": "peak_eirp"}
_MAX_NULL_ERROR_DB = 0.1
_MAX_COVERAGE_STEP_DEG = 30.0
_FINE_ENOUGH_DEG = 15.0
_MAX_DRIFT_DB = {"eis": 1.0, "eirp": 0.5}
_MAX_LOST_SHARE = 0.1
_FAR_DB = 200.0  # stands for a null where a finite number is needed


def links_by_direction(readings: Sequence[Reading], *stages: str) -> dict[Direction, dict[str, Value]]:
    links: dict[Direction, dict[str, Value]] = defaultdict(dict)
    for reading in readings:
        if (key := reading.key)["stage"] in stages:
            links[Direction(key["theta_deg"], key["phi_deg"])][key["polarisation"]] = reading.value
    return dict(links)


def _with_null_flag(result: Result, other_dbm: float) -> Result:
    """`other_dbm` is the value if what was out of range is taken at its other extreme."""
    if abs(result.value - other_dbm) <= _MAX_NULL_ERROR_DB:
        return result
    message = "This depends on readings beyond the call box's range. Reduce the path's loss, or raise its max_power."
    return replace(result.flagged([Flag("out-of-range", message)]), verdict="invalid")


def _drop_flags(readings: Sequence[Reading]) -> list[Flag]:
    drops = sum(reading.value.get("drops", 0) for reading in readings)
    lost = sum(bool(reading.value.get("call_lost")) for reading in readings)
    flags = [Flag("call-dropped", f"The call dropped and was set up again {drops} times.")] if drops else []
    if lost:
        code = "call-lost" if lost > _MAX_LOST_SHARE * len(readings) else "nulls"
        flags.append(
            Flag(code, f"The call would not hold for {lost} of {len(readings)} readings; they count as nulls.")
        )
    return flags


def quantity_outcome(test: "Fr2", levels: Levels, bound_dbm: float, readings: Sequence[Reading]) -> Outcome:
    """`bound_dbm` is the best that a reading out of range can have been, at the call box."""
    quantity, scan, sign = levels.quantity, test.scan, SIGNS[levels.quantity]
    title, bounded, frequency_hz = quantity.upper(), replace(levels, null_dbm=bound_dbm), test.frequency_hz

    [(direction, links)] = links_by_direction(readings, f"{quantity} peak").items()
    if not math.isfinite(levels.total_dbm(links)):
        raise MeasurementError(f"{test.subject()}: no {title} could be read at the beam peak")
    peak = Result(_PEAK_NAMES[quantity], levels.total_dbm(links), "dBm", frequency_hz, **direction._asdict())
    parts = [
        replace(peak, quantity=f"{peak.quantity}_{port}", value=level_dbm, derived=True)
        for port, level_dbm in zip(POLARISATIONS, levels.polarised_dbm(links), strict=True)
        if math.isfinite(level_dbm)
    ]
    peak = _with_null_flag(peak, bounded.total_dbm(links))

    on_grid = links_by_direction(readings, GRID)
    grid = [[on_grid[Direction(theta, phi)] for phi in scan.phi_deg.tolist()] for theta in scan.theta_deg.tolist()]
    at_best_dbm, at_worst_dbm = (
        np.array([[kind.total_dbm(point) for point in ring] for ring in grid])
        for kind in (bounded, replace(levels, null_dbm=bound_dbm - sign * _FAR_DB))
    )
    below = test.coverage if quantity == "eis" else 100 - test.coverage
    coverage = Result(f"{quantity}_coverage", level_at_db(at_best_dbm, scan.theta_deg, below), "dBm", frequency_hz)
    coverage = _with_null_flag(coverage, level_at_db(at_worst_dbm, scan.theta_deg, below))
    if scan.step_deg > _MAX_COVERAGE_STEP_DEG:
        message = f"Coverage needs steps of {_MAX_COVERAGE_STEP_DEG:g}° or less, so there is no verdict."
        coverage = coverage.flagged([Flag("non-standard", message)])
    elif scan.step_deg > _FINE_ENOUGH_DEG:
        message = f"On a grid coarser than {_FINE_ENOUGH_DEG:g}° the coverage can be off by several tenths of a dB."
        coverage = coverage.flagged([Flag("coarse-grid", message)])

    searched = links_by_direction(readings, GRID, f"{quantity} search")
    [(best, again)] = links_by_direction(readings, f"{quantity} repeat").items()
    drift_db, most_db = abs(bounded.total_dbm(again) - bounded.total_dbm(on_grid[best])), _MAX_DRIFT_DB[quantity]
    flags = _drop_flags(readings)
    if drift_db > most_db:
        flags.append(
            Flag("drift", f"The {title} changed by {drift_db:.1f} dB during the test; check the DUT's battery.")
        )
    results = [result.flagged(flags) for result in (peak, coverage, *parts)]
    if any(flag.code in ("call-lost", "drift") for flag in flags):
        results = [replace(result, verdict="invalid") for result in results]
    for index, result in enumerate(results[:2]):
        if (limit_dbm := getattr(test.limits, f"{result.quantity}_dbm")) is not None:
            results[index] = result.judged(Limit(upper=limit_dbm) if quantity == "eis" else Limit(lower=limit_dbm))

    theta_dbm, phi_dbm = np.moveaxis(np.array([[levels.polarised_dbm(point) for point in ring] for ring in grid]), 2, 0)
    sorted_dbm, percent = distribution(at_best_dbm, scan.theta_deg)
    met = percent if quantity == "eis" else 100 - percent
    series = [
        Series(title, sorted_dbm.tolist(), met.tolist()),
        Series(f"{test.coverage:g} %", [coverage.value], [test.coverage], "points"),
    ]
    checks = [
        Check(f"{title} beam peak", f"{direction}; {len(searched) - len(on_grid)} directions beyond the grid"),
        Check(
            f"{title} at the best grid point, measured again",
            f"{drift_db:.2f} dB apart",
            f"≤ {most_db:g} dB",
            drift_db <= most_db,
        ),
    ]
    return Outcome(
        results,
        [Pattern(quantity, scan.theta_deg, scan.phi_deg, theta_dbm, phi_dbm, frequency_hz, is_envelope=True)],
        [Chart(f"{title} spherical coverage", f"{title} (dBm)", "Share of the sphere at least as good (%)", series)],
        checks,
    )
