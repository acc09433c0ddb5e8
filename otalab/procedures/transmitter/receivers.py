"""The two receivers of a transmitter's power. Each gives the power within the burst."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from otalab.analysis.bursts import summed_mw
from otalab.engine.bench import Bench
from otalab.roles import PowerEnvelope
from otalab.units import from_db, to_db

from .link import TransmitLink
from .settings import Expectation
from .survey import Found, Tuning, first_tuning

_LEAST_HEARD_DB = 3.0  # over the noise
_NOISE_PEAK_IN_SCATTERS = 8.0  # the strongest stretch of a trace is read, and noise has a long tail
_SENSOR_NOISE_DB = 10.0  # under the lowest level that it reads


def to_value(found: Found) -> dict[str, Any]:
    """What a survey found, as the journal holds it."""
    return asdict(found)


def from_value(value: Mapping[str, Any]) -> Found:
    """What `to_value` was given."""
    return Found(**{**value, "tuning": Tuning(**value["tuning"])})


class Receiver(ABC):
    """An instrument at the end of a path. Its noise is as it reads it, and `gain_db` refers that to a burst."""

    gain_db = 0.0

    def __init__(self, bench: Bench, expected: Expectation) -> None:
        self._bench = bench
        self._expected = expected

    def prepare(self, link: TransmitLink) -> None:  # noqa: B027
        """Make the settings that `read_dbm` needs. The DUT may be left silent."""

    @abstractmethod
    def use(self, found: Found | None) -> None:
        """Take in what the survey found, if there was one."""

    @abstractmethod
    def read_noise_dbm(self) -> float:
        """What it reads while the DUT is silent."""

    @abstractmethod
    def read_dbm(self) -> float | None:
        """The whole signal's power within the burst. None if it is too weak to read."""

    @abstractmethod
    def heard_dbm(self, noise_dbm: float) -> float:
        """The level of `read_dbm` that noise alone does not reach."""


class AnalyserReceiver(Receiver):
    """An analyser in zero span."""

    def __init__(self, bench: Bench, expected: Expectation) -> None:
        super().__init__(bench, expected)
        self._found: Found | None = None
        self._offsets_hz = np.zeros(1)

    @property
    def _analyser(self) -> PowerEnvelope:
        return self._bench.instrument("analyser", PowerEnvelope)

    @property
    def _tuning(self) -> Tuning:
        return first_tuning(self._analyser, self._expected) if self._found is None else self._found.tuning

    def use(self, found: Found | None) -> None:
        assert found is not None
        self._found = found
        if found.share is None:
            self._offsets_hz = found.tuning.comb_hz(self._expected.width_hz)
        self.gain_db = analyser_gain_db(found, self._expected.width_hz)

    def read_noise_dbm(self) -> float:
        return to_db(first_tuning(self._analyser, self._expected).read_mw(self._analyser))

    def read_dbm(self) -> float:
        powers_mw = [self._tuning.read_mw(self._analyser, float(offset_hz)) for offset_hz in self._offsets_hz]
        return to_db(sum(powers_mw) / len(powers_mw)) + self.gain_db

    def heard_dbm(self, noise_dbm: float) -> float:
        peak = 1 + _NOISE_PEAK_IN_SCATTERS / math.sqrt(self._tuning.independent_samples)
        return noise_dbm + self.gain_db + max(to_db(peak), _LEAST_HEARD_DB)


def analyser_gain_db(found: Found, width_hz: float) -> float:
    """What turns the mean of an analyser's sweeps at one place into the whole signal's power."""
    if found.share is not None:
        return -to_db(found.share)
    offsets_hz = found.tuning.comb_hz(width_hz)
    return to_db(summed_mw(np.ones(offsets_hz.size), float(offsets_hz[1] - offsets_hz[0]), found.tuning.filter_hz))


def duty_cycle_of(found: Found | None, expected: Expectation) -> float:
    """As an analyser measured it, or else as the plan states it."""
    return (expected.duty_cycle or 1.0) if found is None else found.duty_cycle


class SensorReceiver(Receiver):
    """A power sensor, which reads the mean over the bursts and their gaps."""

    _is_zeroed = False

    def prepare(self, link: TransmitLink) -> None:
        """A resumed job zeroes the sensor again, as it may have been unplugged."""
        sensor = self._bench.power_sensor
        sensor.configure(self._expected.request.frequency_hz)
        if not self._is_zeroed:
            link.silence()
            sensor.zero()
            self._is_zeroed = True

    def use(self, found: Found | None) -> None:
        self.gain_db = -to_db(duty_cycle_of(found, self._expected))

    def read_noise_dbm(self) -> float:
        sensor = self._bench.power_sensor
        noise_dbm = sensor.read_power_dbm()
        return sensor.lowest_dbm - _SENSOR_NOISE_DB if noise_dbm is None else noise_dbm

    def read_dbm(self) -> float | None:
        mean_dbm = self._bench.power_sensor.read_power_dbm()
        return None if mean_dbm is None else mean_dbm + self.gain_db

    def heard_dbm(self, noise_dbm: float) -> float:
        lowest_mw = max(from_db(noise_dbm), from_db(self._bench.power_sensor.lowest_dbm))
        return to_db(lowest_mw) + self.gain_db + _LEAST_HEARD_DB
