"""Readings taken while an axis turns, each tied to the angle that the controller reports."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from otalab.config.equipment import Motion
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.procedure import Drivers
from otalab.errors import SettingError
from otalab.motion import Direction, axis_angles, move_time_s, scan_cuts, swept_axis, travel_time_s
from otalab.roles import ContinuousMotion

from .grids import SphereScan

Cut = Sequence[Direction]
Samples = Sequence[Sequence[float]]  # of (the swept axis's angle, a linear strength or a level)


def check_can_sweep(station: Station, drivers: Drivers, key: str) -> None:
    if station.chamber.sampling != "sphere":
        raise SettingError("this is for a sphere scan, which this chamber does not make", key)
    if not issubclass(drivers["positioner"], ContinuousMotion):
        raise SettingError("this station's positioner cannot be read while it moves", key)


@lru_cache(maxsize=16)
def cuts_of(scan: SphereScan, motion: Motion) -> list[list[Direction]]:
    return scan_cuts(motion, scan.directions)


def swept_angle_deg(motion: Motion, direction: Direction) -> float:
    return float(getattr(axis_angles(motion, direction), swept_axis(motion)))


def sweeps_time_s(cuts: Sequence[Cut], motion: Motion) -> float:
    """One sweep of each cut, and the steps between them."""
    sweeps_s = sum(move_time_s(motion, cut[0], cut[-1]) for cut in cuts)
    return sweeps_s + sum(move_time_s(motion, cut[-1], after[0]) for cut, after in pairwise(cuts))


def sweep(bench: Bench, cut: Cut) -> Iterator[Callable[[], float]]:
    """Sets off from the cut's start, and yields a function that reads the angle until the end is reached.

    It does not wait for the axis to settle: the next move does, and it also reports a stall.
    """
    motion, positioner = bench.station.motion, bench.instrument("positioner", ContinuousMotion)
    name, end_deg = swept_axis(motion), swept_angle_deg(motion, cut[-1])
    axis = getattr(motion, name)
    travel_s = travel_time_s(axis, end_deg - swept_angle_deg(motion, cut[0]))
    last_deg = swept_angle_deg(motion, cut[0])

    def angle_deg() -> float:
        nonlocal last_deg
        last_deg = bench.positioner.position_deg(name)
        return last_deg

    started_s = bench.clock.now_s()
    positioner.start_move(axis_angles(motion, cut[-1])._asdict())
    bench.direction = cut[-1]
    while abs(last_deg - end_deg) > axis.tolerance_deg or bench.clock.now_s() < started_s + travel_s:
        if bench.clock.now_s() > started_s + 3 * travel_s:
            positioner.finish_move()
            yield angle_deg
            return
        yield angle_deg


def on_grid(samples: Samples, cut: Cut, motion: Motion) -> Mapping[Direction, float]:
    """Straight lines between the samples, read off at the cut's directions."""
    angles_deg, values = np.array(sorted(map(tuple, samples))).T
    wanted_deg = [swept_angle_deg(motion, direction) for direction in cut]
    return dict(zip(cut, np.interp(wanted_deg, angles_deg, values).tolist(), strict=True))


def widest_gap_deg(samples: Samples) -> float:
    return float(np.diff(sorted(sample[0] for sample in samples)).max(initial=0))
