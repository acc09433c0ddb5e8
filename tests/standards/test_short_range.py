"""Channel numbers against the frequencies that the Bluetooth, IEEE 802 and LoRaWAN texts give for them."""

import pytest

from otalab.errors import SettingError
from otalab.standards import band_named, technology_of


@pytest.mark.parametrize(
    ("band", "number", "megahertz"),
    [
        ("BLE 1M", 0, 2402), ("Bluetooth LE 2M", 19, 2440), ("BLE S8", 39, 2480),
        ("802.15.4 2450", 11, 2405), ("Zigbee 2450", 26, 2480), ("802.15.4 915", 10, 924), ("802.15.4 868", 0, 868.3),
        ("Wi-Fi 11b", 1, 2412), ("802.11g", 13, 2472), ("WLAN 11a", 36, 5180), ("wifi 11n 5 GHz", 144, 5720),
        ("Wi-Fi 11a", 165, 5825), ("Wi-Fi 11ax 6 GHz", 233, 7115),
        ("LoRa EU868", 868100, 868.1), ("LoRa US915", 63, 914.9),
    ],
)  # fmt: skip
def test_a_channel_has_its_frequency(band, number, megahertz):
    channel = band_named(band).channel(number)
    assert channel.uplink_hz == channel.downlink_hz == round(megahertz * 1e6)


@pytest.mark.parametrize(("band", "number"), [("BLE 1M", 40), ("Wi-Fi 11a", 38), ("802.15.4 2450", 10)])
def test_a_number_that_is_no_channel_is_refused(band, number):
    with pytest.raises(SettingError, match="is not an uplink channel"):
        band_named(band).channel(number)


def test_bluetooths_criterion_is_one_error_in_a_thousand_bits():
    assert technology_of(band_named("BLE 1M")).criterion.target == pytest.approx(1 - 0.999**368, abs=1e-4)
