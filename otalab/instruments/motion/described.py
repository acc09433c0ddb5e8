"""A motion controller that the station file describes by its commands."""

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

_STILL_FOR_S = 0.2


class PositionQuestion(Question):
    reply: Name = "{angle}"


class BusyQuestion(Question):
    reply: Name = "{state}"
    moving: Commands
    idle: Commands


class DescribedControllerOptions(DescribedOptions, ControllerOptions):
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
        # Without the address, every axis's commands would go to the same motor.
        device = ("device",) if len(getattr(self, "axes", "θφ")) > 1 and not self.select else ()
        optional = () if device else ("device",)
        self.check_phrases("setup", (), ("device",))
        self.check_phrases("stop", (), ("device",))
        self.check_phrases("select", ("device",), ())
        self.check_phrases("move", ("angle", *device), optional)
        shared = self.busy is not None and self.busy.send == self.position.send
        for key, value, other in (("position", "angle", "state"), ("busy", "state", "angle")):
            if (question := getattr(self, key)) is not None:
                phrases.check(question.send, device, optional, key, "send")
                phrases.check(question.reply, (value, other) if shared else (value,), ("device", "any"), key, "reply")
        if self.busy and shared and self.busy.reply != self.position.reply:
            raise SettingError("this is the same query as 'position', so its reply must be the same", "busy", "reply")
        if self.busy and {word.upper() for word in self.busy.moving} & {word.upper() for word in self.busy.idle}:
            raise SettingError("a state cannot mean both moving and idle", "busy", "idle")
        if self.error:
            phrases.check(self.error.send, (), ("device",), "error", "send")
            phrases.check(self.error.reply, (), ("device", "any"), "error", "reply")
        return self


class DescribedController(Described, Controller):
    simulator = "described-controller"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.use_plain_session()
        self.resolution_deg = 10**-options.decimals / options.units_per_degree

    def probe(self) -> str:
        return phrases.fill(self.options.position.send, {"device": self.device(next(iter(self.axes)))})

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
        state = self.ask(busy, values := self._select(axis))["state"].upper()
        if state not in map(str.upper, (*busy.idle, *busy.moving)):
            raise self.misfit(phrases.fill(busy.send, values), state, "' or '".join((*busy.idle, *busy.moving)))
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
        self.send(self.options.select, values := {"device": self.device(axis)})
        return values

    def _carry_out(self, axis: str, commands: tuple[str, ...], **values: str) -> None:
        if commands:
            device = self._select(axis)
            self.send(commands, device | values)
            if self.options.acknowledge is None:  # a reply shows that the commands have been taken
                self.ask(self.options.position, device)


class DescribedPositionerOptions(DescribedControllerOptions, PositionerOptions):
    pass


class DescribedPositioner(DescribedController, PositionerController):
    Options = DescribedPositionerOptions


class DescribedStirrerOptions(DescribedControllerOptions, StirrerOptions):
    pass


class DescribedStirrer(DescribedController, StirrerController):
    Options = DescribedStirrerOptions
