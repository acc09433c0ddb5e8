"""Takes the stirrers through their sequence, step by step or without stopping."""

import math
from collections.abc import Callable, Iterator

from otalab.chambers.stirring import Angles, StirringSequence
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.procedure import Drivers
from otalab.errors import SettingError
from otalab.roles import ContinuousMotion, Stirrer

SWITCHING_S = 0.026
_MAX_STEPS_OFF = 1.5


def stirring_instruments(station: Station) -> set[str]:
    return {"switch", "operator", *StirringSequence.of(station).instruments.values()}


def check_stirrers(station: Station, drivers: Drivers) -> None:
    sequence = StirringSequence.of(station)
    for name in sequence.instruments.values():
        if not issubclass(drivers[name], Stirrer):
            raise SettingError(f"the station's '{name}' has 'axes', but its driver is not that of a stirrer")
        if sequence.is_continuous and not issubclass(drivers[name], ContinuousMotion):
            raise SettingError(f"the driver of '{name}' cannot stir continuously; set the station's 'mode: stepped'")


class Stirrers:
    """`go` assumes nothing about where they are, so a reading can be skipped or taken again."""

    def __init__(self, station: Station) -> None:
        self.sequence = StirringSequence.of(station)
        self._sweep: int | None = None  # the continuous move under way
        self._started = (0.0, 0.0)  # its time, and the first axis's angle then

    def positions(self, bench: Bench, wanted: int | None, independent: Callable[[], float]) -> Iterator[int]:
        """One round, or as many as it takes for `independent` to reach `wanted`."""
        per_round = self.sequence.positions
        for number in range(self.sequence.settings.max_rounds):
            yield from range(number * per_round, (number + 1) * per_round)
            self._halt(bench)
            if wanted is None or independent() >= wanted:
                return

    def go(self, bench: Bench, position: int) -> None:
        if not self.sequence.is_continuous:
            self.stand_at(bench, position)
        elif not self._passes(bench, position):
            self._start_sweep(bench, position)

    def stand_at(self, bench: Bench, position: int) -> None:
        self._halt(bench)
        moving = []
        for stirrer, targets_deg in self._shared_out(bench, self.sequence.angles_deg(position)):
            if isinstance(stirrer, ContinuousMotion):  # so that several controllers move together
                stirrer.start_move(targets_deg)
                moving.append(stirrer)
            else:
                stirrer.move_to(targets_deg)
        for started in moving:
            started.finish_move()

    def _shared_out(self, bench: Bench, angles_deg: Angles) -> list[tuple[Stirrer, Angles]]:
        owners = self.sequence.instruments
        return [
            (bench.instrument(name, Stirrer), {axis: deg for axis, deg in angles_deg.items() if owners[axis] == name})
            for name in dict.fromkeys(owners.values())
        ]

    def _halt(self, bench: Bench) -> None:
        if self._sweep is not None:
            self._sweep = None
            for name in dict.fromkeys(self.sequence.instruments.values()):
                bench.instrument(name, Stirrer).reset()

    def _start_sweep(self, bench: Bench, position: int) -> None:
        sequence = self.sequence
        self.stand_at(bench, position)
        self._sweep = sequence.sweep_of(position)
        for stirrer, targets_deg in self._shared_out(bench, sequence.sweep_start_deg(self._sweep + 1)):
            assert isinstance(stirrer, ContinuousMotion)
            stirrer.start_move(targets_deg)
        self._started = bench.clock.now_s(), sequence.angles_deg(position)[sequence.first_axis]

    def _passes(self, bench: Bench, position: int) -> bool:
        """Wait for the moving stirrer to get there. False if it is elsewhere: stopped, or too far on."""
        sequence, name = self.sequence, self.sequence.first_axis
        if self._sweep != sequence.sweep_of(position):
            return False
        axis, wanted_deg = sequence.axes[name], sequence.angles_deg(position)[name]
        speed, acceleration = axis.speed_deg_per_s, axis.acceleration_deg_per_s2
        started_s, start_deg = self._started
        distance_deg = abs(wanted_deg - start_deg)
        if distance_deg < speed**2 / (2 * acceleration):
            due_s = started_s + math.sqrt(2 * distance_deg / acceleration)
        else:
            due_s = started_s + distance_deg / speed + speed / (2 * acceleration)
        bench.clock.sleep(max(due_s - bench.clock.now_s(), 0))
        angle_deg = bench.instrument(sequence.instruments[name], Stirrer).position_deg(name)
        return abs(angle_deg - wanted_deg) <= _MAX_STEPS_OFF * sequence.sweep_step_deg
