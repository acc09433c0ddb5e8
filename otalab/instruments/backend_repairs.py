"""Makes up for what pyvisa-py lacks, through its private attributes wherever they exist.

With another VISA library, or a release that has renamed them, nothing here has any effect.
"""

import socket
from contextlib import suppress
from typing import Any

from pyvisa.resources import Resource

_INNER_SOCKETS = ("sock", "_sync", "_async")  # of a VXI-11 client, and of a HiSLIP one
_CLOSED = "the instrument closed the connection"
_GO_TO_LOCAL_MS = 1000


class _HangUpSocket(socket.socket):
    """pyvisa-py takes a closed connection for silence, and spins until its time-out or for ever; this raises."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if not data:
            raise ConnectionResetError(_CLOSED)
        return data

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        count = super().recv_into(buffer, nbytes, flags)
        if not count:
            raise ConnectionResetError(_CLOSED)
        return count


def _session_of(resource: Resource) -> Any:
    sessions = getattr(resource.visalib, "sessions", None)
    return sessions.get(resource.session) if isinstance(sessions, dict) else None


def _interface_of(resource: Resource) -> Any:
    return getattr(_session_of(resource), "interface", None)


def raw_socket(resource: Resource) -> socket.socket | None:
    """The socket of a `SOCKET` resource, if it can be reached."""
    interface = _interface_of(resource)
    return interface if isinstance(interface, socket.socket) else None


def mend_sockets(resource: Resource, timeout_s: float) -> list[socket.socket]:
    """Make the resource's sockets notice a hang-up and send at once. Return those that could be reached."""
    places = [(_session_of(resource), "interface"), *((_interface_of(resource), name) for name in _INNER_SOCKETS)]
    sockets: list[socket.socket] = []
    for owner, name in places:
        if isinstance(original := getattr(owner, name, None), socket.socket):
            mended = _HangUpSocket(fileno=original.detach())
            setattr(owner, name, mended)
            mended.settimeout(timeout_s)
            # Without it every setting stalls 44 ms, and pyvisa-py refuses the VISA attribute.
            mended.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            sockets.append(mended)
    return sockets


def go_to_local(resource: Resource) -> None:
    """Send Go To Local over VXI-11 or HiSLIP. pyvisa-py has both messages, but no VISA call that sends them."""
    with suppress(Exception):  # nothing depends on it
        interface = _interface_of(resource)
        if hasattr(interface, "device_local"):
            interface.device_local(_session_of(resource).link, 0, 0, _GO_TO_LOCAL_MS)
        elif hasattr(interface, "async_remote_local_control"):
            interface.async_remote_local_control("justGTL")
