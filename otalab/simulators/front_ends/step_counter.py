"""What simulated controllers without encoders share: they count the steps that they send, from wherever they start."""

from .motion import MotionFrontEnd

BY_HAND = "(otalab: to the mark)"  # stands for the operator's hand; no real controller knows it
_LEFT_AT = 0.4  # of its travel, by its last user


class StepCounterFrontEnd(MotionFrontEnd):
    """A controller that cannot see its axes: a stall leaves its count on target, and a restart sets the count to 0."""

    def switch_on(self) -> None:
        self._ahead_deg: dict[str, float] = {}  # of the count over the true angle

    def leave_dirty(self) -> None:
        for name, limits_deg in self.limits_deg.items():
            self.room.axes[name].place(limits_deg["CL"] + _LEFT_AT * (limits_deg["WL"] - limits_deg["CL"]))

    def counted_deg(self, name: str) -> float:
        """The angle that the steps since the restart add up to."""
        return self.angle_deg(name) + self._ahead_deg.setdefault(name, -self.angle_deg(name))

    def set_count(self, name: str, angle_deg: float) -> None:
        """Count on from this angle."""
        self._ahead_deg[name] = angle_deg - self.angle_deg(name)

    def step_to(self, name: str, counted_deg: float, start_s: float) -> None:
        """Send steps, from the chamber time `start_s`, until the count is at this angle."""
        self.counted_deg(name)
        axis = self.room.axes[name]
        axis.seek(round(counted_deg - self._ahead_deg[name], 9), start_s)
        self._ahead_deg[name] = counted_deg - axis.target_deg

    def turn_to_marks(self) -> None:
        """Turn each axis to its mark by hand, which the count does not notice."""
        for name in self.names.values():
            counted_deg = self.counted_deg(name)
            self.room.axes[name].place(getattr(self.room.station.motion, name).zero_deg)
            self.set_count(name, counted_deg)

    @property
    def is_moving(self) -> bool:
        """Whether any of its motors is turning."""
        return any(self.room.axes[name].is_moving(self.now_s) for name in self.names.values())
