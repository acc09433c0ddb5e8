"""How finely a large source's sphere must be sampled (TS 38.141-2 annex I), and what a grid's sum leaves of error."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from otalab.pattern import FloatArray
from otalab.units import to_db, wavelength_m

MAX_STEP_DEG = 15.0
_MAX_CORRECTION_DB = 1.0
# (θ, φ) of a sector's beams, at angles that fall anywhere between a grid's points.
SECTOR_BEAMS_DEG = tuple((85 + 1.7 * number, 6.3 * (5 * number % 12) - 35) for number in range(12))


class ReferenceSteps(NamedTuple):
    """The widest steps in θ and in φ, in degrees, that sample a source's pattern densely."""

    theta_deg: float
    phi_deg: float

    @classmethod
    def of(cls, size_m: float, width_m: float, frequency_hz: float) -> Self:
        """The steps for a source that fits a sphere of the diameter `size_m`, and a cylinder along z of `width_m`."""
        return cls(*(min(math.degrees(wavelength_m(frequency_hz) / d_m), MAX_STEP_DEG) for d_m in (size_m, width_m)))

    @property
    def points(self) -> int:
        """The fewest directions of an equal-area or a Fibonacci grid."""
        return math.ceil(4 * math.pi / (math.radians(self.theta_deg) * math.radians(self.phi_deg)))

    def sparsity(self, step_deg: float) -> float:
        """The sparsity factor of a grid with this step on both axes. Up to 1 the grid is dense."""
        return step_deg / min(self)

    def correction_db(self, step_deg: float) -> float:
        """What annex I.9 adds to a sparse sphere's total, in dB, so that it is too high with 95 % confidence."""
        if self.sparsity(step_deg) <= 1:
            return 0.0
        return _MAX_CORRECTION_DB * (self.sparsity(step_deg) - 1) / (self.sparsity(MAX_STEP_DEG) - 1)


def summation_error_db(
    mean: Callable[[FloatArray], float],
    towards: FloatArray,
    sides: tuple[float, float],
    beams_deg: Sequence[tuple[float, float]] = SECTOR_BEAMS_DEG,
) -> float:
    """The RMS error in dB of a grid's `mean` for an evenly driven panel, which has the narrowest beams of its size.

    `towards` are the grid's unit vectors, indexed [direction, xyz]. `sides` are the panel's along y and z, in
    wavelengths. Its elements favour +x, by a factor that leaves the true total as that of isotropic ones.
    """
    counts = [max(math.ceil(2 * side), 1) for side in sides]
    pitches = [side / count for side, count in zip(sides, counts, strict=True)]
    lags = np.meshgrid(*(np.arange(1 - count, count) for count in counts), indexing="ij")
    overlap = np.prod([(1 - np.abs(lag) / count) / count for lag, count in zip(lags, counts, strict=True)], axis=0)
    along_y, along_z = (lag * pitch for lag, pitch in zip(lags, pitches, strict=True))
    errors_db = []
    for theta, phi in np.radians(beams_deg):
        u, v = np.sin(theta) * np.sin(phi), np.cos(theta)
        true = overlap * np.cos(2 * np.pi * (along_y * u + along_z * v)) * np.sinc(2 * np.hypot(along_y, along_z))
        across = _row_factor(towards[:, 1] - u, counts[0], pitches[0])
        upwards = _row_factor(towards[:, 2] - v, counts[1], pitches[1])
        errors_db.append(to_db(max(mean((1 + towards[:, 0]) * across * upwards) / true.sum(), 1e-3)))
    return float(np.sqrt(np.mean(np.square(errors_db))))


def _row_factor(off_beam: FloatArray, count: int, pitch: float) -> FloatArray:
    """A row's power over that at its peak, at these differences of the direction cosine."""
    return np.asarray((np.sinc(count * pitch * off_beam) / np.sinc(pitch * off_beam)) ** 2, dtype=float)
