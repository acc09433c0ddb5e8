"""From a DUT's signal reports to thresholds (TS 34.114, note in 6.2.4.2).

The reports give the pattern's shape, on a scale that has an unknown offset and is not quite straight. Stepping
the downlink at one place shows how the scale bends, and a few standard measurements, the anchors, fix its offset.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from otalab.engine.journal import Reading
from otalab.gate import Condition
from otalab.results import Flag

ANCHORS = 4
_MAX_DISAGREEMENT_DB = 1.5
_SCALE_ERROR_DB = 0.06


class Normalisation:
    """The scale and the offset of one job's signal reports."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        scale = next(r.value["reports"] for r in readings if r.key.get("step") == "scale")
        levels_dbm, reports_dbm = np.array([pair for pair in scale if pair[1] is not None]).T
        # Fitted as report against level, because the rounding is in the report; then turned round.
        self._levels_dbm = np.linspace(levels_dbm.min(), levels_dbm.max(), 200)
        self._reports_dbm = np.maximum.accumulate(Polynomial.fit(levels_dbm, reports_dbm, 3)(self._levels_dbm))
        self._offsets_db = []
        for anchor in (r.value for r in readings if r.value.get("threshold_dbm") is not None):
            if all(report_dbm is not None for _, report_dbm in anchor["reports"]):
                gain_db = float(np.mean([self.gain_db(*pair) for pair in anchor["reports"]]))
                self._offsets_db.append(anchor["threshold_dbm"] + gain_db)

    @property
    def offset_db(self) -> float | None:
        """The threshold in dBm where `gain_db` is 0, or None if no anchor could be measured."""
        return float(np.mean(self._offsets_db)) if self._offsets_db else None

    def gain_db(self, level_dbm: float, report_dbm: float) -> float:
        """How many dB better the DUT hears at a place than where the scale was taken. Beyond the scale a dB is a dB."""
        correction_db = float(np.interp(report_dbm, self._reports_dbm, self._levels_dbm - self._reports_dbm))
        return report_dbm + correction_db - level_dbm

    def uncertainty_db(self) -> float:
        """The standard uncertainty in dB that the anchors' scatter and the scale add to the total."""
        return math.hypot(offset_uncertainty_db(self._offsets_db), _SCALE_ERROR_DB)

    def condition(self) -> Condition:
        """The condition that no anchor is missing, and that they agree."""
        return anchors_condition(self._offsets_db, "the reports", "Use 'search: adaptive'.")

    def flags(self) -> list[Flag]:
        """A flag if `condition` is not met."""
        condition = self.condition()
        return [] if condition.met else [Flag(condition.code, condition.message)]


def offset_uncertainty_db(offsets_db: Sequence[float]) -> float:
    """The standard uncertainty in dB of the mean of the anchors' offsets."""
    scatter_db = float(np.std(offsets_db, ddof=1)) if len(offsets_db) > 1 else _MAX_DISAGREEMENT_DB
    return scatter_db / math.sqrt(len(offsets_db))


def anchors_condition(offsets_db: Sequence[float], normalized: str, remedy: str) -> Condition:
    """The condition that there are enough standard measurements, and that they agree on the offset of `normalized`."""
    count, spread_db = len(offsets_db), float(np.ptp(offsets_db))
    if count < ANCHORS:
        found = f"Only {count} of the {ANCHORS} standard measurements could be made."
    else:
        found = (
            f"The standard measurements disagree with {normalized} by {spread_db:.1f} dB, "
            f"and {_MAX_DISAGREEMENT_DB:g} dB are allowed."
        )
    met = count >= ANCHORS and spread_db <= _MAX_DISAGREEMENT_DB
    return Condition("normalisation", "validity", met, found, remedy, "TS 34.114 6.2.4.2")
