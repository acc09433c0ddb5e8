"""The session against scripted instruments that misbehave as real ones have been reported to."""

import socket
import struct
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otalab.clock import VirtualClock
from otalab.errors import InstrumentError, SettingError
from otalab.instruments import link
from otalab.instruments.driver import ScpiDriver
from otalab.instruments.session import Dialect, ScpiSession, number, quoted
from otalab.roles import Context

IDENTITY = b"Acme,Meter,42,1.0\n"
NO_ERROR = b'0,"No error"\n'
HANG_UP = object()


class Scripted:
    """Answers each line from `replies`: bytes, a list of pieces, or a function that gives them."""

    def __init__(self, replies):
        self.replies = {"*IDN?": IDENTITY, "SYST:ERR?": NO_ERROR, "*OPC?;:SYST:ERR?": b"1;" + NO_ERROR} | replies
        self.heard = []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._talk, args=(self.listener.accept()[0],), daemon=True).start()

    def _talk(self, connection):
        with connection, connection.makefile("rb") as lines, suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for line in lines:
                self.heard.append(line.decode().strip())
                reply = self.replies.get(self.heard[-1], [])
                reply = reply() if callable(reply) else reply
                for piece in reply if isinstance(reply, list) else [reply]:
                    if piece is HANG_UP:
                        return
                    connection.sendall(piece)
                    if isinstance(reply, list):
                        time.sleep(0.002)


def in_turn(*replies):
    """The last one is repeated."""
    waiting = list(replies)
    return lambda: waiting.pop(0) if len(waiting) > 1 else waiting[0]


def session_to(port, timeout_s):
    station = SimpleNamespace(visa_library="@py")
    context = Context("meter", f"TCPIP::127.0.0.1::{port}::SOCKET", station, VirtualClock(), lambda *_: None, None)
    return ScpiSession(context, Dialect("an Acme meter", "^Acme,"), timeout_s)


@pytest.fixture
def talk():
    with ExitStack() as stack:

        def connect(replies, timeout_s=5, opens=True):
            instrument = Scripted(replies)
            stack.callback(instrument.close)
            session = session_to(instrument.port, timeout_s)
            stack.callback(session.close)
            if opens:
                session.open()
            return session, instrument

        yield connect


def test_a_late_reply_never_answers_the_next_query(talk):
    timed_out = threading.Event()
    session, instrument = talk({"POW? 0": lambda: timed_out.wait(9) and b"-31.5\n", "POW? 15": b"-33.0\n"})
    with pytest.raises(InstrumentError, match=r"meter .* no answer to 'POW\? 0'"):
        session.query_number("POW? 0", timeout_s=0.05)
    timed_out.set()
    assert session.query_number("POW? 15") == -33.0
    assert instrument.heard.count("POW? 0") == 1


@pytest.mark.parametrize("stale", [b"-31.5\n", IDENTITY, b"#14\n\n\n\n\n"], ids=["reading", "identity", "block"])
def test_a_reply_kept_from_an_earlier_connection_is_dropped(talk, stale):
    session, _ = talk({"*IDN?": stale + IDENTITY, "A?": b"1\n", "B?": b"2\n"})
    assert (session.query("A?"), session.query("B?")) == ("1", "2")


def test_half_a_reply_does_not_leave_a_plausible_number(talk):
    session, _ = talk({"A?": b"12", "B?": b"34\n"})
    with pytest.raises(InstrumentError, match="no answer"):
        session.query("A?", timeout_s=0.05)
    assert session.query("B?") == "34"


def test_small_writes_are_not_held_back(talk):
    session, _ = talk({})
    assert session.link.raw_socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b""])
def test_a_block_is_read_by_its_length_whatever_follows_it(talk, ending):
    data = struct.pack(">3f", 8.625, -1.5, 8.625)
    assert b"\n" in data
    session, _ = talk({"TRAC?": [b"#", b"21", b"2" + data[:2], data[2:], ending], "A?": b"7\n"})
    for _ in range(2):
        assert session.query_array("TRAC?", ">f4").tolist() == [8.625, -1.5, 8.625]
    assert session.query("A?") == "7"


@pytest.mark.parametrize(
    "reply",
    [
        b"#18\0\0\0\0",
        [b"#18\0\0\0\0", HANG_UP],
        b"#0\0\0\0\0\n",
        b"#10\n",
        b"#13abc\n",
        b"#2x4abcd\n",
        b"#9999999999",
        b"-31.5\n",
        b"#14" + struct.pack(">f", 9.91e37) + b"\n",
        b"#14" + struct.pack(">f", np.nan) + b"\n",
    ],
)
def test_a_bad_block_is_an_error_and_the_next_query_is_in_step(talk, reply):
    session, _ = talk({"TRAC?": reply, "A?": b"7\n"}, timeout_s=0.3)
    with pytest.raises(InstrumentError):
        session.query_array("TRAC?", ">f4")
    assert session.query("A?") == "7"


@pytest.mark.parametrize("reply", [b"9.91E37", b"-9.9e37", b"nan", b"inf", b"", b"\xfe?\x02.5", b"1,2", b"-3\xb0"])
def test_what_is_not_a_number_is_never_a_reading(talk, reply):
    session, _ = talk({"POW?": reply + b"\n-20\n", "A?": b"7\n"})
    with pytest.raises(InstrumentError, match="not a number"):
        session.query_number("POW?")
    assert session.query("A?") == "7"


def test_a_reply_without_end_is_cut_off(talk, monkeypatch):
    monkeypatch.setattr(link, "MAX_LINE_BYTES", 2**16)
    session, _ = talk({"A?": b"1" * 2**17})
    with pytest.raises(InstrumentError, match="has not ended"):
        session.query("A?")


def test_silent_closed_and_absent_instruments_give_three_different_errors(talk):
    silent, _ = talk({"*IDN?": []}, timeout_s=0.05, opens=False)
    with pytest.raises(InstrumentError, match=r"meter .* no answer to \*IDN\?"):
        silent.open()
    closing, instrument = talk({"A?": [b"12", HANG_UP]}, timeout_s=600)  # it must not wait for that
    with pytest.raises(InstrumentError, match=r"meter .* closed the connection"):
        closing.query("A?")
    assert instrument.heard.count("A?") == 1
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match=r"meter .* refused"):
            session_to(not_listening.getsockname()[1], 600).open()


def test_another_instrument_at_the_address_is_refused(talk):
    session, instrument = talk({})
    session.close()
    instrument.replies["*IDN?"] = b"Acme,Meter,43,1.0\n"
    with pytest.raises(InstrumentError, match="is now 'Acme,Meter,43"):
        session.write("OUTP ON")
    instrument.replies["*IDN?"] = b"Other,Oven,1,1\n"
    with pytest.raises(InstrumentError, match="the station's driver is for an Acme meter"):
        session.write("OUTP ON")
    assert "OUTP ON" not in instrument.heard


def test_an_unanswered_query_is_explained_from_the_error_queue(talk):
    session, _ = talk({"SYST:ERR?": in_turn(b'-221,"Settings conflict;CW mode"\n', NO_ERROR)})
    with pytest.raises(InstrumentError, match="Settings conflict;CW mode"):
        session.query("FREQ:STAR?", timeout_s=0.05)


def test_a_setting_that_is_refused_or_clamped_is_an_error(talk):
    refusal = in_turn(b'1;-222,"Data out of range, FREQ"\n', b"+1;0, No error\n")
    session, _ = talk({"*OPC?;:SYST:ERR?": refusal, "FREQ?": b"+6.0E9\n"})
    with pytest.raises(InstrumentError, match=r"refused 'FREQ 7000000000'.*out of range"):
        session.set_number("FREQ", 7e9)
    with pytest.raises(InstrumentError, match="reads back 6000000000"):
        session.set_number("FREQ", 7e9)


def test_a_long_sweep_is_waited_for_beyond_the_time_out(talk):
    """It says 20 s and takes 26 s, with a time-out of 5 s."""
    replies = {"INIT;*OPC;*ESR?": b"0\n", "*ESR?": lambda: b"1\n" if session._context.clock.now_s() >= 26 else b"0\n"}
    session, instrument = talk(replies)
    assert session.complete("INIT", expected_s=20)
    assert instrument.heard.count("INIT;*OPC;*ESR?") == 1
    instrument.replies["*ESR?"] = b"0\n"
    assert not session.complete("INIT", expected_s=20)


def test_an_abandoned_operation_does_not_complete_the_next(talk):
    session, instrument = talk({"INIT;*OPC;*ESR?": b"0\n", "*ESR?": b"0\n"})
    assert not session.complete("INIT", 0, timeout_s=0.01)
    events = in_turn(b"1\n", b"0\n")  # the first has ended meanwhile
    instrument.replies |= {"INIT;*OPC;*ESR?": events, "*ESR?": events}
    assert not session.complete("INIT", 0, timeout_s=0.01)


def test_the_power_on_bit_means_a_restart_only_after_it_was_cleared(talk):
    session, _ = talk({"*ESR?": b"128\n"})
    session.confirm()
    session.write("*CLS")
    with pytest.raises(InstrumentError, match="restarted"):
        session.confirm()


def test_every_digit_reaches_the_wire(talk):
    session, instrument = talk({"FREQ?": b"2.750004E10\n", "DEL?": b"2E-7\n"})
    session.set_number("FREQ", 27_500_040_000.0)
    session.set_number("DEL", 0.2e-6)
    assert {"FREQ 27500040000", "DEL 2e-07"} <= set(instrument.heard)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_formatting(value):
    assert float(number(value)) == float(number(np.float64(value))) == value


def test_text_cannot_add_a_command(talk):
    session, instrument = talk({})
    with pytest.raises(InstrumentError, match="will not send"):
        session.set("NAME " + quoted("a\nOUTP ON"))
    assert instrument.heard == ["*IDN?"]


@pytest.mark.parametrize(
    ("resource", "words"),
    [("TCPIP::192.0.2.1::5025", "::SOCKET"), ("TCPIP::h::99999::SOCKET", "not a port"), ("LAN::h", "not a VISA")],
)
def test_an_address_that_cannot_work_is_named(resource, words):
    with pytest.raises(SettingError, match=words):
        link.check_resource(resource)


class Meter(ScpiDriver):
    dialect = Dialect("an Acme meter", "^Acme,")
    reset = make_safe = None


@contextmanager
def meter_ending_in(ending, **keys):
    replies = {"*IDN?": IDENTITY.strip(), "POW?": b"-33", "TRAC?": b"#14" + struct.pack(">f", 2.5)}
    instrument = Scripted({query: reply + ending for query, reply in replies.items()})
    station, resource = SimpleNamespace(visa_library="@py", simulation=None), f"TCPIP::127.0.0.1::{instrument.port}"
    context = Context("meter", f"{resource}::SOCKET", station, VirtualClock(), lambda *_: None, None)
    with closing(instrument), closing(Meter(Meter.Options.model_validate(keys), context)) as meter:
        yield meter.scpi


@pytest.mark.parametrize(("ending", "key"), [(b"\n\n", "lflf"), (b"\0", "nul"), (b"\r", "cr"), (b"\n\0\0\0", None)])
def test_replies_with_an_unusual_ending_are_read_in_step(ending, key):
    with meter_ending_in(ending, reply_terminator=key) as session:
        for _ in range(2):
            assert [session.query_number("POW?") for _ in range(2)] == [-33, -33]
            assert [list(session.query_array("TRAC?", ">f4")) for _ in range(2)] == [[2.5], [2.5]]


@pytest.mark.parametrize(("ending", "hint"), [(b"\n\n", "reply_terminator: lflf"), (b"\0", "NUL.*reply_terminator")])
def test_without_the_key_the_error_names_it(ending, hint):
    with meter_ending_in(ending, timeout="0.2 s") as session, pytest.raises(InstrumentError, match=hint):
        session.query_number("POW?")


def test_a_telnet_port_is_named_as_such(talk):
    with pytest.raises(InstrumentError, match=r"Telnet port.*5025"):
        talk({"*IDN?": b"Welcome to the SCPI parser\r\n\r\nSCPI> " + IDENTITY})
