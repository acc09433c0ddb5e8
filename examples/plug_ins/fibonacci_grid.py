"""A grid as a plug-in: points on a spiral, each of which stands for the same area."""

import math
from collections.abc import Sequence

from otalab.motion import Direction
from otalab.pattern import FloatArray
from otalab.procedures.sampling import Grid

GOLDEN_ANGLE_DEG = 180 * (3 - math.sqrt(5))


class FibonacciGrid(Grid):
    """`points` directions that cover the sphere evenly."""

    points: int = 100

    @property
    def directions(self) -> Sequence[Direction]:
        directions = []
        for index in range(self.points):
            theta_deg = math.degrees(math.acos(1 - (2 * index + 1) / self.points))
            directions.append(Direction(round(theta_deg, 2), round(index * GOLDEN_ANGLE_DEG % 360, 2) % 360))
        return directions

    def mean(self, strengths: FloatArray) -> float:
        return float(strengths.mean())
