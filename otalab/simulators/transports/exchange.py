"""The message exchange of IEEE 488.2, as the buses with an END, a device clear and a status byte have it."""

import threading
from collections import deque
from collections.abc import Callable

from .connection import Connection, Reply

SETTLE_S = 0.2  # for a bus's own request to let the messages before it pass; a longer command is overtaken
_INTERRUPTED = -410, "Query INTERRUPTED"
_UNTERMINATED = -420, "Query UNTERMINATED"


class Exchange:
    """An input buffer that a thread works off, so that the bus stays free while a command takes its time.

    `deliver` is given each reply, and the tag of the message that asked for it. `discard` is told to drop what the
    client has not read. Both are called with `changed` held, which is notified after each message.
    """

    def __init__(
        self, connection: Connection, deliver: Callable[[Reply, int], None], discard: Callable[[], None] = lambda: None
    ) -> None:
        self.changed = threading.Condition()
        self._connection = connection
        self._front_end = connection.front_end
        self._deliver = deliver
        self._discard = discard
        self._waiting: deque[tuple[str, int]] = deque()  # the first is being obeyed
        self._has_unread_reply = False
        self._is_open = True
        self._start()

    def accept(self, data: bytes, ends: bool, tag: int = 0) -> None:
        """Take bytes from the client. `ends` is END with the last of them."""
        with self.changed:
            self._waiting.extend((message, tag) for message in self._connection.messages(data, ends))
            self.changed.notify_all()

    def note_reply_read(self) -> None:
        """Learn that the client has read a reply to its end."""
        with self.changed:
            self._has_unread_reply = False

    def note_read_in_vain(self) -> None:
        """Learn that a read has timed out. That is the client's error if no reply was on its way."""
        with self.changed, self._front_end.room.lock:
            if not (self._waiting or self._has_unread_reply or self._front_end.has_pending_operation):
                self._front_end.queue_error(*_UNTERMINATED)

    def clear(self) -> None:
        """Device clear: drop input and output, and stop waiting for a command. Settings and errors stay."""
        self._settle()
        with self.changed:
            self._waiting = deque()
            self._connection.forget_input()
            self._drop_reply()
            with self._front_end.room.lock:
                self._front_end.device_clear()
            self.changed.notify_all()
            self._start()

    def status_byte(self) -> int:
        """The reply to a serial poll."""
        self._settle()
        with self.changed, self._front_end.room.lock:
            return self._front_end.status_byte(self._has_unread_reply)

    def set_local(self, is_local: bool) -> None:
        """Go To Local, or to remote."""
        self._settle()
        with self._front_end.room.lock:
            self._front_end.is_local = is_local

    def close(self) -> None:
        """Take no more. What was accepted is still obeyed."""
        with self.changed:
            self._is_open = False
            self.changed.notify_all()
        self._settle()

    def _settle(self) -> None:
        with self.changed:
            self.changed.wait_for(lambda: not self._waiting, SETTLE_S)

    def _drop_reply(self) -> None:
        self._has_unread_reply = False
        self._connection.take_late_reply()
        self._discard()

    def _start(self) -> None:
        threading.Thread(target=self._work_off, args=(self._waiting,), daemon=True).start()

    def _work_off(self, waiting: deque[tuple[str, int]]) -> None:
        """Obey messages until the exchange closes, or a device clear gives it another buffer."""
        while True:
            with self.changed:
                self.changed.wait_for(lambda: waiting or waiting is not self._waiting or not self._is_open)
                if not waiting or waiting is not self._waiting:
                    return
                message, tag = waiting[0]
                if self._has_unread_reply:
                    self._drop_reply()
                    with self._front_end.room.lock:
                        self._front_end.queue_error(*_INTERRUPTED)
            reply = self._connection.answer(message)
            with self.changed:
                waiting.popleft()
                if waiting is self._waiting and reply != Reply():
                    self._has_unread_reply = True
                    self._deliver(reply, tag)
                self.changed.notify_all()
