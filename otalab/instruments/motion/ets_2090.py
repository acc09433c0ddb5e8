"""ETS-Lindgren 2090. It has GPIB only, and an address of its own for each of its two devices."""

import re
from dataclasses import replace
from typing import Any

from otalab.config.model import Name
from otalab.errors import SettingError
from otalab.instruments.plain_session import PlainSession
from otalab.instruments.session import AnyLink, Dialect, ScpiSession
from otalab.roles import Context, Identity

from .controller import ControllerOptions, PositionerController, PositionerOptions, StirrerController, StirrerOptions
from .ets import EtsController

_ON_THE_BUS = re.compile(r"(GPIB\d*::|TCPIP.*::GPIB\d*,)\d+(.*)", re.IGNORECASE)  # a card, or a LAN gateway
_ADAPTER_SETUP = ("++mode 1", "++auto 0", "++eos 2", "++eoi 1", "++eot_enable 0", "++read_tmo_ms 1000")
_REFUSED, _NOT_UNDERSTOOD, _RESTARTED = 8 | 16, 32, 128


class Ets2090Options(ControllerOptions):
    device_pattern = r"[12]?\d|30"
    device_hint = "a GPIB address from 0 to 30"


class _AdapterSession(PlainSession):
    """Through a Prologix-style adapter, which passes on what does not start with `++` to `address`."""

    address = ""
    _addressed = ""

    def _identify(self, link: AnyLink) -> None:
        self._addressed = ""
        for command in _ADAPTER_SETUP:
            super()._send(link, command)
        super()._identify(link)

    def _send(self, link: AnyLink, command: str) -> None:
        if self._addressed != self.address:
            super()._send(link, f"++addr {self.address}")
            self._addressed = self.address
        super()._send(link, command)
        if command.endswith("?"):
            super()._send(link, "++read eoi")


class Ets2090Controller(EtsController):
    dialect = Dialect("an ETS-Lindgren 2090 set up for a turntable", r"^EMCO,\s*2090-TT", has_error_queue=False)
    simulator = "ets-2090"
    resolution_deg = 0.1

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._sessions: dict[str, ScpiSession]
        if bus := _ON_THE_BUS.fullmatch(context.resource or ""):
            contexts = {name: replace(context, resource=f"{bus[1]}{self.device(name)}{bus[2]}") for name in self.axes}
            self._sessions = {
                name: ScpiSession(c, self._dialect_in_use, options.timeout_s) for name, c in contexts.items()
            }
        else:
            self._sessions = dict.fromkeys(self.axes, _AdapterSession(self))
        self._turn_to(next(iter(self.axes)))

    @classmethod
    def check_resource(cls, resource: str) -> None:
        super().check_resource(resource)
        if not (_ON_THE_BUS.fullmatch(resource) or re.fullmatch(r"ASRL.*|TCPIP.*::SOCKET", resource, re.IGNORECASE)):
            hint = "give one such as GPIB0::8::INSTR, or the socket or serial port of a Prologix adapter"
            raise SettingError(f"a 2090 is on GPIB, and '{resource}' shows no GPIB address; {hint}", "resource")

    def recognises(self, heard: dict[Any, str]) -> bool:
        """An adapter's commands are not tried on whatever may be at a socket."""
        return not isinstance(self.scpi, _AdapterSession) and super().recognises(heard)

    def open(self) -> Identity:
        identities = [self._turn_to(name).open() for name in self.axes]
        return replace(identities[0], serial="")  # the field is always 0

    def close(self) -> None:
        for session in self._sessions.values():
            session.close()

    def prepare(self, axis: str) -> None:
        self._turn_to(axis).write("N2")  # in N1, as after a restart, it drops the decimals of targets
        self._events(axis)

    def seek(self, axis: str, target_deg: float) -> None:
        self._turn_to(axis).write(command := f"SK {target_deg:.1f}")
        events = self._events(axis)
        if events & (_RESTARTED | _NOT_UNDERSTOOD):
            raise self.scpi.error("has restarted" if events & _RESTARTED else f"did not understand '{command}'")
        if events & _REFUSED:
            cause = self.fault(axis) or "check the controller's own limits"
            raise self.motion_error(f"the {axis} axis refused '{command}'; {cause}")

    def stop(self, axis: str) -> None:
        self._turn_to(axis).write("ST")
        self.is_idle(axis)

    def position_deg(self, axis: str) -> float:
        """Before `reset`, it may be in whole degrees."""
        return self.parse_angle(self._query(axis, "CP?"), "CP?")

    def _events(self, axis: str) -> int:
        return self.parse_count(self._query(axis, "*ESR?"), "*ESR?", 255)

    def _query(self, name: str, command: str) -> str:
        return self._turn_to(name).query(command)

    def _turn_to(self, axis: str) -> ScpiSession:
        """Errors then name that device's address."""
        self.scpi = self._sessions[axis]
        if isinstance(self.scpi, _AdapterSession):
            self.scpi.address = self.device(axis)
        return self.scpi


class Ets2090PositionerOptions(Ets2090Options, PositionerOptions):
    theta: Name = "8"
    phi: Name = "9"


class Ets2090(Ets2090Controller, PositionerController):
    Options = Ets2090PositionerOptions


class Ets2090StirrerOptions(Ets2090Options, StirrerOptions):
    pass


class Ets2090Stirrer(Ets2090Controller, StirrerController):
    Options = Ets2090StirrerOptions
