"""Every way to set the test mode of a DUT that makes no call."""

import sys
from dataclasses import replace

import pytest
import transports
from rf_bench import rig

from otalab.engine.observer import Observer
from otalab.errors import InputError, InstrumentError, SettingError
from otalab.instruments.dut_control import ScriptedRadio
from otalab.instruments.dut_control.described import DescribedDutControl
from otalab.instruments.dut_control.prompted import PromptedDutControl
from otalab.roles import Demands, RadioRequest, Setup

MID = RadioRequest(2440e6, "burst", "BLE 1M", 19, 2e6)
DESCRIBED = {
    "terminator": "cr",
    "reply_terminator": "crlf",
    "acknowledge": "OK",
    "setup": "AT+TEST",
    "transmit": ["AT+CH={channel}", "AT+PHY={band}", "{signal}"],
    "receive": ["AT+CH={channel}", "AT+PHY={band}", "AT+RX"],
    "count": {"send": "AT+STAT?", "reply": "good={packets}, bad={any}"},
    "switch_off": "AT+STOP",
    "bands": {"Bluetooth LE 1M": "1", "BLE 2M": "2"},
    "signals": {"burst": "AT+TX 37", "cw": "AT+CARRIER"},
}


class LabRadio(ScriptedRadio):
    counted = 0

    def stop(self): ...

    def send(self, request): ...

    def listen(self, request): ...

    def count(self):
        return self.counted


SCRIPT = f"{__name__}:LabRadio"
COUNTING = [("simulated-dut", {}), ("described-dut", DESCRIBED), ("ble-two-wire", {}), ("ble-hci", {}), (SCRIPT, {})]
LINKS = ["socket", *(["serial"] if sys.platform != "win32" else [])]


@pytest.fixture(params=LINKS)
def each_link(request, monkeypatch):
    monkeypatch.setattr(transports, "chosen", {"transport": request.param})


@pytest.mark.parametrize(("name", "options"), [*COUNTING, ("operator-prompt", {})])
def test_the_dut_transmits_where_it_is_told_until_it_is_switched_off(name, options):
    with rig("dut_control", name, **options) as made:
        made.room.arrange(Setup("transmitter", "tag"))
        for request in (MID, replace(MID, frequency_hz=2422e6, channel=10)):
            made.driver.start_transmitting(request)
            sent = made.room.radio.transmitting
            assert (sent.frequency_hz, sent.signal) == (request.frequency_hz, "burst")
        made.driver.switch_off()
        assert made.room.radio.transmitting is None


@pytest.mark.parametrize(("name", "options"), COUNTING)
def test_the_dut_counts_from_zero_at_each_start(name, options, each_link):
    with rig("dut_control", name, **options) as made:
        for packets in (0x0A0D, 10, 0):  # line ends are data in a binary reply
            made.driver.start_receiving(replace(MID, frequency_hz=2422e6, channel=10, band="BLE 2M"))
            assert (made.room.radio.listening.frequency_hz, made.room.radio.listening.band) == (2422e6, "BLE 2M")
            made.room.radio.packets += packets
            assert made.driver.count_packets() == packets


# The words and the packets' timing are those of the Core Specification, volume 6, part F.
@pytest.mark.parametrize(
    ("name", "options", "band", "frames", "timing_us"),
    [
        ("ble-two-wire", {}, "BLE 1M", ["00 00", "93 94"], (376, 625)),
        ("ble-two-wire", {"power": "-4 dBm"}, "BLE S8", ["00 00", "02 0C", "09 FC", "93 94"], (3088, 3750)),
        ("ble-two-wire", {"payload_bytes": 255}, "BLE 2M", ["00 00", "02 08", "01 0C", "93 FC"], (1064, 1875)),
        ("ble-hci", {}, "BLE 1M", ["01 1E 20 03 13 25 00"], (376, 625)),
        ("ble-hci", {}, "BLE S2", ["01 34 20 04 13 25 00 04"], (1054, 1875)),
        ("ble-hci", {"power": "-4 dBm"}, "BLE 2M", ["01 7B 20 0A 13 25 00 02 00 00 02 00 00 FC"], (192, 625)),
    ],
)
def test_direct_test_mode_sends_the_specifications_frames(name, options, band, frames, timing_us):
    with rig("dut_control", name, **options) as made:
        made.messages.clear()
        made.driver.start_transmitting(replace(MID, band=band))
        sent = made.room.radio.transmitting
        assert made.sent == frames
        assert (sent.burst_s * 1e6, sent.period_s * 1e6) == pytest.approx(timing_us)


def test_a_check_finds_a_two_wire_dut_that_does_not_answer():
    with rig("dut_control", "ble-two-wire", timeout="0.1 s") as made:
        assert [finding.status for finding in made.driver.inspect(Demands())] == ["ok"]
        made.front_end.respond = lambda line: None
        with pytest.raises(InstrumentError, match="no answer to '04 00'"):
            list(made.driver.inspect(Demands()))


def test_only_nordics_firmware_is_asked_for_a_carrier():
    carrier = replace(MID, signal="cw")
    with rig("dut_control", "ble-two-wire", vendor="nordic") as made:
        made.driver.start_transmitting(carrier)
        assert (made.sent[-1], made.room.radio.transmitting.signal) == ("93 03", "cw")
        with pytest.raises(SettingError, match="sends packets"):
            made.driver.check_transmitting(made.driver.Options(), carrier)


def test_a_power_that_the_dut_does_not_have_is_an_error():
    with rig("dut_control", "ble-two-wire", power="10 dBm") as made, pytest.raises(InstrumentError, match="is 8 dBm"):
        made.driver.start_transmitting(MID)


@pytest.mark.parametrize("name", ["ble-two-wire", "ble-hci"])
def test_a_restart_during_a_count_is_an_error_and_no_count_of_zero(name):
    with rig("dut_control", name) as made:
        made.driver.start_receiving(MID)
        made.front_end.power_cycle()
        with pytest.raises(InstrumentError, match="has it restarted"):
            made.driver.count_packets()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (RadioRequest(2441e6), "no channel at 2441 MHz"),
        (RadioRequest(2482e6), "no channel at 2482 MHz"),
        (RadioRequest(2440e6, band="802.15.4 2450", channel=18), "has no 802.15.4"),
    ],
)
def test_direct_test_mode_refuses_what_it_cannot_tune(request_, message):
    with rig("dut_control", "ble-hci", reset=False) as made, pytest.raises(SettingError, match=message):
        made.driver.check_receiving(made.driver.options, request_)


@pytest.mark.parametrize(
    ("changes", "request_", "message"),
    [
        ({}, replace(MID, band="BLE S8"), "no 'BLE S8' under 'bands'"),
        ({}, replace(MID, signal="continuous"), "no 'continuous' under 'signals'"),
        ({}, RadioRequest(2440e6), r"holds \{channel\}, which a test on 2440 MHz does not give"),
        ({"transmit": "TX {band} {signal}"}, MID, r"must hold \{channel\} or a frequency"),
        ({"transmit": "TX {channel} {signal}"}, MID, r"needs \{band\} to choose"),
        ({"transmit": "TX {channel} {band} {signal} {beam}"}, MID, r"holds \{beam\}"),
        ({"transmit": "TX {channel} {band}", "signals": {"cw": "only"}}, MID, "no 'burst' under 'signals'"),
        ({"count": None}, MID, "needs 'receive' and 'count'"),
    ],
)
def test_a_description_that_cannot_say_the_request_is_refused(changes, request_, message):
    options = DescribedDutControl.Options.model_validate(DESCRIBED | changes)
    check = DescribedDutControl.check_receiving if "count" in changes else DescribedDutControl.check_transmitting
    with pytest.raises(SettingError, match=message):
        check(options, request_)


def test_a_count_without_its_placeholder_is_refused():
    options = DESCRIBED | {"count": {"send": "STAT", "reply": "{any}"}}
    with pytest.raises(InputError, match=r"must hold \{packets\}"), rig("dut_control", "described-dut", **options):
        pass


def test_a_described_dut_that_has_lost_its_set_up_does_nothing():
    with rig("dut_control", "described-dut", **DESCRIBED) as made:
        made.front_end.power_cycle()
        made.driver.start_receiving(MID)
        assert made.room.radio.listening is None


@pytest.mark.parametrize("counted", [None, -1, 0.5, "12"])
def test_a_script_must_count_in_whole_numbers(counted):
    with rig("dut_control", SCRIPT) as made, pytest.raises(InstrumentError, match="not a number of packets"):
        made.driver.counted = counted
        made.driver.count_packets()


@pytest.mark.parametrize("operator", ["terminal", "simulated-operator"])  # the second has no address for the DUT
def test_a_person_is_asked_and_is_warned_if_the_dut_may_be_on(operator):
    said = []

    class Person(Observer):
        ask = warn = staticmethod(said.append)

    with rig("dut_control", "operator-prompt") as made:
        context = made.driver.context
    instruments = context.station.instruments
    person = instruments["operator"].model_copy(update={"driver": operator})
    station = context.station.model_copy(update={"instruments": instruments | {"operator": person}})
    control = PromptedDutControl(None, replace(context, station=station, resource=None, prompter=Person()))
    control.start_transmitting(MID)
    control.make_safe()
    assert "test packets on BLE 1M channel 19 (2440 MHz)" in said[0]
    assert "may still be transmitting" in said[1]
