"""What a DUT that transmits by itself sends, as its test firmware runs it."""

from typing import NamedTuple

from otalab.simulators.rooms.base import Room, Signal
from otalab.units import from_db

from .duts import Device
from .radio_mode import Transmission

_CRYSTAL_PPM = 40.0


class ShapedSignal(Signal):
    """A transmitter's signal. It is read in zero span through filters of about its own width, whose shape matters."""


class _Packets(NamedTuple):
    occupied_hz: float
    burst_s: float
    period_s: float


def _usual_packets(frequency_hz: float) -> _Packets:
    """Those of LoRa under 1 GHz, of Wi-Fi over 5 GHz, and of Bluetooth LE between."""
    if frequency_hz < 1e9:
        return _Packets(125e3, 0.0566, 0.1)
    return _Packets(1.06e6, 376e-6, 625e-6) if frequency_hz < 5e9 else _Packets(16.6e6, 1.36e-3, 1.5e-3)


def bursts_s(device: Device, sent: Transmission) -> tuple[float, float] | None:
    """The length and the period in seconds of a device's bursts. None if it is always on."""
    if sent.signal != "burst":
        return None
    settings, usual = device.settings, _usual_packets(sent.frequency_hz)
    period_s = settings.period_s or sent.period_s or usual.period_s
    burst_s = settings.duty_cycle * period_s if settings.duty_cycle else sent.burst_s or usual.burst_s
    return (burst_s, period_s) if burst_s < period_s else None


def crystal_ppm(room: Room, device: Device, name: str) -> float:
    """How far a device's frequencies are off."""
    ppm = device.settings.crystal_ppm
    return room.errors.fixed(f"crystal of {name}", _CRYSTAL_PPM) if ppm is None else ppm


class Transmitter:
    """The mounted transmitter, as one of a room's emitters. Its test mode may time out."""

    def __init__(self, room: Room) -> None:
        self._room = room
        self._sent: Transmission | None = None
        self._since_s = 0.0

    def __call__(self, receiver: str, time_s: float) -> Signal | None:
        room = self._room
        if room.radio.transmitting is not self._sent:
            self._sent, self._since_s = room.radio.transmitting, time_s
        stops_after_s = room.mounted.settings.stops_after_s if isinstance(room.mounted, Device) else None
        if stops_after_s is not None and time_s > self._since_s + stops_after_s:
            return None
        return transmitter_signal(room, receiver, time_s)


def transmitter_signal(room: Room, receiver: str, time_s: float) -> Signal | None:
    """What arrives from the mounted transmitter at an instrument's connector."""
    device, sent = room.mounted, room.radio.transmitting
    if sent is None or room.setup.mounted != "transmitter" or not isinstance(device, Device):
        return None
    frequency_hz = sent.frequency_hz
    power_dbm = device.trp_dbm(None, frequency_hz) + room.errors.drift_db("dut", time_s) - room.dut_fade_db(time_s)
    transfer = room.over_the_air(device.radiator(frequency_hz), receiver, frequency_hz, time_s)
    occupied_hz = device.settings.occupied_bandwidth_hz or _usual_packets(frequency_hz).occupied_hz
    return ShapedSignal(
        frequency_hz * (1 + 1e-6 * crystal_ppm(room, device, room.setup.name)),
        0.0 if sent.signal == "cw" else occupied_hz,
        from_db(power_dbm) * abs(transfer) ** 2,
        *(bursts_s(device, sent) or ()),
    )
