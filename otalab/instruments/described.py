"""The base of the instruments that have no driver of their own: the station file spells out their commands."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from otalab.config import phrases
from otalab.config.model import Duration, Model, Name, OneOrMany
from otalab.errors import InstrumentError
from otalab.roles import Identity

from .driver import ScpiDriver, ScpiOptions
from .link import TERMINATORS
from .plain_session import PlainSession
from .session import Dialect

Terminator = Literal["lf", "cr", "crlf", "nul"]
Phrases = Annotated[tuple[Name, ...], OneOrMany, Field(max_length=50)]
Commands = Annotated[Phrases, Field(min_length=1)]
_TERMINATORS = TERMINATORS | {"nul": "\0"}


class Question(Model):
    """A query, and the pattern that its reply must fit."""

    send: Name
    reply: Name


class DescribedOptions(ScpiOptions):
    """The station-file keys that every described instrument takes."""

    terminator: Literal["lf", "cr", "crlf"] = "lf"
    reply_terminator: Terminator = "lf"
    identify: Question | None = None  # the reply must contain `reply`
    acknowledge: Name | None = None  # the answer to every command that is not a query
    pause_s: Annotated[Duration, Field(le=5)] = 0
    setup: Phrases = ()

    def check_phrases(self, key: str, needed: tuple[str, ...], allowed: tuple[str, ...]) -> None:
        """Raise SettingError unless the commands under `key` have the right placeholders.

        Each of `needed` must be in at least one of them. Apart from those, only `allowed` may appear.
        """
        commands = getattr(self, key)
        for index, command in enumerate(commands):
            phrases.check(command, (), (*needed, *allowed), key, index)
        for name in needed:
            if commands and not any(phrases.holds(command, name) for command in commands):
                phrases.check(commands[-1], (name,), (*needed, *allowed), key)

    def check_common_phrases(self) -> None:
        """Raise SettingError if `identify` or `acknowledge` has a placeholder that it cannot take."""
        if self.identify:
            phrases.check(self.identify.send, (), (), "identify", "send")
        if self.acknowledge:
            phrases.check(self.acknowledge, (), ("any",), "acknowledge")


class Described(ScpiDriver):
    """The base of a driver whose commands and replies come from the station file.

    `driver: auto` never finds it.
    """

    scpi: PlainSession

    def recognises(self, heard: dict[Any, str]) -> bool:
        return False

    def probe(self) -> str:
        """A harmless query for a unit that has no identity, or nothing if it never answers."""
        return ""

    @property
    def dialect(self) -> Dialect:  # type: ignore[override]
        """The terminators and the identity check that the station file describes."""
        identify = self.options.identify
        if identify:
            family = f"an instrument whose identity holds '{identify.reply}'"
            identity_pattern, identity_query = re.escape(identify.reply), identify.send
        else:
            family, identity_pattern, identity_query = "the one described", "", self.probe()
        return Dialect(
            family,
            identity_pattern,
            identity_query,
            has_error_queue=False,
            terminator=_TERMINATORS[self.options.terminator],
            reply_terminator=_TERMINATORS[self.options.reply_terminator][-1],  # VISA stops at a single character
        )

    def use_plain_session(self) -> None:
        """Replace the SCPI session with one that keeps the station file's `pause`. Call it from `__init__`."""
        self.scpi = PlainSession(self, self.options.pause_s, nameless=self.options.identify is None)

    def open(self) -> Identity:
        identity = super().open()
        return identity if identity.model else Identity("", identity.maker or "described in the station file")

    def send(self, commands: tuple[str, ...], values: Mapping[str, str]) -> None:
        """Send each command with its placeholders filled from `values`, and check any acknowledgement."""
        acknowledgement = self.options.acknowledge
        for phrase in commands:
            command = phrases.fill(phrase, values)
            if acknowledgement is None:
                self.scpi.write(command)
            else:
                reply = self.scpi.query(command)
                if phrases.match(acknowledgement, reply) is None:
                    raise self.misfit(command, reply, acknowledgement)

    def ask(self, question: Question, values: Mapping[str, str]) -> dict[str, str]:
        """Send a query with its placeholders filled from `values`, and return those that the reply fills."""
        command = phrases.fill(question.send, values)
        reply = self.scpi.query(command)
        found = phrases.match(question.reply, reply, values)
        if found is None:
            raise self.misfit(command, reply, question.reply)
        return found

    def misfit(self, command: str, reply: str, expected: str) -> InstrumentError:
        """Drop the link, and return the error for a reply that does not fit the station file's pattern."""
        self.close()  # the replies may be out of step
        return self.scpi.error(f"answered '{command}' with '{reply[:60]}', but the station file expects '{expected}'")
