"""The commands that ETS-Lindgren's controllers have in common."""

import math
import re

from otalab.simulators.front_end import bit_if

from .motion import ANGLE, MotionFrontEnd

UNKNOWN, BAD_PARAMETER, TOO_HIGH, TOO_LOW, BLOCKED = 1, 5, 6, 7, 8  # as the EMCenter numbers them
_MOTOR_NOT_MOVING = 1 << 2


class EtsFrontEnd(MotionFrontEnd):
    """An ETS-Lindgren controller. Its methods take an axis's name and the verb of a message."""

    is_continuous = False  # the tables have no end, and `SK` takes the short way

    def leave_dirty(self) -> None:
        self.is_continuous = True
        self.leave_stalled()

    def read_state(self, name: str, verb: str) -> str | None:
        """The reply to `*OPC?` or `ERR?`; None for any other verb."""
        if verb == "*OPC?":
            return str(int(not self.is_busy(name)))
        if verb == "ERR?":
            return str(bit_if(self.read_stall(name), _MOTOR_NOT_MOVING))
        return None

    def read_angle(self, name: str, verb: str) -> float | None:
        """The position (`CP?`) or a limit (`CL?`, `WL?`) in degrees; None for any other verb."""
        return self.angle_deg(name) if verb == "CP?" else self.limits_deg[name].get(verb.removesuffix("?"))

    def carry_out(self, name: str, verb: str, argument: str) -> int:
        """Stop, seek or set a limit. Gives the number of the error, or 0."""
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
        elif verb == "SK" and self.is_continuous:
            self.seek(name, self.angle_deg(name) + math.remainder(angle_deg - self.angle_deg(name), 360))
        else:
            one_way_verb = "SKP" if angle_deg >= self.angle_deg(name) else "SKN"
            if verb in ("SK", one_way_verb):
                self.seek(name, angle_deg)
            elif self.is_continuous:  # it goes the long way round; a table with ends stays where it is
                self.seek(name, angle_deg + (360 if verb == "SKP" else -360))
        return 0
