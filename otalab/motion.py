"""From a direction on the DUT's sphere to the angles of two axes, and how long moves take."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import batched, groupby, pairwise
from typing import NamedTuple

from .config.equipment import Axis, Motion
from .errors import SettingError

FIRST_MOVE_S = 3.0  # from wherever the axes are
HAND_STEP_S = 20.0  # for the operator to go in, set something and come out
_ROLL_DEG = {"theta": 0.0, "phi": 90.0}


class Direction(NamedTuple):
    """A direction seen from the DUT, in degrees: θ from +z, and φ from +x."""

    theta_deg: float
    phi_deg: float

    def __str__(self) -> str:
        return f"θ {self.theta_deg:g}°, φ {self.phi_deg:g}°"


class AxisAngles(NamedTuple):
    """What the controller shows for each axis, in degrees."""

    theta: float
    phi: float


def axis_angles(motion: Motion, direction: Direction) -> AxisAngles:
    """The angles that turn `direction` to the probe, inside the soft limits.

    (θ, φ) is also reached as (−θ, φ + 180°). A combined-axis positioner prefers whichever keeps its
    roll under 180°, so that the turntable sweeps whole great circles. An axis that is moved by hand is kept to
    half a turn likewise, as that halves its steps.
    """
    theta_deg, phi_deg = direction
    if abs(math.remainder(theta_deg, 360)) > motion.max_theta_deg + 1e-9:
        raise SettingError(f"{direction} lies beyond the station's 'max_theta' of {motion.max_theta_deg:g}°")
    ways = [(theta_deg, phi_deg), (-theta_deg, phi_deg + 180)]
    if swept_axis(motion) == "theta" and phi_deg % 360 >= 180:
        ways.reverse()
    for theta_deg, phi_deg in ways:
        theta, phi = _within_limits(motion.theta, theta_deg), _within_limits(motion.phi, phi_deg)
        if theta is not None and phi is not None:
            return AxisAngles(theta, phi)
    for symbol, axis in (("θ", motion.theta), ("φ", motion.phi)):
        if axis.is_fixed:
            lack = f"it has no {symbol} axis, and stays at {symbol} {axis.min_deg:g}°"
            raise SettingError(f"the range cannot reach {direction} within its motion limits: {lack}")
    raise SettingError(f"the positioner cannot reach {direction} within the station's motion limits")


def roll_angle_deg(roll: Axis, polarisation: str) -> float:
    """What the controller shows when the probe's roll axis is at a polarisation."""
    angle_deg = _within_limits(roll, _ROLL_DEG[polarisation])
    if angle_deg is None:
        raise SettingError(f"the roll axis cannot reach {_ROLL_DEG[polarisation]:g}° from its zero within its limits")
    return angle_deg


def _within_limits(axis: Axis, angle_deg: float) -> float | None:
    shown_deg = axis.zero_deg + (-angle_deg if axis.reversed else angle_deg)
    turns = math.ceil((axis.min_deg - shown_deg) / 360 - 1e-9)
    candidates = [round(shown_deg + 360 * n, 6) for n in (turns, turns + 1)]
    return min((angle for angle in candidates if angle <= axis.max_deg), key=abs, default=None)


def swept_axis(motion: Motion) -> str:
    """The name of the axis that moves along a cut, while the other stands."""
    with_motors = [name for name in AxisAngles._fields if name in motion.driven]
    if len(with_motors) == 1:
        return with_motors[0]
    return "phi" if motion.type == "distributed" else "theta"


def scan_cuts(motion: Motion, directions: Iterable[Direction]) -> list[list[Direction]]:
    """The directions as cuts: cones if the axes are distributed, and great circles if they are combined.

    The cuts run back and forth, so cables never wind up.
    """
    swept = AxisAngles._fields.index(swept_axis(motion))
    placed = []
    for direction in directions:
        angles = axis_angles(motion, direction)
        placed.append((angles[1 - swept], angles[swept], direction))
    cuts: list[list[Direction]] = []
    for _, on_one_cut in groupby(sorted(placed), key=lambda entry: entry[0]):
        cut = [direction for _, _, direction in on_one_cut]
        if len(cuts) % 2:
            cut.reverse()
        cuts.append(cut)
    return cuts


def scan_order(motion: Motion, directions: Iterable[Direction]) -> list[Direction]:
    """The directions in the order of their cuts; or of bands, if they lie on no common cuts, as on a spiral."""
    cuts = scan_cuts(motion, directions)
    ordered = [direction for cut in cuts for direction in cut]
    if 2 * len(cuts) <= len(ordered):
        return ordered
    swept = AxisAngles._fields.index(swept_axis(motion))
    per_band = math.ceil(math.sqrt(2 * len(ordered))) or 1  # the steps across a band are then as long as those along it
    bands = [
        sorted(band, key=lambda direction: axis_angles(motion, direction)[swept], reverse=number % 2 == 1)
        for number, band in enumerate(batched(ordered, per_band, strict=False))
    ]
    return min(ordered, [direction for band in bands for direction in band], key=partial(tour_time_s, motion))


def travel_time_s(axis: Axis, distance_deg: float) -> float:
    """The seconds that an axis takes from standstill to standstill, without settling."""
    speed, acceleration = axis.speed_deg_per_s, axis.acceleration_deg_per_s2
    if abs(distance_deg) <= speed**2 / acceleration:
        return 2 * math.sqrt(abs(distance_deg) / acceleration)
    return abs(distance_deg) / speed + speed / acceleration


def move_time_s(motion: Motion, start: Direction, end: Direction) -> float:
    """The seconds from one direction to another, with settling. The axes move together, so the slower counts.

    A step by hand comes before them.
    """
    before, after = axis_angles(motion, start), axis_angles(motion, end)
    moves = [(motion.theta, after.theta - before.theta), (motion.phi, after.phi - before.phi)]
    moves = [(axis, by_deg) for axis, by_deg in moves if by_deg != 0]
    driven_s = [travel_time_s(axis, by_deg) + axis.settle_s for axis, by_deg in moves if not axis.by_hand]
    return max(driven_s, default=0) + (HAND_STEP_S if len(driven_s) < len(moves) else 0)


def tour_time_s(motion: Motion, directions: Iterable[Direction]) -> float:
    """The seconds that it takes to visit each direction in turn. Raises SettingError if one is out of reach."""
    stops = list(directions)
    if stops:
        axis_angles(motion, stops[0])
    return sum(move_time_s(motion, start, end) for start, end in pairwise(stops)) + FIRST_MOVE_S
