"""ETS-Lindgren 2090, as a positioner or as stirrers.

It has GPIB only, and an address of its own for each of its two devices. A socket or a serial port is taken for a
Prologix-style adapter.
"""

import re
from dataclasses import replace
from typing import Any

from otalab.config.model import Name
from otalab.errors import SettingError
from otalab.instruments.plain_session import PlainSession
from otalab.instruments.session import (
    COMMAND_ERROR,
    DEVICE_ERROR,
    EXECUTION_ERROR,
    POWER_ON,
    AnyLink,
    Dialect,
    ScpiSession,
)
from otalab.roles import Context, Identity

from .controller import ControllerOptions, PositionerController, PositionerOptions, StirrerController, StirrerOptions
from .ets import EtsController

_ON_THE_BUS = re.compile(r"(GPIB\d*::|TCPIP.*::GPIB\d*,)\d+(.*)", re.IGNORECASE)  # a card, or a LAN gateway
_ADAPTER_SETUP = ("++mode 1", "++auto 0", "++eos 2", "++eoi 1", "++eot_enable 0", "++read_tmo_ms 1000")


class Ets2090Options(ControllerOptions):
    """The station-file keys of a 2090. A device is its GPIB address."""

    device_pattern = r"[12]?\d|30"
    device_hint = "a GPIB address from 0 to 30"


class _AdapterSession(PlainSession):
    """A session through a Prologix-style adapter, which passes on to `address` what does not start with `++`."""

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
    """The commands of an ETS-Lindgren 2090. `self.scpi` is the session of the device that was last spoken to."""

    dialect = Dialect("an ETS-Lindgren 2090 set up for a turntable", r"^EMCO,\s*2090-TT", has_error_queue=False)
    simulator = "ets-2090"
    resolution_deg = 0.1

    def __init__(self, options: Any, context: Context) -> None:
        super().__init__(options, context)
        self._sessions: dict[str, ScpiSession] = {}
        if bus := _ON_THE_BUS.fullmatch(context.resource or ""):
            before_address, after_address = bus.groups()
            for name in self.axes:
                its_context = replace(context, resource=f"{before_address}{self.device(name)}{after_address}")
                self._sessions[name] = ScpiSession(its_context, self._dialect_in_use, options.timeout_s)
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
        """Whether a 2090 is at a GPIB address. An adapter's commands are not tried on whatever may be at a socket."""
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
        self._move(axis, f"SK {target_deg:.1f}")

    def seek_far(self, axis: str, target_deg: float, is_upwards: bool) -> None:
        self._move(axis, f"{'SKP' if is_upwards else 'SKN'} {target_deg:.1f}")

    def _move(self, axis: str, command: str) -> None:
        self._turn_to(axis).write(command)
        events = self._events(axis)
        if events & POWER_ON:
            raise self.scpi.error("has restarted")
        if events & COMMAND_ERROR:
            raise self.scpi.error(f"did not understand '{command}'")
        if events & (DEVICE_ERROR | EXECUTION_ERROR):
            cause = self.fault(axis) or "check the controller's own limits"
            raise self.motion_error(f"the {axis} axis refused '{command}'; {cause}")

    def stop(self, axis: str) -> None:
        self._turn_to(axis).write("ST")
        self.is_idle(axis)  # a reply shows that the command has been taken

    def position_deg(self, axis: str) -> float:
        """The axis's angle in degrees. Before `reset`, it may be in whole degrees."""
        return self.parse_angle(self._query(axis, "CP?"), "CP?")

    def _events(self, axis: str) -> int:
        """Read and clear the device's event status register."""
        return self.parse_count(self._query(axis, "*ESR?"), "*ESR?", 255)

    def _query(self, name: str, command: str) -> str:
        return self._turn_to(name).query(command)

    def _turn_to(self, axis: str) -> ScpiSession:
        """Make this axis's session `self.scpi` and return it, so that errors name that device's address."""
        self.scpi = self._sessions[axis]
        if isinstance(self.scpi, _AdapterSession):
            self.scpi.address = self.device(axis)
        return self.scpi


class Ets2090PositionerOptions(Ets2090Options, PositionerOptions):
    """The station-file keys of a positioner on a 2090."""

    theta: Name = "8"
    phi: Name = "9"


class Ets2090(Ets2090Controller, PositionerController):
    """A positioner on an ETS-Lindgren 2090."""

    Options = Ets2090PositionerOptions


class Ets2090StirrerOptions(Ets2090Options, StirrerOptions):
    """The station-file keys of stirrers on a 2090."""


class Ets2090Stirrer(Ets2090Controller, StirrerController):
    """Stirrers on an ETS-Lindgren 2090."""

    Options = Ets2090StirrerOptions
