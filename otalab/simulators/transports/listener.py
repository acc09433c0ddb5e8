"""What the protocols on TCP share, and the plainest of them."""

import socket
from abc import ABC, abstractmethod
from contextlib import suppress
from io import BufferedIOBase
from typing import ClassVar

from ..faults import Faults
from ..front_end import FrontEnd
from .connection import MAX_MESSAGE_BYTES, Connection


class Listener(ABC):
    """One protocol at one instrument's TCP port. `resource` is its VISA address, with {host} and {port}."""

    resource: ClassVar[str]

    def __init__(self, front_end: FrontEnd, faults: Faults | None) -> None:
        self._front_end = front_end
        self._faults = faults

    @abstractmethod
    def talk(self, client: socket.socket) -> None:
        """Serve one TCP connection until it ends, which may raise OSError."""

    def _connect(self) -> Connection:
        return Connection(self._front_end, self._faults)


class RawListener(Listener):
    """Messages and replies as they are, with nothing around them."""

    resource = "TCPIP::{host}::{port}::SOCKET"

    def talk(self, client: socket.socket) -> None:
        with self._front_end.room.lock:
            self._front_end.on_connection()
        client.sendall(self._front_end.greeting)
        connection = self._connect()
        while data := client.recv(65536):
            for message in connection.messages(data):
                reply = connection.answer(message)
                if reply.data:
                    client.sendall(reply.data)
                if reply.breaks:
                    return


def receive(stream: BufferedIOBase, count: int) -> bytes:
    """Read exactly `count` bytes, which is a number that the client may have stated."""
    if count > 2 * MAX_MESSAGE_BYTES:
        raise ConnectionAbortedError("the message is too long")
    data = stream.read(count)
    if len(data) < count:
        raise ConnectionResetError("the client has left")
    return data


def hang_up(client: socket.socket) -> None:
    """End a connection, and wake the thread that reads from it."""
    with suppress(OSError):
        client.shutdown(socket.SHUT_RDWR)
