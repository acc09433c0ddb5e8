"""What a base station leaks into the channels beside its carrier."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from otalab.units import FREQUENCY

from .duts import BORESIGHT_DEG, Device, steered_panel
from .radiators import Radiator

# By a channel's name: its offset in bandwidths, and by how many dB its ACLR is better than the DUT's `aclr`.
_CHANNELS = {"lower": (-1, 0.0), "upper": (1, 1.5), "second lower": (-2, 6.0), "second upper": (2, 7.0)}
# Each channel has two parts of equal TRP, so that its pattern is not the carrier's.
PARTS = tuple((name, is_in_beam) for name in _CHANNELS for is_in_beam in (True, False))
_HALF_DB = 10 * np.log10(2)


@lru_cache(maxsize=16)
def _element(frequency_hz: float) -> Radiator:
    return steered_panel(np.zeros(1), np.zeros(1), frequency_hz, BORESIGHT_DEG)


def part_of(
    device: Device, part: tuple[str, bool], carrier_hz: float, bandwidth_hz: float, beam_deg: tuple[float, float]
) -> tuple[float, Radiator, float]:
    """A part's frequency in Hz, its pattern, and by how many dB its TRP is below the carrier's.

    One follows the beam. The other differs from amplifier to amplifier, and so has a single element's pattern.
    """
    name, is_in_beam = part
    offset, better_db = _CHANNELS[name]
    frequency_hz = carrier_hz + offset * bandwidth_hz
    radiator = device.radiator(frequency_hz, beam_deg) if is_in_beam else _element(frequency_hz)
    return frequency_hz, radiator, (device.settings.aclr_db or 0) + better_db + _HALF_DB


def true_leakage(device: Device, quantity: str, labels: Mapping[str, Any]) -> float | None:
    """The true `aclr` in dB or `adjacent_trp` in dBm of a result with these labels; None if the DUT leaks nothing."""
    if device.settings.aclr_db is None:
        return None
    aclr_db = device.settings.aclr_db + _CHANNELS[labels["adjacent"]][1]
    return aclr_db if quantity == "aclr" else device.trp_dbm(None, FREQUENCY.parse(labels["carrier"])) - aclr_db
