"""What a DUT that transmits by itself sends, as its test firmware runs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from otalab.simulators.rooms.base import Room, Signal
from otalab.units import from_db

from .duts import Device
from .radio_mode import Transmission

_CRYSTAL_PPM = 40.0
_ADVERTISING_HZ = (2402e6, 2426e6, 2480e6)
_LONGEST_DELAY_S, _DELAYS = 0.01, 200  # the delays repeat after so many
_SHORT_PACKET_SHARE = 1 / 3


@dataclass(frozen=True)
class ShapedSignal(Signal):
    """A transmitter's signal. It is read in zero span through filters of about its own width, whose shape matters.

    Uneven packets have `edges_s`, the start and the end of each in turn within `period_s`. `burst_s` is their sum.
    """

    edges_s: tuple[float, ...] = ()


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
    """The mean length and period in seconds of a device's bursts on one channel. None if it is always on."""
    if (frame := _frame(device, sent)) is None:
        return None
    packets = max(len(frame.edges_s) // 2, 1)
    return frame.on_s / packets, frame.period_s / packets


class _Frame(NamedTuple):
    """The packets after which a signal repeats. A single one needs no `edges_s`."""

    on_s: float
    period_s: float
    edges_s: tuple[float, ...] = ()


def _frame(device: Device, sent: Transmission) -> _Frame | None:
    if sent.signal != "burst":
        return None
    settings, usual = device.settings, _usual_packets(sent.frequency_hz)
    period_s = settings.period_s or sent.period_s or usual.period_s
    burst_s = settings.duty_cycle * period_s if settings.duty_cycle else sent.burst_s or usual.burst_s
    if burst_s >= period_s:
        return None
    if settings.short_packet_every or settings.advertises:
        return _uneven_frame(burst_s, period_s, settings.short_packet_every, settings.advertises)
    return _Frame(burst_s, period_s)


@lru_cache(maxsize=8)
def _uneven_frame(burst_s: float, period_s: float, short_every: int | None, is_delayed: bool) -> _Frame:
    count = _DELAYS if is_delayed else short_every or 1
    lengths_s = np.full(count, burst_s)
    if short_every:
        lengths_s[::short_every] *= _SHORT_PACKET_SHARE
    periods_s = period_s + is_delayed * np.random.default_rng(0).uniform(0, _LONGEST_DELAY_S, count)
    starts_s = np.cumsum(periods_s) - periods_s
    edges_s = np.column_stack([starts_s, starts_s + lengths_s]).ravel()
    return _Frame(float(lengths_s.sum()), float(periods_s.sum()), tuple(edges_s.tolist()))


def crystal_ppm(room: Room, device: Device, name: str) -> float:
    """How far a device's frequencies are off."""
    ppm = device.settings.crystal_ppm
    return room.errors.fixed(f"crystal of {name}", _CRYSTAL_PPM) if ppm is None else ppm


class Transmitter:
    """The mounted transmitter, as some of a room's emitters. Its test mode may time out."""

    def __init__(self, room: Room) -> None:
        self._room = room
        self._sent: Transmission | None = None
        self._since_s = 0.0

    def emitters(self) -> list[Callable[[str, float], Signal | None]]:
        """One for the frequency that it is told, and one for each other channel that it may advertise on."""
        settings = self._room.settings
        advertises = any(dut.advertises for dut in (settings.dut, *settings.duts.values()))
        return [self, *(partial(self._advertising_at, hz) for hz in _ADVERTISING_HZ if advertises)]

    def __call__(self, receiver: str, time_s: float) -> Signal | None:
        sent = self._sent_at(time_s)
        return None if sent is None else transmitter_signal(self._room, sent, receiver, time_s)

    def _advertising_at(self, frequency_hz: float, receiver: str, time_s: float) -> Signal | None:
        sent, device = self._sent_at(time_s), self._room.mounted
        if sent is None or sent.signal != "burst" or sent.frequency_hz not in set(_ADVERTISING_HZ) - {frequency_hz}:
            return None
        if not isinstance(device, Device) or not device.settings.advertises:
            return None
        return transmitter_signal(self._room, replace(sent, frequency_hz=frequency_hz), receiver, time_s)

    def _sent_at(self, time_s: float) -> Transmission | None:
        room = self._room
        if room.radio.transmitting is not self._sent:
            self._sent, self._since_s = room.radio.transmitting, time_s
        stops_after_s = room.mounted.settings.stops_after_s if isinstance(room.mounted, Device) else None
        return None if stops_after_s is not None and time_s > self._since_s + stops_after_s else self._sent


def transmitter_signal(room: Room, sent: Transmission, receiver: str, time_s: float) -> Signal | None:
    """What arrives from the mounted transmitter at an instrument's connector."""
    device = room.mounted
    if room.setup.mounted != "transmitter" or not isinstance(device, Device):
        return None
    frequency_hz = sent.frequency_hz
    power_dbm = device.trp_dbm(None, frequency_hz) + room.errors.drift_db("dut", time_s) - room.dut_fade_db(time_s)
    transfer = room.over_the_air(device.radiator(frequency_hz), receiver, frequency_hz, time_s)
    occupied_hz = device.settings.occupied_bandwidth_hz or _usual_packets(frequency_hz).occupied_hz
    return ShapedSignal(
        frequency_hz * (1 + 1e-6 * crystal_ppm(room, device, room.setup.name)),
        0.0 if sent.signal == "cw" else occupied_hz,
        from_db(power_dbm) * abs(transfer) ** 2,
        *(_frame(device, sent) or ()),
    )
