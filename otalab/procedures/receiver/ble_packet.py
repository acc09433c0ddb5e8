"""The Bluetooth LE test packet as a waveform (Core Specification, volume 6, parts A, B and F)."""

import math
from functools import cache

import numpy as np

from otalab.formats.waveform import Waveform
from otalab.pattern import FloatArray

PAYLOAD_BYTES = 37  # for which 30.8 % of lost packets stand for 0.1 % of wrong bits
_ACCESS_ADDRESS = 0x71764129
_CRC_START, _CRC_POLYNOMIAL = 0x555555, 0x00065B
_MODULATION_INDEX, _BANDWIDTH_TIME = 0.5, 0.5
_SAMPLES_PER_SYMBOL = 8
_RAMP_SYMBOLS = 2  # before and after the packet; as many again are at full power
_SLOT_US, _LEAST_GAP_US = 625, 249
_CODED_PREAMBLE = [0, 0, 1, 1, 1, 1, 0, 0] * 10
_TERMINATION = [0, 0, 0]
Bits = list[int]


def _bits(value: int, count: int) -> Bits:
    """The least significant bit goes first."""
    return [value >> place & 1 for place in range(count)]


def _prbs9(count: int) -> Bits:
    bits = [1] * 9
    while len(bits) < count:
        bits.append(bits[-5] ^ bits[-9])
    return bits[:count]


def _crc(bits: Bits) -> Bits:
    register = _CRC_START
    for bit in bits:
        feedback = register >> 23 ^ bit
        register = register << 1 & 0xFFFFFF
        if feedback:
            register ^= _CRC_POLYNOMIAL
    return _bits(register, 24)[::-1]


def _coded(bits: Bits, symbols_per_bit: int) -> Bits:
    """A block after the convolutional code of rate 1/2 and the pattern mapper."""
    padded = [0, 0, 0, *bits, *_TERMINATION]
    coded = []
    for oldest, older, old, bit in zip(padded, padded[1:], padded[2:], padded[3:], strict=False):
        coded += [bit ^ old ^ older ^ oldest, bit ^ older ^ oldest]
    if symbols_per_bit == 2:
        return coded
    return [symbol for bit in coded for symbol in (bit, bit, 1 - bit, 1 - bit)]


def packet_symbols(phy: str) -> Bits:
    """The packet's symbols in the order in which they are sent, on the PHY `1M`, `2M`, `S2` or `S8`."""
    address = _bits(_ACCESS_ADDRESS, 32)
    pdu = _bits(0, 8) + _bits(PAYLOAD_BYTES, 8) + _prbs9(8 * PAYLOAD_BYTES)  # a test packet is not whitened
    pdu += _crc(pdu)
    if phy in ("1M", "2M"):
        return [1, 0] * (4 if phy == "1M" else 8) + address + pdu
    coding_indicator = _bits(int(phy == "S2"), 2)
    return _CODED_PREAMBLE + _coded(address + coding_indicator, 8) + _coded(pdu, 2 if phy == "S2" else 8)


def _gaussian_filter() -> FloatArray:
    deviation_symbols = math.sqrt(math.log(2)) / (2 * math.pi * _BANDWIDTH_TIME)
    times_symbols = np.arange(-2 * _SAMPLES_PER_SYMBOL, 2 * _SAMPLES_PER_SYMBOL + 1) / _SAMPLES_PER_SYMBOL
    taps = np.exp(-0.5 * (times_symbols / deviation_symbols) ** 2)
    return np.asarray(taps / taps.sum())


@cache
def ble_waveform(phy: str) -> Waveform:
    """One packet in GFSK from an ideal transmitter, and the silence until the next."""
    symbols, symbols_per_us = packet_symbols(phy), 2 if phy == "2M" else 1
    deviations = np.pad(2.0 * np.array(symbols) - 1, 2 * _RAMP_SYMBOLS).repeat(_SAMPLES_PER_SYMBOL)
    turns = np.cumsum(np.convolve(deviations, _gaussian_filter(), "same")) * _MODULATION_INDEX / 2
    burst = np.exp(2j * np.pi * turns / _SAMPLES_PER_SYMBOL)
    ramp = np.sin(np.linspace(0, np.pi / 2, _RAMP_SYMBOLS * _SAMPLES_PER_SYMBOL)) ** 2
    burst[: len(ramp)] *= ramp
    burst[-len(ramp) :] *= ramp[::-1]
    period_us = _SLOT_US * math.ceil((len(symbols) / symbols_per_us + _LEAST_GAP_US) / _SLOT_US)
    samples_per_us = symbols_per_us * _SAMPLES_PER_SYMBOL
    return Waveform(np.pad(burst, (0, period_us * samples_per_us - len(burst))), samples_per_us * 1e6)
