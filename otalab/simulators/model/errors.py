"""A station's errors. Each is drawn from the seed and its own name, so no plan can change it."""

import cmath
import math
import zlib
from functools import lru_cache
from typing import Any

import numpy as np

from otalab.simulators.settings import ErrorSizes

REFERENCE_ERROR = 1e-6  # the most by which an instrument's own 10 MHz reference is off
_RIPPLE_WAVES = 6
_RIPPLE_HZ_PER_RAD = 400e6  # of the wave whose phase changes fastest with frequency
_MEAN_DRIFT_PERIOD_H = 3  # give or take an hour


class Errors:
    """The errors of one simulated station. Its methods give 0 if it is `ideal`; `random` is the source of all noise."""

    def __init__(self, sizes: ErrorSizes, seed: int, ideal: bool, start_s: float = 0.0) -> None:
        self.sizes = sizes
        self.ideal = ideal
        self._seed = seed
        self._draws = lru_cache(maxsize=4096)(self._uniform_draws)
        # A resumed run meets the same errors but must not replay the same noise.
        self.random = np.random.default_rng([seed, round(start_s * 1000)])

    def _uniform_draws(self, name: str, count: int) -> list[float]:
        generator = np.random.default_rng([self._seed, zlib.crc32(name.encode()), 1])
        return [float(draw) for draw in generator.uniform(-1, 1, count)]

    def fixed(self, name: str, half_width: float) -> float:
        """The constant error of this name, within ± `half_width` and in its unit."""
        return 0.0 if self.ideal else half_width * self._draws(name, 1)[0]

    def drift_db(self, name: str, time_s: float) -> float:
        """The slow swing of the level of this name at a chamber time, in dB."""
        if self.ideal:
            return 0.0
        half_turns, extra_hours = self._draws(f"{name} drift", 2)
        period_s = 3600 * (_MEAN_DRIFT_PERIOD_H + extra_hours)
        return self.sizes.drift_db * math.sin(math.pi * half_turns + 2 * math.pi * time_s / period_s)

    def noise_db(self) -> float:
        """A fresh draw of a reading's noise, in dB."""
        return 0.0 if self.ideal else float(self.random.normal(0, self.sizes.reading_noise_db))

    def leakage(self, polarisation: str) -> complex:
        """The share of the other polarisation's field that a probe port picks up."""
        if self.ideal:
            return 0j
        phase = math.pi * self._draws(f"{polarisation} leakage", 1)[0]
        return cmath.rect(10 ** (self.sizes.cross_polarisation_db / 20), phase)

    def ripple_db(self, name: str, theta_rad: float, phi_rad: float, frequency_hz: Any) -> Any:
        """The error from wall reflections, in dB: smooth over angle and frequency, and different for each name.

        An array of frequencies gives an array.
        """
        if self.ideal:
            return 0.0
        draws = self._draws(f"{name} ripple", 4 * _RIPPLE_WAVES)
        x, y = math.sin(theta_rad) * math.cos(phi_rad), math.sin(theta_rad) * math.sin(phi_rad)
        total, cos = 0.0, np.cos if isinstance(frequency_hz, np.ndarray) else math.cos
        for wave in range(_RIPPLE_WAVES):
            along_x, along_y, along_z, offset = draws[4 * wave : 4 * wave + 4]
            across = 4 * (along_x * x + along_y * y + along_z * math.cos(theta_rad))
            total += cos(across + math.pi * offset + frequency_hz / _RIPPLE_HZ_PER_RAD * (wave + 1) / _RIPPLE_WAVES)
        return self.sizes.ripple_db * total * math.sqrt(2 / _RIPPLE_WAVES)
