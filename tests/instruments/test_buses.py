"""Serial ports, on a pseudo-terminal, and GPIB, on a stand-in for the VISA library."""

import os
import select
import threading
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import MagicMock

import pytest
import pyvisa
from rf_bench import rig

from otalab.errors import InputError


def moved_to(made, resource):
    return type(made.driver)(made.driver.options, replace(made.driver.context, resource=resource))


@contextmanager
def serial_port(made, terminator):
    """The simulated instrument at the far end of a pseudo-terminal."""
    near, far = os.openpty()
    stop = threading.Event()

    def serve():
        pending = b""
        while not stop.is_set():
            if select.select([near], [], [], 0.02)[0]:
                *lines, pending = (pending + os.read(near, 4096)).split(terminator)
                for reply in filter(None, (made.tell(line.decode()) for line in lines)):
                    os.write(near, reply + terminator)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield far
    finally:
        stop.set()
        thread.join()
        os.close(near)
        os.close(far)


@pytest.mark.parametrize(("terminator", "ending"), [("lf", b"\n"), ("CRLF", b"\r\n"), ("cr", b"\r")])
def test_a_serial_instrument_measures_with_the_stations_settings(terminator, ending):
    termios = pytest.importorskip("termios")
    settings = {"baud rate": 57600, "stop_bits": 2, "flow_control": "rts-cts", "terminator": terminator}
    with rig("analyser", "rs-fsv", reset=False, serial=settings) as made, serial_port(made, ending) as port:
        analyser = moved_to(made, f"ASRL{os.ttyname(port)}::INSTR")
        assert analyser.open().model == "FSV-13"
        _, _, control, _, speed, *_ = termios.tcgetattr(port)
        assert speed == termios.B57600 and control & termios.CSTOPB and control & termios.CRTSCTS
        analyser.reset()
        made.inject(1e9, -8.625)  # as a float32 it holds a line feed
        analyser.configure_tone(1e9)
        assert [analyser.read_power_dbm(), analyser.read_power_dbm()] == pytest.approx([-8.625] * 2, abs=1e-4)
        analyser.close()


@pytest.mark.parametrize(
    ("settings", "cleared", "eoi", "sent"),
    [
        ({}, True, True, b"*IDN?\n"),
        ({"eoi": "no", "device_clear": "no", "terminator": "crlf"}, False, False, b"*IDN?\r\n"),
    ],
)
def test_gpib_takes_the_stations_settings(monkeypatch, settings, cleared, eoi, sent):
    device = MagicMock(resource_class="INSTR", interface_type=pyvisa.constants.InterfaceType.gpib, send_end=True)
    device.read_bytes.return_value = b"Rohde&Schwarz,SMB100A,1,2\r\n"
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: MagicMock(open_resource=lambda *_, **__: device))
    with rig("generator", "rs-smb", reset=False, gpib=settings) as made:
        assert moved_to(made, "GPIB0::28::INSTR").open().model == "SMB100A"
    assert (device.clear.called, device.send_end, device.write_raw.call_args.args[0]) == (cleared, eoi, sent)


def test_gpib_is_sent_its_own_go_to_local(monkeypatch):
    device = MagicMock(resource_class="INSTR", interface_type=pyvisa.constants.InterfaceType.gpib)
    device.read_bytes.return_value = b"Rohde&Schwarz,SMB100A,1,2\n"
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: MagicMock(open_resource=lambda *_, **__: device))
    with rig("generator", "rs-smb", reset=False) as made:
        generator = moved_to(made, "GPIB0::28::INSTR")
        generator.open()
        generator.close()
    assert device.visalib.gpib_control_ren.call_args.args[1] == pyvisa.constants.RENLineOperation.address_gtl


@pytest.mark.parametrize("keys", [{"serial": {"parity": "evn"}}, {"gpib": {"eio": True}}])
def test_a_misspelt_setting_gets_a_suggestion(keys):
    with pytest.raises(InputError, match=r"did you mean '(even|eoi)'"), rig("generator", "rs-smb", **keys):
        pass
