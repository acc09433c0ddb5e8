"""The stand-in for a handset's control port, which speaks as the station file describes."""

from functools import partial
from typing import Any

from otalab.simulators.devices.handset_conditions import HANDSET
from otalab.simulators.front_end import FrontEnd
from otalab.simulators.rooms.base import Room

from .described import _TERMINATORS, _Script


class DescribedHandsetFrontEnd(FrontEnd):
    """Passes `answer`, `wake` and `restart` on to the mounted handset."""

    def __init__(self, room: Room, name: str, options: dict[str, Any], serial: str) -> None:
        super().__init__(room, name, options, serial)
        self.terminator = _TERMINATORS[options["reply_terminator"]]
        self._is_mute = not (options["identify"] or options["acknowledge"])
        self._script = _Script(options, serial, "", ())

    def respond(self, line: str) -> bytes | None:
        if line == "*OPC?" and self._is_mute:
            return b"1"  # the real one never answers; this keeps virtual time in step
        return self._script.command(line, {each: partial(self._ask, each) for each in ("answer", "wake", "restart")})

    def _ask(self, request: str) -> None:
        self.room.conditions.add((HANDSET, request))
