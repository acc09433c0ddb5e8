"""From a direction on the DUT's sphere to axis angles, and how long moves take."""

import math
from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import NamedTuple

from .config.station import Axis, Motion
from .errors import SettingError


class Direction(NamedTuple):
    theta_deg: float
    phi_deg: float

    def __str__(self) -> str:
        return f"θ {self.theta_deg:g}°, φ {self.phi_deg:g}°"


class AxisAngles(NamedTuple):
    """What the controller shows for each axis."""

    theta: float
    phi: float


def axis_angles(motion: Motion, direction: Direction) -> AxisAngles:
    """The angles that turn `direction` to the probe, inside the soft limits.

    (θ, φ) is also reached as (−θ, φ + 180°). A combined-axis positioner prefers whichever keeps its
    roll under 180°, so that the turntable sweeps whole great circles.
    """
    theta_deg, phi_deg = direction
    ways = [(theta_deg, phi_deg), (-theta_deg, phi_deg + 180)]
    if motion.type == "combined" and phi_deg % 360 >= 180:
        ways.reverse()
    for theta_deg, phi_deg in ways:
        theta, phi = _within_limits(motion.theta, theta_deg), _within_limits(motion.phi, phi_deg)
        if theta is not None and phi is not None:
            return AxisAngles(theta, phi)
    raise SettingError(f"the positioner cannot reach {direction} within the station's motion limits")


def _within_limits(axis: Axis, angle_deg: float) -> float | None:
    shown_deg = axis.zero_deg + (-angle_deg if axis.reversed else angle_deg)
    turns = math.ceil((axis.min_deg - shown_deg) / 360 - 1e-9)
    candidates = [round(shown_deg + 360 * n, 6) for n in (turns, turns + 1)]
    return min((angle for angle in candidates if angle <= axis.max_deg), key=abs, default=None)


def scan_order(motion: Motion, directions: Iterable[Direction]) -> list[Direction]:
    """Cuts swept back and forth, so cables never wind up: cones if distributed, great circles if combined."""
    outer, inner = (0, 1) if motion.type == "distributed" else (1, 0)
    placed = sorted(
        (angles[outer], angles[inner], direction)
        for direction in directions
        for angles in [axis_angles(motion, direction)]
    )
    order: list[Direction] = []
    for index, (_, cut) in enumerate(groupby(placed, key=lambda entry: entry[0])):
        order += [entry[2] for entry in cut][:: -1 if index % 2 else 1]
    return order


def travel_time_s(axis: Axis, distance_deg: float) -> float:
    """From standstill to standstill, without settling."""
    speed, acceleration = axis.speed_deg_per_s, axis.acceleration_deg_per_s2
    if abs(distance_deg) <= speed**2 / acceleration:
        return 2 * math.sqrt(abs(distance_deg) / acceleration)
    return abs(distance_deg) / speed + speed / acceleration


def tour_time_s(motion: Motion, directions: Iterable[Direction]) -> float:
    """Moves and settling for a visit to each direction in turn, starting from θ = φ = 0."""
    stops = [axis_angles(motion, direction) for direction in directions]
    total_s = 0.0
    for start, end in pairwise([AxisAngles(motion.theta.zero_deg, motion.phi.zero_deg), *stops]):
        moves = [(motion.theta, end.theta - start.theta), (motion.phi, end.phi - start.phi)]
        total_s += max((travel_time_s(axis, by) + axis.settle_s for axis, by in moves if by), default=0)
    return total_s
