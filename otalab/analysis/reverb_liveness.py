"""Whether stirred readings show a chamber that is alive. Levels are raw, and indexed [position, fixed antenna]."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from otalab.gate import Condition
from otalab.pattern import FloatArray

from . import liveness

_STILL_WITHIN_SCATTERS = 6.0  # noise alone spans 3 to 4
_STILL_WITHIN_DB = (0.1, 1.5)  # at least and at most
_LEAST_STILL_STEPS = 16  # of all antennas together; so many do not stand still by chance
_LEAST_STILL_SHARE = 0.05  # of the positions; a finely stepped field hardly changes over fewer
_CHANCE_OF_A_PEAK = 1e-6


def standstill_scatter_db(repeats_db: Iterable[Sequence[float]]) -> float:
    """The usual standard deviation of a reading, from each fixed antenna's repeats at a standstill."""
    return float(np.median([liveness.scatter_db(repeats) for repeats in repeats_db]))


def stirring_conditions(levels_db: FloatArray, scatter_db: float) -> list[Condition]:
    """The conditions that the readings change with the stirrers and with the switch.

    `scatter_db` is the standard deviation of a reading that is repeated at a standstill. A null is NaN.
    """
    return [answers_to_stirrers(levels_db, scatter_db), answers_to_antennas(levels_db, scatter_db)]


def answers_to_stirrers(levels_db: FloatArray, scatter_db: float) -> Condition:
    """The condition that no stretch of the sequence reads as a standstill does."""
    positions, antennas = levels_db.shape
    length = max(math.ceil(_LEAST_STILL_STEPS / antennas) + 1, round(_LEAST_STILL_SHARE * positions))
    spans_db = np.ptp(sliding_window_view(levels_db, min(length, positions), axis=0), axis=-1)
    # The median, since an antenna that has stopped in a null reads noise.
    usual_db = np.median(np.nan_to_num(spans_db, nan=np.inf), axis=1)
    is_still = usual_db < np.clip(_STILL_WITHIN_SCATTERS * scatter_db, *_STILL_WITHIN_DB)
    if not is_still.any():
        return Condition("dead-stirrer", "validity", True, "The readings change with the stirrers throughout.")
    found = f"From position {int(np.argmax(is_still)) + 1} on, the readings change no more than at a standstill."
    remedy = "Watch the stirrers while they are driven, check their couplings and the receiver, and measure again."
    return Condition("dead-stirrer", "validity", False, found, remedy)


def answers_to_antennas(levels_db: FloatArray, scatter_db: float) -> Condition:
    """The condition that the fixed antennas read differently. In a stirred field no two are alike by nature."""
    samples = [
        liveness.Sample(str(antenna), position, None if math.isnan(level_db) else float(level_db))
        for (position, antenna), level_db in np.ndenumerate(levels_db)
    ]
    condition = liveness.answers_to_switch(samples, scatter_db)
    remedy = "Check the relays: with one fixed antenna's cable taken off, only that antenna's reading may fall."
    return replace(condition, met=bool(condition.met), remedy=remedy)


def no_strays(power: FloatArray) -> Condition:
    """The condition that no linear power stands further above the rest of its series than Rayleigh fading allows.

    It is for readings on the move, which cannot be taken again.
    """
    others = len(power) - 1
    highest = power.max(axis=0)
    rest = (power.sum(axis=0) - highest) / others
    possible = others * ((power.size / _CHANCE_OF_A_PEAK) ** (1 / others) - 1)
    if (highest <= possible * rest).all():
        return Condition("stray-reading", "validity", True, "No reading stands out of the fading.")
    found = (
        f"A reading is over {10 * math.log10(possible):.0f} dB above the mean of the rest, which no fading explains."
    )
    return Condition("stray-reading", "validity", False, found, "Check the receiver, and measure again.")
