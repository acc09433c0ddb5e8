"""A TRS that is scanned at another error rate, and normalized by standard thresholds (TS 34.114, note in 6.2.4.2)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from otalab import units
from otalab.config.model import Model
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.procedures.sampling.places import Place, Value
from otalab.procedures.sensitivity.meter import PredictingThresholdMeter
from otalab.procedures.sensitivity.search import Search
from otalab.standards import Criterion

from .normalisation import ANCHORS

_STEP = "standard threshold"
_RATE = units.Dimension("an error rate", "5 %", {"%": 1})
_WINDOW_SHARE = 0.2  # of the target, as for the standard's 1 %
_STRONG_WITHIN_DB = 10.0
_FIRST_SPREAD_DB = 2.0


class QuickCriterion(Model):
    """A TRS's `quick_criterion`: the error rate in % that the scan looks for, and the bits or subframes of a count."""

    target_percent: Annotated[float, BeforeValidator(_RATE.parse), Field(ge=1, le=10, alias="target")]
    samples: Annotated[int, Field(ge=100)]

    def instead_of(self, standard: Criterion) -> Criterion:
        """The criterion that takes the standard one's place during the scan."""
        target = self.target_percent / 100
        window = _WINDOW_SHARE * target
        return replace(standard, target=target, window=window, samples=self.samples, max_last_step_db=None)


class QuickThresholdMeter(PredictingThresholdMeter):
    """A threshold meter that also finds the standard's threshold, at one strong place in each quarter of the scan."""

    def __init__(self, *settings: Any, standard_search: Search, places: int) -> None:
        """`settings` are those of the quick thresholds' meter. The scan has about so many `places`."""
        super().__init__(*settings)
        self._standard_search = standard_search
        self._places = places
        self._taken = 0
        self._offsets_db: list[float] = []

    def take(self, recorder: Recorder, place: Place) -> Value:
        value = super().take(recorder, place)
        self._taken += 1
        if value["level_dbm"] is not None and self._is_due(value["level_dbm"]):
            standard = recorder.take(
                partial(self._read_standard, place, value["level_dbm"]), step=_STEP, after=self._taken
            )
            if standard.get("offset_db") is not None:
                self._offsets_db.append(standard["offset_db"])
        return value

    def _is_due(self, level_dbm: float) -> bool:
        """From early in a quarter a strong place is waited for, and from its middle any will do."""
        into_quarter = self._taken / self._places * ANCHORS - len(self._offsets_db)
        is_strong = level_dbm <= min(level.dbm for level in self.levels) + _STRONG_WITHIN_DB
        return len(self._offsets_db) < ANCHORS and into_quarter >= (0.25 if is_strong else 0.5)

    def _read_standard(self, place: Place, quick_dbm: float) -> Value:
        def read(drops: int) -> Value:
            guess_dbm = quick_dbm + fmean(self._offsets_db or [0])
            level_dbm, trials = self._standard_search.find(self.link.errors, guess_dbm, _FIRST_SPREAD_DB)
            self.link.set_level(self.link.highest_dbm)
            offset_db = None if level_dbm is None else round(level_dbm - quick_dbm, 2)
            return {"place": str(place), "offset_db": offset_db, "trials": trials}

        self.activate()
        return self.link.read_at(place, read) or {"call_lost": True}


def offsets_db(readings: Sequence[Reading]) -> list[float]:
    """By how much each standard threshold lay above the quick one at the same place."""
    found_db = [reading.value["offset_db"] for reading in readings if reading.value.get("offset_db") is not None]
    if not found_db:
        raise MeasurementError("no standard measurement could be made to normalize by; remove 'quick_criterion'")
    return found_db


def normalized(samples: Sequence[Reading], offset_db: float) -> list[Reading]:
    """The samples, with each quick threshold moved to the standard's."""
    return [
        sample
        if sample.value.get("level_dbm") is None
        else replace(sample, value={**sample.value, "level_dbm": sample.value["level_dbm"] + offset_db})
        for sample in samples
    ]
