"""Serves front ends on loopback TCP, one port each."""

import re
import selectors
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress

from .faults import Faults
from .front_end import FrontEnd

HOST = "127.0.0.1"
MESSAGE_S = 0.002
MAX_MESSAGE_BYTES = 2**20
_TERMINATORS = re.compile(rb"[\r\n]")


class Server:
    """Listens on one port for each front end, with a thread for each connection.

    The ports count up from `first_port`, or are any free ones if that is 0. `ports` gives them by instrument.
    """

    def __init__(
        self, front_ends: Mapping[str, FrontEnd], first_port: int = 0, faults: Faults | None = None, host: str = HOST
    ) -> None:
        self._faults = faults
        self.ports: dict[str, int] = {}
        self._selector = selectors.DefaultSelector()
        self._connections: dict[socket.socket, threading.Thread] = {}
        self._wake_up, self._stop_signal = socket.socketpair()
        self._selector.register(self._wake_up, selectors.EVENT_READ)
        try:
            for index, (name, front_end) in enumerate(front_ends.items()):
                port = first_port + index if first_port else 0
                listener = socket.create_server((host, port))
                self._selector.register(listener, selectors.EVENT_READ, front_end)
                self.ports[name] = listener.getsockname()[1]
        except OSError:
            self._close_listeners()
            raise
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def close(self) -> None:
        """Stop listening and close every connection."""
        self._stop_signal.send(b"x")
        self._acceptor.join()
        self._close_listeners()
        for connection, thread in list(self._connections.items()):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join(timeout=1)

    def _close_listeners(self) -> None:
        for key in list(self._selector.get_map().values()):
            _socket_of(key).close()
        self._selector.close()
        self._stop_signal.close()

    def _accept(self) -> None:
        while True:
            for key, _ in self._selector.select():
                if key.data is None:  # the stop signal
                    return
                with suppress(OSError):
                    connection, _ = _socket_of(key).accept()
                    thread = threading.Thread(target=self._talk, args=(connection, key.data), daemon=True)
                    self._connections[connection] = thread
                    thread.start()

    def _talk(self, connection: socket.socket, front_end: FrontEnd) -> None:
        pending = b""
        try:
            with connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.sendall(front_end.greeting)
                restarts = self._restarts(front_end)
                while len(pending) <= MAX_MESSAGE_BYTES and (data := connection.recv(65536)):
                    *lines, pending = _TERMINATORS.split(pending + data)
                    for line in filter(None, lines):
                        reply, breaks = self._handle(front_end, line.decode("latin-1"), restarts)
                        if reply:
                            connection.sendall(reply)
                        if breaks:
                            return
        finally:
            del self._connections[connection]

    def _restarts(self, front_end: FrontEnd) -> int:
        return self._faults.restarts.get(front_end.name, 0) if self._faults else 0

    def _handle(self, front_end: FrontEnd, line: str, restarts: int) -> tuple[bytes, bool]:
        """Let the front end answer one message. Gives what to send, and whether the connection then breaks."""
        room = front_end.room
        with room.lock:
            room.sleep_until(room.clock.now_s() + MESSAGE_S)
            for watcher in room.watchers:
                watcher()
            if restarts != self._restarts(front_end):
                return b"", True
            reply = front_end.respond(line)
            if "?" not in line:  # a setting may have changed what the watchers look at
                for watcher in room.watchers:
                    watcher()
            if reply is None:
                return b"", False
            if self._faults is None:
                return reply + front_end.terminator, False
            late = self._faults.held_back.pop(front_end.name, b"")
            sent, breaks = self._faults.on_the_wire(front_end.name, reply + front_end.terminator)
            return late + sent, breaks


def _socket_of(key: selectors.SelectorKey) -> socket.socket:
    assert isinstance(key.fileobj, socket.socket)
    return key.fileobj
