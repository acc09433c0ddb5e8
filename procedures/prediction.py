"""Predicts a threshold before it is searched, from whichever source has lately been best."""

import math
from collections.abc import Mapping

import numpy as np

_FIRST_SPREADS_DB = {"neighbour": 3.0, "channel": 1.0, "report": 1.0}
_LEAST_SPREAD_DB = 0.2
_MEMORY = 0.9
_REPORTS_ALIKE_DB = 3.0  # the DUT's scale bends, but little over this much
_WORTH_A_REPORT_DB = 0.6


class Predictor:
    """Sources: the last threshold at the same port, the same place on another channel, and the DUT's report."""

    def __init__(self, neighbour_spread_db: float) -> None:
        self._variances = {name: spread_db**2 for name, spread_db in _FIRST_SPREADS_DB.items()}
        self._variances["neighbour"] = neighbour_spread_db**2
        self._last_dbm: dict[str, float] = {}
        self._channel_offset_db: float | None = None
        self._reports: list[tuple[float, float]] = []  # each report, and its sum with the threshold

    def last_dbm(self, port: str) -> float | None:
        return self._last_dbm.get(port)

    def wants_report(self, other_channel_dbm: float | None) -> bool:
        """A report takes as long as a short measurement, so it is skipped if another channel tells as much."""
        return other_channel_dbm is None or self._variances["channel"] > _WORTH_A_REPORT_DB**2

    def guess(self, port: str, other_channel_dbm: float | None, report_dbm: float | None) -> tuple[float, float] | None:
        """The level and its spread; None for the very first."""
        guesses = self._guesses(port, other_channel_dbm, report_dbm)
        if not guesses:
            return None
        best = min(guesses, key=self._variances.__getitem__)
        return guesses[best], max(math.sqrt(self._variances[best]), _LEAST_SPREAD_DB)

    def learn(self, port: str, threshold_dbm: float, other_channel_dbm: float | None, report_dbm: float | None) -> None:
        for name, guess_dbm in self._guesses(port, other_channel_dbm, report_dbm).items():
            variance = self._variances[name]
            missed = min((threshold_dbm - guess_dbm) ** 2, 9 * variance)  # one null must not spoil a source
            self._variances[name] = _MEMORY * variance + (1 - _MEMORY) * missed
        self._last_dbm[port] = threshold_dbm
        if other_channel_dbm is not None:
            offset_db, before_db = threshold_dbm - other_channel_dbm, self._channel_offset_db
            self._channel_offset_db = offset_db if before_db is None else 0.8 * before_db + 0.2 * offset_db
        if report_dbm is not None:
            self._reports = [*self._reports[-200:], (report_dbm, threshold_dbm + report_dbm)]

    def _guesses(self, port: str, other_channel_dbm: float | None, report_dbm: float | None) -> Mapping[str, float]:
        guesses = {"neighbour": self._last_dbm[port]} if port in self._last_dbm else {}
        if other_channel_dbm is not None:
            guesses["channel"] = other_channel_dbm + (self._channel_offset_db or 0)
        if report_dbm is not None and self._reports:
            reports_dbm, sums_dbm = np.array(self._reports).T
            weights = 1 / (1 + ((reports_dbm - report_dbm) / _REPORTS_ALIKE_DB) ** 4)
            guesses["report"] = float(weights @ sums_dbm / weights.sum()) - report_dbm
        return guesses
