"""A generator's waveform, and the files that hold one."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from otalab.errors import InputError
from otalab.pattern import ComplexArray, FloatArray

MAX_FILE_BYTES = 32 * 2**20
# The samples' type in each kind of file that has no header: Keysight's, and GNU Radio's.
_RAW_TYPES = {".bin": ">i2", ".cf32": "<f4"}
_FULL_SCALE = 32767
_PEAK = 0.7  # of full scale, which leaves room for the generator's interpolation to overshoot
_LEAST_SAMPLES, _SAMPLES_MULTIPLE = 512, 8
_SMOOTHING_S, _LEAST_SMOOTHED_SAMPLES = 4e-6, 32
_ON_WITHIN = 0.1  # of the highest smoothed power
_WV_DATA = re.compile(rb"\{(W?)WAVEFORM-(\d{1,10}): ?#")
_WV_CLOCK = re.compile(rb"\{CLOCK:\s*(\d+\.?\d*(?:[eE][-+]?\d{1,2})?)\s*\}")


@dataclass(frozen=True, eq=False)
class Waveform:
    """One packet and the gap that follows it, as complex samples on any scale."""

    samples: ComplexArray
    sample_rate_hz: float

    @cached_property
    def integers(self) -> NDArray[np.int16]:
        """I and Q in turn, as a generator takes them. Zeros at the end make up a length that all generators play."""
        length = max(_LEAST_SAMPLES, -(-len(self.samples) // _SAMPLES_MULTIPLE) * _SAMPLES_MULTIPLE)
        scaled = np.zeros(length, complex)
        scaled[: len(self.samples)] = self.samples * (_PEAK * _FULL_SCALE / np.abs(self.samples).max())
        return np.asarray(np.round(scaled.view(float)), np.int16)

    @property
    def length(self) -> int:
        """The number of samples that a generator plays."""
        return len(self.integers) // 2

    @property
    def duration_s(self) -> float:
        """The time from one packet to the next."""
        return self.length / self.sample_rate_hz

    @cached_property
    def burst_rms(self) -> float:
        """The RMS amplitude of `integers` within the packet, as a share of full scale. Levels refer to it."""
        power = (self.integers.astype(float) ** 2).reshape(-1, 2).sum(axis=1)
        width = min(max(round(_SMOOTHING_S * self.sample_rate_hz), _LEAST_SMOOTHED_SAMPLES), len(power))
        smoothed = _moving_mean(power, width)
        is_on = smoothed >= _ON_WITHIN * smoothed.max()
        is_inside = _moving_mean(is_on.astype(float), 2 * width) > 1 - 1e-9  # clear of the ramps
        within = power[is_inside] if is_inside.any() else power[power >= _ON_WITHIN * power.max()]
        return float(np.sqrt(within.mean())) / _FULL_SCALE

    def as_wv_file(self) -> bytes:
        """An R&S waveform file whose stated RMS is the packet's, so that the generator's level holds for the packet."""
        data = self.integers.astype("<i2").tobytes()
        offsets_db = ",".join(f"{-20 * np.log10(amplitude):.4f}" for amplitude in (self.burst_rms, _PEAK))
        tags = (
            f"{{TYPE: SMU-WV,0}}{{SAMPLES: {self.length}}}{{CLOCK: {self.sample_rate_hz:.12g}}}"
            f"{{LEVEL OFFS: {offsets_db}}}{{WAVEFORM-{len(data) + 1}: #"
        )
        return tags.encode() + data + b"}"


def _moving_mean(values: FloatArray, width: int) -> FloatArray:
    """The mean of the `width` values around each, with zeros beyond the ends."""
    sums = np.cumsum(np.pad(values, (width // 2 + 1, width - width // 2 - 1)))
    return np.asarray((sums[width:] - sums[:-width]) / width)


def checksum(path: Path) -> str:
    """What tells a waveform file from any other."""
    return hashlib.sha256(_read(path)).hexdigest()[:16]


def read_waveform(path: Path, sample_rate_hz: float | None = None) -> Waveform:
    """Read a `.wv`, `.bin` or `.cf32` file, or raise InputError. Only the first states its own sample rate."""
    data, kind = _read(path), path.suffix.lower()
    if data.lstrip().startswith(b"{TYPE:"):
        data, stated_hz = _wv_contents(path, data)
        if stated_hz and sample_rate_hz and abs(stated_hz / sample_rate_hz - 1) > 1e-9:
            raise InputError(f"{path}: it states a sample rate of {stated_hz:.12g} Hz; leave out 'sample_rate'")
        sample_type, sample_rate_hz = "<i2", stated_hz or sample_rate_hz
    elif kind in _RAW_TYPES:
        sample_type = _RAW_TYPES[kind]
    else:
        raise InputError(
            f"{path}: this is not a waveform that otalab reads: an R&S .wv, a .bin of big-endian 16-bit I and Q, "
            "or a .cf32 of 32-bit floats. A maker's encrypted file cannot be used"
        )
    if not sample_rate_hz:
        raise InputError(f"{path}: it does not state its sample rate; give 'sample_rate'")
    if len(data) % (2 * np.dtype(sample_type).itemsize):
        raise InputError(f"{path}: its {len(data)} bytes are not whole pairs of I and Q")
    with np.errstate(invalid="ignore"):
        samples = np.frombuffer(data, sample_type).astype(float).view(complex)
    if not (np.isfinite(samples).all() and samples.any()):
        raise InputError(f"{path}: it holds no signal, or samples that are not numbers")
    return Waveform(samples, sample_rate_hz)


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such waveform file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: a waveform may have {MAX_FILE_BYTES // 2**20} MiB at most; keep one packet")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def _wv_contents(path: Path, data: bytes) -> tuple[bytes, float | None]:
    """The samples' bytes, and the sample rate if there is one."""
    tag = _WV_DATA.search(data)
    if b"SMU-MWV" in data[:32] or (tag is not None and tag[1]):
        raise InputError(f"{path}: it is encrypted or has several segments; otalab needs one packet's plain samples")
    if tag is None or not data.startswith(b"}", end := tag.end() + int(tag[2]) - 1):
        raise InputError(f"{path}: its WAVEFORM tag is missing or cut short")
    clock = _WV_CLOCK.search(data, 0, tag.start()) or _WV_CLOCK.search(data, end)
    return data[tag.end() : end], float(clock[1]) if clock else None
