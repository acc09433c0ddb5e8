"""A motion controller that the station file describes by its commands, as a positioner or as a stirrer."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from otalab.config import phrases
from otalab.config.model import Name, Number
from otalab.errors import SettingError
from otalab.instruments.described import Commands, Described, DescribedOptions, Phrases, Question
from otalab.roles import Context

from .controller import (
    Controller,
    ControllerOptions,
    PositionerController,
    PositionerOptions,
    StirrerController,
    StirrerOptions,
)

_STILL_FOR_S = 0.2  # without a busy query, an axis that stands still for this long is idle


class PositionQuestion(Question):
    """The query for an axis's angle."""

    reply: Name = "{angle}"


class BusyQuestion(Question):
    """The query for whether an axis moves, and the states that mean moving and idle."""

    reply: Name = "{state}"
    moving: Commands
    idle: Commands


class DescribedControllerOptions(DescribedOptions, ControllerOptions):
    """The station-file keys that describe a motion controller."""

    device_pattern = r"[-.:\w]+"
    device_hint = "an address of letters, digits and any of - . : _"

    select: Phrases = ()  # sent before everything that concerns an axis
    move: Commands
    stop: Commands
    position: PositionQuestion
    busy: BusyQuestion | None = None  # without it, an axis is idle when its position stops changing
    error: Question | None = None  # `reply` is what it says when all is well
    decimals: Annotated[int, Field(ge=0, le=6)] = 1
    units_per_degree: Annotated[Number, Field(gt=0, le=1e6)] = 1

    @model_validator(mode="after")
    def _phrases_fit(self) -> Self:
        self.check_common_phrases()
        self.check_phrases("setup", (), ("device",))
        self.check_phrases("stop", (), ("device",))
        self.check_phrases("select", ("device",), ())
        needed, optional = self._address_placeholders()
        self.check_phrases("move", ("angle", *needed), optional)
        self._check_position_and_busy()
        if self.error:
            phrases.check(self.error.send, (), ("device",), "error", "send")
            phrases.check(self.error.reply, (), ("device", "any"), "error", "reply")
        return self

    def _address_placeholders(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The placeholders that a move or a query must hold, and those that it may, to reach the right motor."""
        has_one_axis = isinstance(self, StirrerOptions) and len(self.axes) == 1
        if isinstance(self, PositionerOptions):
            has_one_axis = sum(device is not None for device in (self.theta, self.phi, self.roll)) == 1
        if has_one_axis or self.select:
            return (), ("device",)
        return ("device",), ()

    def _check_position_and_busy(self) -> None:
        busy = self.busy
        is_one_query = busy is not None and busy.send == self.position.send
        self._check_question("position", ("angle", "state") if is_one_query else ("angle",))
        if busy is None:
            return
        self._check_question("busy", ("state", "angle") if is_one_query else ("state",))
        if is_one_query and busy.reply != self.position.reply:
            raise SettingError("this is the same query as 'position', so its reply must be the same", "busy", "reply")
        if {word.upper() for word in busy.moving} & {word.upper() for word in busy.idle}:
            raise SettingError("a state cannot mean both moving and idle", "busy", "idle")

    def _check_question(self, key: str, in_reply: tuple[str, ...]) -> None:
        question = getattr(self, key)
        needed, optional = self._address_placeholders()
        phrases.check(question.send, needed, optional, key, "send")
        phrases.check(question.reply, in_reply, ("device", "any"), key, "reply")


class DescribedController(Described, Controller):
    """A motion controller whose commands come from the station file."""

    simulator = "described-controller"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.use_plain_session()
        self.resolution_deg = 10**-options.decimals / options.units_per_degree

    def probe(self) -> str:
        first_axis = next(iter(self.axes))
        return phrases.fill(self.options.position.send, {"device": self.device(first_axis)})

    def prepare(self, axis: str) -> None:
        self._carry_out(axis, self.options.setup)

    def seek(self, axis: str, target_deg: float) -> None:
        angle = f"{target_deg * self.options.units_per_degree:.{self.options.decimals}f}"
        self._carry_out(axis, self.options.move, angle=angle)

    def stop(self, axis: str) -> None:
        self._carry_out(axis, self.options.stop)

    def position_deg(self, axis: str) -> float:
        angle = self.ask(self.options.position, self._select(axis))["angle"]
        return self.scpi.parse_number(angle, self.options.position.send) / float(self.options.units_per_degree)

    def is_idle(self, axis: str) -> bool:
        busy = self.options.busy
        if busy is None:
            before_deg = self.position_deg(axis)
            self.clock.sleep(_STILL_FOR_S)
            return abs(self.position_deg(axis) - before_deg) <= self.axes[axis].tolerance_deg / 10
        values = self._select(axis)
        state = self.ask(busy, values)["state"].upper()
        known_states = (*busy.idle, *busy.moving)
        if state not in map(str.upper, known_states):
            raise self.misfit(phrases.fill(busy.send, values), state, "' or '".join(known_states))
        return state in map(str.upper, busy.idle)

    def fault(self, axis: str) -> str | None:
        if (error := self.options.error) is None:
            return None
        values = self._select(axis)
        reply = self.scpi.query(phrases.fill(error.send, values))
        if not (reply.isascii() and reply.isprintable()):  # noise on the line, not the axis's doing
            raise self.unexpected(error.send, reply)
        return f"'{reply[:60]}'" if phrases.match(error.reply, reply, values) is None else None

    def _select(self, axis: str) -> dict[str, str]:
        """Send the `select` commands, if there are any, and return the value of the placeholder `device`."""
        values = {"device": self.device(axis)}
        self.send(self.options.select, values)
        return values

    def _carry_out(self, axis: str, commands: tuple[str, ...], **values: str) -> None:
        if commands:
            device = self._select(axis)
            self.send(commands, device | values)
            if self.options.acknowledge is None:  # a reply shows that the commands have been taken
                self.ask(self.options.position, device)


class DescribedPositionerOptions(DescribedControllerOptions, PositionerOptions):
    """The station-file keys of a described positioner."""


class DescribedPositioner(DescribedController, PositionerController):
    """A positioner that the station file describes by its commands."""

    Options = DescribedPositionerOptions


class DescribedStirrerOptions(DescribedControllerOptions, StirrerOptions):
    """The station-file keys of a described stirrer."""


class DescribedStirrer(DescribedController, StirrerController):
    """A stirrer that the station file describes by its commands."""

    Options = DescribedStirrerOptions
