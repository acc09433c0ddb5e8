"""Turntables run by GRBL 1.1, which is set up so that a millimetre is a degree. No setting of its own is written."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from otalab.config.model import Name
from otalab.instruments.link import SerialSettings
from otalab.instruments.session import Dialect
from otalab.roles import Context, Identity, Instrument
from otalab.roles.base import Demands, Finding

from .controller import DECIMAL, PositionerOptions
from .grbl_session import CANCEL_JOG, GrblSession
from .step_counter import StepCounter

_LETTERS = "XYZ"
_WITNESS = "T173"  # a tool number moves nothing, and every kind of restart clears it
_NUMBERS = rf"{DECIMAL}(?:,{DECIMAL}){{2,7}}"
_STATUS = re.compile(rf"<(?P<state>[A-Za-z]+)(?::\d)?\|(?P<frame>[MW])Pos:(?P<position>{_NUMBERS})(?P<rest>\|.*)?>")
_MOST_REPORTS_PER_OFFSET = 31  # the work offset comes with every 10th report at rest, and every 30th in motion
_HOMING_TIMEOUT_S = 300.0
_FACTORY_STEPS = 250.0
# The numbers of its settings; of the last three there is one for each axis.
_IDLE_DELAY, _INCHES, _SOFT_LIMITS, _HOMING, _STEPS, _TOP_SPEED, _TRAVEL = 1, 13, 20, 22, 100, 110, 130
_SUSPENDED = ("Hold", "Door", "Sleep")  # states in which it gives its status, and nothing else
_HALTS = {
    "Alarm": "it is locked by an alarm",
    "Hold": "its feed hold is on",
    "Door": "its safety door is open",
    "Sleep": "it is asleep",
    "Check": "it is in check mode",
}


class GrblOptions(PositionerOptions):
    """The station-file keys of a GRBL controller: the letters of its axes. By default φ is X, θ is Y and the roll Z."""

    device_pattern = "[XYZ]"
    device_hint = "X, Y or Z"

    theta: Name = "Y"
    phi: Name = "X"
    roll: Name = "Z"


class _Status(NamedTuple):
    """A status report, and whether the controller has run without a restart since it found its zero."""

    state: str
    machine_deg: tuple[float, ...]
    has_witness: bool


class Grbl(StepCounter):
    """A GRBL turntable of up to three axes. It is homed if its homing is on, and otherwise zeroed by the operator."""

    Options = GrblOptions
    dialect = Dialect(
        "a GRBL 1.1 controller", r"^<\w+", "?", has_error_queue=False, serial=SerialSettings(baud_rate=115200)
    )
    simulator = "grbl"
    resolution_deg = 0.001
    scpi: GrblSession

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = GrblSession(self)
        self._origin_deg: dict[str, float] = {}  # the machine position at which each axis shows 0
        self._work_offset_deg: tuple[float, ...] | None = None
        self._next_deg: dict[str, float] = {}

    def open(self) -> Identity:
        self.scpi.open()
        version = ""
        if self._status().state in ("Idle", "Alarm"):  # it refuses the question otherwise
            found = re.search(r"\[VER:([^:\]]*)", "".join(self.scpi.ask("$I")))
            version = found[1] if found else ""
        self.identity = Identity("GRBL", "GRBL", firmware=version)
        return self.identity

    def recognises(self, heard: dict[Any, str]) -> bool:
        return Instrument.recognises(self, heard)

    def send_own_command(self, command: str) -> None:
        self.scpi.ask(command)

    def confirm(self) -> None:
        if self.knows_position and not self.has_kept_count():
            raise self.lost()

    def inspect(self, demands: Demands) -> Iterator[Finding]:
        if (state := self._status().state) not in ("Idle", "Alarm"):
            yield Finding("note", f"its last user left it in the state '{state}'; a run starts by resetting it")
            return
        settings = self._settings()
        if settings[_HOMING]:
            yield Finding("note", "its homing is on, so a run starts by homing it")
        else:
            yield from super().inspect(demands)
        if settings[_IDLE_DELAY] != 255:
            yield Finding("note", "it releases its motors after each move; $1=255 holds them against a cable's pull")
        for name, axis in self.axes.items():
            index = self._index(name)
            steps, top_deg_per_s = settings[_STEPS + index], settings[_TOP_SPEED + index] / 60
            scale = f"the {name} axis takes {steps:g} steps for a degree (${_STEPS + index})"
            if steps == _FACTORY_STEPS:
                yield Finding("note", f"{scale}, as from the factory; check that 360° is one turn")
            elif steps * axis.tolerance_deg < 0.5:
                yield Finding("problem", f"{scale}, too few for the station's 'tolerance'")
            else:
                yield Finding("ok", scale)
            if top_deg_per_s < axis.speed_deg_per_s:
                limit = f"{top_deg_per_s:.3g} deg/s (${_TOP_SPEED + index})"
                yield Finding("note", f"the {name} axis turns at {limit} at most; give the station that 'speed'")
            travel_deg = settings[_TRAVEL + index]
            if settings[_SOFT_LIMITS] and not -travel_deg <= axis.min_deg <= axis.max_deg <= 0:
                allowed = f"only {-travel_deg:g}° to 0° (${_TRAVEL + index})"
                yield Finding("note", f"its soft limits usually allow the {name} axis {allowed}, unlike the station's")

    def prepare(self, axis: str) -> None:
        state = self._status().state
        if state == "Alarm":
            self.knows_position = False
        elif state in _HALTS:
            self.scpi.soft_reset()
            if (state := self._status().state) not in ("Idle", "Alarm"):
                raise self.motion_error(f"cannot move: {_HALTS.get(state, state)}")

    def find_zero(self) -> None:
        if not self._settings()[_HOMING]:
            super().find_zero()
            return
        self.context.prompter.note(f"Homing '{self.name}'")
        try:
            self.scpi.ask("$H", _HOMING_TIMEOUT_S)
        except BaseException:
            self.scpi.must_reset = True
            with self._stopping_on_error():
                raise
        self._leave_witness()
        self._origin_deg = dict.fromkeys(self.axes, 0.0)
        self.clock.settle(max(axis.settle_s for axis in self.axes.values()))

    def count_from_here(self) -> None:
        self._settings()  # the program that jogged it may have changed them
        self.scpi.ask("$X")
        self._leave_witness()
        status = self._status()
        if status.state != "Idle":
            raise self.scpi.error(f"is in the state '{status.state}', and must be at rest on its mark")
        for name, axis in self.axes.items():
            self._origin_deg[name] = status.machine_deg[self._index(name)] - axis.zero_deg

    def _leave_witness(self) -> None:
        self._work_offset_deg = None
        self.scpi.ask(_WITNESS)

    def has_kept_count(self) -> bool:
        return self._status().has_witness

    def seek(self, axis: str, target_deg: float) -> None:
        self._next_deg[axis] = target_deg

    def start_move(self, targets_deg: Mapping[str, float]) -> None:
        """Send all targets as one jog: GRBL would run two one after the other."""
        self._next_deg.clear()
        super().start_move(targets_deg)
        if not self._next_deg:
            return
        with self._stopping_on_error():
            now_deg = self._positions_deg()
            ways_deg = {name: abs(target_deg - now_deg[name]) for name, target_deg in self._next_deg.items()}
            duration_s = max(way_deg / self.axes[name].speed_deg_per_s for name, way_deg in ways_deg.items())
            if duration_s:
                words = [f"{self._letter(n)}{deg + self._origin_deg[n]:.3f}" for n, deg in self._next_deg.items()]
                feed_per_min = 60 * math.hypot(*ways_deg.values()) / duration_s
                self.scpi.ask(f"$J=G21 G90 G53 {' '.join(words)} F{feed_per_min:.3f}")

    def stop(self, axis: str) -> None:
        # Only a jog can be cancelled. Anything else that runs is its last user's program.
        if any(line.startswith("<Run") for line in self.scpi.ask(f"{CANCEL_JOG}?")):
            self.scpi.soft_reset()

    def is_idle(self, axis: str) -> bool:
        return self._status().state not in ("Run", "Jog", "Home")

    def position_deg(self, axis: str) -> float:
        return self._positions_deg()[axis]

    def _positions_deg(self) -> dict[str, float]:
        self.require_zero()
        status = self._status()
        if not status.has_witness and status.state not in _SUSPENDED:
            raise self.lost()
        if status.state in _HALTS:
            raise self.motion_error(f"cannot move: {_HALTS[status.state]}")
        return {name: round(status.machine_deg[self._index(name)] - self._origin_deg[name], 6) for name in self.axes}

    def _letter(self, axis: str) -> str:
        return self.device(axis).upper()

    def _index(self, axis: str) -> int:
        return _LETTERS.index(self._letter(axis))

    def _status(self) -> _Status:
        for _ in range(_MOST_REPORTS_PER_OFFSET):
            lines = self.scpi.ask("?$G")
            report = next(filter(None, map(_STATUS.fullmatch, lines)), None)
            if report is None:
                raise self.scpi.bad_reply("?$G", " ".join(lines))
            if offset := re.search(rf"\|WCO:({_NUMBERS})", report["rest"] or ""):
                self._work_offset_deg = _numbers(offset[1])
            position_deg = _numbers(report["position"])
            if report["frame"] == "W" and report["state"] not in _SUSPENDED:
                if self._work_offset_deg is None:
                    continue
                position_deg = tuple(map(sum, zip(position_deg, self._work_offset_deg, strict=False)))
            has_witness = any(line.startswith("[GC:") and _WITNESS in line.split() for line in lines)
            return _Status(report["state"], position_deg, has_witness)
        raise self.scpi.error("reports work positions without their offset; set $10=1")

    def _settings(self) -> dict[int, float]:
        """Its settings by number. Raises if they do not suit the driver."""
        found = (re.match(rf"\$(\d+)=({DECIMAL})", line) for line in self.scpi.ask("$$"))
        settings = {int(match[1]): float(match[2]) for match in found if match}
        per_axis = [first + self._index(name) for first in (_STEPS, _TOP_SPEED, _TRAVEL) for name in self.axes]
        wanted = (_HOMING, _SOFT_LIMITS, _INCHES, _IDLE_DELAY, *per_axis)
        if missing := [key for key in wanted if key not in settings]:
            raise self.scpi.error(f"does not list its setting ${missing[0]}, unlike {self.dialect.family}")
        if settings[_INCHES]:
            raise self.motion_error("reports its position in inches; set $13=0")
        return settings


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))
