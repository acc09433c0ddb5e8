"""A reverberation chamber's stirring sequence: where every axis stands for each sample."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from otalab.config.equipment import Axis
from otalab.config.model import yaml_key
from otalab.config.station import Station
from otalab.errors import SettingError
from otalab.motion import travel_time_s
from otalab.units import format_frequency

from .reverberation import Reverberation, Stirring, stirrer_axes

# No two share a factor, so no pair of axes retraces its path.
_DEFAULT_PASSES = (1, 3, 5, 7, 11, 13, 17, 19)
_GOLDEN = (math.sqrt(5) - 1) / 2
Angles = dict[str, float]


def reverberation(station: Station) -> Reverberation:
    if not isinstance(station.chamber, Reverberation):
        raise SettingError(f"this needs a reverberation chamber, but that of '{station.name}' is another type")
    return station.chamber


@dataclass(frozen=True)
class StirringSequence:
    """Positions past the end belong to further rounds, which cover the same ranges at new angles."""

    settings: Stirring
    axes: Mapping[str, Axis]
    instruments: Mapping[str, str]  # of each axis

    @staticmethod
    def of(station: Station) -> "StirringSequence":
        settings, known = reverberation(station).stirring, set(map(yaml_key, Axis.model_fields))
        axes, instruments = {}, {}
        for instrument, listed in stirrer_axes(station).items():
            for name, keys in listed.items():
                try:
                    axes[name.strip()] = Axis.model_validate({k: v for k, v in keys.items() if yaml_key(k) in known})
                except ValidationError:
                    raise SettingError(
                        f"the axis '{name}' of the station's '{instrument}' is not a rotary one"
                    ) from None
                instruments[name.strip()] = instrument
        return StirringSequence(settings, axes, instruments)

    @property
    def positions(self) -> int:
        return self.settings.positions

    @property
    def is_continuous(self) -> bool:
        return self.settings.mode == "continuous"

    @property
    def first_axis(self) -> str:
        return next(iter(self.axes))

    def passes(self, name: str) -> int:
        number = list(self.axes).index(name)
        return self.settings.passes.get(name, _DEFAULT_PASSES[number % len(_DEFAULT_PASSES)])

    def angles_deg(self, position: int) -> Angles:
        return self._in_passing(position) if self.is_continuous else self._stepped(position)

    def _at_share(self, name: str, share: float) -> float:
        axis = self.axes[name]
        angle_deg = round(axis.min_deg + share * (axis.max_deg - axis.min_deg), 1)
        return min(max(angle_deg, axis.min_deg), axis.max_deg)

    def _stepped(self, position: int) -> Angles:
        """Every axis goes back and forth between its limits, so cables never wind up."""
        round_number, step = divmod(position, self.positions)
        progress = (step + (0.5 + round_number * _GOLDEN) % 1) / self.positions
        angles = {}
        for number, name in enumerate(self.axes):
            travel = self.passes(name) * progress + (2 * round_number * _irrational(number) if number else 0)
            angles[name] = self._at_share(name, 1 - abs(travel % 2 - 1))
        return angles

    def _sweep_layout(self) -> tuple[int, int]:
        """Continuous stirring: the first axis's sweeps in a round, and the positions in each."""
        axis = self.axes[self.first_axis]
        fit = (axis.max_deg - axis.min_deg) / (axis.speed_deg_per_s * self.settings.interval_s)
        sweeps = math.ceil(self.positions / max(math.floor(fit), 1))
        return sweeps, math.ceil(self.positions / sweeps)

    def sweep_of(self, position: int) -> int:
        sweeps, per_sweep = self._sweep_layout()
        return position // self.positions * sweeps + position % self.positions // per_sweep

    def sweep_start_deg(self, sweep: int) -> Angles:
        """The first axis crosses its whole range in each sweep, while the others go to new angles."""
        return {
            name: self._at_share(name, sweep * _irrational(number) % 1 if number else sweep % 2)
            for number, name in enumerate(self.axes)
        }

    @property
    def sweep_step_deg(self) -> float:
        axis = self.axes[self.first_axis]
        return (axis.max_deg - axis.min_deg) / self._sweep_layout()[1]

    def _in_passing(self, position: int) -> Angles:
        sweep, step = self.sweep_of(position), position % self.positions % self._sweep_layout()[1]
        start, end = self.sweep_start_deg(sweep), self.sweep_start_deg(sweep + 1)
        elapsed_s = step * self.sweep_step_deg / self.axes[self.first_axis].speed_deg_per_s
        angles = {}
        for name, axis in self.axes.items():
            by_deg = min(abs(end[name] - start[name]), axis.speed_deg_per_s * elapsed_s)
            angle_deg = round(start[name] + math.copysign(by_deg, end[name] - start[name]), 1)
            angles[name] = min(max(angle_deg, axis.min_deg), axis.max_deg)
        return angles

    def orders(self, positions: int) -> list[NDArray[np.intp]]:
        """The positions sorted by each axis's angle. If only one axis stirs, its order shows the repeats."""
        angles_deg = np.array([list(self.angles_deg(position).values()) for position in range(positions)])
        return list(np.argsort(angles_deg, axis=0, kind="stable").T)

    def offsets_hz(self) -> list[float]:
        """Of frequency stirring."""
        stirring = self.settings.frequency
        if stirring is None:
            return [0.0]
        return [round(stirring.span_hz * (point / (stirring.points - 1) - 0.5)) for point in range(stirring.points)]

    def duration_s(self, reading_s: float) -> float:
        """Of one round, if all that is read at a position takes `reading_s`."""
        if self.is_continuous:
            axis = self.axes[self.first_axis]
            sweep_s = travel_time_s(axis, axis.max_deg - axis.min_deg) + axis.settle_s
            return max(self._sweep_layout()[0] * sweep_s, self.positions * reading_s)
        stops = [self.angles_deg(position) for position in (*range(self.positions), 0)]
        return self.positions * reading_s + sum(
            max(travel_time_s(axis, end[name] - start[name]) + axis.settle_s for name, axis in self.axes.items())
            for start, end in pairwise(stops)
        )

    def record(self) -> dict[str, str]:
        """All that makes it this sequence, in the words that a refusal uses."""
        settings, stirring = self.settings, self.settings.frequency
        record = {
            "mode": f"continuous, every {settings.interval_s:g} s" if self.is_continuous else "stepped",
            "number of positions": str(self.positions),
            "order of axes": ", ".join(self.axes),
            "frequency stirring": f"{stirring.points} points over {format_frequency(stirring.span_hz)}"
            if stirring
            else "off",
        }
        for name, axis in self.axes.items():
            how = f"at {axis.speed_deg_per_s:g}°/s" if self.is_continuous else f"× {self.passes(name)}"
            record[f"axis '{name}'"] = f"{axis.min_deg:g}° to {axis.max_deg:g}° {how}"
        return record

    def require_same(self, recorded: Mapping[str, str], what: str) -> None:
        now = self.record()
        changes = [
            f"the {key} was {recorded.get(key, 'not used')} and is now {now.get(key, 'not used')}"
            for key in dict.fromkeys([*recorded, *now])
            if recorded.get(key) != now.get(key)
        ]
        if changes:
            raise SettingError(f"{what} was made with another stirring sequence: {'; '.join(changes)}")


def _irrational(number: int) -> float:
    return math.sqrt((2, 3, 5, 7, 11, 13, 17, 19)[(number - 1) % 8]) % 1
