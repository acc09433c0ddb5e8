"""An EMCenter that drives a near-field scanner. Its towers are axes in centimetres."""

from typing import Any

from otalab.chambers.near_field import NearField
from otalab.simulators.rooms.base import Room

from .ets_emcenter import EmCenterFrontEnd
from .motion import described_axes


class ScannerFrontEnd(EmCenterFrontEnd):
    """An EMCenter whose axes are those of the chamber's scanner."""

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        chamber = room.station.chamber
        axes = described_axes(chamber.scanner_axes, options) if isinstance(chamber, NearField) else {}
        self._towers = tuple(options[axis].upper() for axis in axes if axis != "phi")
        super().__init__(room, name, options | {"axes": axes}, serial)

    def respond(self, line: str) -> bytes | None:
        reply = super().respond(line)
        if reply and line.strip().upper().startswith(self._towers):
            return reply.replace(b"DEGREES", b"CM")
        return reply
