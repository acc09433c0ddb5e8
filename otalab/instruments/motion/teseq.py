"""The Teseq stirrer: one paddle on a serial line, in whole degrees. Only `?` and `ERREAD` are known to answer."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from otalab.config.equipment import Axis
from otalab.config.model import Name
from otalab.errors import SettingError
from otalab.instruments.driver import ScpiOptions
from otalab.instruments.link import SerialSettings
from otalab.instruments.plain_session import PlainSession
from otalab.instruments.session import Dialect
from otalab.roles import Context, Identity
from otalab.roles.base import Demands, Finding

from .controller import DECIMAL, StirrerController

_STATUS = rf"([01]),\s*({DECIMAL})\s*,\s*([01]),\s*([01])"
_PAUSE_S = 0.3
_STATUS_TRIES = 10
_HOMING_TIMEOUT_S = 360.0  # a turn at its lowest speed


class TeseqOptions(ScpiOptions):
    """The station-file keys of a Teseq stirrer: one axis, within 0 to 359 degrees and without a device."""

    axes: Annotated[dict[Name, Axis], Field(min_length=1)]

    @model_validator(mode="after")
    def _one_paddle(self) -> Self:
        for index, (name, axis) in enumerate(self.axes.items()):
            if index > 0:
                raise SettingError("a Teseq controller has one axis; list another stirrer for this one", "axes", name)
            if axis.min_deg < 0 or axis.max_deg > 359:
                key = "min" if axis.min_deg < 0 else "max"
                raise SettingError("a Teseq stirrer takes angles from 0 to 359 deg", "axes", name, key)
        return self


class _Status(NamedTuple):
    """The four fields of the reply to `?`."""

    is_idle: bool
    angle_deg: float
    is_homed: bool
    has_error: bool


class TeseqStirrer(StirrerController):
    """A Teseq stirrer. `reset` homes it if it has not found its zero."""

    Options = TeseqOptions
    dialect = Dialect(
        "a Teseq stirrer",
        f"^{_STATUS}$|is locked",
        "?",
        has_error_queue=False,
        terminator="\r",
        reply_terminator="\r",
        serial=SerialSettings(flow_control="xon-xoff"),
    )
    simulator = "teseq-stirrer"
    resolution_deg = 1.0

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = PlainSession(self, _PAUSE_S, nameless=True)
        self._needs_its_zero = False  # not yet at first contact

    def open(self) -> Identity:
        super().open()
        self._status()
        return Identity("Teseq", "stirrer")

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        if not self._status().is_homed:
            yield Finding("note", "has not found its zero yet, so its angle means nothing; a run starts by homing it")

    def device(self, axis: str) -> str:
        return axis

    def prepare(self, axis: str) -> None:
        self._needs_its_zero = True
        if self._status().is_homed:
            return

        def homed() -> bool:
            if fault := self.fault(axis):
                raise self.motion_error(f"the {axis} axis cannot find its zero: {fault}")
            status = self._status()
            return status.is_homed and status.is_idle

        with self._stopping_on_error():
            self.scpi.write("INIT")
            if not self.clock.wait_for(homed, 0, _HOMING_TIMEOUT_S):
                raise self.motion_error(f"the {axis} axis does not find its zero")

    def seek(self, axis: str, target_deg: float) -> None:
        self._needs_its_zero = True
        way_deg = target_deg - self.position_deg(axis)
        if abs(way_deg) > min(self.axes[axis].tolerance_deg, 0.5):  # a target just behind it would cost a turn
            self.scpi.write("DIR:1" if way_deg > 0 else "DIR:0")  # it turns this way, through 0° if need be
            self.scpi.write(f"RMA:{target_deg:.0f}")
            self._status()

    def stop(self, axis: str) -> None:
        self.scpi.write("STOP")
        self._status()

    def is_idle(self, axis: str) -> bool:
        return self._status().is_idle

    def position_deg(self, axis: str) -> float:
        status = self._status()
        if self._needs_its_zero and not status.is_homed:
            raise self.scpi.error("has restarted and lost its zero")
        if status.angle_deg >= 359.5:  # just short of zero
            return status.angle_deg - 360
        return status.angle_deg

    def fault(self, axis: str) -> str | None:
        if not self._status().has_error:
            return None
        text = self.scpi.query("ERREAD")
        if text and text.isascii() and text.isprintable():
            return text[:80]
        return "an error that it cannot name"

    def _status(self) -> _Status:
        for _ in range(_STATUS_TRIES):
            reply = self.scpi.query("?")
            if re.search(self.dialect.identity_pattern, reply):
                break
            self.scpi.close()  # it may have acknowledged a command; a new link skips whatever is waiting
        if "is locked" in reply:
            raise self.motion_error("is locked; check its SYNC position, then switch it off and on")
        fields = re.fullmatch(_STATUS, reply)
        if fields is None or not 0 <= float(fields[2]) <= 360:
            raise self.unexpected("?", reply)
        idle, angle, not_homed, error = fields.groups()
        return _Status(is_idle=idle == "1", angle_deg=float(angle), is_homed=not_homed == "0", has_error=error == "1")
