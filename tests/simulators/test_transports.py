"""VXI-11 and HiSLIP as pyvisa-py sees them, and byte by byte as their specifications lay them out."""

import math
import socket
import struct
from contextlib import contextmanager

import pytest
import pyvisa
from served_meter import served_meter

REPLY_WAITING, ERROR_WAITING = 16, 4
NO_ERROR = '+0,"No error"'


def client_of(served, timeout_ms=5000):
    return pyvisa.ResourceManager("@py").open_resource(served.resource, timeout=timeout_ms)


@pytest.fixture(params=["vxi11", "hislip"])
def bus(request):
    with served_meter(request.param) as served, client_of(served) as client:
        client.write_termination = ""  # END alone
        yield served.meter, client


def ask(client, query):
    return client.query(query).strip()


def test_end_closes_a_message_and_a_reply_that_holds_line_feeds(bus):
    meter, client = bus
    meter.data = b"\n\r\0" * 700_000  # more than either protocol carries at once
    client.write("DATA?")
    assert client.read_raw(2**20) == meter.data + b"\n"
    assert ask(client, "SYST:ERR?") == NO_ERROR


def test_the_status_byte_shows_a_waiting_reply_and_an_error(bus):
    _, client = bus
    assert client.read_stb() == 0
    client.write("POW?;NONSENSE")
    assert client.read_stb() == REPLY_WAITING | ERROR_WAITING
    assert client.read() == "-33.25\n"
    assert client.read_stb() == ERROR_WAITING


def test_a_reply_that_is_not_read_is_lost_and_reported(bus):
    _, client = bus
    client.write("POW?")
    client.write("*CLS;LEV 3")
    client.write("POW?")
    client.write("LEV?")
    client.read_stb()  # by which both have been obeyed
    assert client.read() == "3\n"
    assert ask(client, "*ESR?;SYST:ERR?") == '4;-410,"Query INTERRUPTED"'


def test_a_device_clear_overtakes_a_query_and_keeps_settings_and_errors(bus):
    meter, client = bus
    client.write("LEV 5;NONSENSE")
    client.write("SLOW?")
    client.write("LEV 6")
    assert meter.is_working.wait(5)
    client.clear()
    assert ask(client, "LEV?") == "5"
    meter.may_finish.set()
    assert ask(client, "SYST:ERR?").startswith("-113,")
    assert ask(client, "LEV?;SYST:ERR?") == f"5;{NO_ERROR}"


def test_a_device_clear_forgets_that_completion_was_to_be_reported(bus):
    meter, client = bus
    meter.busy_until_s = math.inf
    assert ask(client, "*CLS;*OPC;*ESR?") == "0"
    client.clear()
    meter.busy_until_s = 0
    assert ask(client, "*ESR?") == "0"


def test_a_vxi11_read_with_nothing_to_come_is_the_clients_error():
    with served_meter("vxi11") as served, client_of(served, 20) as client:
        with pytest.raises(pyvisa.VisaIOError, match="TMO"):
            client.read()
        assert served.meter.errors == ['-420,"Query UNTERMINATED"']


@contextmanager
def connected(served):
    with socket.create_connection(("127.0.0.1", served.port), 5) as client, client.makefile("rwb") as stream:
        yield stream


def words(*values):
    return struct.pack(f"!{len(values)}I", *values)


def call(stream, procedure, arguments=b"", program=0x0607AF, version=1):
    """An RPC call in two fragments. Gives the reply from its accept status on."""
    stream.write(words(8, 77, 0) + words(2**31 + 32 + len(arguments), 2, program, version, procedure, 0, 0, 0, 0))
    stream.write(arguments)
    stream.flush()
    reply = stream.read(int.from_bytes(stream.read(4)) - 2**31)
    assert reply[:20] == words(77, 1, 0, 0, 0)
    return reply[20:]


def test_vxi11_gives_each_reason_for_ending_a_read():
    with served_meter("vxi11") as served, connected(served) as stream:
        assert call(stream, 10, words(1, 0, 0, 5) + b"inst0\0\0\0")[:12] == words(0, 0, 1)
        assert call(stream, 11, words(1, 0, 0, 0, 2) + b"PO\0\0") == words(0, 0, 2)
        assert call(stream, 11, words(1, 0, 0, 8, 2) + b"W?\0\0") == words(0, 0, 2)
        assert call(stream, 12, words(1, 2, 5000, 0, 0, 0)) == words(0, 0, 1, 2) + b"-3\0\0"
        assert call(stream, 12, words(1, 9, 5000, 0, 128, ord("."))) == words(0, 0, 2, 2) + b"3.\0\0"
        assert call(stream, 12, words(1, 9, 5000, 0, 0, ord("2"))) == words(0, 0, 4, 3) + b"25\n\0"
        assert not served.meter.is_local
        assert call(stream, 17, words(1, 0, 0, 0)) == words(0, 0) and served.meter.is_local
        assert call(stream, 16, words(1, 0, 0, 0)) == words(0, 0) and not served.meter.is_local
        assert call(stream, 18, words(1, 0, 0)) == words(0, 8)  # a lock is not supported
        assert call(stream, 23, words(1)) == words(0, 0)
        assert call(stream, 13, words(1, 0, 0, 0)) == words(0, 4, 0)  # the link is gone


def test_vxi11_refuses_what_it_does_not_know():
    with served_meter("vxi11") as served, connected(served) as stream:
        assert call(stream, 0) == words(0)
        assert call(stream, 3, program=100000) == words(1)
        assert call(stream, 10, version=2) == words(2, 1, 1)
        assert call(stream, 21) == words(3)
        assert call(stream, 10, words(1)) == words(4)
        assert call(stream, 10, words(1, 0, 0, 4) + b"gpib") == words(0, 3, 0, 0, 0)


def hislip(stream, kind, control=0, parameter=0, payload=b"", prologue=b"HS"):
    stream.write(prologue + struct.pack("!BBIQ", kind, control, parameter, len(payload)) + payload)
    stream.flush()


def hislip_reply(stream):
    kind, control, parameter, length = struct.unpack("!2xBBIQ", stream.read(16))
    return kind, control, parameter, stream.read(length)


def test_hislip_keeps_to_the_clients_message_size_and_goes_to_local():
    with served_meter("hislip") as served, connected(served) as in_turn, connected(served) as at_once:
        hislip(in_turn, 0, 0, 0x01007878, b"hislip0")
        assert hislip_reply(in_turn) == (1, 0, 0x01000001, b"")
        hislip(at_once, 17, 0, 1)
        assert hislip_reply(at_once)[0] == 18
        hislip(at_once, 15, payload=(16 + 4).to_bytes(8))
        assert hislip_reply(at_once) == (16, 0, 0, (2**20).to_bytes(8))
        hislip(in_turn, 6, 0, 0xFFFFFF00, b"PO")
        hislip(in_turn, 7, 0, 0xFFFFFF02, b"W?")
        assert [hislip_reply(in_turn) for _ in "12"] == [(6, 0, 0xFFFFFF02, b"-33."), (7, 0, 0xFFFFFF02, b"25\n")]
        for request, is_local in ((1, False), (6, True), (4, True), (3, False), (2, True)):
            hislip(at_once, 10, request, 0xFFFFFF02)
            assert hislip_reply(at_once) == (11, 0, 0, b"") and served.meter.is_local == is_local
        hislip(at_once, 99)
        assert hislip_reply(at_once)[:2] == (3, 1)


@pytest.mark.parametrize(
    ("message", "code"),
    [({"kind": 0, "prologue": b"*I"}, 1), ({"kind": 0, "payload": b"hislip9"}, 3), ({"kind": 17, "parameter": 5}, 3)],
)
def test_hislip_ends_a_bad_opening_with_a_fatal_error(message, code):
    with served_meter("hislip") as served, connected(served) as stream:
        hislip(stream, **message)
        assert hislip_reply(stream)[:2] == (2, code) and stream.read(1) == b""


@pytest.mark.parametrize(("transport", "start"), [("vxi11", b""), ("hislip", b"HS" + bytes(10))])
def test_a_huge_stated_length_closes_the_connection(transport, start):
    with served_meter(transport) as served, connected(served) as stream:
        stream.write(start + b"\xff" * 4)
        stream.flush()
        assert stream.read(1) == b""
