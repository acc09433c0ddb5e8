"""Every vector generator sends exactly the packets that it is asked for, at the level within the packet."""

import pytest
import transports
from receivers import noise_like_burst
from rf_bench import rig

from otalab.errors import InstrumentError, SettingsChanged
from otalab.formats.waveform import Waveform
from otalab.procedures.receiver.ble_packet import ble_waveform
from otalab.roles import Setup
from otalab.simulators.devices.radio_mode import Listening
from otalab.simulators.front_ends import vector_generator

VECTOR = ["keysight-mxg", "rs-smbv", "rs-smw"]


@pytest.fixture
def levels_dbm(monkeypatch):
    """The level of each delivery of packets at the connector. The DUT receives them all."""
    levels = []

    def share_received(room, source, band, frequency_hz, level_dbm, bits):
        levels.append(level_dbm)
        return 1.0

    monkeypatch.setattr(vector_generator, "share_received", share_received)
    return levels


def counted(made, count, band="BLE 1M"):
    made.room.radio.listen(Listening(2440e6, band))
    made.driver.send_packets(-60, count)
    made.driver.clock.sleep(5)  # any that it should not have sent
    made.driver.confirm()
    return made.room.radio.packets


@pytest.mark.parametrize("name", VECTOR)
def test_it_sends_the_count_at_the_packets_own_level(name, levels_dbm):
    with rig("generator", name) as made:
        made.driver.prepare_packets(ble_waveform("1M"), 2440e6)
        assert [counted(made, count) for count in (1500, 1, 375)] == [1500, 1, 375]
        made.driver.make_safe()
        assert counted(made, 20) == 20
        made.driver.prepare_packets(Waveform(noise_like_burst(), 20e6), 2440e6)
        assert (counted(made, 7, "Wi-Fi 11g"), counted(made, 7)) == (7, 0)
    assert levels_dbm == pytest.approx([-60] * 5, abs=0.05)


@pytest.mark.parametrize("transport", ["vxi11", "hislip"])
def test_a_waveform_arrives_whole_on_each_bus(transport, monkeypatch, levels_dbm):
    monkeypatch.setattr(transports, "chosen", {"transport": transport})
    with rig("generator", "rs-smbv") as made:
        made.driver.prepare_packets(ble_waveform("S8"), 2440e6)
        assert counted(made, 3, "BLE S8") == 3


def test_the_simulated_mxg_levels_the_gaps_too_if_its_alc_is_on(levels_dbm):
    with rig("generator", "keysight-mxg") as made:
        made.driver.prepare_packets(ble_waveform("1M"), 2440e6)
        made.tell("POW:ALC ON")
        counted(made, 10)
        with pytest.raises(SettingsChanged, match="POW:ALC"):
            made.driver.verify_settings()
    assert levels_dbm == pytest.approx([-60 + 2.15], abs=0.05)  # 10 log(625 µs / 381 µs)


@pytest.mark.parametrize("name", VECTOR)
def test_a_carrier_after_packets_is_a_plain_one(name):
    with rig("generator", name) as made:
        made.driver.prepare_packets(ble_waveform("1M"), 2440e6)
        made.room.arrange(Setup(source="generator", receiver="analyser", receiver_at="source"))
        made.driver.transmit_cw(1e9, 0)
        [signal] = made.room.signals_at("analyser", made.room.clock.now_s())
    assert (signal.frequency_hz, signal.power_mw) == pytest.approx((1e9, 1))


def test_an_analogue_mxg_is_named_as_the_cause():
    with rig("generator", "keysight-mxg", reset=False) as made:
        made.front_end.identity = "Agilent Technologies, N5181B, {serial}, B.01.96"
        made.driver.open()
        with pytest.raises(InstrumentError, match="N5181B plays no waveform"):
            made.driver.prepare_packets(ble_waveform("1M"), 2440e6)
