"""The survey for spurious emissions: sweeps at a few positions of the stirrers, and the emissions that they show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from otalab.analysis.reverb_spectrum import find_peaks, mean_db, strongest_centre_hz
from otalab.config.mask import MaskRange
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.pattern import FloatArray
from otalab.procedures.sampling.places import Value
from otalab.units import to_db

from .steadiness import at_each_antenna
from .stirrers import Stirrers

# The `step` in the keys of each survey's readings.
AMBIENT_SURVEY = "ambient survey"
DUT_SURVEY = "survey"
CLOSE_UP = "close-up"

_CLOSE_UP_REACH = 1.5  # measurement bandwidths to either side of a peak
_CLOSE_UP_FINENESS = 10  # a close-up's resolution is at least this many times finer than the measurement bandwidth


class SweepSettings(NamedTuple):
    """One sweep of the analyser."""

    start_hz: float
    stop_hz: float
    resolution_hz: float


@dataclass(frozen=True)
class Emission:
    """A frequency at which the TRP is measured in full, and the part of the mask that it lies in."""

    part: MaskRange
    frequency_hz: float
    start_hz: float  # the stretch of the survey that it accounts for
    stop_hz: float

    @property
    def close_up(self) -> SweepSettings:
        """The finer sweep that locates it. Its resolution is a power of ten."""
        width_hz = self.part.bandwidth_hz
        resolution_hz = 10.0 ** math.floor(math.log10(width_hz / _CLOSE_UP_FINENESS) + 1e-9)
        reach_hz = _CLOSE_UP_REACH * width_hz
        return SweepSettings(self.frequency_hz - reach_hz, self.frequency_hz + reach_hz, resolution_hz)


def read_sweeps(bench: Bench, stirrers: Stirrers, position: int, sweeps: Sequence[SweepSettings]) -> Value:
    """Stand the stirrers at a position, and read a trace in dBm for each sweep: the mean over the fixed antennas."""
    stirrers.stand_at(bench, position)
    traces = []
    for spectra in zip(*at_each_antenna(bench, partial(bench.analyser.sweep_each, sweeps)), strict=True):
        frequencies_hz, _ = spectra[0]
        mean_dbm = mean_db([levels_dbm for _, levels_dbm in spectra])
        traces.append({"span_hz": frequencies_hz[[0, -1]].tolist(), "level_dbm": mean_dbm.round(1).tolist()})
    return {"traces": traces}


def mean_spectrum(readings: Sequence[Reading], step: str, index: int) -> tuple[FloatArray, FloatArray]:
    """The frequencies in Hz of a survey's sweep at this index, and the mean level in dBm over its positions."""
    traces = [reading.value["traces"][index] for reading in readings if reading.key["step"] == step]
    level_dbm = mean_db([trace["level_dbm"] for trace in traces])
    start_hz, stop_hz = traces[0]["span_hz"]
    return np.linspace(start_hz, stop_hz, level_dbm.size), level_dbm


def peaks_worst_first(readings: Sequence[Reading], parts: Sequence[MaskRange]) -> list[Emission]:
    """The peaks of the DUT's survey, starting with the highest against its limit.

    That is judged from the chamber's 1/f² alone, because the calibration is not at hand during the measurement.
    """
    excess_and_peak = []
    for index, part in enumerate(parts):
        for peak in find_peaks(*mean_spectrum(readings, DUT_SURVEY, index)):
            excess_db = peak.level_db + 2 * to_db(peak.frequency_hz) - part.limit_dbm  # but for a constant
            excess_and_peak.append((excess_db, Emission(part, peak.frequency_hz, peak.start_hz, peak.stop_hz)))
    excess_and_peak.sort(key=lambda pair: -pair[0])
    return [emission for _, emission in excess_and_peak]


def located(peak: Emission, readings: Sequence[Reading], index: int) -> Emission:
    """The peak, moved within its part of the mask to where the close-up at this index shows the most power."""
    part, resolution_hz = peak.part, peak.close_up.resolution_hz
    centre_hz = strongest_centre_hz(*mean_spectrum(readings, CLOSE_UP, index), part.bandwidth_hz)
    centre_hz = round(centre_hz / resolution_hz) * resolution_hz
    return replace(peak, frequency_hz=min(max(centre_hz, part.start_hz), part.stop_hz))
