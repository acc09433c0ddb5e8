"""How often work is tried again after an instrument's fault."""

from collections import Counter
from collections.abc import Hashable

_PAUSES_S = (1.0, 10.0, 60.0)  # the last is long enough for most instruments to restart
MAX_RECOVERIES = 100


class Retries:
    """The faults of one job or calibration so far. It allows three in a row, three at one place, and 100 in all."""

    def __init__(self) -> None:
        self._in_a_row = self._in_all = 0
        self._readings = -1
        self._by_place: Counter[Hashable] = Counter()

    def pause_s(self, readings: int, place: Hashable, is_resuming: bool = False) -> float | None:
        """Count a fault, and give the pause before the next try; None if there is to be none.

        `readings` is how many the job has by now. `place` is what was being read, or None if the fault came during a
        reset. New readings alone do not show progress, as every try may add some checks of its own.
        A try that `is_resuming` has not got past those checks.
        """
        self._in_a_row = 1 if readings > self._readings and not is_resuming else self._in_a_row + 1
        self._readings = readings
        self._in_all += 1
        if place is not None:
            self._by_place[place] += 1
        failures = max(self._in_a_row, self._by_place[place])
        if failures > len(_PAUSES_S) or self._in_all > MAX_RECOVERIES:
            return None
        return _PAUSES_S[failures - 1]
