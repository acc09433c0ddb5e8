"""The Keysight 34980A mainframe, and the L4445A, L4490A and L4491A, which act like its 34945A in slot 1."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from otalab.config.model import Name
from otalab.errors import SettingError, suggest
from otalab.instruments.session import POWER_ON, Dialect, padded
from otalab.roles import Identity

from .relays import CLOSED, OPEN, RelaySwitch, States, SwitchOptions

_DRIVER = "34945A"  # the module that drives the coils of microwave switches
_CHANNELS = {  # after the slot's digit
    "34937A": r"0(0[1-9]|[12]\d|3[0-2])",
    "34938A": r"0(0[1-9]|1\d|20)",
    "34941A": r"[1-4]0[1-4]",
    "34942A": r"[1-4]0[1-4]",
    _DRIVER: r"[1-8][0-7][1-8]",
    "34946A": r"[12]0[12]",
    "34947A": r"[1-3]0[12]",
}
_BANKED = ("34941A", "34942A", "34946A", "34947A")  # one channel of a bank is always closed, and OPEN is refused


class MicrowaveDriverOptions(SwitchOptions):
    """The station-file keys of an L4445A, L4490A or L4491A."""

    coil_supply: Literal["internal", "external"] | None = None  # by default it is left as it is
    # Per multiport switch, the channel that puts it at rest and then its others. They are pulsed, never opened.
    selectors: tuple[Annotated[tuple[Name, ...], Field(min_length=2)], ...] = ()
    position_indicators: bool = False

    def module_of(self, channel: str) -> str:
        """The model of the module that has this channel. Raises SettingError if none has."""
        return _module({"1": _DRIVER}, channel)

    @model_validator(mode="after")
    def _selectors_exist(self) -> Self:
        seen = set()
        for index, channels in enumerate(self.selectors):
            for channel in channels:
                try:
                    module = self.module_of(channel)
                except SettingError as error:
                    raise SettingError(str(error), "selectors", index) from None
                if module != _DRIVER or channel in seen:
                    raise SettingError(f"{channel} is given twice, or is not on a {_DRIVER}", "selectors", index)
                seen.add(channel)
        return self


class MainframeOptions(MicrowaveDriverOptions):
    """The station-file keys of a 34980A."""

    modules: Annotated[dict[Name, Name], Field(min_length=1)]  # by slot

    @field_validator("modules")
    @classmethod
    def _known_modules(cls, modules: dict[str, str]) -> dict[str, str]:
        for slot, model in modules.items():
            if not re.fullmatch(r"[1-8]", slot):
                raise SettingError(f"the slots are 1 to 8, not '{slot}'", slot)
            if model.upper() not in _CHANNELS:
                raise SettingError(f"unknown module '{model}'; {suggest(model, _CHANNELS)}", slot)
        return {slot: model.upper() for slot, model in modules.items()}

    def module_of(self, channel: str) -> str:
        return _module(self.modules, channel)


def _module(modules: dict[str, str], channel: str) -> str:
    if (model := modules.get(channel[0])) is None:
        raise SettingError(f"{channel} is in slot {channel[0]}, but there are modules only in {', '.join(modules)}")
    if not re.fullmatch(_CHANNELS[model], channel[1:]):
        raise SettingError(f"a {model} has no channel {channel[1:]}, so there is no {channel}")
    return model


class KeysightL4445a(RelaySwitch):
    """A Keysight L4445A, L4490A or L4491A microwave switch driver.

    A bank or a selector is one relay. It is named by its rest channel, and its state is the channel that is closed.
    Every other channel is an on/off relay.
    """

    Options: ClassVar[type[MicrowaveDriverOptions]] = MicrowaveDriverOptions
    dialect = Dialect("a Keysight L4445A, L4490A or L4491A", r"^(keysight|agilent)[^,]*,\s*L44(45|90|91)A")
    simulator = "keysight-l4445a"
    contact_pattern = r"[1-8]\d{3}"
    contact_hint = "a channel is a slot and three digits, such as 1105"

    @classmethod
    def relay_state(cls, options: Any, contact: str) -> tuple[str, str]:
        if options.module_of(contact) in _BANKED:
            return f"{contact[:2]}01", contact
        for selector in options.selectors:
            if contact in selector:
                return selector[0], contact
        return contact, CLOSED

    @classmethod
    def rest_state(cls, options: Any, relay: str) -> str:
        is_on_off = cls.relay_state(options, relay)[1] == CLOSED
        return OPEN if is_on_off else relay

    def _driven_channels(self) -> list[str]:
        """The station's channels whose coils need an extender's supply."""
        channels = {*self.context.station.all_contacts, *(selector[0] for selector in self.options.selectors)}
        return sorted(channel for channel in channels if self.options.module_of(channel) == _DRIVER)

    def obstacles(self, is_prepared: bool) -> Iterator[str]:
        """A supply that is off. It is so from the factory, and an overcurrent switches it off."""
        if is_prepared or not self.options.coil_supply:
            for extender in sorted({f"{channel[:2]}00" for channel in self._driven_channels()}):
                if self.ask_if_known(f"ROUT:RMOD:DRIV:SOUR? (@{extender})") == "OFF":
                    yield (
                        f"the supply of extender {extender} is off, so no relay would move; look for an overcurrent, "
                        "and switch it on with 'coil_supply'"
                    )

    def prepare(self) -> None:
        options, driven = self.options, self._driven_channels()
        if options.coil_supply:
            for extender in sorted({channel[:2] for channel in driven}):  # only the first has an internal supply
                source = "INT" if options.coil_supply == "internal" and extender[1] == "1" else "EXT"
                self.scpi.set(f"ROUT:RMOD:DRIV:SOUR {source},(@{extender}00)")
        if options.position_indicators and driven:
            self.scpi.set(f"ROUT:CHAN:VER:ENAB ON,(@{','.join(driven)})")

    def drive(self, states: States) -> None:
        if opened := [relay for relay, state in states.items() if state == OPEN]:
            self.scpi.set(f"ROUT:OPEN (@{','.join(opened)})")
        if closed := [_channel(relay, state) for relay, state in states.items() if state != OPEN]:
            self.scpi.set(f"ROUT:CLOS (@{','.join(closed)})")

    def astray(self, states: States) -> list[str]:
        readable = [relay for relay in states if self.options.position_indicators or self.is_always_readable(relay)]
        expected = {_channel(relay, states[relay]): OPEN if states[relay] == OPEN else CLOSED for relay in readable}
        # For the relays that cannot be read, a restart is all that can be seen.
        if len(expected) < len(states) and int(self.scpi.query_number("*ESR?")) & POWER_ON:
            raise self.scpi.error("has restarted")
        if not expected:
            return []
        flags = self.query_flags(f"ROUT:CLOS? (@{','.join(expected)})", len(expected))
        return [channel for channel, flag in zip(expected, flags, strict=True) if flag != expected[channel]]

    def is_always_readable(self, relay: str) -> bool:
        """False for a selector: a pulsed coil says nothing, unless its position indicators are being verified."""
        return all(relay != selector[0] for selector in self.options.selectors)


def _channel(relay: str, state: str) -> str:
    """The channel to address for a relay's state: the relay itself if it is on/off, or else the state."""
    return relay if state in (OPEN, CLOSED) else state


class Keysight34980a(KeysightL4445a):
    """A Keysight 34980A mainframe. On connecting, its modules are compared with the station file's."""

    Options = MainframeOptions
    dialect = Dialect("a Keysight 34980A", r"^(keysight|agilent)[^,]*,\s*34980A")
    simulator = "keysight-34980a"

    def open(self) -> Identity:
        identity = super().open()
        for slot, model in self.options.modules.items():
            found = padded(self.scpi.query(f"SYST:CTYP? {slot}").split(","), 2)[1].strip()
            if not found.upper().startswith(model):
                holds = "nothing" if found == "0" else f"'{found[:40]}'"
                raise self.scpi.error(f"has {holds} in slot {slot}, but the station file says {model}")
        return identity
