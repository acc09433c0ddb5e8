"""ETS-Lindgren EMCenter with an EMControl card. It has no error queue and answers every command."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab.config.station import Axis
from otalab.errors import InstrumentError, SettingError
from otalab.motion import travel_time_s
from otalab.roles import Context, Identity, Positioner

from ..driver import ScpiDriver, ScpiOptions
from ..session import Dialect

_Address = Annotated[str, BeforeValidator(lambda text: str(text).upper()), Field(pattern=r"^[1-7][AB]$")]
_START_DELAY_S = 3.0  # the card can read "idle" for this long after a move command
_DEVICE_ERRORS = {
    1: "parameters lost",
    2: "motor not moving",
    3: "motor not stopping",
    4: "moving the wrong way",
    5: "hard limit reached",
    6: "polarisation limit",
}


class EmCenterOptions(ScpiOptions):
    theta: _Address = "1A"
    phi: _Address = "1B"
    colon: bool = True  # `1A:SK 90`, or else `1ASK 90`
    acknowledges: bool = True
    terminator: Literal["cr", "lf"] = "cr"

    @model_validator(mode="after")
    def _two_axes(self) -> Self:
        if self.theta == self.phi:
            raise SettingError("theta and phi must be different devices", "phi")
        return self


class EmCenter(ScpiDriver, Positioner):
    Options = EmCenterOptions
    simulator = "ets-emcenter"

    def __init__(self, options: EmCenterOptions, context: Context) -> None:
        separator = ":" if options.colon else ""
        self._prefixes = {"theta": options.theta + separator, "phi": options.phi + separator}
        self._axes = {"theta": context.station.motion.theta, "phi": context.station.motion.phi}
        self._arrived_deg: dict[str, float] = {}
        self.dialect = Dialect(
            "an ETS-Lindgren EMControl card",
            r"ETS.Lindgren.*EMControl",
            f"{self._prefixes['theta']}*IDN?",
            has_error_queue=False,
            terminator={"cr": "\r", "lf": "\n"}[options.terminator],
            baud_rate=115200,
        )
        super().__init__(options, context)

    def open(self) -> Identity:
        identity = super().open()  # three fields: the card states no serial number
        return replace(identity, serial="", firmware=identity.serial)

    def reset(self) -> None:
        self.make_safe()
        for name, axis in self._axes.items():
            if not self.clock.wait_for(partial(self._is_idle, name), 0, 30):
                raise self.scpi.error(f"the {name} axis does not stop")
            self._query(name, "ERR?")  # an unread error blocks every move
            self.clock.sleep(axis.settle_s)

    def make_safe(self) -> None:
        self._arrived_deg.clear()
        errors = []
        for name in self._axes:
            try:
                self._command(name, "ST")
            except InstrumentError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def position_deg(self, axis: str) -> float:
        reply = self._query(axis, "CP?")
        if re.fullmatch(r"[-+\d.]*", reply):  # over USB a reply can come in two pieces
            reply += self.scpi.read()
        match = re.fullmatch(r"([-+]?\d+(?:\.\d*)?)\s*DEGREES", reply, re.IGNORECASE)
        if match is None:
            raise self.scpi.error(f"the {axis} axis gives its position as '{reply[:60]}', not in degrees")
        return float(match[1])

    def move_to(self, targets_deg: Mapping[str, float]) -> None:
        moves = {name: angle for name, angle in targets_deg.items() if self._arrived_deg.get(name) != angle}
        if not moves:
            return
        for name, angle_deg in moves.items():
            if not self._axes[name].min_deg <= angle_deg <= self._axes[name].max_deg:
                raise self.error(f"{angle_deg:g}° is outside the station's limits for the {name} axis")
        times_s = {}
        for name, angle_deg in moves.items():
            start_deg = self._arrived_deg.pop(name) if name in self._arrived_deg else self.position_deg(name)
            times_s[name] = travel_time_s(self._axes[name], angle_deg - start_deg)
        try:
            started_s = self.clock.now_s()
            for name, angle_deg in moves.items():
                self._command(name, f"SK {angle_deg:.2f}")
            self.clock.sleep(max(times_s.values()))
            for name, angle_deg in moves.items():
                self._await(name, self._axes[name], angle_deg, started_s, times_s[name])
        except InstrumentError:
            with suppress(InstrumentError):
                self.make_safe()
            raise
        self.clock.sleep(max(self._axes[name].settle_s for name in moves))
        self._arrived_deg |= moves

    def _await(self, name: str, axis: Axis, target_deg: float, started_s: float, expected_s: float) -> None:
        """Arrived means idle and on target: "idle" alone is also what it says just before it starts."""
        idle_since_s: list[float] = []

        def arrived() -> bool:
            now_s = self.clock.now_s()
            if not self._is_idle(name):
                idle_since_s.clear()
                return False
            position_deg = self.position_deg(name)
            self._check_device(name)
            if abs(position_deg - target_deg) <= axis.tolerance_deg:
                return True
            idle_since_s.append(now_s)
            if now_s - idle_since_s[0] > _START_DELAY_S:
                raise self.scpi.error(f"the {name} axis stopped at {position_deg:g}° instead of {target_deg:g}°")
            return False

        if not self.clock.wait_for(arrived, 0, 3 * expected_s + 30):
            raise self.scpi.error(
                f"the {name} axis has not reached {target_deg:g}° after {self.clock.now_s() - started_s:.0f} s; "
                "is it slower than the station's 'speed'?"
            )

    def _is_idle(self, name: str) -> bool:
        return self.scpi.parse_number(self._query(name, "*OPC?"), "*OPC?") == 1

    def _check_device(self, name: str) -> None:
        if mask := int(self.scpi.parse_number(self._query(name, "ERR?"), "ERR?")):
            causes = [text for bit, text in _DEVICE_ERRORS.items() if mask & 1 << bit] or [f"code {mask}"]
            raise self.scpi.error(f"the {name} axis reports: {', '.join(causes)}")

    def _query(self, name: str, command: str) -> str:
        reply = self.scpi.query(self._prefixes[name] + command)
        if reply.upper().startswith("ERROR"):
            raise self.scpi.error(f"the {name} axis answered '{command}' with '{reply[:60]}'")
        return reply

    def _command(self, name: str, command: str) -> None:
        if not self.options.acknowledges:
            self.scpi.write(self._prefixes[name] + command)
            self._is_idle(name)
        elif (reply := self._query(name, command)).upper() != "OK":
            self.scpi.close()
            raise self.scpi.error(f"the {name} axis answered '{command}' with '{reply[:60]}', not OK")
