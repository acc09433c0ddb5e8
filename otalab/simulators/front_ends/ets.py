"""The commands that ETS-Lindgren's controllers have in common."""

import re

from .motion import ANGLE, MotionFrontEnd

UNKNOWN, BAD_PARAMETER, TOO_HIGH, TOO_LOW, BLOCKED = 1, 5, 6, 7, 8  # as the EMCenter numbers them
_MOTOR_NOT_MOVING = 1 << 2


class EtsFrontEnd(MotionFrontEnd):
    def read_state(self, name: str, verb: str) -> str | None:
        if verb == "*OPC?":
            return str(int(not self.is_busy(name)))
        if verb == "ERR?":
            return str(_MOTOR_NOT_MOVING * self.read_stall(name))
        return None

    def read_angle(self, name: str, verb: str) -> float | None:
        return self.angle_deg(name) if verb == "CP?" else self.limits_deg[name].get(verb.removesuffix("?"))

    def carry_out(self, name: str, verb: str, argument: str) -> int:
        """The number of the error, or 0."""
        limits_deg = self.limits_deg[name]
        if verb == "ST":
            self.stop(name)
            return 0
        if verb not in ("SK", "SKP", "SKN", *limits_deg):
            return UNKNOWN
        if not re.fullmatch(ANGLE, argument):
            return BAD_PARAMETER
        angle_deg = float(argument)
        if verb in limits_deg:
            limits_deg[verb] = angle_deg
        elif self.has_stalled(name):  # until the error has been read
            return BLOCKED
        elif not self.is_within_limits(name, angle_deg):
            return TOO_HIGH if angle_deg > limits_deg["WL"] else TOO_LOW
        elif verb == "SK" or (angle_deg >= self.angle_deg(name)) == (verb == "SKP"):
            self.seek(name, angle_deg)
        return 0
