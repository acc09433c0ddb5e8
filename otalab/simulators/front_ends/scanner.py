"""An EMCenter that drives a near-field scanner. Its towers are axes in centimetres."""

from typing import Any

from otalab.chambers.near_field import NearField
from otalab.simulators.rooms.base import Room

from .ets_emcenter import EmCenterFrontEnd


class ScannerFrontEnd(EmCenterFrontEnd):
    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        chamber = room.station.chamber
        described = chamber.scanner_axes if isinstance(chamber, NearField) else {}
        axes = {axis: {"device": options[axis], **limits.model_dump()} for axis, limits in described.items()}
        self._towers = tuple(options[axis].upper() for axis in axes if axis != "phi")
        super().__init__(room, name, options | {"axes": axes}, serial)

    def respond(self, line: str) -> bytes | None:
        reply = super().respond(line)
        return reply.replace(b"DEGREES", b"CM") if reply and line.strip().upper().startswith(self._towers) else reply
