"""One client's way to a front end, whatever carries its bytes."""

from dataclasses import dataclass

from ..faults import Faults
from ..front_end import FrontEnd

MESSAGE_S = 0.002
MAX_MESSAGE_BYTES = FrontEnd.longest_message_bytes


@dataclass(frozen=True)
class Reply:
    """What a message brings back. Without `is_whole` its end is missing, and with `breaks` the connection is lost."""

    data: bytes = b""
    is_whole: bool = True
    breaks: bool = False


class Connection:
    """Cuts a client's bytes into messages, and lets the front end answer them in the chamber's time, with its faults.

    A connection `dies_at_restart` of the instrument, unless it is a plain wire.
    """

    def __init__(self, front_end: FrontEnd, faults: Faults | None, dies_at_restart: bool = True) -> None:
        self.front_end = front_end
        self._faults = faults
        self._restarts_before = self._restarts() if dies_at_restart else None
        self._unfinished = b""

    def messages(self, data: bytes, ends: bool = False) -> list[str]:
        """The messages that these bytes complete. `ends` is a bus's END, which does what a line feed does."""
        lines, self._unfinished = self.front_end.cut_messages(self._unfinished + data + (b"\n" if ends else b""))
        if len(self._unfinished) > self.front_end.longest_message_bytes:
            self.forget_input()
            raise ConnectionAbortedError("the message is too long")
        return [line.decode("latin-1") for line in lines]

    def forget_input(self) -> None:
        """Drop a message that has not ended yet."""
        self._unfinished = b""

    def take_late_reply(self) -> bytes:
        """Remove and return the reply that a fault holds back, if there is one."""
        return self._faults.held_back.pop(self.front_end.name, b"") if self._faults else b""

    def answer(self, message: str) -> Reply:
        """Let the front end obey one message."""
        front_end, room = self.front_end, self.front_end.room
        with room.lock:
            room.sleep_until(room.clock.now_s() + MESSAGE_S)
            for watcher in room.watchers:
                watcher()
            if self._restarts_before not in (None, self._restarts()):
                return Reply(breaks=True)
            reply = front_end.respond(message)
            if "?" not in message:  # a setting may have changed what the watchers look at
                for watcher in room.watchers:
                    watcher()
            if reply is None:
                return Reply()
            reply += front_end.terminator
            if self._faults is None:
                return Reply(reply)
            late = self.take_late_reply()
            sent, breaks = self._faults.on_the_wire(front_end.name, reply)
            return Reply(late + sent, is_whole=sent == reply or not reply.startswith(sent), breaks=breaks)

    def _restarts(self) -> int:
        return self._faults.restarts.get(self.front_end.name, 0) if self._faults else 0
