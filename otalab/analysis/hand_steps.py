"""Whether readings show that the operator made each step by hand. Give these functions raw readings."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import groupby, pairwise

import numpy as np

from otalab.gate import Condition

from .liveness import Sample

_MATTERS_WITHIN_DB = 15.0  # of the strongest reading; weaker ones may be the noise floor
_LEAST_TURN_DB = 1.0  # the two polarisations are read minutes apart, so drift and backlash must not pass for a turn
_SAME_WITHIN_DB = 0.1
_SAME_IN_SCATTERS = 3.0
_LEAST_EXPECTED_DB = 0.3
_EXPECTED_OVER_FOUND = 6.0
_FEWEST_PAIRS_AT_AN_END = 4
_USUAL_SHARE = 0.25  # a few stray readings then decide nothing


def probe_was_turned(
    samples: Iterable[Sample], scatter_db: float = 0.0, is_symmetric: bool = False, share: float = _USUAL_SHARE
) -> Condition:
    """The condition that the two polarisations differ, as they do not if the probe was left as it was.

    Each sample's setting is its polarisation. `scatter_db` is the standard deviation of a repeated reading.
    They must differ at this `share` of the places, or at one if it is 0.
    """
    by_polarisation: dict[float | str, dict[Hashable, float]] = {}
    for sample in samples:
        by_polarisation.setdefault(sample.setting, {})[sample.others] = _strength_db(sample)
    if len(by_polarisation) < 2:
        return Condition("hand-step", "validity", True, "The probe was not to be turned.")
    first, second = by_polarisation.values()
    floor_db = max(*first.values(), *second.values()) - _MATTERS_WITHIN_DB
    change_db = _usual_db(_changes_db(first, second, floor_db).values(), share)
    least_db = max(_LEAST_TURN_DB, _SAME_IN_SCATTERS * scatter_db)
    if change_db >= least_db:
        return Condition(
            "hand-step", "validity", True, f"The readings answer to the probe's turn, by {change_db:.1f} dB."
        )
    found = f"The two polarisations differ by less than {least_db:.1f} dB, as if the probe had not been turned."
    if is_symmetric:
        return Condition("hand-step", "validity", True, f"{found} The plan states that the antenna is symmetric.")
    remedy = (
        "Measure again, and turn the probe at the prompt. If it was turned, the antenna is equally strong in both: "
        "give the DUT 'symmetric: [polarisation]'."
    )
    return Condition("hand-step", "validity", None, found, remedy)


def axis_was_moved(samples: Iterable[Sample], axis: str, scatter_db: float = 0.0) -> Condition:
    """The condition that no step of an axis changed nothing, where the steps beside it show that it should have.

    The samples are in the order in which they were taken. A step across a peak or a null may truly change nothing,
    so only a slope counts.
    """
    stands = [(angle_deg, list(alike)) for angle_deg, alike in groupby(samples, lambda sample: sample.setting)]
    levels_db = [{sample.others: _strength_db(sample) for sample in alike} for _, alike in stands]
    floor_db = max(max(levels.values()) for levels in levels_db) - _MATTERS_WITHIN_DB
    steps_db = [_changes_db(before, after, floor_db) for before, after in pairwise(levels_db)]
    for index, step_db in enumerate(steps_db):
        found_db = _usual_db(step_db.values())
        beside_db = [*steps_db[max(index - 1, 0) : index], *steps_db[index + 1 : index + 2]]
        if not beside_db or (len(beside_db) == 1 and len(step_db) < _FEWEST_PAIRS_AT_AN_END):
            continue
        expected_db = _usual_db(_slope_db([each.get(place, 0.0) for each in beside_db]) for place in step_db)
        is_the_same = found_db < max(_SAME_WITHIN_DB, _SAME_IN_SCATTERS * scatter_db)
        if is_the_same and expected_db >= max(_LEAST_EXPECTED_DB, _EXPECTED_OVER_FOUND * max(found_db, scatter_db)):
            (before_deg, _), (after_deg, _) = stands[index : index + 2]
            found = (
                f"The readings changed by {found_db:.2f} dB when the {axis} axis was to go from {before_deg:g}° to "
                f"{after_deg:g}°, and by {expected_db:.1f} dB or more in the steps beside it."
            )
            return Condition("hand-step", "validity", None, found, "Measure again, and turn the axis at each prompt.")
    return Condition("hand-step", "validity", True, f"No step of the {axis} axis shows that it was left out.")


def _strength_db(sample: Sample) -> float:
    return -math.inf if sample.strength_db is None else sample.strength_db


def _changes_db(
    before: Mapping[Hashable, float], after: Mapping[Hashable, float], floor_db: float
) -> dict[Hashable, float]:
    """The change at each place that both have, and where either is above the floor."""
    return {
        place: float(np.clip(after[place] - level_db, -_MATTERS_WITHIN_DB, _MATTERS_WITHIN_DB))
        for place, level_db in before.items()
        if place in after and max(level_db, after[place]) > floor_db
    }


def _slope_db(changes_db: Sequence[float]) -> float:
    """The least of some changes that all go the same way, and otherwise 0."""
    return max(min(changes_db), -max(changes_db), 0.0)


def _usual_db(changes_db: Iterable[float], share: float = _USUAL_SHARE) -> float:
    """The size that this share of the changes reach."""
    return float(np.quantile(np.abs(list(changes_db) or [0.0]), 1 - share))
