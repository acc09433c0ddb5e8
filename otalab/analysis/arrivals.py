"""What an impulse response holds after its direct path: echoes, and the beats of an antenna's own resonances."""

import numpy as np
from numpy.typing import NDArray

from otalab.pattern import FloatArray

_WEAKEST_ECHO_DB = -40.0  # which ripples a gain by 0.09 dB
_ABOVE_NOISE_DB = 12.0
_PROMINENCE_DB = 3.0
_MAIN_LOBE_SPANS = 2.4
_LEAST_BULGE_DB = 2.5  # a lone echo stands 6 dB above its level 1/span to either side
_WEAKEST_FIRST_BEAT_DB = -20.0
_LONGEST_BEAT_SPANS = 4.5


def faint_db(levels_db: FloatArray) -> float:
    """The level under which a response is too weak to matter, or is noise."""
    return max(_WEAKEST_ECHO_DB, float(np.median(levels_db)) + _ABOVE_NOISE_DB)


def is_peak(values: FloatArray) -> NDArray[np.bool_]:
    """For each value, whether it is above its neighbours."""
    return np.asarray((values > np.roll(values, 1)) & (values >= np.roll(values, -1)))


def first_echo_s(delays_s: FloatArray, levels_db: FloatArray, lowest_db: float, after_s: float) -> float:
    """The first peak after `after_s` that stands out from the valley before it; infinite if there is none."""
    later_s, later_db = delays_s[delays_s >= 0], levels_db[delays_s >= 0]
    stands_out = later_db > np.maximum(np.minimum.accumulate(later_db) + _PROMINENCE_DB, lowest_db)
    return float(later_s[is_peak(later_db) & stands_out & (later_s > after_s)].min(initial=np.inf))


def bulges(delays_s: FloatArray, levels_db: FloatArray, span_hz: float) -> NDArray[np.intp]:
    """The indices of the arrivals after the direct path, also of those that are a mere shoulder on its slope.

    Ringing dies away in a straight line of decibels, so an arrival is where the response bulges above such a line.
    """
    lowest_db, shift = faint_db(levels_db), round(1 / (span_hz * (delays_s[1] - delays_s[0])))
    floored_db = np.maximum(levels_db, lowest_db - 2 * _PROMINENCE_DB)
    bulge_db = floored_db - (np.roll(floored_db, shift) + np.roll(floored_db, -shift)) / 2
    is_late = delays_s > _MAIN_LOBE_SPANS / span_hz
    bulging = np.flatnonzero((bulge_db > _LEAST_BULGE_DB) & (levels_db > lowest_db) & is_late)
    stretches = np.split(bulging, np.flatnonzero(np.diff(bulging) > 1) + 1)
    return np.array([each[levels_db[each].argmax()] for each in stretches if each.size], dtype=np.intp)


def beats_until_s(delays_s: FloatArray, levels_db: FloatArray, span_hz: float) -> float:
    """When the beats of an antenna with two resonances end; 0 if the response has none.

    They are a row of peaks, close together and each lower than the last, of which the first is strong.
    """
    last_s, last_db, count = 0.0, 0.0, 0
    for index in np.flatnonzero(is_peak(levels_db) & (delays_s > 0) & (levels_db > faint_db(levels_db))):
        lowest_db = -np.inf if count else _WEAKEST_FIRST_BEAT_DB
        if delays_s[index] - last_s > _LONGEST_BEAT_SPANS / span_hz or not lowest_db < levels_db[index] < last_db:
            break
        last_s, last_db, count = float(delays_s[index]), float(levels_db[index]), count + 1
    return last_s + 1 / span_hz if count > 1 else 0.0
