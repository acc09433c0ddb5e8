"""Whether readings show a bench that is alive: a receiver that reads, and axes, switches and levels that act.

Give these functions raw readings in the order in which they were taken. A path's loss differs from port to port, so
corrected readings would differ even behind a stuck relay.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from otalab.gate import Condition

_LEAST_FROZEN_RUN = 8
_CHANCE_OF_A_RUN = 1e-4
_MATTERS_WITHIN_DB = 15.0  # of the strongest reading; weaker ones may be the noise floor, which answers to nothing
_TURNS_DEG = {"theta": (30.0,), "phi": (30.0, 90.0)}  # a smooth pattern changes little over less, and least in φ
_LEAST_ANSWER_DB = 0.15
_ANSWER_IN_SCATTERS = 3.0  # noise alone gives about 2
_DISCOUNT_IN_SCATTERS = 4.0  # for a reading's own scatter, which is only estimated
_CLEAR_ANSWER = 4.0  # times the least answer
_FEWEST_PAIRS = 12
_LAST_SHARES = (1.0, 0.75, 0.5, 0.35, 0.25)
_LAST_SHARES_OF_A_SWITCH = (*_LAST_SHARES, 0.15, 0.1, 0.05)
_LEAST_DEAD_TRIALS = 6
_LEVELS_APART_DB = 1.0
_SATURATED_RATE = 0.2


class Sample(NamedTuple):
    """One raw reading, as seen from the axis or the switch that is being judged."""

    setting: float | str  # the axis's angle in degrees, or the switch's port
    others: Hashable  # all else that decides the reading, such as the other axis's angle and the port
    strength_db: float | None  # higher is stronger, so a threshold is negated; None in a null
    scatter_db: float = 0.0  # its standard deviation, if that depends on its level; no change within it counts


def receiver_is_alive(readings: Sequence[Hashable], receiver: str = "receiver") -> Condition:
    """The condition that a receiver does not repeat one reading to the last digit while the bench moves on.

    A reading is a number or a tuple of numbers; None is a null and ends a run. A run counts only if it is far longer
    than the other repeats make likely, so a receiver without noise, or with a coarse display, is not frozen.
    """
    runs = [(len(list(run)), reading) for reading, run in groupby(readings) if reading is not None]
    runs.sort(key=lambda run: run[0])
    count = sum(length for length, _ in runs)
    longest, repeated = runs.pop() if runs else (0, None)
    of_that_reading = [length for length, reading in runs if reading == repeated]
    chance_of_a_repeat = max(_chance_of_a_repeat([length for length, _ in runs]), _chance_of_a_repeat(of_that_reading))
    if longest < _LEAST_FROZEN_RUN or count * chance_of_a_repeat ** (longest - 1) > _CHANCE_OF_A_RUN:
        return Condition("frozen-receiver", "validity", True, f"The {receiver}'s readings kept changing.")
    found = f"The {receiver} gave the same reading to the last digit {longest} times in a row."
    remedy = "Check that it is triggering and not in hold, restart it, and measure again."
    return Condition("frozen-receiver", "validity", False, found, remedy)


def _chance_of_a_repeat(runs: Sequence[int]) -> float:
    """From the lengths of some runs. It is never 0, as a few readings cannot show that."""
    return (sum(runs) - len(runs) + 1) / (sum(runs) + _LEAST_FROZEN_RUN)


def answers_to_axis(
    samples: Iterable[Sample], axis: str, scatter_db: float = 0.0, is_symmetric: bool = False
) -> Condition:
    """The condition that readings change when an axis turns, as they do not behind a sheared coupling.

    `axis` is "theta" or "phi", and `scatter_db` the standard deviation of a reading that is repeated. Readings that
    never change may be those of a symmetric antenna, so the condition is then unknown unless `is_symmetric`.
    """
    remedy = (
        f"Watch the {axis} axis while it is driven, and check its coupling. If it does turn, the antenna is "
        f"symmetric: give the DUT 'symmetric: [{axis}]'."
    )
    changes_db = _changes_db(samples, _TURNS_DEG.get(axis, _TURNS_DEG["theta"]))
    return _answers(changes_db, _LAST_SHARES, scatter_db, is_symmetric, "dead-axis", f"the {axis} axis", remedy)


def answers_to_switch(samples: Iterable[Sample], scatter_db: float = 0.0, is_symmetric: bool = False) -> Condition:
    """The condition that readings change with the switch's port, as they do not behind a stuck relay."""
    remedy = (
        "Check the relay: with one port's cable taken off, only that port's reading may fall. If so, the antenna "
        "is equally strong at both: give the DUT 'symmetric: [polarisation]'."
    )
    changes_db = _changes_db(samples, (0,))
    return _answers(changes_db, _LAST_SHARES_OF_A_SWITCH, scatter_db, is_symmetric, "dead-switch", "the switch", remedy)


def _changes_db(samples: Iterable[Sample], turns_deg: Sequence[float]) -> list[float]:
    """For each sample in turn, the most by which a later one differs that is a turn away and otherwise alike."""
    series: defaultdict[Hashable, list[tuple[int, float | str, float]]] = defaultdict(list)
    scatters_db: dict[float | None, float] = {}
    for index, (setting, others, strength_db, own_scatter_db) in enumerate(samples):
        scatters_db[strength_db] = own_scatter_db
        series[others].append((index, setting, -math.inf if strength_db is None else strength_db))
    strongest_db = max((strength_db for alike in series.values() for *_, strength_db in alike), default=0)
    changes = []
    for alike in series.values():
        for start, (index, setting, first_db) in enumerate(alike, start=1):
            later_db = [
                next(
                    (alike[n][2] for n in range(start, len(alike)) if _are_apart(setting, alike[n][1], turn_deg)), None
                )
                for turn_deg in turns_deg
            ]
            differences_db = [
                _beyond_scatter_db(second_db - first_db, scatters_db[max(first_db, second_db)])
                for second_db in later_db
                if second_db is not None and max(first_db, second_db) > strongest_db - _MATTERS_WITHIN_DB
            ]
            if differences_db:
                changes.append((index, max(differences_db)))
    return [change_db for _, change_db in sorted(changes)]


def _beyond_scatter_db(change_db: float, scatter_db: float) -> float:
    return max(min(abs(change_db), _MATTERS_WITHIN_DB) - _DISCOUNT_IN_SCATTERS * scatter_db, 0)


def _are_apart(first: float | str, second: float | str, apart_deg: float) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first != second
    return first != second and abs(first - second) >= apart_deg - 1e-6


def _answers(
    changes_db: Sequence[float],
    last_shares: Sequence[float],
    scatter_db: float,
    is_symmetric: bool,
    code: str,
    control: str,
    remedy: str,
) -> Condition:
    """A part that fails stays failed, so ever shorter ends of the measurement are tried."""
    if not changes_db:
        return Condition(code, "validity", True, f"No two readings differ by {control} alone.")
    least_db = max(_ANSWER_IN_SCATTERS * scatter_db, _LEAST_ANSWER_DB)
    ends = [changes_db[round(len(changes_db) * (1 - share)) :] for share in last_shares]
    ends = [ends[0], *(end for end in ends[1:] if len(end) >= _FEWEST_PAIRS)]
    dead = next((end for end in ends if _usual_db(end) < least_db), None)
    if dead is None:
        found = f"The readings answer to {control}, by {_usual_db(changes_db):.1f} dB."
        return Condition(code, "validity", True, found)
    at_first_db = _usual_db(changes_db[:_FEWEST_PAIRS])
    if at_first_db >= _CLEAR_ANSWER * least_db and len(dead) > len(changes_db) / 3:
        found = f"The readings answered to {control} by {at_first_db:.1f} dB at first, and then no longer."
        return Condition(code, "validity", False, found, f"Mend {control}, and measure again.")
    when = "" if len(dead) == len(changes_db) else "Towards the end, "
    found = f"{when}{'the' if when else 'The'} readings change by less than {least_db:.2f} dB with {control}."
    if is_symmetric:
        return Condition(code, "validity", True, f"{found} The plan states that the antenna is symmetric.")
    return Condition(code, "validity", None, found, remedy)


def _usual_db(changes_db: Sequence[float]) -> float:
    """The upper quartile, which a few stray readings do not move."""
    return float(np.quantile(changes_db, 0.75))


def answers_to_level(set_db: float, read_db: float | None, source: str, tolerance_db: float = 1.0) -> Condition:
    """The condition that a reading followed when a source's level was changed by `set_db`; it changed by `read_db`."""
    change = "was lost" if read_db is None else f"changed by {read_db:+.1f} dB"
    found = f"When the {source}'s level was changed by {set_db:+.1f} dB, the reading {change}."
    if read_db is not None and abs(read_db - set_db) <= tolerance_db:
        return Condition("dead-level", "validity", True, found)
    remedy = f"Check the {source}'s attenuator, and that the receiver is neither overloaded nor at its noise floor."
    return Condition("dead-level", "validity", False, found, remedy)


def errors_answer_to_level(trials: Iterable[Sequence[float]]) -> Condition:
    """The condition that an error rate changes with the level. Each trial starts with its level in dBm and its rate.

    Far above and far below the threshold a rate cannot change, so only those in between count.
    """
    for rate, run in groupby(trials, key=lambda trial: trial[1]):
        levels_dbm = [trial[0] for trial in run]
        span_db = max(levels_dbm) - min(levels_dbm)
        if 0 < rate < _SATURATED_RATE and len(levels_dbm) >= _LEAST_DEAD_TRIALS and span_db >= _LEVELS_APART_DB:
            found = f"The error rate stayed at {rate:.2%} for {len(levels_dbm)} measurements over {span_db:.1f} dB."
            remedy = "Check the call box's level and its error count, restart it, and measure again."
            return Condition("dead-level", "validity", False, found, remedy)
    return Condition("dead-level", "validity", True, "The error rate answers to the level.")


def scatter_db(repeats_db: Sequence[float]) -> float:
    """The standard deviation of readings repeated at a standstill, from their steps, so that a stray does not count."""
    steps_db = [abs(after - before) for before, after in pairwise(repeats_db)]
    return float(np.median(steps_db)) / 0.954 if steps_db else 0.0
