"""Serves front ends on loopback TCP, one port each, or on serial lines."""

import selectors
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress

from otalab.config.simulation import Transport

from .faults import Faults
from .front_end import FrontEnd
from .transports.connection import MAX_MESSAGE_BYTES as MAX_MESSAGE_BYTES
from .transports.connection import MESSAGE_S as MESSAGE_S
from .transports.hislip import HislipListener
from .transports.listener import Listener, RawListener, hang_up
from .transports.serial_line import SerialLine
from .transports.vxi11 import Vxi11Listener

HOST = "127.0.0.1"
_LISTENERS: dict[Transport, type[Listener]] = {"socket": RawListener, "vxi11": Vxi11Listener, "hislip": HislipListener}


class Server:
    """Listens on one port for each front end, with a thread for each connection.

    The ports count up from `first_port`, or are any free ones if that is 0. A front end that lacks the `transport` gets
    a raw socket. `resources` gives each instrument's VISA address, and `ports` its port, which is 0 on a serial line.
    """

    def __init__(
        self,
        front_ends: Mapping[str, FrontEnd],
        first_port: int = 0,
        faults: Faults | None = None,
        host: str = HOST,
        transport: Transport = "socket",
    ) -> None:
        self.ports: dict[str, int] = {}
        self.resources: dict[str, str] = {}
        self._selector = selectors.DefaultSelector()
        self._connections: dict[socket.socket, threading.Thread] = {}
        self._serial_lines: list[SerialLine] = []
        self._wake_up, self._stop_signal = socket.socketpair()
        self._selector.register(self._wake_up, selectors.EVENT_READ)
        try:
            for index, (name, front_end) in enumerate(front_ends.items()):
                its_transport = transport if transport in front_end.transports else "socket"
                if its_transport == "serial":
                    self._serial_lines.append(line := SerialLine(front_end, faults))
                    self.ports[name], self.resources[name] = 0, line.resource
                    continue
                listener = _LISTENERS[its_transport](front_end, faults)
                listening = socket.create_server((host, first_port + index if first_port else 0))
                self._selector.register(listening, selectors.EVENT_READ, listener)
                self.ports[name] = listening.getsockname()[1]
                self.resources[name] = listener.resource.format(host=host, port=self.ports[name])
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
            hang_up(connection)
            thread.join(timeout=1)

    def _close_listeners(self) -> None:
        for key in list(self._selector.get_map().values()):
            _socket_of(key).close()
        self._selector.close()
        self._stop_signal.close()
        while self._serial_lines:
            self._serial_lines.pop().close()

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

    def _talk(self, connection: socket.socket, listener: Listener) -> None:
        try:
            with connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                listener.talk(connection)
        finally:
            del self._connections[connection]


def _socket_of(key: selectors.SelectorKey) -> socket.socket:
    assert isinstance(key.fileobj, socket.socket)
    return key.fileobj
