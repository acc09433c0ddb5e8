"""The beam-peak search: from the grid's best lobes, in ever smaller steps."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from otalab.motion import Direction

_CLOSE_DB = 1.5  # a lobe this near the best may hide the peak between its grid points
_MAX_LOBES = 3
_NEIGHBOUR_STEPS = 1.5


def _unit_vectors(direction: Direction) -> np.ndarray:
    """The radial, the θ and the φ unit vector in a direction."""
    (sin_t, sin_p), (cos_t, cos_p) = np.sin(np.radians(direction)), np.cos(np.radians(direction))
    return np.array([[sin_t * cos_p, sin_t * sin_p, cos_t], [cos_t * cos_p, cos_t * sin_p, -sin_t], [-sin_p, cos_p, 0]])


def _stepped(start: Direction, axis: int, step_deg: float) -> Direction:
    """The direction one step away along a great circle, so that a step is the same everywhere and may cross a pole."""
    vectors, step = _unit_vectors(start), math.radians(step_deg)
    x, y, z = math.cos(step) * vectors[0] + math.sin(step) * vectors[axis]
    theta_deg, phi_deg = math.degrees(math.atan2(math.hypot(x, y), z)), math.degrees(math.atan2(y, x))
    return Direction(round(theta_deg, 2), round(phi_deg % 360, 2) % 360)


def halvings_deg(step_deg: float, fine_step_deg: float) -> list[float]:
    """The search's steps in degrees, each half the one before. The last is `fine_step_deg` or less."""
    return [step_deg / 2**n for n in range(1, math.ceil(math.log2(step_deg / fine_step_deg) - 1e-9) + 1)]


def lobes(strength_db: Mapping[Direction, float], step_deg: float) -> list[Direction]:
    """The grid points that no neighbour beats and that come close to the best, best first."""
    ranked = sorted(strength_db, key=lambda direction: -strength_db[direction])
    close = [d for d in ranked if strength_db[d] >= strength_db[ranked[0]] - _CLOSE_DB]
    radial = np.array([_unit_vectors(direction)[0] for direction in close])
    neighbour_cosine = math.cos(math.radians(_NEIGHBOUR_STEPS * step_deg))
    unbeaten = []
    for rank, direction in enumerate(close):
        has_better_neighbour = (radial[:rank] @ radial[rank] > neighbour_cosine).any()
        if not has_better_neighbour:
            unbeaten.append(direction)
    return unbeaten[:_MAX_LOBES]


def find_peak(
    grid_db: Mapping[Direction, float], measure_db: Callable[[Direction], float], step_deg: float, fine_step_deg: float
) -> Direction:
    """The direction of the highest level. `measure_db` is asked once at most for each direction."""
    known_db = dict(grid_db)
    for best in lobes(grid_db, step_deg):
        for offset_deg in halvings_deg(step_deg, fine_step_deg):
            for axis in (1, 2):
                around = [_stepped(best, axis, sign * offset_deg) for sign in (-1, 1)]
                for direction in around:
                    if direction not in known_db:
                        known_db[direction] = measure_db(direction)
                best = max([best, *around], key=lambda direction: known_db[direction])
    return max(known_db, key=lambda direction: known_db[direction])
