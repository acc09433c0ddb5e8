"""Finds a tone's frequency with the analyser, to compare two instruments' references."""

import numpy as np

from otalab.pattern import FloatArray
from otalab.roles import SpectrumAnalyser, SpectrumSweep

SEARCHED_PPM = 50
FINE_FILTER_HZ = 100
_COARSE_FILTER_HZ = 10e3
_LEAST_SEARCH_HZ = 100e3  # leaves most of the trace to the noise
_FINE_SEARCH_HZ = 15e3
_FINEST_SEARCH_HZ = 150
_FINEST_RESOLUTION_HZ = 5  # a source's steps and an analyser's read-out are each good to a hertz or two
_TONE_OVER_MEDIAN_DB = 15.0
_TOP_DB = 10.0


def read_offset_hz(analyser: SpectrumAnalyser, frequency_hz: float) -> float | None:
    """How far above `frequency_hz` the analyser sees the tone; None if it sees none."""
    search_hz = max(SEARCHED_PPM * 1e-6 * frequency_hz, _LEAST_SEARCH_HZ)
    near_hz = tone_hz(*analyser.sweep(frequency_hz - search_hz, frequency_hz + search_hz, _COARSE_FILTER_HZ))
    if near_hz is None:
        return None
    near_hz = round(near_hz, -3)
    found_hz = tone_hz(*analyser.sweep(near_hz - _FINE_SEARCH_HZ, near_hz + _FINE_SEARCH_HZ, FINE_FILTER_HZ))
    return None if found_hz is None else found_hz - frequency_hz


def refined_offset_hz(analyser: SpectrumAnalyser, frequency_hz: float, offset_hz: float) -> tuple[float, float]:
    """The offset of a tone that has been found, as finely as the analyser can tell, and what it then resolves in Hz."""
    if isinstance(analyser, SpectrumSweep) and (filter_hz := analyser.narrowest_filter_hz) < FINE_FILTER_HZ:
        near_hz = round(frequency_hz + offset_hz)
        found_hz = tone_hz(*analyser.sweep(near_hz - _FINEST_SEARCH_HZ, near_hz + _FINEST_SEARCH_HZ, filter_hz))
        if found_hz is not None:
            return found_hz - frequency_hz, max(filter_hz, _FINEST_RESOLUTION_HZ)
    return offset_hz, FINE_FILTER_HZ


def tone_hz(frequencies_hz: FloatArray, levels_dbm: FloatArray) -> float | None:
    """The centre of power of a trace's top; None if nothing stands out of the noise."""
    under_peak_db = levels_dbm.max() - levels_dbm
    if np.median(under_peak_db) < _TONE_OVER_MEDIAN_DB:
        return None
    is_top = under_peak_db <= _TOP_DB
    return float(np.average(frequencies_hz[is_top], weights=10 ** (-under_peak_db[is_top] / 10)))
