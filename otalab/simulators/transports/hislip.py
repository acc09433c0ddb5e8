"""HiSLIP 1.0 (IVI-6.1) in its synchronised mode: one connection for messages, and one for what overtakes them."""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from io import BufferedIOBase
from itertools import cycle
from typing import NamedTuple

from ..faults import Faults
from ..front_end import FrontEnd
from .connection import MAX_MESSAGE_BYTES, Connection, Reply
from .exchange import SETTLE_S, Exchange
from .listener import Listener, hang_up, receive

_HEADER = struct.Struct("!2sBBIQ")
_PROLOGUE = b"HS"
_VERSION = 0x0100
_VENDOR = int.from_bytes(b"ot")
_SUB_ADDRESSES = (b"hislip0", b"")
_BEFORE_FIRST_ID = 0xFFFFFEFE  # a client's message IDs count up from here in twos
_REPLY_WAS_READ = 1  # "RMT-delivered", in a client's control code
_BAD_HEADER, _ONE_CHANNEL_ONLY, _BAD_INITIALISATION = 1, 2, 3  # fatal errors
_UNKNOWN_TYPE, _UNKNOWN_CONTROL_CODE = 1, 2  # other errors
# Whether each request of remote/local control frees the panel. Two of them only enable remote or lock its key.
_IS_LOCAL_AFTER = {0: True, 1: None, 2: True, 3: False, 4: None, 5: False, 6: True}


class _Type(IntEnum):
    INITIALIZE = 0
    INITIALIZE_RESPONSE = 1
    FATAL_ERROR = 2
    ERROR = 3
    DATA = 6
    DATA_END = 7
    DEVICE_CLEAR_COMPLETE = 8
    DEVICE_CLEAR_ACKNOWLEDGE = 9
    ASYNC_REMOTE_LOCAL_CONTROL = 10
    ASYNC_REMOTE_LOCAL_RESPONSE = 11
    ASYNC_MAXIMUM_MESSAGE_SIZE = 15
    ASYNC_MAXIMUM_MESSAGE_SIZE_RESPONSE = 16
    ASYNC_INITIALIZE = 17
    ASYNC_INITIALIZE_RESPONSE = 18
    ASYNC_DEVICE_CLEAR = 19
    ASYNC_STATUS_QUERY = 21
    ASYNC_STATUS_RESPONSE = 22
    ASYNC_DEVICE_CLEAR_ACKNOWLEDGE = 23


class _Message(NamedTuple):
    kind: int
    control: int = 0
    parameter: int = 0
    payload: bytes = b""

    def send(self, channel: socket.socket) -> None:
        """Send it with its header."""
        header = _HEADER.pack(_PROLOGUE, self.kind, self.control, self.parameter, len(self.payload))
        channel.sendall(header + self.payload)


class _FatalError(Exception):
    """What ends a session, with its code as the argument."""


def _messages(stream: BufferedIOBase) -> Iterator[_Message]:
    while True:
        prologue, kind, control, parameter, length = _HEADER.unpack(receive(stream, _HEADER.size))
        if prologue != _PROLOGUE:
            raise _FatalError(_BAD_HEADER)
        if kind == _Type.FATAL_ERROR:
            raise ConnectionAbortedError("the client has given up")
        payload = receive(stream, length)
        if kind != _Type.ERROR:
            yield _Message(kind, control, parameter, payload)


class _Session:
    """One client's pair of channels."""

    def __init__(self, connection: Connection, synchronous: socket.socket) -> None:
        self.synchronous = synchronous
        self.asynchronous: socket.socket | None = None
        self.exchange = Exchange(connection, self._send_reply)
        self._payload_bytes = MAX_MESSAGE_BYTES - _HEADER.size  # the most that the client takes at once
        self._last_id = _BEFORE_FIRST_ID
        self._is_clearing = False

    def hang_up(self) -> None:
        """End both channels."""
        for channel in filter(None, (self.synchronous, self.asynchronous)):
            hang_up(channel)

    def _send_reply(self, reply: Reply, message_id: int) -> None:
        with suppress(OSError):  # the channel's own thread ends the session
            for start in range(0, len(reply.data), self._payload_bytes):
                end = start + self._payload_bytes
                kind = _Type.DATA_END if reply.is_whole and end >= len(reply.data) else _Type.DATA
                _Message(kind, 0, message_id, reply.data[start:end]).send(self.synchronous)
        if reply.breaks:
            self.hang_up()

    def answer_in_turn(self, message: _Message) -> _Message | None:
        """Take a message of the synchronous channel. The reply to a query is sent once it is ready."""
        if self.asynchronous is None:
            raise _FatalError(_ONE_CHANNEL_ONLY)
        if message.kind == _Type.DEVICE_CLEAR_COMPLETE:
            self.exchange.clear()
            self._is_clearing, self._last_id = False, _BEFORE_FIRST_ID
            return _Message(_Type.DEVICE_CLEAR_ACKNOWLEDGE)
        if message.kind not in (_Type.DATA, _Type.DATA_END):
            return _Message(_Type.ERROR, _UNKNOWN_TYPE)
        with self.exchange.changed:
            if not self._is_clearing:
                if message.control & _REPLY_WAS_READ:
                    self.exchange.note_reply_read()
                self._last_id = message.parameter
                self.exchange.accept(message.payload, message.kind == _Type.DATA_END, message.parameter)
        return None

    def answer_at_once(self, message: _Message) -> _Message:
        """Answer a message of the asynchronous channel."""
        match message.kind:
            case _Type.ASYNC_MAXIMUM_MESSAGE_SIZE:
                self._payload_bytes = max(int.from_bytes(message.payload) - _HEADER.size, 1)
                return _Message(_Type.ASYNC_MAXIMUM_MESSAGE_SIZE_RESPONSE, payload=MAX_MESSAGE_BYTES.to_bytes(8))
            case _Type.ASYNC_DEVICE_CLEAR:
                self._is_clearing = True
                self.exchange.clear()
                return _Message(_Type.ASYNC_DEVICE_CLEAR_ACKNOWLEDGE)
            case _Type.ASYNC_STATUS_QUERY:
                self._catch_up(message.parameter, (message.parameter - 2) % 2**32)  # some clients name their next
                if message.control & _REPLY_WAS_READ:
                    self.exchange.note_reply_read()
                return _Message(_Type.ASYNC_STATUS_RESPONSE, self.exchange.status_byte())
            case _Type.ASYNC_REMOTE_LOCAL_CONTROL:
                if message.control not in _IS_LOCAL_AFTER:
                    return _Message(_Type.ERROR, _UNKNOWN_CONTROL_CODE)
                self._catch_up(message.parameter)
                if (is_local := _IS_LOCAL_AFTER[message.control]) is not None:
                    self.exchange.set_local(is_local)
                return _Message(_Type.ASYNC_REMOTE_LOCAL_RESPONSE)
        return _Message(_Type.ERROR, _UNKNOWN_TYPE)

    def _catch_up(self, *message_ids: int) -> None:
        """Wait until the other channel has brought one of these messages."""
        with self.exchange.changed:
            self.exchange.changed.wait_for(lambda: self._last_id in message_ids, SETTLE_S)


class HislipListener(Listener):
    """A HiSLIP device named hislip0. It has no locks, triggers, service requests or overlapped mode."""

    resource = "TCPIP::{host}::hislip0,{port}::INSTR"

    def __init__(self, front_end: FrontEnd, faults: Faults | None) -> None:
        super().__init__(front_end, faults)
        self._session_ids = cycle(range(1, 2**16))
        self._unpaired: dict[int, _Session] = {}

    def talk(self, client: socket.socket) -> None:
        with client.makefile("rb") as stream:
            messages = _messages(stream)
            try:
                first = next(messages)
                if first.kind == _Type.INITIALIZE and first.payload.lower() in _SUB_ADDRESSES:
                    self._serve_synchronous(client, messages)
                elif first.kind == _Type.ASYNC_INITIALIZE and (session := self._unpaired.pop(first.parameter, None)):
                    self._serve_asynchronous(client, messages, session)
                else:
                    raise _FatalError(_BAD_INITIALISATION)
            except _FatalError as error:
                _Message(_Type.FATAL_ERROR, error.args[0]).send(client)

    def _serve_synchronous(self, client: socket.socket, messages: Iterator[_Message]) -> None:
        session_id = next(self._session_ids)
        session = self._unpaired[session_id] = _Session(self._connect(), client)
        try:
            _Message(_Type.INITIALIZE_RESPONSE, 0, _VERSION << 16 | session_id).send(client)
            for message in messages:
                if (answer := session.answer_in_turn(message)) is not None:
                    answer.send(client)
        finally:
            self._unpaired.pop(session_id, None)
            session.exchange.close()
            if session.asynchronous is not None:
                hang_up(session.asynchronous)

    def _serve_asynchronous(self, client: socket.socket, messages: Iterator[_Message], session: _Session) -> None:
        session.asynchronous = client
        _Message(_Type.ASYNC_INITIALIZE_RESPONSE, 0, _VENDOR).send(client)
        for message in messages:
            session.answer_at_once(message).send(client)
