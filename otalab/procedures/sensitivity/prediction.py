"""Predicts a threshold before it is searched, from whichever source has lately been best."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_LEAST_SPREAD_DB = 0.2
_MEMORY = 0.93
_REPORTS_KEPT = 200
_REPORTS_ALIKE_DB = 3.0  # the DUT's scale bends, but little over this much

Report = tuple[float, float]  # the downlink level, and what the DUT reported at it


class Guess(NamedTuple):
    """Where a threshold is expected in dBm, and by how many dB that may be off."""

    level_dbm: float
    spread_db: float


class _Spread:
    """How far off a source has lately been."""

    def __init__(self, first_db: float) -> None:
        self._variance = first_db**2

    @property
    def db(self) -> float:
        return max(math.sqrt(self._variance), _LEAST_SPREAD_DB)

    def missed_by(self, error_db: float) -> None:
        # Capped, so that one null does not spoil a source.
        self._variance = _MEMORY * self._variance + (1 - _MEMORY) * min(error_db**2, 9 * self.db**2)


class ReportScale:
    """Learns what the DUT reports when it is at its threshold, so that any report gives a guess."""

    def __init__(self) -> None:
        self._spread = _Spread(0.6)
        self._seen: list[tuple[float, float]] = []  # each report, and what it would have been at the threshold

    def guess(self, report: Report | None) -> Guess | None:
        """The threshold that a report points to, or None if there is no report or nothing has been learnt."""
        if report is None or not self._seen:
            return None
        level_dbm, report_dbm = report
        reports_dbm, at_threshold_dbm = np.array(self._seen).T
        weights = 1 / (1 + ((reports_dbm - report_dbm) / _REPORTS_ALIKE_DB) ** 4)
        return Guess(level_dbm - report_dbm + float(weights @ at_threshold_dbm / weights.sum()), self._spread.db)

    def learn(self, report: Report, threshold_dbm: float) -> None:
        """Take in a report, and the threshold that was then found at the same place."""
        guess = self.guess(report)
        if guess is not None:
            self._spread.missed_by(guess.level_dbm - threshold_dbm)
        level_dbm, report_dbm = report
        self._seen = [*self._seen[-_REPORTS_KEPT:], (report_dbm, report_dbm + threshold_dbm - level_dbm)]


class Predictor:
    """Predicts from the last threshold at the same port, or from the same place on another channel."""

    def __init__(self, neighbour_spread_db: float) -> None:
        self._spreads = {"neighbour": _Spread(neighbour_spread_db), "channel": _Spread(1.0)}
        self._last_dbm: dict[str, float] = {}
        self._channel_offset_db: float | None = None

    def last_dbm(self, port: str) -> float | None:
        """The last threshold at a port in dBm, if there has been one."""
        return self._last_dbm.get(port)

    def guesses(self, port: str, other_channel_dbm: float | None) -> Mapping[str, Guess]:
        """The guess of each source that has one."""
        levels_dbm = {"neighbour": self._last_dbm[port]} if port in self._last_dbm else {}
        if other_channel_dbm is not None:
            levels_dbm["channel"] = other_channel_dbm + (self._channel_offset_db or 0)
        return {name: Guess(level_dbm, self._spreads[name].db) for name, level_dbm in levels_dbm.items()}

    def learn(self, port: str, threshold_dbm: float, other_channel_dbm: float | None) -> None:
        """Take in a threshold, and note how far off each source was."""
        for name, (guess_dbm, _) in self.guesses(port, other_channel_dbm).items():
            self._spreads[name].missed_by(guess_dbm - threshold_dbm)
        self._last_dbm[port] = threshold_dbm
        if other_channel_dbm is not None:
            offset_db, before_db = threshold_dbm - other_channel_dbm, self._channel_offset_db
            self._channel_offset_db = offset_db if before_db is None else 0.8 * before_db + 0.2 * offset_db
