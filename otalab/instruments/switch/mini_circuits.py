"""Mini-Circuits switch boxes (RC) and modular racks (ZTM) over Telnet. Every command is answered."""

import re
from dataclasses import replace
from typing import Any

from pydantic import field_validator

from otalab.errors import SettingError
from otalab.instruments.plain_session import PlainSession
from otalab.instruments.session import AnyLink, Dialect
from otalab.roles import Context, Identity

from .relays import RelaySwitch, States, SwitchOptions

_RC_MODEL = re.compile(r"RC-([1-8])SP(D|4|6)T(-[-\w+]+)?")
_PORTS = {"SPDT": (1, 2), "MTS": (1, 2), "SP4T": (0, 4), "SP6T": (0, 6), "SP8T": (0, 8)}  # the first is the rest


def _port(kind: str, contact: str) -> str:
    """The port that a contact names. Raises SettingError if a switch of this kind has no such port."""
    first, last = _PORTS[kind]
    port = contact.partition("=")[2]
    if not first <= int(port) <= last:
        raise SettingError(f"that switch has the states {first} to {last}, so there is no '{contact}'")
    return port


class _TelnetSession(PlainSession):
    def _receive_line(self, link: AnyLink) -> str:
        """Read a line, skipping the empty one with which the unit greets each connection."""
        return super()._receive_line(link) or super()._receive_line(link)


class MiniCircuits(RelaySwitch):
    """What the RC and ZTM families share: the Telnet session, the identity, and the form of their replies."""

    prefix = ""  # of its identity queries

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self.scpi = _TelnetSession(self)

    def open(self) -> Identity:
        model = super().open().maker.removeprefix("MN=")
        serial, firmware = (self.scpi.query(f"{self.prefix}{query}") for query in ("SN?", "FIRMWARE?"))
        return Identity("Mini-Circuits", model, serial.removeprefix("SN="), firmware)

    def _command(self, command: str) -> None:
        reply = self.scpi.query(command)
        if not re.fullmatch(r"1( - success)?", reply, re.IGNORECASE):
            raise self.scpi.bad_reply(command, reply, ", not 1; does it have that switch?")

    def _number(self, query: str) -> int:
        reply = self.scpi.query(query)
        if not re.fullmatch(r"[0-9]{1,3}", reply):
            raise self.scpi.bad_reply(query, reply)
        return int(reply)


class RcOptions(SwitchOptions):
    """The station-file keys of a Mini-Circuits RC box."""

    model: str

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        if not _RC_MODEL.fullmatch(model.upper()):
            raise ValueError(f"expected an SPDT, SP4T or SP6T box such as RC-2SP4T-A18, not '{model}'")
        return model.upper()

    @property
    def layout(self) -> str:
        """The count and the kind of its switches, such as `2SP4T`."""
        return self.model.split("-")[1]

    @property
    def kind(self) -> str:
        """The kind of its switches, such as `SP4T`."""
        return self.layout[1:]

    @property
    def letters(self) -> str:
        """The names of its switches, such as `AB`."""
        return "ABCDEFGH"[: int(self.layout[0])]


class MiniCircuitsRc(MiniCircuits):
    """A Mini-Circuits RC box of SPDT, SP4T or SP6T switches. A relay is a switch's letter, and its state the port."""

    Options = RcOptions
    dialect = Dialect("a Mini-Circuits RC switch", r"^MN=RC-\dSP", "MN?", has_error_queue=False, terminator="\r\n")
    simulator = "mini-circuits-rc"
    contact_pattern = r"[A-H]=\d"
    contact_hint = "a contact is a switch's letter and the port to connect, such as A=2"

    @classmethod
    def relay_state(cls, options: Any, contact: str) -> tuple[str, str]:
        letter = contact[0].upper()
        if letter not in options.letters:
            raise SettingError(f"an {options.model} has no switch {letter}, only {', '.join(options.letters)}")
        return letter, _port(options.kind, contact)

    @classmethod
    def rest_state(cls, options: Any, relay: str) -> str:
        return str(_PORTS[options.kind][0])

    def open(self) -> Identity:
        identity = super().open()
        if identity.model.upper().split("-")[1] != self.options.layout:
            raise self.scpi.error(f"is an {identity.model}, but the station file says {self.options.model}")
        return identity

    def drive(self, states: States) -> None:
        kind = self.options.kind
        for letter, port in states.items():
            if kind == "SPDT":
                self._command(f"SET{letter}={int(port) - 1}")
            else:
                self._command(f"{kind}{letter}:STATE:{port}")

    def astray(self, states: States) -> list[str]:
        kind = self.options.kind
        if kind == "SPDT":
            mask = self._number("SWPORT?")  # a bit for each switch from A up, which is set for port 2
            ports = {letter: 2 if mask & (1 << bit) else 1 for bit, letter in enumerate(self.options.letters)}
        else:
            ports = {letter: self._number(f"{kind}{letter}:STATE?") for letter in states}
        return [letter for letter, port in states.items() if ports[letter] != int(port)]


class MiniCircuitsZtm(MiniCircuits):
    """A Mini-Circuits ZTM or RCM rack. A relay is a module's kind and address, such as `SP4T:1`."""

    dialect = replace(
        MiniCircuitsRc.dialect,
        family="a Mini-Circuits ZTM",
        identity_pattern=r"^(MN=)?(ZTM|RCM)",
        identity_query=":MN?",
    )
    simulator = "mini-circuits-ztm"
    prefix = ":"
    contact_pattern = r"((SPDT|MTS):[1-9]\d?[AB]?|SP[468]T:[1-9]\d?)=\d"
    contact_hint = "a contact is a module's type and address, and the port to connect, such as SP4T:1=3 or SPDT:2A=2"

    @classmethod
    def relay_state(cls, options: Any, contact: str) -> tuple[str, str]:
        relay = contact.upper().partition("=")[0]
        return relay, _port(relay.partition(":")[0], contact)

    @classmethod
    def rest_state(cls, options: Any, relay: str) -> str:
        return str(_PORTS[relay.partition(":")[0]][0])

    def drive(self, states: States) -> None:
        for relay, port in states.items():
            self._command(f":{relay}:STATE:{port}")

    def astray(self, states: States) -> list[str]:
        return [relay for relay, port in states.items() if self._number(f":{relay}:STATE?") != int(port)]
