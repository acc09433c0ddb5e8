"""Safe moves on any controller, from the few commands that every family has."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from otalab.config.equipment import Axis
from otalab.config.model import Name
from otalab.errors import InstrumentError, MotionError, SettingError, suggest
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.motion import travel_time_s
from otalab.roles import Axes, Context, ContinuousMotion, Positioner, Stirrer

_START_DELAY_S = 3.0  # controllers can read "idle" for this long after a move command
_STRAY_DEG = 5.0  # an axis this far outside its way is running away
DECIMAL = r"[-+]?\d{1,9}(?:\.\d*)?"


class _Move(NamedTuple):
    start_deg: float
    target_deg: float
    arrival_s: float


class Controller(ScpiDriver, Axes, ContinuousMotion):
    """A family implements the primitives. They take an axis name; `device` gives its address."""

    resolution_deg = 0.0  # of the targets that it takes, where that is coarse enough to matter

    def __init__(self, options: Any, context: Context) -> None:
        self.options, self.context = options, context  # a family's dialect may depend on its devices
        super().__init__(options, context)
        self._arrived_deg: dict[str, float] = {}
        self._moves: dict[str, _Move] = {}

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

    def symbol(self, axis: str) -> str:
        """The axis's unit in messages."""
        return "°"

    def prepare(self, axis: str) -> None:
        """Restore the modes that the driver relies on. The axis is at rest."""

    def motion_error(self, message: str) -> MotionError:
        return MotionError(str(self.scpi.error(message)))

    def unexpected(self, command: str, reply: str) -> InstrumentError:
        """The replies may be out of step, so the link is dropped."""
        self.close()
        return self.scpi.error(f"answered '{command}' with '{reply[:60]}'")

    def parse_angle(self, reply: str, command: str) -> float:
        if not re.fullmatch(DECIMAL, reply):
            raise self.unexpected(command, reply)
        return float(reply)

    def parse_count(self, reply: str, command: str, highest: int = 1) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,9}", reply) or int(reply) > highest:
            raise self.unexpected(command, reply)
        return int(reply)

    def reset(self) -> None:
        self.make_safe()
        for name, axis in self.axes.items():
            if not self.clock.wait_for(partial(self.is_idle, name), 0, 30):
                raise self.motion_error(f"the {name} axis does not stop")
            self.fault(name)  # an unread error can block every move
            self.prepare(name)
            self.clock.settle(axis.settle_s)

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
        targets = {name: self._settable(name, angle_deg) for name, angle_deg in targets_deg.items()}
        with self._stopping_on_error():
            for name, target_deg in targets.items():
                if self._arrived_deg.get(name) != target_deg:
                    start_deg = self._arrived_deg.pop(name) if name in self._arrived_deg else self.position_deg(name)
                    self.seek(name, target_deg)
                    arrival_s = self.clock.now_s() + travel_time_s(self.axes[name], target_deg - start_deg)
                    self._moves[name] = _Move(start_deg, target_deg, arrival_s)

    def finish_move(self) -> None:
        moves = dict(self._moves)
        if not moves:
            return
        expected_s = max(move.arrival_s for move in moves.values()) - self.clock.now_s()
        with self._stopping_on_error():
            self.clock.sleep(expected_s)
            for name, move in moves.items():
                self._await(name, move, 3 * max(expected_s, 0) + 30)
            self.clock.settle(max(self.axes[name].settle_s for name in moves))
            for name, move in moves.items():  # it can read "idle" for a moment while it swings through the target
                if not self._is_on_target(name, move, position_deg := self.position_deg(name)):
                    raise self._missed(name, move, position_deg)
        self._moves.clear()
        self._arrived_deg |= {name: move.target_deg for name, move in moves.items()}

    def _settable(self, name: str, angle_deg: float) -> float:
        """The nearest target that the controller takes. Rounding never crosses a soft limit."""
        if name not in self.axes:
            raise MotionError(f"{self.name}: there is no axis '{name}'; {suggest(name, self.axes)}")
        axis, step_deg, unit = self.axes[name], self.resolution_deg, self.symbol(name)
        if not axis.min_deg <= angle_deg <= axis.max_deg:
            raise MotionError(f"{self.name}: {angle_deg:g}{unit} is outside the station's limits for the {name} axis")
        if not step_deg:
            return angle_deg
        lowest, highest = math.ceil(axis.min_deg / step_deg - 1e-6), math.floor(axis.max_deg / step_deg + 1e-6)
        if lowest > highest:
            raise MotionError(f"{self.name}: the {name} axis has no step of {step_deg:g}{unit} within its limits")
        return round(min(max(round(angle_deg / step_deg), lowest), highest) * step_deg, 9)

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        """Ctrl-C included."""
        try:
            yield
        except BaseException:
            with suppress(InstrumentError):
                self.make_safe()
            raise

    def _is_on_target(self, name: str, move: _Move, position_deg: float) -> bool:
        return abs(position_deg - move.target_deg) <= self.axes[name].tolerance_deg

    def _missed(self, name: str, move: _Move, position_deg: float) -> MotionError:
        unit = self.symbol(name)
        return self.motion_error(f"the {name} axis is at {position_deg:g}{unit} instead of {move.target_deg:g}{unit}")

    def _await(self, name: str, move: _Move, timeout_s: float) -> None:
        """Arrived means idle and on target: "idle" alone is also what it says just before it starts."""
        idle_since_s: list[float] = []
        low_deg, high_deg = sorted((move.start_deg, move.target_deg))
        stray_deg = _STRAY_DEG + self.axes[name].tolerance_deg

        def arrived() -> bool:
            now_s = self.clock.now_s()
            is_idle, position_deg = self.is_idle(name), self.position_deg(name)
            if not low_deg - stray_deg <= position_deg <= high_deg + stray_deg:
                raise self._missed(name, move, position_deg)
            if not is_idle:
                idle_since_s.clear()
                return False
            if fault := self.fault(name):
                raise self.motion_error(f"the {name} axis reports: {fault}")
            if self._is_on_target(name, move, position_deg):
                return True
            idle_since_s.append(now_s)
            if now_s - idle_since_s[0] > _START_DELAY_S:
                raise self._missed(name, move, position_deg)
            return False

        if not self.clock.wait_for(arrived, 0, timeout_s):
            late = f"the {name} axis is {timeout_s:.0f} s late at {move.target_deg:g}{self.symbol(name)}"
            raise self.motion_error(f"{late}; check the station's 'speed'")


class ControllerOptions(ScpiOptions):
    """A family says what its devices' addresses look like."""

    device_pattern: ClassVar[str] = r".+"
    device_hint: ClassVar[str] = "an address"

    def check_devices(self, devices: Mapping[tuple[str, ...], str]) -> None:
        """`devices` holds each address by the keys that lead to it."""
        seen = set()
        for keys, device in devices.items():
            if not re.fullmatch(self.device_pattern, device, re.IGNORECASE | re.ASCII):
                raise SettingError(f"expected {self.device_hint}, not '{device}'", *keys)
            if device.upper() in seen:
                raise SettingError(f"each axis must be a different device, but '{device}' is given twice", *keys)
            seen.add(device.upper())


class PositionerOptions(ControllerOptions):
    theta: Name
    phi: Name

    @model_validator(mode="after")
    def _two_devices(self) -> Self:
        self.check_devices({("theta",): self.theta, ("phi",): self.phi})
        return self


class PositionerController(Controller, Positioner):
    """Its options `theta` and `phi` are the devices' addresses."""

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {"theta": self.context.station.motion.theta, "phi": self.context.station.motion.phi}

    def device(self, axis: str) -> str:
        return str(getattr(self.options, axis))


class StirrerAxis(Axis):
    device: Name


class StirrerOptions(ControllerOptions):
    axes: Annotated[dict[Name, StirrerAxis], Field(min_length=1)]

    @model_validator(mode="after")
    def _distinct_devices(self) -> Self:
        self.check_devices({("axes", name, "device"): axis.device for name, axis in self.axes.items()})
        return self


class StirrerController(Controller, Stirrer):
    @property
    def axes(self) -> Mapping[str, Axis]:
        return dict(self.options.axes)

    def device(self, axis: str) -> str:
        return str(self.options.axes[axis].device)
