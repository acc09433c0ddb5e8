"""Safe moves on any controller, from the few commands that every family has."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from otalab.config.model import Name
from otalab.config.station import Axis
from otalab.errors import InstrumentError
from otalab.motion import travel_time_s
from otalab.roles import Axes, Context, ContinuousMotion, Positioner, Stirrer

from ..driver import ScpiDriver, ScpiOptions

_START_DELAY_S = 3.0  # controllers can read "idle" for this long after a move command


class Controller(ScpiDriver, Axes, ContinuousMotion):
    """A family implements the primitives. They take an axis name; `device` gives its address."""

    def __init__(self, options: Any, context: Context) -> None:
        self.options, self.context = options, context  # a family's dialect may depend on its devices
        super().__init__(options, context)
        self._arrived_deg: dict[str, float] = {}
        self._moves: dict[str, tuple[float, float]] = {}  # the target, and when it should be reached

    @property
    @abstractmethod
    def axes(self) -> Mapping[str, Axis]: ...

    @abstractmethod
    def device(self, axis: str) -> str: ...

    @abstractmethod
    def seek(self, axis: str, target_deg: float) -> None: ...

    @abstractmethod
    def stop(self, axis: str) -> None: ...

    @abstractmethod
    def is_idle(self, axis: str) -> bool: ...

    def fault(self, axis: str) -> str | None:
        """Read and clear the axis's error state, if the family has one."""
        return None

    def reset(self) -> None:
        self.make_safe()
        for name, axis in self.axes.items():
            if not self.clock.wait_for(partial(self.is_idle, name), 0, 30):
                raise self.scpi.error(f"the {name} axis does not stop")
            self.fault(name)  # an unread error can block every move
            self.clock.sleep(axis.settle_s)

    def make_safe(self) -> None:
        self._arrived_deg.clear()
        self._moves.clear()
        errors = []
        for name in self.axes:
            try:
                self.stop(name)
            except InstrumentError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def move_to(self, targets_deg: Mapping[str, float]) -> None:
        self.start_move(targets_deg)
        self.finish_move()

    def start_move(self, targets_deg: Mapping[str, float]) -> None:
        targets = {name: angle for name, angle in targets_deg.items() if self._arrived_deg.get(name) != angle}
        for name, angle_deg in targets.items():
            if not self.axes[name].min_deg <= angle_deg <= self.axes[name].max_deg:
                raise self.error(f"{angle_deg:g}° is outside the station's limits for the {name} axis")
        try:
            for name, angle_deg in targets.items():
                start_deg = self._arrived_deg.pop(name) if name in self._arrived_deg else self.position_deg(name)
                self.seek(name, angle_deg)
                self._moves[name] = (
                    angle_deg,
                    self.clock.now_s() + travel_time_s(self.axes[name], angle_deg - start_deg),
                )
        except InstrumentError:
            self._stop_after_error()
            raise

    def finish_move(self) -> None:
        moves = dict(self._moves)
        if not moves:
            return
        expected_s = max(arrival_s for _, arrival_s in moves.values()) - self.clock.now_s()
        try:
            self.clock.sleep(expected_s)
            for name, (angle_deg, _) in moves.items():
                self._await(name, angle_deg, 3 * max(expected_s, 0) + 30)
        except InstrumentError:
            self._stop_after_error()
            raise
        self.clock.sleep(max(self.axes[name].settle_s for name in moves))
        self._moves.clear()
        self._arrived_deg |= {name: angle_deg for name, (angle_deg, _) in moves.items()}

    def _stop_after_error(self) -> None:
        with suppress(InstrumentError):
            self.make_safe()

    def _await(self, name: str, target_deg: float, timeout_s: float) -> None:
        """Arrived means idle and on target: "idle" alone is also what it says just before it starts."""
        idle_since_s: list[float] = []

        def arrived() -> bool:
            now_s = self.clock.now_s()
            if not self.is_idle(name):
                idle_since_s.clear()
                return False
            position_deg = self.position_deg(name)
            if fault := self.fault(name):
                raise self.scpi.error(f"the {name} axis reports: {fault}")
            if abs(position_deg - target_deg) <= self.axes[name].tolerance_deg:
                return True
            idle_since_s.append(now_s)
            if now_s - idle_since_s[0] > _START_DELAY_S:
                raise self.scpi.error(f"the {name} axis stopped at {position_deg:g}° instead of {target_deg:g}°")
            return False

        if not self.clock.wait_for(arrived, 0, timeout_s):
            raise self.scpi.error(
                f"the {name} axis is {timeout_s:.0f} s late at {target_deg:g}°; check the station's 'speed'"
            )


class PositionerController(Controller, Positioner):
    """Its options `theta` and `phi` are the devices' addresses."""

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {"theta": self.context.station.motion.theta, "phi": self.context.station.motion.phi}

    def device(self, axis: str) -> str:
        return str(getattr(self.options, axis))


class StirrerAxis(Axis):
    device: Name


class StirrerOptions(ScpiOptions):
    axes: Annotated[dict[Name, StirrerAxis], Field(min_length=1)]


class StirrerController(Controller, Stirrer):
    @property
    def axes(self) -> Mapping[str, Axis]:
        return dict(self.options.axes)

    def device(self, axis: str) -> str:
        return str(self.options.axes[axis].device)
