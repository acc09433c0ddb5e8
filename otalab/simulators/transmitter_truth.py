"""The true values that only a transmitter has: its timing, its crystal, and powers that are referred otherwise."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from otalab.units import to_db

from .devices.duts import Device
from .devices.radio_mode import Transmission
from .devices.transmitter import bursts_s, crystal_ppm
from .rooms.base import Room

_DIPOLE_DIRECTIVITY = 1.641
_MEAN = "time_averaged_"
_CARRIER_TECHNOLOGIES = ("LoRa",)  # whose TRP is that of a carrier, unless the plan says otherwise


class Referred(NamedTuple):
    """Another quantity, and the dB to add to it."""

    quantity: str
    offset_db: float


def _bursts_s(
    device: Device, frequency_hz: float, labels: Mapping[str, str], stimulus: Mapping[str, Any]
) -> tuple[float, float] | None:
    usual = "cw" if labels.get("technology") in _CARRIER_TECHNOLOGIES else "burst"
    return bursts_s(device, Transmission(frequency_hz, stimulus["settings"].get("signal") or usual))


def true_signal_figure(
    room: Room,
    device: Device,
    quantity: str,
    frequency_hz: float,
    labels: Mapping[str, str],
    stimulus: Mapping[str, Any],
) -> float | None:
    """The duty cycle in %, a burst's length or period in µs, or the frequency error in ppm. None for any other."""
    if quantity == "frequency_error":
        return crystal_ppm(room, device, labels.get("dut", ""))
    if (bursts := _bursts_s(device, frequency_hz, labels, stimulus)) is None:
        return 100.0 if quantity == "duty_cycle" else None
    burst_s, period_s = bursts
    figures = {"duty_cycle": 100 * burst_s / period_s, "burst_length": 1e6 * burst_s, "burst_period": 1e6 * period_s}
    return figures.get(quantity)


def other_reference(
    device: Device, quantity: str, frequency_hz: float, labels: Mapping[str, str], stimulus: Mapping[str, Any]
) -> Referred | None:
    """For an ERP or a mean over time, the EIRP or the power within the burst that it follows from."""
    if quantity == "peak_erp":
        return Referred("peak_eirp", -to_db(_DIPOLE_DIRECTIVITY))
    if quantity.startswith(_MEAN):
        burst_s, period_s = _bursts_s(device, frequency_hz, labels, stimulus) or (1, 1)
        return Referred(quantity.removeprefix(_MEAN), to_db(burst_s / period_s))
    return None
