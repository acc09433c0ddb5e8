"""Finds the emissions in a swept spectrum. Levels are in dB on any scale."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otalab.pattern import FloatArray

MIN_PROMINENCE_DB = 6.0
_MAX_REACH = 0.05  # of a peak's frequency: further off, the chamber's transfer is no longer the same
_WIDTH_DEPTH = 0.75  # how far down a peak's prominence its width is taken
_FLOOR_TAKEN_OFF = 0.99  # not all of it, so that a flat trace still has a centre
_DRAWN_POINTS = 500


class Peak(NamedTuple):
    """An emission in a spectrum: its top, and the frequencies that it spans."""

    frequency_hz: float
    level_db: float
    start_hz: float  # it stands for all that lies between these two, none of which is higher
    stop_hz: float


def mean_db(levels_db: Sequence[Sequence[float]] | Sequence[FloatArray]) -> FloatArray:
    """The mean power of several traces at each point, in dB."""
    return np.asarray(10 * np.log10(np.mean(10 ** (np.array(levels_db) / 10), axis=0)), dtype=float)


def find_peaks(frequencies_hz: FloatArray, levels_db: FloatArray) -> list[Peak]:
    """The peaks that stand out of their surroundings by `MIN_PROMINENCE_DB` or more.

    So a noise floor that rises with the attenuation is no emission.
    """
    from scipy import signal

    # A floor beyond each end lets an emission at the very edge count, but not a floor that merely slopes.
    edge = max(levels_db.size // 20, 5)
    padded = np.concatenate([[levels_db[:edge].min()], levels_db, [levels_db[-edge:].min()]])
    indices, _ = signal.find_peaks(padded, prominence=MIN_PROMINENCE_DB)
    _, _, lefts, rights = signal.peak_widths(padded, indices, rel_height=_WIDTH_DEPTH)
    peaks = []
    for index, left, right in zip(indices - 1, lefts - 1, rights - 1, strict=True):
        at_hz = float(frequencies_hz[index])
        start_hz = max(frequencies_hz[max(math.floor(left), 0)], at_hz * (1 - _MAX_REACH))
        stop_hz = min(frequencies_hz[min(math.ceil(right), levels_db.size - 1)], at_hz * (1 + _MAX_REACH))
        peaks.append(Peak(at_hz, float(levels_db[index]), float(start_hz), float(stop_hz)))
    return peaks


def strongest_centre_hz(frequencies_hz: FloatArray, levels_db: FloatArray, bandwidth_hz: float) -> float:
    """The frequency, in Hz, at which a filter of this bandwidth catches most of a finer sweep.

    A tone ends up in the filter's middle.
    """
    power = 10 ** (levels_db / 10)
    width = min(round(bandwidth_hz / (frequencies_hz[1] - frequencies_hz[0])), power.size)
    start = int(np.argmax(np.convolve(power, np.ones(width), mode="valid")))
    inside = slice(start, start + width)
    return float(np.average(frequencies_hz[inside], weights=power[inside] - _FLOOR_TAKEN_OFF * power.min()))


def thinned(frequencies_hz: FloatArray, levels_db: FloatArray) -> tuple[list[float], list[float]]:
    """A trace with few enough points to draw, as MHz and dB.

    Each point is the highest of its neighbours, so no emission is lost.
    """
    groups = np.array_split(np.arange(levels_db.size), min(_DRAWN_POINTS, levels_db.size))
    kept = [group[np.argmax(levels_db[group])] for group in groups]
    return (frequencies_hz[kept] / 1e6).round(3).tolist(), levels_db[kept].round(1).tolist()
