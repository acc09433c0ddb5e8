"""Finds the downlink level at which the error rate meets a technology's criterion.

Short measurements narrow down a belief about the threshold and about the slope of the DUT's error
curve. They only steer: the threshold is the level of a full-length measurement inside the window.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otalab.analysis.error_terms import threshold_scatter_db as threshold_scatter_db
from otalab.errors import MeasurementError
from otalab.pattern import FloatArray
from otalab.roles import ErrorRate
from otalab.standards.technologies import Criterion

_STEP_DB = 0.04
_REACH = round(160 / _STEP_DB)  # further than any level can be from any threshold
_SLOPES = np.geomspace(1 / 3, 3, 13)  # relative to the curve's textbook shape
_ABOVE_HIGHEST_DB = 12.0
_MAX_STEP_DOWN_DB = 5.0  # from a clean level; much further and the call would drop
_SURE_ENOUGH_DB = 0.27
PROBE_SHARE = 0.25
_SHAPE_ERROR = 0.02  # no real curve is exactly the textbook's
_OUTLIER = -14.0
_MAX_TRIALS = 48
_TRIALS_PER_BELIEF = 16
_TRIALS_WITH_CLUES = 2
_DEVIATES_PER_DB = {"subframes": 2.0, "packets": 1.1}  # the error curve's slope on normal probability paper
_TELLING_PACKET_LOSS = 0.4
KNOWN_WITHIN_DB = 0.5  # the spread of a threshold that is being found again

SearchName = Literal["adaptive", "stepped"]
_START_ABOVE_DB = 6.0
_STEPS_DB = (2.0, 0.5, 0.1)
_MAX_STEPPED_TRIALS = 150


class Trial(NamedTuple):
    """One error-rate measurement of a search: its level in dBm, the rate, and the samples that counted."""

    level_dbm: float
    rate: float
    samples: int


# Given the level of a short measurement that has just ended: a further guess and its spread, if there is one.
Clue = Callable[[float], tuple[float, float] | None]


@lru_cache(maxsize=8)
def _curves(criterion: Criterion) -> NDArray[np.float32]:
    """arcsin √rate, which has the same scatter at every rate; indexed [slope, threshold − level]."""
    from scipy.special import ndtr, ndtri

    margin_db = np.outer(_SLOPES, -_STEP_DB * np.arange(-_REACH, _REACH + 1)).clip(-60, 60)
    if criterion.sample_kind == "bits":
        rate = ndtr(ndtri(criterion.target) * 10 ** (margin_db / 10))
    else:
        rate = ndtr(ndtri(criterion.target) - _DEVIATES_PER_DB[criterion.sample_kind] * margin_db)
    return np.asarray(np.arcsin(np.sqrt(rate)), dtype=np.float32)


def _dispersion(criterion: Criterion) -> float:
    """A count's variance over that of independent errors. Bit errors come in bursts, which scatter it far more."""
    return 7.0 if criterion.sample_kind == "bits" else 1.5


class Search(ABC):
    """A way to find one threshold after another."""

    uses_predictions = False

    @abstractmethod
    def find(
        self, measure: Callable[[float, int], ErrorRate], guess_dbm: float, spread_db: float, clue: Clue | None = None
    ) -> tuple[float | None, list[Trial]]:
        """The threshold in dBm, or None if it lies above the highest level; and the trials. The last is the proof."""

    def learn(self, threshold_dbm: float, trials: Sequence[Trial]) -> None:  # noqa: B027
        """Take in a finished search."""


def is_in_window(criterion: Criterion, rate: float) -> bool:
    """Whether an error rate is close enough to the criterion's target."""
    return abs(rate - criterion.target) <= criterion.window + 1e-12


def unsettled(criterion: Criterion, trials: Sequence[Trial]) -> MeasurementError:
    """The error for a search that has used up its trials."""
    return MeasurementError(
        f"the {criterion.name} did not settle within {criterion.target:.1%} ± {criterion.window:.1%} in "
        f"{len(trials)} measurements; look for interference or an unstable DUT"
    )


def too_sensitive() -> MeasurementError:
    """The error for a threshold below the lowest level that can be set."""
    return MeasurementError(
        "the DUT still hears the source's lowest level; check that the output follows the level that is set, "
        "and if it does, add an attenuator and calibrate"
    )


class AdaptiveSearch(Search):
    """Steers with short measurements, and takes a full-length one where it expects the threshold."""

    uses_predictions = True

    def __init__(self, criterion: Criterion, lowest_dbm: float, highest_dbm: float) -> None:
        self._criterion = criterion
        self._lowest_dbm = lowest_dbm
        self._highest_dbm = highest_dbm
        self._thresholds_dbm = np.arange(lowest_dbm - 3, highest_dbm + _ABOVE_HIGHEST_DB, _STEP_DB)
        self._slope_belief: FloatArray = -0.5 * (np.log(_SLOPES) / 0.5) ** 2
        self._dispersion = _dispersion(criterion)
        self._saturated_rate = 0.2 if criterion.sample_kind == "bits" else 0.95

    @property
    def slope(self) -> float:
        """The steepness of the DUT's error curve, as the trials so far show it; 1 is the textbook's."""
        return float(_SLOPES[np.argmax(self._slope_belief)])

    def find(
        self, measure: Callable[[float, int], ErrorRate], guess_dbm: float, spread_db: float, clue: Clue | None = None
    ) -> tuple[float | None, list[Trial]]:
        criterion = self._criterion
        trials: list[Trial] = []
        belief = self._prior(guess_dbm, spread_db)
        counted_share, hopeless_rate = 1.0, min(3 * criterion.target, 0.95)
        while len(trials) < _MAX_TRIALS:
            estimate_dbm, width_db = self._summary(belief)
            if trials and trials[-1].level_dbm >= self._highest_dbm and trials[-1].rate > hopeless_rate:
                return None, trials
            hears_lowest = trials and trials[-1].level_dbm <= self._lowest_dbm and trials[-1].rate < criterion.target
            if estimate_dbm < self._lowest_dbm and hears_lowest:
                raise too_sensitive()
            # Probes below the threshold cannot tell a shallow curve from a far threshold, so two are enough.
            telling = sum(criterion.target / 2 < trial.rate < self._saturated_rate for trial in trials)
            is_final = telling >= 2 or (bool(trials) and width_db * self.slope <= _SURE_ENOUGH_DB)
            wanted_dbm = estimate_dbm if is_final else self._probe_level(estimate_dbm, width_db)
            level_dbm = self._next_level(wanted_dbm, width_db, trials)
            is_final = is_final and self._is_small_step(level_dbm, trials)
            samples = math.ceil(criterion.samples * (1 / counted_share if is_final else PROBE_SHARE))
            errors = measure(level_dbm, samples)
            trials.append(Trial(level_dbm, errors.rate, errors.samples))
            if is_final and errors.samples < criterion.samples:  # erased frames left too few bits
                counted_share = max(0.5, 0.98 * errors.samples / samples)
            elif is_final and is_in_window(criterion, errors.rate):
                return level_dbm, trials
            elif is_final and level_dbm >= self._highest_dbm and errors.rate > criterion.target:
                return None, trials
            if len(trials) % _TRIALS_PER_BELIEF == 0:  # the DUT may have drifted away from the early trials
                belief = self._prior(estimate_dbm, 2.0)
            belief += self._likelihood(trials[-1], self._thresholds_dbm[0], self._thresholds_dbm.size)
            if clue is not None and not is_final and len(trials) <= _TRIALS_WITH_CLUES:
                hint = clue(level_dbm)
                if hint is not None:
                    belief += self._around(*hint)
        raise unsettled(criterion, trials)

    def learn(self, threshold_dbm: float, trials: Sequence[Trial]) -> None:
        """Take in a finished search, so that the next one knows the slope better."""
        nearby = round(0.4 / _STEP_DB)
        start_dbm = threshold_dbm - nearby * _STEP_DB
        evidence = sum(self._likelihood(trial, start_dbm, 2 * nearby + 1) for trial in trials)
        belief = 0.95 * self._slope_belief + np.logaddexp.reduce(np.asarray(evidence, dtype=float), axis=1)
        self._slope_belief = np.maximum(belief - belief.max(), _OUTLIER)

    def _prior(self, guess_dbm: float, spread_db: float) -> NDArray[np.float32]:
        """The belief before any trial, as logarithms indexed [slope, threshold]."""
        return np.asarray(self._slope_belief[:, None] + self._around(guess_dbm, spread_db), dtype=np.float32)

    def _around(self, guess_dbm: float, spread_db: float) -> NDArray[np.float32]:
        """The logarithm of a belief around a guess. Its tails are heavy, since a guess can be far off."""
        return np.asarray(-3 * np.log1p(((self._thresholds_dbm - guess_dbm) / spread_db) ** 2 / 5), dtype=np.float32)

    def _likelihood(self, trial: Trial, first_dbm: float, count: int) -> NDArray[np.float32]:
        start = _REACH + round((first_dbm - trial.level_dbm) / _STEP_DB)
        expected = _curves(self._criterion)[:, start : start + count]
        # With every frame erased there is no count, but the level is plainly far too low.
        samples = trial.samples or round(self._criterion.samples * PROBE_SHARE)
        seen = math.asin(math.sqrt(trial.rate))
        variance = self._dispersion / (4 * samples) + (_SHAPE_ERROR * seen) ** 2
        return np.asarray(np.maximum((expected - seen) ** 2 * (-0.5 / variance), _OUTLIER), dtype=np.float32)

    def _summary(self, belief: NDArray[np.float32]) -> tuple[float, float]:
        """The median threshold, and half the width of the central 68 %."""
        cumulative = np.cumsum(np.exp(np.maximum(belief - belief.max(), -60)).sum(axis=0), dtype=float)
        low, median, high = self._thresholds_dbm[
            np.searchsorted(cumulative, cumulative[-1] * np.array([0.16, 0.5, 0.84]))
        ]
        return float(median), float(high - low) / 2

    def _probe_level(self, estimate_dbm: float, width_db: float) -> float:
        """The level for a short measurement: somewhat below the threshold, as above it there are no errors to count."""
        if self._criterion.sample_kind == "subframes":
            return estimate_dbm - 0.6 / self.slope
        if self._criterion.sample_kind == "packets":
            deviate = NormalDist().inv_cdf
            below_db = (deviate(_TELLING_PACKET_LOSS) - deviate(self._criterion.target)) / _DEVIATES_PER_DB["packets"]
            return estimate_dbm - below_db / self.slope
        return estimate_dbm - min(1 + width_db / 2, 3) / self.slope

    def _next_level(self, wanted_dbm: float, width_db: float, trials: Sequence[Trial]) -> float:
        if trials and width_db > _MAX_STEP_DOWN_DB / 2 and all(trial.rate < self._criterion.target for trial in trials):
            wanted_dbm = max(wanted_dbm, min(trial.level_dbm for trial in trials) - _MAX_STEP_DOWN_DB)
        return min(max(round(round(wanted_dbm / _STEP_DB) * _STEP_DB, 2), self._lowest_dbm), self._highest_dbm)

    def _is_small_step(self, level_dbm: float, trials: Sequence[Trial]) -> bool:
        most_db = self._criterion.max_last_step_db
        return most_db is None or abs(level_dbm - trials[-1].level_dbm) <= most_db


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
            if len(trials) >= _MAX_STEPPED_TRIALS:
                raise unsettled(criterion, trials)
            spare = 1.05 if any(trial.samples < criterion.samples for trial in trials[-3:]) else 1  # erased frames
            errors = measure(round(level_dbm, 2), math.ceil(criterion.samples * spare))
            trials.append(Trial(round(level_dbm, 2), errors.rate, errors.samples))
            return errors.rate <= criterion.target

        if spread_db <= KNOWN_WITHIN_DB:  # a few of the finest steps will do, unless it has moved
            level_dbm = guess_dbm
            for _ in range(round(spread_db / _STEPS_DB[-1])):
                level_dbm = min(max(level_dbm, self._lowest_dbm), self._highest_dbm)
                level_dbm += -_STEPS_DB[-1] if passes(level_dbm) else _STEPS_DB[-1]
                if is_found():
                    return trials[-1].level_dbm, trials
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


def error_curve_slope(criterion: Criterion, searches: Sequence[tuple[float, Sequence[Trial]]]) -> float:
    """The steepness of the DUT's error curve, from thresholds in dBm and their trials; 1 is the textbook's."""
    search = AdaptiveSearch(criterion, 0, 0)
    for threshold_dbm, trials in searches:
        search.learn(threshold_dbm, trials)
    return search.slope


def make_search(name: SearchName, criterion: Criterion, lowest_dbm: float, highest_dbm: float) -> Search:
    """The search that a plan names, between the lowest and the highest level in dBm."""
    if name == "stepped":
        return SteppedSearch(criterion, lowest_dbm, highest_dbm)
    return AdaptiveSearch(criterion, lowest_dbm, highest_dbm)
