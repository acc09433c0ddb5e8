"""Serial controllers, reached through a pseudo-terminal that is wired to their simulator."""

import os
import select
import socket
import threading
import time
from contextlib import closing, contextmanager

import pytest
from rigs import STIRRERS

from otalab.errors import InstrumentError

termios = pytest.importorskip("termios")


@contextmanager
def serial_line(port):
    """Gives the terminal's VISA address, its descriptor, and what was written to it."""
    near, far = os.openpty()
    written, done = bytearray(), threading.Event()

    def carry(connection):
        while not done.is_set():
            for source in select.select([near, connection], [], [], 0.02)[0]:
                if source == near:
                    written.extend(data := os.read(near, 4096))
                    connection.sendall(data)
                else:
                    os.write(near, connection.recv(4096))

    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=carry, args=(connection,))
        thread.start()
        try:
            yield f"ASRL{os.ttyname(far)}::INSTR", far, written
        finally:
            done.set()
            thread.join()
            os.close(near)
            os.close(far)


@pytest.mark.parametrize(
    ("name", "serial", "baud_rate", "xon_xoff", "stop_bits", "move"),
    [
        ("teseq", {}, 9600, True, 1, b"DIR:1\rRMA:45\r"),
        ("emcenter", {}, 115200, False, 1, b"1A:SK 45.00\r"),
        ("emcenter", {"baud_rate": 19200, "stop_bits": 2}, 19200, False, 2, b"1A:SK 45.00\r"),
        ("described-stepper", {"baud_rate": 57600, "flow_control": "xon-xoff"}, 57600, True, 1, b"TARGET=14400\rRUN\r"),
        ("2090", {"baud_rate": 115200}, 115200, False, 1, b"SK 45.0\n*ESR?\n++read eoi\n"),
    ],
)
def test_a_move_over_a_serial_line(rig, name, serial, baud_rate, xon_xoff, stop_bits, move):
    bench = rig("stirrer", STIRRERS[name] | {"serial": serial}, connect=False)
    with serial_line(bench.port) as (resource, terminal, written), closing(bench.make_driver(resource)) as driver:
        driver.check_resource(resource)
        driver.open()
        driver.reset()
        driver.move_to({"paddle": 45})
        input_flags, _, control_flags, _, _, speed, _ = termios.tcgetattr(terminal)
    assert bench.room.axes["paddle"].load_deg(bench.clock.now_s()) == 45
    assert move in written
    assert speed == getattr(termios, f"B{baud_rate}")
    assert (bool(input_flags & termios.IXON), bool(control_flags & termios.CSTOPB)) == (xon_xoff, stop_bits == 2)


def test_a_late_status_on_a_serial_line_is_not_taken_for_the_next(rig, monkeypatch):
    monkeypatch.setattr("otalab.instruments.plain_session._QUIET_S", 0.1)
    bench = rig("stirrer", STIRRERS["teseq"] | {"timeout": "0.3 s"})
    with serial_line(bench.port) as (resource, _, _), closing(bench.make_driver(resource)) as driver:
        driver.open()
        held = []
        bench.answer(lambda line, reply: held.append(reply))
        with pytest.raises(InstrumentError, match="no answer"):
            driver.position_deg("paddle")
        bench.mend()
        bench.answer(lambda line, reply: held.pop() + b" \r" + reply if held else reply)
        for angle_deg in (80, 90):
            bench.room.axes["paddle"].place(angle_deg)
            assert driver.position_deg("paddle") == angle_deg


@pytest.mark.parametrize(("name", "pause_s"), [("teseq", 0.3), ("maturo-lan", 0.1), ("maturo-gpib", None)])
def test_a_real_controller_gets_its_pause_after_each_unanswered_command(rig, monkeypatch, name, pause_s):
    bench = rig("stirrer", STIRRERS[name])
    with closing(bench.make_driver(real=True)) as driver:
        driver.open()
        bench.sent.clear()
        monkeypatch.setattr(time, "sleep", bench.sent.append)
        driver.stop("paddle")
    expected = ["STOP", pause_s, "?"] if name == "teseq" else ["LD 3 DV", pause_s, "ST", pause_s, "BU"]
    assert bench.sent == [step for step in expected if step]
