"""The evidence that the bench was alive, and the call up, during an FR2 test."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from otalab.analysis.liveness import errors_answer_to_level, receiver_is_alive
from otalab.config.station import Station
from otalab.engine.journal import Reading
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.handset.noise import NoiseCheck
from otalab.procedures.metering.call import count_drops
from otalab.procedures.metering.mounting import mounting_conditions
from otalab.procedures.sampling.liveness import sphere_conditions
from otalab.procedures.sampling.places import Stop
from otalab.results import Flag

from .levels import SIGNS, Levels, Links, Quantity, raw_level_dbm

GRID, EARLY_REPEAT = "grid", "early repeat"  # stages of the test
MAX_DRIFT_DB = {"eis": 1.0, "eirp": 0.5}

_MAX_LOST_SHARE = 0.1
_MIN_ABOVE_NOISE_DB = 13.0  # the noise then adds 0.2 dB at most
_EARLY_WITHIN_DB = 6.0  # of the strongest early direction; a weak one does not repeat
_SCATTER_DB = {"eis": 0.15, "eirp": 0.05}  # allowed to a repeated reading


def early_direction(grid: Mapping[Direction, Links], levels: Levels) -> Direction:
    """The first direction of the grid, in the order of measuring, that is clear of a null."""
    early = list(grid)[: max(len(grid) // 10, 2)]
    strengths_db = {direction: SIGNS[levels.quantity] * levels.total_dbm(grid[direction]) for direction in early}
    least_db = max(strengths_db.values()) - _EARLY_WITHIN_DB
    return next(direction for direction in early if strengths_db[direction] >= least_db)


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
    return conditions + sphere_conditions(strengths_db, station, symmetric, _SCATTER_DB[quantity])


def noise_conditions(readings: Sequence[Reading]) -> list[Condition]:
    """The condition that the grid's powers are clear of the noise. Every one holds it, so the weakest bound it."""
    on_grid = (reading.value.get("power_dbm", {}) for reading in readings if reading.key.get("stage") == GRID)
    powers_dbm = [power_dbm for powers in on_grid for power_dbm in powers.values() if power_dbm is not None]
    if not powers_dbm:
        return []
    condition = NoiseCheck(powers_dbm, None, "call box").condition(_MIN_ABOVE_NOISE_DB)
    return [replace(condition, remedy="Look for a signal that leaks into the chamber, or use a finer 'step'.")]


def _strength_db(reading: Reading, quantity: Quantity) -> tuple[Stop, float | None]:
    """A reading's stop, and the raw level at the port that the DUT formed its beam on."""
    stop = Stop(Direction(reading.key["theta_deg"], reading.key["phi_deg"]), reading.key["polarisation"])
    level_dbm = raw_level_dbm(reading.value, quantity, stop.port)
    return stop, None if level_dbm is None else SIGNS[quantity] * level_dbm


def call_conditions(readings: Sequence[Reading]) -> tuple[list[Condition], list[Flag]]:
    """The condition that the call held for nine readings in ten, and flags for what happened to it short of that."""
    drops, lost = count_drops(readings)
    flags = [Flag("call-dropped", f"The call dropped and was set up again {drops} times.")] if drops else []
    found = f"The call would not hold for {lost} of {len(readings)} readings; they count as nulls."
    has_held = lost <= _MAX_LOST_SHARE * len(readings)
    if lost and has_held:
        flags.append(Flag("nulls", found))
    return [Condition("call-lost", "validity", has_held, found if lost else "The call held at every place.")], flags
