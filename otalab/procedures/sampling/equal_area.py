"""Grids whose directions all stand for the same area of the sphere, so that a total is their plain mean."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from otalab.analysis.sphere import Weights, sphere_mean
from otalab.motion import Direction
from otalab.pattern import FloatArray, Pattern, PatternKind
from otalab.units import to_db

from .grids import Grid, unit_vectors

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_DECIMALS = 3
# A fixed number of small steps ends in the same places on every computer, as a stored run needs.
_RELAXING_STEPS = 120
_REACH_IN_SPACINGS = 2.0
_MOBILITY = 0.1


class EqualAreaGrid(Grid):
    """A grid of `points` directions that are spread evenly over the sphere."""

    points: int

    def mean(self, strengths: FloatArray) -> float:
        return float(strengths.mean())

    @property
    def pattern_weights(self) -> Weights:
        return "clenshaw-curtis"  # its samples cover the poles, which the sin θ sum would leave out

    def pattern(self, levels_db: FloatArray, kind: PatternKind, frequency_hz: float | None = None) -> Pattern:
        """The nearest samples' levels, with each polarisation scaled so that it adds up to the samples' total.

        Resampling alone counts some samples twice and others not at all, which costs a beam's total up to 2 dB.
        """
        pattern = self.resampled(levels_db, kind, frequency_hz)
        offsets_db = []
        for sampled, resampled in zip(10 ** (pattern.sign * levels_db / 10), pattern.strengths(), strict=True):
            summed = sphere_mean(resampled, pattern.theta_deg, self.pattern_weights)
            offsets_db.append(pattern.sign * to_db(self.mean(sampled) / summed) if summed > 0 else 0.0)
        return replace(
            pattern, theta_pol_db=pattern.theta_pol_db + offsets_db[0], phi_pol_db=pattern.phi_pol_db + offsets_db[1]
        )


class FibonacciGrid(EqualAreaGrid):
    """The spherical Fibonacci grid of TS 38.141-2 I.4: a spiral that turns by the golden angle at each point."""

    points: Annotated[int, Field(ge=12, le=100_000)] = 266

    @cached_property
    def directions(self) -> Sequence[Direction]:
        return _directions(*_spiral_deg(self.points).T)

    def describe(self) -> str:
        return f"Fibonacci grid of {self.points} directions"


class ConstantDensityGrid(EqualAreaGrid):
    """Directions placed like charges that repel one another on a sphere."""

    points: Annotated[int, Field(ge=12, le=10_000)] = 800

    @property
    def directions(self) -> Sequence[Direction]:
        return _charges(self.points)

    def describe(self) -> str:
        return f"constant-density grid of {self.points} directions"


def _spiral_deg(points: int) -> FloatArray:
    """θ and φ in degrees, indexed [point, angle]."""
    index = np.arange(points)
    return np.column_stack([np.degrees(np.arccos(1 - (2 * index + 1) / points)), 360 * index / _GOLDEN_RATIO])


def _directions(theta_deg: FloatArray, phi_deg: FloatArray) -> tuple[Direction, ...]:
    angles_deg = zip(theta_deg.tolist(), phi_deg.tolist(), strict=True)
    return tuple(Direction(round(theta, _DECIMALS), round(phi % 360, _DECIMALS) % 360) for theta, phi in angles_deg)


@lru_cache(maxsize=8)
def _charges(points: int) -> tuple[Direction, ...]:
    x, y, z = relaxed(unit_vectors(_spiral_deg(points))).T
    return _directions(np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)))


def relaxed(places: FloatArray) -> FloatArray:
    """Unit vectors, indexed [point, xyz], after they have pushed each other apart.

    Only near neighbours push, with a force that fades out smoothly: those further away cancel on an even grid.
    """
    from scipy.spatial import KDTree  # slow to import

    spacing = math.sqrt(4 * math.pi / len(places))
    reach = _REACH_IN_SPACINGS * spacing
    for _ in range(_RELAXING_STEPS):
        first, second = KDTree(places).query_pairs(reach, output_type="ndarray").T
        apart = places[first] - places[second]
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        pushes = apart * (spacing / distance) ** 3 * (1 - (distance / reach) ** 2) ** 2
        force = [np.bincount(first, push, len(places)) - np.bincount(second, push, len(places)) for push in pushes.T]
        places = places + _MOBILITY * np.column_stack(force)
        places /= np.linalg.norm(places, axis=1, keepdims=True)
    return places
