"""Sweeps over frequency as a response over delay, and the direct path in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from otalab.pattern import ComplexArray, FloatArray, decibels

from .arrivals import is_peak

RESOLUTION_SPANS = 2.0  # two paths are told apart from this many times 1/span
CHUNK_SWEEPS = 32  # transformed at once, which bounds the memory
KAISER_BETA = 6.0  # side lobes at −44 dB, under the weakest echo that matters
_OVERSAMPLING = 8
_RIVAL_BELOW_DB = 10.0  # an earlier arrival that is this near the strongest is taken for the direct path
_FLOOR_DB = -200.0


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """The mean power of some sweeps over delay, for one period of 1/step.

    `delays_s` count from the direct path and `levels_db` from its level. `direct_s` is that path's own delay, less
    whole periods, and `direct_db` its level.
    """

    delays_s: FloatArray
    levels_db: FloatArray
    direct_s: float
    direct_db: float


def delay_grid_s(frequencies_hz: FloatArray) -> FloatArray:
    """The delays of `delay_powers`, in the order of an FFT."""
    step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / (frequencies_hz.size - 1)
    return np.asarray(fft.fftfreq(_grid_size(frequencies_hz.size), step_hz), dtype=float)


def _grid_size(points: int) -> int:
    return int(fft.next_fast_len(_OVERSAMPLING * points))


def delay_powers(sweeps: ComplexArray, kaiser_beta: float = KAISER_BETA) -> FloatArray:
    """The mean power of sweeps, indexed [sweep, frequency], at each delay. A pure delay of size 1 peaks at 1."""
    window = np.kaiser(sweeps.shape[1], kaiser_beta)
    powers = np.zeros(_grid_size(window.size))
    for first in range(0, len(sweeps), CHUNK_SWEEPS):
        over_delay = fft.ifft(sweeps[first : first + CHUNK_SWEEPS] * window, powers.size, norm="forward")
        powers += (over_delay.real**2 + over_delay.imag**2).sum(axis=0)
    return np.asarray(powers / (len(sweeps) * window.sum() ** 2), dtype=float)


def as_rows(sweeps: ArrayLike) -> ComplexArray:
    """Sweeps that are indexed [..., frequency], as [sweep, frequency]."""
    array = np.asarray(sweeps, dtype=complex)
    return array.reshape(-1, array.shape[-1])


def advanced(frequencies_hz: FloatArray, sweeps: ComplexArray, delay_s: float) -> ComplexArray:
    """The sweeps with a delay taken out."""
    return np.asarray(sweeps * np.exp(2j * np.pi * (frequencies_hz - frequencies_hz[0]) * delay_s), dtype=complex)


def impulse_response(frequencies_hz: ArrayLike, sweeps: ArrayLike, kaiser_beta: float = KAISER_BETA) -> ImpulseResponse:
    """The response of complex sweeps, indexed [..., frequency], whose frequencies are evenly spaced."""
    frequencies = np.asarray(frequencies_hz, dtype=float)
    delays_s = delay_grid_s(frequencies)
    levels_db = np.maximum(decibels(delay_powers(as_rows(sweeps), kaiser_beta)), 2 * _FLOOR_DB)
    direct = _direct_index(levels_db)
    from_direct_db = np.maximum(np.roll(levels_db, -direct) - levels_db[direct], _FLOOR_DB)
    direct_s = float(direct * delays_s[1])
    return ImpulseResponse(fft.fftshift(delays_s), fft.fftshift(from_direct_db), direct_s, float(levels_db[direct]))


def _direct_index(levels_db: FloatArray) -> int:
    """The earliest strong peak. An antenna that faces a wall makes its echo the strongest."""
    strongest = int(levels_db.argmax())
    lowest_db = max(levels_db[strongest] - _RIVAL_BELOW_DB, float(np.median(levels_db)) + 2 * _RIVAL_BELOW_DB)
    leads = (strongest - np.flatnonzero(is_peak(levels_db) & (levels_db > lowest_db))) % levels_db.size
    return (strongest - int(leads[leads < levels_db.size / 4].max(initial=0))) % levels_db.size
