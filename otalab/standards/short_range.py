"""Radios that are measured in a test mode: Bluetooth LE, IEEE 802.15.4, Wi-Fi and LoRa.

The channels and the packet criteria are the usual ones. None of them makes a result conformant to a test plan.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .bands import Band, Channel, Raster, whole_hz
from .technology import Criterion, PowerMethod, Technology

IN_BURSTS = PowerMethod(signal="burst")


@dataclass(frozen=True)
class ListedBand(Band):
    """A band that is described by data alone. All its channels are `width_hz` wide."""

    width_hz: float = 1e6
    other_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "default_bandwidth_hz", self.width_hz)

    def spellings(self) -> Iterable[str]:
        return [self.full_name, *self.other_names]


def _raster(numbers: range, first_mhz: float, step_mhz: float) -> Raster:
    """Channels whose first is at `first_mhz`. Numbers that differ by 1 are `step_mhz` apart."""
    return Raster(numbers, whole_hz(first_mhz) - numbers[0] * whole_hz(step_mhz), whole_hz(step_mhz))


def _ble(phy: str, width_hz: float) -> ListedBand:
    """Direct Test Mode numbers the channels by their frequency, unlike the link layer."""
    names = (f"Bluetooth LE {phy}", f"LE {phy}")
    return ListedBand("BLE", phy, 0, (_raster(range(40), 2402, 2),), (0, 19, 39), width_hz, names)


BLE = Technology(
    name="BLE",
    bands=(_ble("1M", 2e6), _ble("2M", 4e6), _ble("S2", 2e6), _ble("S8", 2e6)),
    # 0.1 % of the 368 bits that count in a packet with 37 bytes. One is sent every 625 µs.
    criterion=Criterion("PER", "packets", target=0.308, window=0.03, samples=1500, samples_per_s=1600),
    power=IN_BURSTS,
    makes_calls=False,
)


def _802_15_4(name: str, raster: Raster, test_channels: tuple[int, ...], width_hz: float) -> ListedBand:
    names = (f"IEEE 802.15.4 {name}", f"Zigbee {name}")
    return ListedBand("802.15.4", name, 0, (raster,), test_channels, width_hz, names)


IEEE_802_15_4 = Technology(
    name="802.15.4",
    bands=(
        _802_15_4("2450", _raster(range(11, 27), 2405, 5), (11, 18, 26), 5e6),
        _802_15_4("915", _raster(range(1, 11), 906, 2), (1, 5, 10), 2e6),
        _802_15_4("868", _raster(range(1), 868.3, 2), (0, 0, 0), 600e3),
    ),
    criterion=Criterion("PER", "packets", target=0.01, window=0.004, samples=2000, samples_per_s=500),
    power=IN_BURSTS,
    makes_calls=False,
)

_WIFI_2_4_GHZ = (_raster(range(1, 14), 2412, 5),), (1, 6, 11)
_WIFI_5_GHZ = (
    (_raster(range(36, 65, 4), 5180, 5), _raster(range(100, 145, 4), 5500, 5), _raster(range(149, 178, 4), 5745, 5)),
    (36, 120, 165),
)
_WIFI_6_GHZ = (_raster(range(1, 234, 4), 5955, 5),), (1, 117, 233)


def _wifi(mode: str, channels: tuple[tuple[Raster, ...], tuple[int, ...]], width_hz: float = 20e6) -> ListedBand:
    return ListedBand("Wi-Fi", mode, 0, *channels, width_hz, (f"802.{mode}", f"WLAN {mode}", f"Wi-Fi 802.{mode}"))


WIFI = Technology(
    name="Wi-Fi",
    bands=(
        _wifi("11b", _WIFI_2_4_GHZ, 22e6),
        _wifi("11g", _WIFI_2_4_GHZ),
        _wifi("11a", _WIFI_5_GHZ),
        _wifi("11n 2.4 GHz", _WIFI_2_4_GHZ),
        _wifi("11n 5 GHz", _WIFI_5_GHZ),
        _wifi("11ax 6 GHz", _WIFI_6_GHZ),
    ),
    criterion=Criterion("PER", "packets", target=0.1, window=0.02, samples=1000, samples_per_s=1000),
    power=IN_BURSTS,
    makes_calls=False,
)

LORA = Technology(
    name="LoRa",
    bands=(
        # A network chooses its own channels in this band, so a channel's number is its frequency in kHz.
        ListedBand("LoRa", "EU868", 0, (Raster(range(863_000, 870_001), 0, 1000),), (863_100, 868_300, 869_525), 125e3),
        ListedBand("LoRa", "US915", 0, (_raster(range(64), 902.3, 0.2),), (0, 31, 63), 125e3),
    ),
    criterion=Criterion("PER", "packets", target=0.1, window=0.05, samples=60, samples_per_s=10),
    power=PowerMethod(signal="cw"),
    makes_calls=False,
)

# What a test at a bare frequency has for its technology. It is in no registry, and nothing counts its packets.
UNNAMED = Technology(name="", bands=(), criterion=WIFI.criterion, power=IN_BURSTS, makes_calls=False)


def bare_channel(frequency_hz: float, bandwidth_hz: float) -> Channel:
    """A channel that belongs to no band."""
    band = ListedBand(UNNAMED.name, "", 0, (), (), bandwidth_hz)
    return Channel(band, "", 0, 0, frequency_hz, frequency_hz, bandwidth_hz)
