"""Serves front ends on loopback TCP, one port each."""

import re
import selectors
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress

from .front_end import FrontEnd

HOST = "127.0.0.1"
MESSAGE_S = 0.002
MAX_MESSAGE_BYTES = 2**20
_TERMINATORS = re.compile(rb"[\r\n]")


class Server:
    def __init__(self, front_ends: Mapping[str, FrontEnd], first_port: int = 0) -> None:
        self.ports: dict[str, int] = {}
        self._selector = selectors.DefaultSelector()
        self._connections: dict[socket.socket, threading.Thread] = {}
        self._wake_up, self._stop_signal = socket.socketpair()
        self._selector.register(self._wake_up, selectors.EVENT_READ)
        try:
            for index, (name, front_end) in enumerate(front_ends.items()):
                listener = socket.create_server((HOST, first_port and first_port + index))
                self._selector.register(listener, selectors.EVENT_READ, front_end)
                self.ports[name] = listener.getsockname()[1]
        except OSError:
            self._close_listeners()
            raise
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def close(self) -> None:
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
                if key.data is None:
                    return
                with suppress(OSError):
                    connection, _ = _socket_of(key).accept()
                    thread = threading.Thread(target=self._talk, args=(connection, key.data), daemon=True)
                    self._connections[connection] = thread
                    thread.start()

    def _talk(self, connection: socket.socket, front_end: FrontEnd) -> None:
        pending = b""
        with connection, suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(front_end.greeting)
            while len(pending) <= MAX_MESSAGE_BYTES and (data := connection.recv(65536)):
                *lines, pending = _TERMINATORS.split(pending + data)
                for line in filter(None, lines):
                    if (reply := _handle(front_end, line.decode("latin-1"))) is not None:
                        connection.sendall(reply + front_end.terminator)
        del self._connections[connection]


def _handle(front_end: FrontEnd, line: str) -> bytes | None:
    room = front_end.room
    room.clock.sleep(MESSAGE_S)
    with room.lock:
        for watcher in room.watchers:
            watcher()
        reply = front_end.respond(line)
        if not line.endswith("?"):  # a setting may have changed what the watchers look at
            for watcher in room.watchers:
                watcher()
        return reply


def _socket_of(key: selectors.SelectorKey) -> socket.socket:
    assert isinstance(key.fileobj, socket.socket)
    return key.fileobj
