"""The core channel of VXI-11, on ONC RPC (RFC 5531). The port is in the address, so no port mapper is needed."""

import socket
import struct
from collections.abc import Callable
from enum import IntEnum
from io import BufferedIOBase
from itertools import count

from .connection import MAX_MESSAGE_BYTES, Connection, Reply
from .exchange import Exchange
from .listener import Listener, hang_up, receive

_CORE_PROGRAM, _CORE_VERSION, _RPC_VERSION = 0x0607AF, 1, 2
_LAST_FRAGMENT = 1 << 31
_CALL, _REPLY = 0, 1
_SUCCESS, _NO_SUCH_PROGRAM, _WRONG_VERSION, _NO_SUCH_PROCEDURE, _GARBAGE_ARGUMENTS = range(5)
_NOT_ACCESSIBLE, _INVALID_LINK, _NOT_SUPPORTED, _OUT_OF_RESOURCES, _IO_TIMEOUT = 3, 4, 8, 9, 15
_FLAG_END, _FLAG_TERMINATOR = 8, 128
_REASON_COUNT, _REASON_TERMINATOR, _REASON_END = 1, 2, 4
_DEVICE_NAME = b"inst0"
_MAX_LINKS = 16  # on one connection


class _Procedure(IntEnum):
    PING = 0
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS_BYTE = 13
    TRIGGER = 14
    CLEAR = 15
    REMOTE = 16
    LOCAL = 17
    LOCK = 18
    UNLOCK = 19
    ENABLE_SERVICE_REQUEST = 20
    DO_COMMAND = 22
    DESTROY_LINK = 23
    CREATE_INTERRUPT_CHANNEL = 25
    DESTROY_INTERRUPT_CHANNEL = 26


# How many words follow the error code in a result. A failure has them too.
_FURTHER_WORDS = {
    _Procedure.CREATE_LINK: 3,
    _Procedure.WRITE: 1,
    _Procedure.READ: 2,
    _Procedure.READ_STATUS_BYTE: 1,
    _Procedure.DO_COMMAND: 1,
}


class _Failure(Exception):
    """A procedure's error, with its code as the argument."""


def _words(*values: int) -> bytes:
    return struct.pack(f"!{len(values)}I", *values)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


class _Call:
    """The XDR fields of one call, taken in their order. Too few raise struct.error."""

    def __init__(self, record: bytes) -> None:
        self._record = record
        self._offset = 0

    def words(self, number: int) -> tuple[int, ...]:
        """The next unsigned integers."""
        values = struct.unpack_from(f"!{number}I", self._record, self._offset)
        self._offset += 4 * number
        return values

    def opaque(self) -> bytes:
        """The next string of bytes."""
        (length,) = self.words(1)
        data: bytes = struct.unpack_from(f"{length}s", self._record, self._offset)[0]
        self._offset += length + -length % 4
        return data


class _Link:
    """A link to the device, with the reply that waits to be read."""

    def __init__(self, connection: Connection, client: socket.socket) -> None:
        self._client = client
        self._output = b""
        self._output_has_end = False
        self._is_broken = False
        self.exchange = Exchange(connection, self._keep, self._discard)

    def _keep(self, reply: Reply, tag: int) -> None:
        self._output, self._output_has_end = reply.data, reply.is_whole
        if reply.breaks:
            self._is_broken = True
            hang_up(self._client)

    def _discard(self) -> None:
        self._output = b""

    def read(self, call: _Call) -> bytes:
        """The result of `device_read`: it ends at the count, the terminator or END, and otherwise times out."""
        size, timeout_ms, _, flags, character = call.words(5)
        terminator = bytes([character % 256]) if flags & _FLAG_TERMINATOR else None
        with self.exchange.changed:
            self.exchange.changed.wait_for(
                lambda: self._is_broken or self._next(size, terminator)[1], timeout_ms / 1000
            )
            data, reason = self._next(size, terminator)
            self._output = self._output[len(data) :]
            if reason & _REASON_END:
                self.exchange.note_reply_read()
            if not reason:
                self.exchange.note_read_in_vain()
        return _words(0 if reason else _IO_TIMEOUT, reason) + _opaque(data)

    def _next(self, size: int, terminator: bytes | None) -> tuple[bytes, int]:
        """What a read would give now, and its reasons to stop there."""
        data, reason = self._output[:size], 0
        if terminator is not None and terminator in data:
            data, reason = data[: data.index(terminator) + 1], _REASON_TERMINATOR
        if len(data) == size:
            reason |= _REASON_COUNT
        if data and len(data) == len(self._output) and self._output_has_end:
            reason |= _REASON_END
        return data, reason


class _Channel:
    """One client's core channel, and the links that it has made."""

    def __init__(self, client: socket.socket, connect: Callable[[], Connection]) -> None:
        self._client = client
        self._connect = connect
        self._link_ids = count(1)
        self.links: dict[int, _Link] = {}

    def reply_to(self, record: bytes) -> bytes:
        """The RPC reply to one record."""
        call = _Call(record)
        try:
            call_id, kind, rpc_version, program, version, procedure = call.words(6)
            for _ in ("credentials", "verifier"):
                call.words(1)
                call.opaque()
        except struct.error:
            raise ConnectionAbortedError("not an RPC call") from None
        if (kind, rpc_version) != (_CALL, _RPC_VERSION):
            raise ConnectionAbortedError("not an RPC call")
        accepted = _words(call_id, _REPLY, 0, 0, 0)  # with an empty verifier
        if program != _CORE_PROGRAM:
            return accepted + _words(_NO_SUCH_PROGRAM)
        if version != _CORE_VERSION:
            return accepted + _words(_WRONG_VERSION, _CORE_VERSION, _CORE_VERSION)
        if procedure not in list(_Procedure):
            return accepted + _words(_NO_SUCH_PROCEDURE)
        try:
            result = self._result(_Procedure(procedure), call)
        except _Failure as failure:
            result = _words(failure.args[0]) + bytes(4 * _FURTHER_WORDS.get(_Procedure(procedure), 0))
        except struct.error:
            return accepted + _words(_GARBAGE_ARGUMENTS)
        return accepted + _words(_SUCCESS) + result

    def _result(self, procedure: _Procedure, call: _Call) -> bytes:
        if procedure == _Procedure.PING:
            return b""
        if procedure == _Procedure.CREATE_LINK:
            return self._create_link(call)
        if procedure in (_Procedure.CREATE_INTERRUPT_CHANNEL, _Procedure.DESTROY_INTERRUPT_CHANNEL):
            raise _Failure(_NOT_SUPPORTED)
        (link_id,) = call.words(1)
        if (link := self.links.get(link_id)) is None:
            raise _Failure(_INVALID_LINK)
        match procedure:
            case _Procedure.WRITE:
                _, _, flags = call.words(3)
                data = call.opaque()
                link.exchange.accept(data, bool(flags & _FLAG_END))
                return _words(0, len(data))
            case _Procedure.READ:
                return link.read(call)
            case _Procedure.READ_STATUS_BYTE:
                return _words(0, link.exchange.status_byte())
            case _Procedure.CLEAR:
                link.exchange.clear()
            case _Procedure.REMOTE | _Procedure.LOCAL:
                link.exchange.set_local(procedure == _Procedure.LOCAL)
            case _Procedure.DESTROY_LINK:
                self.links.pop(link_id).exchange.close()
            case _:
                raise _Failure(_NOT_SUPPORTED)
        return _words(0)

    def _create_link(self, call: _Call) -> bytes:
        _, wants_lock, _ = call.words(3)
        if call.opaque().lower() != _DEVICE_NAME:
            raise _Failure(_NOT_ACCESSIBLE)
        if wants_lock:
            raise _Failure(_NOT_SUPPORTED)
        if len(self.links) >= _MAX_LINKS:
            raise _Failure(_OUT_OF_RESOURCES)
        link_id = next(self._link_ids)
        self.links[link_id] = _Link(self._connect(), self._client)
        return _words(0, link_id, 0, MAX_MESSAGE_BYTES)  # the abort channel has no port


class Vxi11Listener(Listener):
    """A VXI-11 device named inst0. It has no locks, triggers, service requests or abort channel."""

    resource = "TCPIP::{host},{port}::inst0::INSTR"

    def talk(self, client: socket.socket) -> None:
        channel = _Channel(client, self._connect)
        try:
            with client.makefile("rb") as stream:
                while True:
                    reply = channel.reply_to(_receive_record(stream))
                    client.sendall(_words(_LAST_FRAGMENT | len(reply)) + reply)
        finally:
            for link in channel.links.values():
                link.exchange.close()


def _receive_record(stream: BufferedIOBase) -> bytes:
    record, mark = b"", 0
    while not mark & _LAST_FRAGMENT:
        if len(record) > 2 * MAX_MESSAGE_BYTES:
            raise ConnectionAbortedError("the record is too long")
        mark = int.from_bytes(receive(stream, 4))
        record += receive(stream, mark & ~_LAST_FRAGMENT)
    return record
