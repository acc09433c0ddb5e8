"""Shows that both axes turn, where a grid's own readings cannot: on a spiral no two differ by one axis alone.

A part that fails stays failed, so it is enough to turn each axis by itself after the last sample.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial

from otalab.config.station import Station
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.gate import Condition

from .grids import Grid
from .places import Stop, Value
from .turns import AXES, nudged, turn_condition

_STEP = "axis check"
_LEAST_ANSWER_DB = 0.3
_ANSWER_IN_SCATTERS = 4.0
_ENOUGH_DB = 1.5  # to stop turning; a threshold scatters by 0.2 dB
_NULL_DB = 30.0  # the change that a level counts as if it is lost
_FEWEST_ON_A_LINE = 2


def lacks_rings(grid: Grid) -> bool:
    """Whether many of a grid's directions share their θ with no other, or few share their φ."""
    on_lines = [
        sum(count for count in Counter(angles_deg).values() if count >= _FEWEST_ON_A_LINE) / len(grid.directions)
        for angles_deg in zip(*grid.directions, strict=True)
    ]
    return on_lines[0] < 0.9 or on_lines[1] < 0.1


def check_axes(
    recorder: Recorder,
    station: Station,
    start: Stop,
    read_db: Callable[[Stop], float | None],
    axes: Sequence[str] = AXES,
) -> None:
    """Turn each axis away from a strong stop until the level changes, and come back. `read_db` goes to a stop itself.

    The start is read before and after, and each turn twice, so that neither a stray nor a fade can pass for an answer.
    """

    def read(stop: Stop, times: int) -> Value:
        return {"turned_db": [read_db(stop) for _ in range(times)]}

    before = recorder.take(partial(read, start, 1), step=_STEP, axis=None, turn=0)
    for axis in axes:
        for turn, direction in enumerate(nudged(start.direction, axis, station)):
            turned = recorder.take(partial(read, Stop(direction, start.port), 2), step=_STEP, axis=axis, turn=turn)
            if _change_db(before["turned_db"], turned["turned_db"]) >= _ENOUGH_DB:
                break
    recorder.take(partial(read, start, 1), step=_STEP, axis=None, turn=1)


def _change_db(unturned_db: Sequence[float | None], turned_db: Sequence[float | None]) -> float:
    """The least by which any of the turned levels differs from any unturned one."""
    return min(
        0.0 if unturned is None else _NULL_DB if turned is None else abs(turned - unturned)
        for unturned in unturned_db
        for turned in turned_db
    )


def axis_check_conditions(
    readings: Sequence[Reading], symmetric: Collection[str], scatter_db: float
) -> list[Condition]:
    """The conditions that the θ and the φ axis still acted at the end; none if they were not turned for that."""
    own = [reading for reading in readings if reading.key.get("step") == _STEP]
    if not own:
        return []
    unturned_db = [
        level_db for reading in own if reading.key["axis"] is None for level_db in reading.value["turned_db"]
    ]
    least_db = max(_LEAST_ANSWER_DB, _ANSWER_IN_SCATTERS * scatter_db)
    conditions = []
    for axis in AXES:
        changes_db = [_change_db(unturned_db, r.value["turned_db"]) for r in own if r.key["axis"] == axis]
        conditions.append(turn_condition(axis, max(changes_db, default=None), axis in symmetric, least_db))
    return conditions


def with_axis_check(
    of_the_grid: list[Condition],
    readings: Sequence[Reading],
    symmetric: Collection[str],
    scatter_db: float,
    axes: Collection[str] = AXES,
) -> list[Condition]:
    """A grid's conditions, in which the turns speak for `axes` if there were any. A failure that it saw stands."""
    if not (of_turns := axis_check_conditions(readings, symmetric, scatter_db)):
        return of_the_grid
    if set(axes) != set(AXES):  # an axis without a motor was not turned, so the grid speaks for it
        of_turns = [of_turns[index] if axis in axes else of_the_grid[index] for index, axis in enumerate(AXES)]
    return [*of_turns, *(each for each in of_the_grid if each.code != "dead-axis" or each.met is False)]
