"""The carriers and reference channels that a simulated CMX500 takes, and what they allow a handset."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from otalab.errors import SettingError
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, ScpiError, Several
from otalab.standards.nr import FR2_BANDS

from .cmw_application import ON_OFF

_WIDTHS = Choice("B100", "B005", "B010", "B015", "B020", "B040", "B050", "B060", "B080", "B200", "B400")
_CHANNEL_NUMBER = Number(2079165, 0, 3279165, step=1)
_BAND = Number(257, 1, 1024, step=1)
_SPACING_KHZ = Number(120, 15, 120, step=1)
_BLOCK_COUNT = Number(0, 0, 273, step=1)
CARRIER = Several(Choice("TDD", "FDD"), _BAND, _WIDTHS, _CHANNEL_NUMBER, _WIDTHS, _CHANNEL_NUMBER, _SPACING_KHZ)

_FR2_BLOCKS = {50: 32, 100: 66, 200: 132, 400: 264}
_FR1_BLOCKS = {15: {5: 25, 10: 52, 15: 79, 20: 106}, 30: {20: 51, 40: 106, 60: 162, 80: 217, 100: 273}}  # by kHz, MHz
# The uplink's edges and the way to the downlink, in MHz. They are not taken from `otalab.standards`, so that a wrong
# channel there is refused here.
_FR1_BANDS_MHZ = {
    1: (1920, 1980, 190),
    2: (1850, 1910, 80),
    3: (1710, 1785, 95),
    5: (824, 849, 45),
    7: (2500, 2570, 120),
    8: (880, 915, 45),
    12: (699, 716, 30),
    20: (832, 862, -41),
    25: (1850, 1915, 80),
    28: (703, 748, 55),
    38: (2570, 2620, 0),
    41: (2496, 2690, 0),
    48: (3550, 3700, 0),
    66: (1710, 1780, 400),
    71: (663, 698, -46),
    77: (3300, 4200, 0),
    78: (3300, 3800, 0),
    79: (4400, 5000, 0),
}
# What a handset may take off its power with QPSK, by waveform: with an inner allocation, and with an outer one.
_FR1_REDUCTIONS_DB = {"DTFS": (0.0, 1.0), "CP": (1.5, 3.0)}
_FR2_REDUCTIONS_DB = {"DTFS": (0.0, 2.0), "CP": (3.5, 3.5)}


class ReferenceChannel(Several):
    """A reference channel. What is left out gets the compliant values that suit a measurement least."""

    def __init__(self, is_uplink: bool) -> None:
        modulation = Choice("Q64", "QPSK", "Q16", "Q256")
        waveform = [Choice("CP", "DTFS")] if is_uplink else []
        super().__init__(Flag(False, ON_OFF), modulation, _BLOCK_COUNT, _BLOCK_COUNT, *waveform)

    def parse(self, parameters: list[str]) -> tuple[Any, ...]:
        return super().parse([*parameters, *["OFF", "Q64", "0", "0", "CP"][len(parameters) : len(self.default)]])


class Carrier(NamedTuple):
    """A carrier that the cell can have."""

    range: str
    uplink_hz: float
    downlink_hz: float
    bandwidth_hz: float
    blocks: int
    spacing_khz: int

    @property
    def is_tdd(self) -> bool:
        """Whether the uplink has only some of the slots."""
        return self.uplink_hz == self.downlink_hz

    def check(self, reference_channel: tuple[Any, ...]) -> None:
        """Raise ScpiError for blocks beyond the carrier, or for a count of them that DFT-s-OFDM cannot fill."""
        _, _, blocks, start, *waveform = reference_channel
        if start + blocks > self.blocks:
            raise ScpiError(ErrorCode.OUT_OF_RANGE)
        if waveform == ["DTFS"] and not (blocks and (2**8 * 3**5 * 5**3) % int(blocks) == 0):
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)

    def power_reduction_db(self, uplink: tuple[Any, ...]) -> float:
        """The reduction of the handset's power that this uplink allows (clause 6.2.2 of TS 38.101-1 and -2)."""
        _, _, blocks, start, waveform = uplink
        if self.range == "FR2":
            is_inner = start >= math.ceil(self.blocks / 3) and start + blocks <= math.ceil(2 * self.blocks / 3)
            inner_db, outer_db = _FR2_REDUCTIONS_DB[waveform]
        else:
            guard = max(1, blocks // 2)
            is_inner = guard <= start <= self.blocks - guard - blocks and blocks <= math.ceil(self.blocks / 2)
            inner_db, outer_db = _FR1_REDUCTIONS_DB[waveform]
        return inner_db if is_inner else outer_db


@lru_cache(maxsize=64)
def carrier_from(parameters: tuple[Any, ...]) -> Carrier:
    """The carrier that the combined command's parameters give. Raises ScpiError if they do not fit together."""
    duplex, band, width, number, uplink_width, uplink_number, spacing_khz = parameters
    bandwidth_mhz = int(width[1:])
    if band in FR2_BANDS:
        if (duplex, uplink_width, uplink_number, spacing_khz) != ("TDD", width, number, 120):
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        try:
            frequency_hz = FR2_BANDS[band].channel(int(number), bandwidth_mhz * 1e6).downlink_hz
        except SettingError:
            raise ScpiError(ErrorCode.OUT_OF_RANGE) from None
        return Carrier("FR2", frequency_hz, frequency_hz, bandwidth_mhz * 1e6, _FR2_BLOCKS[bandwidth_mhz], 120)

    blocks = _FR1_BLOCKS.get(spacing_khz, {}).get(bandwidth_mhz)
    if band not in _FR1_BANDS_MHZ or blocks is None:
        raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
    lowest_mhz, highest_mhz, duplex_mhz = _FR1_BANDS_MHZ[band]
    downlink_hz = _fr1_hz(number)
    uplink_hz = _fr1_hz(uplink_number) if duplex == "FDD" else downlink_hz
    if (duplex == "FDD") != bool(duplex_mhz) or downlink_hz - uplink_hz != duplex_mhz * 1e6:
        raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
    if duplex == "FDD" and uplink_width != width:
        raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
    fits = (lowest_mhz + bandwidth_mhz / 2) * 1e6 <= uplink_hz <= (highest_mhz - bandwidth_mhz / 2) * 1e6
    raster_hz = 100e3 if duplex_mhz or band == 38 else spacing_khz * 1e3
    if not fits or downlink_hz % raster_hz:
        raise ScpiError(ErrorCode.OUT_OF_RANGE)
    return Carrier("FR1", uplink_hz, downlink_hz, bandwidth_mhz * 1e6, blocks, int(spacing_khz))


def _fr1_hz(number: float) -> float:
    return number * 5e3 if number < 600_000 else 3e9 + (number - 600_000) * 15e3
