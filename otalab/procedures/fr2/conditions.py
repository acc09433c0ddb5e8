"""The evidence that the bench was alive, and the call up, during an FR2 test."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from otalab.analysis.liveness import errors_answer_to_level, receiver_is_alive
from otalab.config.station import Station
from otalab.engine.journal import Reading
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.metering.call import call_condition, count_drops, drop_flags
from otalab.procedures.metering.mounting import mounting_conditions
from otalab.procedures.metering.noise import NoiseCheck, noise_bound_dbm
from otalab.procedures.sampling.axis_check import with_axis_check
from otalab.procedures.sampling.liveness import sphere_conditions
from otalab.procedures.sampling.places import Stop
from otalab.results import Flag
from otalab.units import from_db, to_db

from .levels import SIGNS, Levels, Quantity, raw_level_dbm

GRID = "grid"  # a stage of the test
EARLY_REPEAT = "early repeat"  # a stage of earlier releases, in place of the drift check
MAX_DRIFT_DB = {"eis": 1.0, "eirp": 0.5}

_MIN_ABOVE_NOISE_DB = 13.0  # the noise then adds 0.2 dB at most
_MIN_COVERAGE_ABOVE_NOISE_DB = 7.0  # 1 dB at most
_NOISE_REMEDY = (
    "Look for a signal that leaks into the chamber. With the DUT off, measure the channel's power at the call box's "
    "cable, and give it as the test's 'noise'."
)
_SCATTER_DB = {"eis": 0.15, "eirp": 0.05}  # allowed to a repeated reading


def bench_conditions(
    readings: Sequence[Reading], measured: Collection[Quantity], station: Station, symmetric: Collection[str]
) -> list[Condition]:
    """The conditions that the call box, the axes and the switch acted, and that the DUT is as it was mounted."""
    conditions = mounting_conditions(readings)
    if "eis" in measured:
        conditions.append(errors_answer_to_level(trial for r in readings for trial in r.value.get("trials", ())))
    if "eirp" in measured:
        powers_dbm = [dbm for reading in readings for dbm in reading.value.get("power_dbm", {}).values()]
        conditions.append(receiver_is_alive(powers_dbm, "call box"))
    quantity: Quantity = "eirp" if "eirp" in measured else "eis"  # a power scatters less than a threshold
    strengths_db = [_strength_db(reading, quantity) for reading in readings if reading.key.get("stage") == GRID]
    of_the_grid = sphere_conditions(strengths_db, station, symmetric, _SCATTER_DB[quantity])
    return conditions + with_axis_check(of_the_grid, readings, symmetric, _SCATTER_DB[quantity])


def noise_conditions(readings: Sequence[Reading], stated_dbm: float | None = None) -> list[Condition]:
    """The condition that the grid's powers are clear of the noise.

    Every one holds it, so the weakest bound it. `stated_dbm` is what the lab has measured at the call box.
    """
    if not (powers_dbm := _grid_powers_dbm(readings)):
        return []
    is_stated = stated_dbm is not None and stated_dbm < noise_bound_dbm(powers_dbm)
    condition = NoiseCheck(powers_dbm, stated_dbm if is_stated else None, "call box").condition(_MIN_ABOVE_NOISE_DB)
    if is_stated:
        return [replace(condition, found=f"{condition.found} That noise is the plan's 'noise'.")]
    return [replace(condition, remedy=_NOISE_REMEDY)]


def coverage_noise_conditions(
    readings: Sequence[Reading], levels: Levels, coverage_dbm: float, stated_dbm: float | None = None
) -> list[Condition]:
    """The condition that an EIRP's coverage is clear of the noise, as it may lie far under the grid's mean."""
    if not (powers_dbm := _grid_powers_dbm(readings)):
        return []
    noise_dbm = min(noise_bound_dbm(powers_dbm), math.inf if stated_dbm is None else stated_dbm)
    above_db = coverage_dbm - to_db(sum(from_db(noise_dbm + loss_db) for loss_db in levels.loss_db.values()))
    found = (
        f"The coverage is at least {above_db:.1f} dB above the noise of both ports, "
        f"and {_MIN_COVERAGE_ABOVE_NOISE_DB:g} dB are needed."
    )
    return [
        Condition("noise-floor", "validity", above_db >= _MIN_COVERAGE_ABOVE_NOISE_DB or None, found, _NOISE_REMEDY)
    ]


def _grid_powers_dbm(readings: Sequence[Reading]) -> list[float]:
    on_grid = (reading.value.get("power_dbm", {}) for reading in readings if reading.key.get("stage") == GRID)
    return [power_dbm for powers in on_grid for power_dbm in powers.values() if power_dbm is not None]


def _strength_db(reading: Reading, quantity: Quantity) -> tuple[Stop, float | None]:
    """A reading's stop, and the raw level at the port that the DUT formed its beam on."""
    stop = Stop(Direction(reading.key["theta_deg"], reading.key["phi_deg"]), reading.key["polarisation"])
    level_dbm = raw_level_dbm(reading.value, quantity, stop.port)
    return stop, None if level_dbm is None else SIGNS[quantity] * level_dbm


def call_conditions(readings: Sequence[Reading]) -> tuple[list[Condition], list[Flag]]:
    """The condition that the call held, and flags for what happened to it short of that."""
    condition, (_, lost) = call_condition(readings), count_drops(readings)
    nulls = [Flag("nulls", f"{condition.found} They count as nulls.")] if lost and condition.met else []
    return [condition], [*drop_flags(readings), *nulls]
