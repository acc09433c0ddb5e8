"""What all instruments share that the station file describes by their commands."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from otalab.config import phrases
from otalab.config.model import Duration, Model, Name, OneOrMany
from otalab.errors import InstrumentError
from otalab.roles import Identity

from .driver import ScpiDriver, ScpiOptions
from .plain_session import PlainSession
from .session import Dialect

Terminator = Literal["lf", "cr", "crlf", "nul"]
Phrases = Annotated[tuple[Name, ...], OneOrMany, Field(max_length=50)]
Commands = Annotated[Phrases, Field(min_length=1)]
_TERMINATORS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "nul": "\0"}


class Question(Model):
    send: Name
    reply: Name


class DescribedOptions(ScpiOptions):
    terminator: Literal["lf", "cr", "crlf"] = "lf"
    reply_terminator: Terminator = "lf"
    identify: Question | None = None  # the reply must contain `reply`
    acknowledge: Name | None = None  # the answer to every command that is not a query
    pause_s: Annotated[Duration, Field(le=5)] = 0
    setup: Phrases = ()

    def check_phrases(self, key: str, needed: tuple[str, ...], allowed: tuple[str, ...]) -> None:
        """Of a list of commands, at least one must hold each of `needed`."""
        commands = getattr(self, key)
        for index, command in enumerate(commands):
            phrases.check(command, (), (*needed, *allowed), key, index)
        for name in needed:
            if commands and not any(phrases.holds(command, name) for command in commands):
                phrases.check(commands[-1], (name,), (*needed, *allowed), key)

    def check_common_phrases(self) -> None:
        if self.identify:
            phrases.check(self.identify.send, (), (), "identify", "send")
        if self.acknowledge:
            phrases.check(self.acknowledge, (), ("any",), "acknowledge")


class Described(ScpiDriver):
    scpi: PlainSession

    def recognises(self, heard: dict[Any, str]) -> bool:
        return False

    def probe(self) -> str:
        """A harmless query for a unit that has no identity, or nothing if it never answers."""
        return ""

    @property
    def dialect(self) -> Dialect:  # type: ignore[override]
        identify = self.options.identify
        return Dialect(
            f"an instrument whose identity holds '{identify.reply}'" if identify else "the one described",
            re.escape(identify.reply) if identify else "",
            identify.send if identify else self.probe(),
            has_error_queue=False,
            terminator=_TERMINATORS[self.options.terminator],
            reply_terminator=_TERMINATORS[self.options.reply_terminator][-1],
        )

    def use_plain_session(self) -> None:
        self.scpi = PlainSession(self, self.options.pause_s, nameless=self.options.identify is None)

    def open(self) -> Identity:
        identity = super().open()
        return identity if identity.model else Identity("", identity.maker or "described in the station file")

    def send(self, commands: tuple[str, ...], values: Mapping[str, str]) -> None:
        for phrase in commands:
            command = phrases.fill(phrase, values)
            if self.options.acknowledge is None:
                self.scpi.write(command)
            elif phrases.match(self.options.acknowledge, reply := self.scpi.query(command)) is None:
                raise self.misfit(command, reply, self.options.acknowledge)

    def ask(self, question: Question, values: Mapping[str, str]) -> dict[str, str]:
        reply = self.scpi.query(command := phrases.fill(question.send, values))
        found = phrases.match(question.reply, reply, values)
        if found is None:
            raise self.misfit(command, reply, question.reply)
        return found

    def misfit(self, command: str, reply: str, expected: str) -> InstrumentError:
        self.close()  # the replies may be out of step
        return self.scpi.error(f"answered '{command}' with '{reply[:60]}', but the station file expects '{expected}'")
