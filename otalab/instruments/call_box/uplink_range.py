"""The range of a call box's receiver, which the call and the power reading share."""

from collections.abc import Callable
from typing import NamedTuple

from .rs_results import OVERDRIVEN, RELIABLE, TOO_WEAK

_STEP_DB = 25
_TRIES = 8
_ROOM_DB = 5  # the usual range expects this much more than the strongest reading
_SLACK_DB = 3  # a reading further than this above the range cannot be a sound one


class PowerReading(NamedTuple):
    """One reading of the uplink. `dbm` is None unless it is valid."""

    reliability: float | None
    dbm: float | None


class UplinkRange:
    """Sets the power in dBm that a receiver expects.

    Between readings it stays at `usual_dbm`, which suits the strongest direction so far. A weaker range is only
    borrowed, as it would overdrive the call once the DUT has turned.
    """

    def __init__(
        self, usual_dbm: float, span_dbm: tuple[float, float], headroom_db: float, send: Callable[[float], None]
    ) -> None:
        """`span_dbm` is what can be expected, and the receiver takes `headroom_db` more. `send` makes the setting."""
        self.usual_dbm = usual_dbm
        self.now_dbm: float | None = None  # None while it is not known
        self._lowest_dbm, self._highest_dbm = span_dbm
        self._headroom_db = headroom_db
        self._send = send

    def set(self, expected_dbm: float) -> None:
        """Expect this power, or the nearest that the receiver can."""
        expected_dbm = self._possible_dbm(expected_dbm)
        if expected_dbm != self.now_dbm:
            self.now_dbm = None
            self._send(expected_dbm)
            self.now_dbm = expected_dbm

    def restore(self) -> None:
        """Return to the usual range."""
        self.set(self.usual_dbm)

    def suit(self, power_dbm: float) -> None:
        """Make the usual range one for a DUT that has been heard at this power."""
        self.usual_dbm = self._possible_dbm(round(power_dbm + _ROOM_DB))

    def alternatives_dbm(self) -> tuple[float, ...]:
        """The ranges in which to look for a DUT that the usual one does not hear."""
        others_dbm = (self._possible_dbm(self.usual_dbm + step_db) for step_db in (_STEP_DB, -_STEP_DB))
        return tuple(other_dbm for other_dbm in others_dbm if other_dbm != self.usual_dbm)

    def find(self, read: Callable[[], PowerReading]) -> PowerReading:
        """Read in one range after another until a reading is valid or no range is left, and stay in that range."""
        tried_dbm: list[float] = []
        expected_dbm = self.usual_dbm
        while True:
            self.set(expected_dbm)
            tried_dbm.append(expected_dbm)
            reading = read()
            if reading.dbm is not None and reading.dbm > expected_dbm + self._headroom_db + _SLACK_DB:
                reading = PowerReading(OVERDRIVEN, None)
            if reading.dbm is not None:
                if expected_dbm > self.usual_dbm and reading.dbm > self.usual_dbm:
                    self.suit(reading.dbm)
                return reading
            expected_dbm = self._next_dbm(expected_dbm, reading.reliability)
            if expected_dbm in tried_dbm or len(tried_dbm) == _TRIES:
                return reading

    def is_null(self, reading: PowerReading) -> bool:
        """Whether what `find` gave is a signal too weak for the lowest range."""
        return reading.reliability in TOO_WEAK and self.now_dbm == self._lowest_dbm

    def _next_dbm(self, expected_dbm: float, reliability: float | None) -> float:
        if reliability == OVERDRIVEN:
            return self._possible_dbm(expected_dbm + _STEP_DB)
        if reliability in TOO_WEAK:
            is_nearly_lowest = expected_dbm - _STEP_DB < self._lowest_dbm + _ROOM_DB
            return self._lowest_dbm if is_nearly_lowest else expected_dbm - _STEP_DB
        return expected_dbm

    def _possible_dbm(self, expected_dbm: float) -> float:
        return min(max(expected_dbm, self._lowest_dbm), self._highest_dbm)


def power_reading(reliability: float | None, power_dbm: float | None) -> PowerReading:
    """A result's two fields as a reading. A power that comes with a complaint is dropped."""
    return PowerReading(reliability, power_dbm if reliability == RELIABLE else None)
