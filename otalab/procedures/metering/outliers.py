"""Takes a reading again if it stands out from those before it."""

import math
from collections.abc import Callable, Hashable

_ABOVE_STRONGEST_DB = 1.0
_MATTERS_WITHIN_DB = 6.0  # of the strongest: a stray among weaker readings hardly moves a total
_AGREE_DB = 1.0


class OutlierGuard:
    """Confirms each reading that could spoil a result if it were a stray, before the bench moves on.

    Those are the first of a series, each that is stronger than all so far, and a jump to or from a strong level.
    """

    def __init__(self, report: Callable[[str], None], jump_db: float = 4.0) -> None:
        """`report` is told of each stray. Where jumps are usual, as in a stirred field, set `jump_db` to infinity."""
        self._report = report
        self._jump_db = jump_db
        self._strongest_db = -math.inf
        self._last_db: dict[Hashable, float] = {}

    def read[ValueT](
        self, read: Callable[[], ValueT], level_db: Callable[[ValueT], float | None], series: Hashable = None
    ) -> ValueT:
        """What `read` gives; or the middle one of three, if it stands out and a second does not agree with it.

        `level_db` gives a value's strength, or None in a null. `series` names what it should resemble, such as a port.
        """

        def strength_db(value: ValueT) -> float:
            level = level_db(value)
            return -math.inf if level is None else level

        value = read()
        if self._stands_out(strength_db(value), series):
            again = read()
            if not _agree(strength_db(value), strength_db(again)):
                first, value = value, sorted([value, again, read()], key=strength_db)[1]
                if not _agree(strength_db(first), strength_db(value)):
                    self._report(f"A reading of {_text(strength_db(first))} did not repeat, and was taken again.")
        self._last_db[series] = strength_db(value)
        self._strongest_db = max(self._strongest_db, strength_db(value))
        return value

    def _stands_out(self, strength_db: float, series: Hashable) -> bool:
        if series not in self._last_db or strength_db > self._strongest_db + _ABOVE_STRONGEST_DB:
            return True
        last_db = self._last_db[series]
        matters = max(strength_db, last_db) > self._strongest_db - _MATTERS_WITHIN_DB
        return matters and abs(strength_db - last_db) > self._jump_db


def _agree(first_db: float, second_db: float) -> bool:
    return first_db == second_db or abs(first_db - second_db) <= _AGREE_DB


def _text(strength_db: float) -> str:
    return f"{strength_db:.1f} dB" if math.isfinite(strength_db) else "no signal"
