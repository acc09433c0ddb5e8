"""What simulated motion controllers share: their axes, limits and busy flag."""

from typing import Any

from otalab.simulators.front_end import FrontEnd
from otalab.simulators.model.axis import SimulatedAxis
from otalab.simulators.rooms.base import Room

ANGLE = r"[-+]?\d{1,4}(?:\.\d*)?"
_BUSY_FLAG_DELAY_S = 0.1  # a motor does not start at once, so "idle" just after a move command means nothing
_TRAVEL_MARGIN_DEG = 5  # of the controller's own limits, beyond the station's


class MotionFrontEnd(FrontEnd):
    """Its methods take an axis's name; `names` finds that by the device's address."""

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        motion = room.station.motion
        # A positioner's axes are described in the station's `motion`; any others under the instrument.
        axes = options.get("axes") or {
            name: {"device": options[name], **axis.model_dump()}
            for name, axis in (("theta", motion.theta), ("phi", motion.phi))
        }
        self.options = options
        self.names: dict[str, str] = {axis.get("device", name).upper(): name for name, axis in axes.items()}
        self.limits_deg: dict[str, dict[str, float]] = {
            name: {"CL": axis["min_deg"] - _TRAVEL_MARGIN_DEG, "WL": axis["max_deg"] + _TRAVEL_MARGIN_DEG}
            for name, axis in axes.items()
        }
        self._stalling: set[str] = set()
        for name, axis in axes.items():
            room.axes.setdefault(name, SimulatedAxis(axis["zero_deg"]))
        self.switch_on()

    def switch_on(self) -> None:
        """Set the modes that it starts in."""

    def power_cycle(self) -> None:
        self.stop_all()
        self._stalling.clear()
        self.switch_on()

    def angle_deg(self, name: str) -> float:
        return self.room.axes[name].encoder_deg(self.now_s)

    def is_busy(self, name: str) -> bool:
        axis = self.room.axes[name]
        return axis.is_moving(self.now_s) and self.now_s >= axis.started_s + _BUSY_FLAG_DELAY_S

    def is_within_limits(self, name: str, angle_deg: float) -> bool:
        return self.limits_deg[name]["CL"] <= angle_deg <= self.limits_deg[name]["WL"]

    def seek(self, name: str, angle_deg: float) -> None:
        axis = self.room.axes[name]
        will_stall = axis.mishap == "stall"
        axis.seek(angle_deg, self.now_s)
        if will_stall and axis.mishap is None:
            self._stalling.add(name)

    def stop(self, name: str) -> None:
        self.room.axes[name].stop(self.now_s)

    def stop_all(self) -> None:
        for name in self.names.values():
            self.stop(name)

    def has_stalled(self, name: str) -> bool:
        return name in self._stalling and not self.room.axes[name].is_moving(self.now_s)

    def read_stall(self, name: str) -> bool:
        """Reading clears it."""
        if has_stalled := self.has_stalled(name):
            self._stalling.remove(name)
        return has_stalled
