"""The threshold searches that a plan can name."""

import math
from collections.abc import Callable
from typing import Literal

from otalab.roles import ErrorRate
from otalab.standards.technologies import Criterion

from .threshold import Clue, Search, ThresholdSearch, Trial, is_in_window, too_sensitive, unsettled

SearchName = Literal["adaptive", "stepped"]
_START_ABOVE_DB = 6.0
_STEPS_DB = (2.0, 0.5, 0.1)
_MAX_TRIALS = 150


class SteppedSearch(Search):
    """The classic search, as a baseline: down in ever finer steps, every one at full length."""

    def __init__(self, criterion: Criterion, lowest_dbm: float, highest_dbm: float) -> None:
        self._criterion = criterion
        self._lowest_dbm = lowest_dbm
        self._highest_dbm = highest_dbm

    def find(
        self, measure: Callable[[float, int], ErrorRate], guess_dbm: float, spread_db: float, clue: Clue | None = None
    ) -> tuple[float | None, list[Trial]]:
        criterion = self._criterion
        trials: list[Trial] = []

        def is_found() -> bool:
            last, most_db = trials[-1], criterion.max_last_step_db
            stepped_gently = most_db is None or (
                len(trials) > 1 and abs(last.level_dbm - trials[-2].level_dbm) <= most_db
            )
            return stepped_gently and last.samples >= criterion.samples and is_in_window(criterion, last.rate)

        def passes(level_dbm: float) -> bool:
            if level_dbm < self._lowest_dbm:
                raise too_sensitive()
            if len(trials) >= _MAX_TRIALS:
                raise unsettled(criterion, trials)
            spare = 1.05 if any(trial.samples < criterion.samples for trial in trials[-3:]) else 1  # erased frames
            errors = measure(round(level_dbm, 2), math.ceil(criterion.samples * spare))
            trials.append(Trial(round(level_dbm, 2), errors.rate, errors.samples))
            return errors.rate <= criterion.target

        level_dbm = min(guess_dbm + _START_ABOVE_DB, self._highest_dbm)
        while not passes(level_dbm) and not is_found():
            if level_dbm >= self._highest_dbm:
                return None, trials
            level_dbm = min(level_dbm + _START_ABOVE_DB, self._highest_dbm)
        for step_db in _STEPS_DB:
            while not is_found() and passes(level_dbm - step_db):
                level_dbm -= step_db
        while not is_found():  # the steps have bracketed the threshold without landing in the window
            step_db = math.copysign(_STEPS_DB[-1], trials[-1].rate - criterion.target)
            passes(min(trials[-1].level_dbm + step_db, self._highest_dbm))
        return trials[-1].level_dbm, trials


def make_search(name: SearchName, criterion: Criterion, lowest_dbm: float, highest_dbm: float) -> Search:
    if name == "stepped":
        return SteppedSearch(criterion, lowest_dbm, highest_dbm)
    return ThresholdSearch(criterion, lowest_dbm, highest_dbm)
