"""What readings that were repeated at a standstill tell of a coherent receiver's noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

REPEATS = 15  # their scatter is then known to about a fifth
_MEDIAN_DIFFERENCE = 0.954  # between two normal values, in standard deviations
_DB_PER_NEPER = 20 / math.log(10)
_LEAST_AMPLITUDE = 1e-15


@dataclass(frozen=True)
class ReceiverNoise:
    """Noise that adds to a signal's amplitude, so that a weaker reading scatters more.

    All of the scatter is put down to it, so `level_db` is an upper bound.
    """

    level_db: float  # on the readings' own scale

    @classmethod
    def of(cls, repeats_db: Sequence[float]) -> Self:
        """From the median difference between the repeats, so that a stray does not count."""
        amplitudes = [10 ** (level_db / 20) for level_db in repeats_db]
        deviation = float(np.median([abs(a - b) for a, b in combinations(amplitudes, 2)])) / _MEDIAN_DIFFERENCE
        return cls(20 * math.log10(max(math.sqrt(2) * deviation, _LEAST_AMPLITUDE)))  # half of it only turns the phase

    def scatter_db(self, level_db: float) -> float:
        """The standard deviation of a reading at this level."""
        return float(_DB_PER_NEPER / math.sqrt(2) * 10 ** ((self.level_db - level_db) / 20))

    def level_with_db(self, scatter_db: float) -> float:
        """The level at which a reading has this standard deviation."""
        return self.level_db + 20 * math.log10(self.scatter_db(self.level_db) / scatter_db)
