"""What a simulated receiver makes of a generator's samples. It shares no code with what makes them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from otalab.pattern import ComplexArray, FloatArray

# In the order of transmission, as the Core Specification writes them.
_SYNC_WORD = "10010100100000100110111010001110"
_PREAMBLES = {"1M": "10101010", "2M": "10101010" * 2, "coded": "00111100" * 10}
_SPREAD = {"0011": "0", "1100": "1"}
_INDEX_RANGE = (0.45, 0.55)
_TIMINGS = (0.0, 0.25, 0.5, 0.75)  # of a symbol
_LEAST_GAP_S = 20e-6
_USUAL_BITS = 368


class Packet(NamedTuple):
    """A packet that a receiver can decode: its RMS amplitude, and how many of its bits must be right."""

    rms: float
    bits: int = _USUAL_BITS


def packets_in(samples: ComplexArray, sample_rate_hz: float, band: str | None) -> list[Packet]:
    """The packets in one pass of a waveform. In any band but Bluetooth LE's, each burst counts as one."""
    packets = []
    for burst in _bursts(samples, sample_rate_hz):
        edge = len(burst) // 50
        rms = float(np.sqrt(np.mean(np.abs(burst[edge : len(burst) - edge]) ** 2)))
        if band is None or not band.startswith("BLE "):
            packets.append(Packet(rms))
        elif (pdu := decode_ble(burst, sample_rate_hz, band.removeprefix("BLE "))) is not None:
            packets.append(Packet(rms, len(_SYNC_WORD) + 8 * len(pdu)))
    return packets


def _bursts(samples: ComplexArray, sample_rate_hz: float) -> list[ComplexArray]:
    on = np.flatnonzero(np.abs(samples) > 0.1 * np.abs(samples).max())
    runs = np.split(on, np.flatnonzero(np.diff(on) > max(_LEAST_GAP_S * sample_rate_hz, 16)) + 1)
    return [samples[run[0] : run[-1] + 1] for run in runs if len(run) > 1]


def decode_ble(burst: ComplexArray, sample_rate_hz: float, phy: str) -> bytes | None:
    """The header, payload and CRC of a test packet, or None unless all of it is right."""
    phase_turns = np.unwrap(np.angle(burst)) / (2 * np.pi)
    for turns in _turns_per_symbol(phase_turns, sample_rate_hz / (2e6 if phy == "2M" else 1e6)):
        symbols = "".join("1" if turn > 0 else "0" for turn in turns)
        bits = _after_sync_word(symbols, phy) if phy in _PREAMBLES else _coded_bits(symbols)
        data = bytes(int(bits[start : start + 8][::-1], 2) for start in range(0, len(bits) - 7, 8))
        if len(data) < 5 or len(pdu := data[: data[1] + 5]) < data[1] + 5:
            continue
        index = 2 * np.percentile(np.abs(turns), 97)  # a run of equal symbols reaches the full deviation
        if _crc_remainder(pdu) == 0 and _INDEX_RANGE[0] <= index <= _INDEX_RANGE[1]:
            return pdu
    return None


def _turns_per_symbol(phase_turns: FloatArray, samples_per_symbol: float) -> Iterator[FloatArray]:
    """How far the phase turns in each symbol, for each guess of where the symbols begin."""
    for timing in _TIMINGS:
        edges = np.arange(timing * samples_per_symbol, len(phase_turns), samples_per_symbol)
        yield np.diff(np.interp(edges, np.arange(len(phase_turns)), phase_turns))


def _after_sync_word(symbols: str, phy: str) -> str:
    return symbols.partition(_PREAMBLES[phy] + _SYNC_WORD)[2]


def _coded_bits(symbols: str) -> str:
    """The second block's bits. The first block says how it is coded."""
    symbols = symbols.partition(_PREAMBLES["coded"])[2]
    first = _decoded(_despread(symbols[:296]))
    if first == _SYNC_WORD + "00" + "000":
        return _decoded(_despread(symbols[296:]))
    return _decoded(symbols[296:]) if first == _SYNC_WORD + "10" + "000" else ""


def _despread(symbols: str) -> str:
    groups = "".join(_SPREAD.get(symbols[start : start + 4], "?") for start in range(0, len(symbols), 4))
    return groups.partition("?")[0]


def _decoded(pairs: str) -> str:
    """Undo the convolutional code, as far as the pairs are ones that its encoder can give."""
    bits = [0, 0, 0]
    for first, second in zip(map(int, pairs[::2]), map(int, pairs[1::2]), strict=False):
        if first ^ second != bits[-1]:
            break
        bits.append(second ^ bits[-2] ^ bits[-3])
    return "".join(map(str, bits[3:]))


def _crc_remainder(data: bytes) -> int:
    """Zero if the data end in their CRC. The register is mirrored, so that it takes whole bytes."""
    register = 0xAAAAAA
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xDA6000 if register & 1 else 0)
    return register
