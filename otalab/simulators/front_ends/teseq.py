"""A Teseq stirrer. It starts without a zero, and turns the way it was told even if that is the long one."""

import re

from .motion import MotionFrontEnd

_ENDLESS_DEG = 360.0 * 10_000


class TeseqFrontEnd(MotionFrontEnd):
    """The controller of one paddle. It ignores moves until `INIT` has found its zero."""

    terminator = b" \r"
    acknowledgement: bytes | None = None  # of a command; no source says whether there is one

    def switch_on(self) -> None:
        (self._paddle,) = self.names.values()
        self._homing = self._is_homed = False
        self._heading = 1
        self._stored_deg = 0

    def leave_dirty(self) -> None:
        self._heading, self._stored_deg = -1, 200
        self.leave_stalled()

    def respond(self, line: str) -> bytes | None:
        paddle, command = self._paddle, line.strip()
        if self._homing and not self.room.axes[paddle].is_moving(self.now_s):
            self._homing = False
            self._is_homed = not self.has_stalled(paddle)
        if command == "?":
            is_idle, lacks_zero, has_stalled = not self.is_busy(paddle), not self._is_homed, self.has_stalled(paddle)
            angle_deg = round(self.angle_deg(paddle), 1) % 360
            return f"{is_idle:d},{angle_deg:.1f},{lacks_zero:d},{has_stalled:d}".encode()
        if command == "ERREAD":
            return b"drive blocked" if self.read_stall(paddle) else b"no error"
        if command == "STOP":
            self._homing = False
            self.stop(paddle)
        elif command == "INIT":
            self._homing, self._is_homed = True, False
            self.seek(paddle, self.angle_deg(paddle) // 360 * 360)
        elif command in ("DIR:0", "DIR:1"):
            self._heading = 1 if command == "DIR:1" else -1
        elif self._is_homed:
            self._move(command)
        return self.acknowledgement

    def _move(self, command: str) -> None:
        angle_deg = self.angle_deg(self._paddle)
        target = re.fullmatch(r"(RMA|DEG):([0-9]{1,3})", command)
        if target and int(target[2]) >= 360:
            return
        if target:
            self._stored_deg = int(target[2])
        if command == "RMT" or (target and target[1] == "RMA"):
            way_deg = self._heading * (self._heading * (self._stored_deg - angle_deg) % 360)
            self.seek(self._paddle, round(angle_deg + way_deg, 6))
        elif command == "RMS":
            self.seek(self._paddle, angle_deg + self._heading * _ENDLESS_DEG)
