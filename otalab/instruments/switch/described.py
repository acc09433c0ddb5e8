"""A switch that the station file describes by its commands."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from otalab.config import phrases
from otalab.config.model import Name
from otalab.errors import SettingError
from otalab.instruments.described import Described, DescribedOptions, Phrases, Question
from otalab.roles import Context

from .relays import CLOSED, OPEN, RelaySwitch, States, SwitchOptions

_WORD = r"[-.:\w]+"
Word = Annotated[str, Field(pattern=f"^{_WORD}$")]


class StateQuestion(Question):
    """The query for a relay's state."""

    reply: Name = "{state}"


class DescribedSwitchOptions(DescribedOptions, SwitchOptions):
    """The station-file keys that describe a switch."""

    set: Phrases = ()  # for relays with several states; or else:
    close: Phrases = ()
    open: Phrases = ()
    read: StateQuestion | None = None
    closed: Word = CLOSED  # the state of a contact that names none
    rest: Word = OPEN

    @model_validator(mode="after")
    def _phrases_fit(self) -> Self:
        self.check_common_phrases()
        has_set_only = self.set and not self.close and not self.open
        has_close_and_open_only = self.close and self.open and not self.set
        if not (has_set_only or has_close_and_open_only):
            raise SettingError("give either 'set', or both 'close' and 'open'")
        if self.closed.upper() == self.rest.upper() and not self.set:
            raise SettingError("'closed' and 'rest' must differ", "rest")
        self.check_phrases("setup", (), ())
        self.check_phrases("set", ("relay", "state"), ())
        self.check_phrases("close", ("relay",), ())
        self.check_phrases("open", ("relay",), ())
        if self.read:
            phrases.check(self.read.send, ("relay",), (), "read", "send")
            phrases.check(self.read.reply, ("state",), ("relay", "any"), "read", "reply")
        return self


class DescribedSwitch(Described, RelaySwitch):
    """A switch whose commands come from the station file. It is read back only if that gives `read`."""

    Options = DescribedSwitchOptions
    simulator = "described-switch"
    contact_pattern = rf"{_WORD}(={_WORD})?"
    contact_hint = "a contact is a relay's name, or a name and a state such as A=2"

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.use_plain_session()
        self.reads_back = options.read is not None

    @classmethod
    def relay_state(cls, options: Any, contact: str) -> tuple[str, str]:
        relay, _, state = contact.partition("=")
        if state and not options.set:
            raise SettingError(f"'{contact}' names a state, but the switch has no 'set' command")
        return relay, state or options.closed

    @classmethod
    def rest_state(cls, options: Any, relay: str) -> str:
        return str(options.rest)

    def probe(self) -> str:
        contacts = sorted(self.context.station.all_contacts)
        if self.options.read is None or not contacts:
            return ""
        return phrases.fill(self.options.read.send, {"relay": contacts[0].partition("=")[0]})

    def reset(self) -> None:
        super().reset()
        self.send(self.options.setup, {})

    def confirm(self) -> None:
        if not self.reads_back:  # a restart cannot be seen, and may have undone these
            self.send(self.options.setup, {})
        super().confirm()

    def drive(self, states: States) -> None:
        for relay, state in states.items():
            self.send(self._commands_for(state), {"relay": relay, "state": state})
        if self.options.acknowledge is not None:
            return
        if query := self.dialect.identity_query:
            self.scpi.query(query)  # a reply shows that the commands have been taken
        else:
            self.scpi.catch_up()

    def _commands_for(self, state: str) -> tuple[str, ...]:
        options: DescribedSwitchOptions = self.options
        if options.set:
            return options.set
        return options.open if state == options.rest else options.close

    def astray(self, states: States) -> list[str]:
        found = {relay: self.ask(self.options.read, {"relay": relay})["state"] for relay in states}
        return [relay for relay, state in states.items() if found[relay].upper() != state.upper()]
