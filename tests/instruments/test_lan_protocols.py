"""Broken VXI-11 and HiSLIP connections, on the least of each protocol that pyvisa-py will talk to."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

from otalab.clock import VirtualClock
from otalab.errors import InstrumentError
from otalab.instruments.session import Dialect, ScpiSession
from otalab.roles import Context

REPLIES = {b"*IDN?": b"Acme,Meter,42,1.0\n", b"POW?": b"-33.0\n", b"GARBLE?": b""}
CREATE_LINK, DEVICE_WRITE, DEVICE_READ, END = 10, 11, 12, 4
HISLIP_HEADER = struct.Struct("!2sBBIQ")
DATA_END, ASYNC_MAXIMUM_MESSAGE_SIZE = 7, 15
# Initialize, AsyncInitialize, AsyncDeviceClear, DeviceClearComplete and the size, each with the type of its answer.
HISLIP_ANSWERS = {0: 1, 17: 18, 19: 23, 8: 9, ASYNC_MAXIMUM_MESSAGE_SIZE: 16}


def vxi11(stream):
    command = b""
    while header := stream.read(4):
        call = stream.read(int.from_bytes(header) & 0x7FFFFFFF)
        procedure, arguments, result = int.from_bytes(call[20:24]), call[40:], bytes(4)
        if procedure == CREATE_LINK:
            result = struct.pack("!4I", 0, 1, 0, 2**20)
        elif procedure == DEVICE_WRITE:
            command, result = arguments[20:].strip(b"\0\n"), bytes(4) + arguments[16:20]
        elif procedure == DEVICE_READ:
            data = REPLIES[command]
            result = struct.pack("!3I", 0, END, len(data)) + data + bytes(-len(data) % 4) if data else b""
        reply = call[:4] + struct.pack("!5I", 1, 0, 0, 0, 0) + result
        yield struct.pack("!I", 0x80000000 | len(reply)) + reply


def hislip(stream):
    while header := stream.read(HISLIP_HEADER.size):
        _, kind, _, parameter, length = HISLIP_HEADER.unpack(header)
        payload = stream.read(length)
        if kind == DATA_END:
            data = REPLIES[payload.strip()]
            yield HISLIP_HEADER.pack(b"HS" if data else b"??", DATA_END, 0, parameter, len(data)) + data
        else:
            data = payload if kind == ASYNC_MAXIMUM_MESSAGE_SIZE else b""
            yield HISLIP_HEADER.pack(b"HS", HISLIP_ANSWERS[kind], 0, 0, len(data)) + data


@contextmanager
def listening(protocol):
    """The port of a meter that hangs up on a command that it does not know."""

    def talk(connection):
        with connection, connection.makefile("rb") as stream, suppress(OSError, KeyError):
            for reply in protocol(stream):
                connection.sendall(reply)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=talk, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(
    ("protocol", "resource", "command", "cause"),
    [
        (vxi11, "TCPIP::127.0.0.1,{}::inst0::INSTR", "BYE?", "closed the connection"),
        (vxi11, "TCPIP::127.0.0.1,{}::inst0::INSTR", "GARBLE?", "EOFError"),
        (hislip, "TCPIP::127.0.0.1::hislip0,{}::INSTR", "BYE?", "closed the connection"),
        (hislip, "TCPIP::127.0.0.1::hislip0,{}::INSTR", "GARBLE?", "synchronization"),
    ],
)
def test_a_broken_connection_is_the_instruments_fault_and_is_made_anew(protocol, resource, command, cause):
    with listening(protocol) as port:
        station = SimpleNamespace(visa_library="@py")
        context = Context("meter", resource.format(port), station, VirtualClock(), lambda *_: None, None)
        session = ScpiSession(context, Dialect("an Acme meter", "^Acme,"), timeout_s=5)
        with pytest.raises(InstrumentError, match=f"meter .*the connection failed: .*{cause}"):
            session.query(command)
        assert session.query_number("POW?") == -33
        session.close()
