"""The filter behind a time gate: it keeps some delays of a sweep, up to the ends of its span.

Multiplying the impulse response by a window, as a VNA and scikit-rf do, smooths the sweep. Towards the ends that
bends the antenna's own response and lets the echo back in. This is a Wiener filter instead. It estimates the part of
a sweep whose delays lie in the gate, given where the sweeps' paths are, which it learns in a few rounds.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from otalab.pattern import ComplexArray, FloatArray

from .impulse_response import CHUNK_SWEEPS, delay_grid_s, delay_powers

SKIRT_SPANS = 0.75  # of 1/span on either side of the gate, where a delay is neither kept whole nor removed
# Powers against the sweeps' own.
_LEAST_NOISE_POWER = 1e-5
_FIRST_ECHO_POWER = 1e-3
_KEPT_POWER = 30.0  # for the delays that the antenna is seen to have, so that those pass unchanged
_EVEN_POWER = 0.03  # for the rest of the gate
_ROUNDS = 3
_MOST_SWEEPS_TO_LEARN_FROM = 64


def keep_delays(frequencies_hz: FloatArray, sweeps: ComplexArray, half_width_s: float) -> ComplexArray:
    """The part of sweeps, indexed [sweep, frequency], whose delays lie within ± `half_width_s`.

    All pass through one linear filter, so that their ratios and sums keep their meaning.
    """
    span_hz = frequencies_hz[-1] - frequencies_hz[0]
    in_gate = flat = np.sinc(2 * half_width_s * np.linspace(0, span_hz, frequencies_hz.size)).astype(complex)
    away_s = np.abs(delay_grid_s(frequencies_hz))
    is_inside, is_outside = away_s <= half_width_s, away_s > half_width_s + SKIRT_SPANS / span_hz
    sample = spread_sample(sweeps)
    power = np.mean(np.abs(sample) ** 2)
    if not power:
        return np.zeros_like(sweeps)
    noise = np.median(delay_powers(sample)) * flat.size / away_s.size / power  # at each delay
    echo_powers = _FIRST_ECHO_POWER * is_outside / is_outside.sum() + noise
    for _ in range(_ROUNDS):
        kept = _filtered(sample, in_gate, echo_powers)
        echo_powers = _shape(sample - kept, is_outside) * np.mean(np.abs(sample - kept) ** 2) / power + noise
        in_gate = _EVEN_POWER * flat + _KEPT_POWER * fft.fft(_shape(kept, is_inside))[: flat.size]
    return _filtered(sweeps, in_gate, echo_powers)


def _shape(sweeps: ComplexArray, is_counted: NDArray[np.bool_]) -> FloatArray:
    """How the sweeps' power is shared among some delays. The square narrows what the window has widened."""
    powers = delay_powers(sweeps) * is_counted
    if not powers.any():
        return powers
    squares = (powers / powers.max()) ** 2
    return np.asarray(squares / squares.sum(), dtype=float)


def spread_sample(sweeps: ComplexArray) -> ComplexArray:
    """Some of the sweeps, in steps of the golden ratio, which fall in with no grid's rows."""
    if len(sweeps) <= _MOST_SWEEPS_TO_LEARN_FROM:
        return sweeps
    shares = np.arange(_MOST_SWEEPS_TO_LEARN_FROM) * (np.sqrt(5) - 1) / 2 % 1
    return sweeps[(shares * len(sweeps)).astype(int)]


def _filtered(sweeps: ComplexArray, in_gate: ComplexArray, echo_powers: FloatArray) -> ComplexArray:
    """G·(G + E + noise)⁻¹ times each sweep, where G and E are the covariances of the gate and of the echoes.

    Both are Toeplitz matrices, so the Gohberg–Semencul formula applies the inverse by FFTs.
    """
    from scipy.linalg import solve_toeplitz  # slow to import, and seldom needed

    points = in_gate.size
    covariance = in_gate + fft.fft(echo_powers)[:points]
    covariance[0] += _LEAST_NOISE_POWER
    column = solve_toeplitz(covariance, np.eye(1, points)[0])  # the inverse's first
    size = int(fft.next_fast_len(2 * points))
    forward, backward = fft.fft(column, size), fft.fft(np.append(0, column[:0:-1].conj()), size)
    gate = fft.fft(np.concatenate([in_gate, np.zeros(size - 2 * points + 1), in_gate[:0:-1].conj()]))

    def times(spectrum: ComplexArray, rows: ComplexArray) -> ComplexArray:
        return np.asarray(fft.ifft(spectrum * fft.fft(rows, size))[:, :points], dtype=complex)

    kept = np.empty_like(sweeps)
    for first in range(0, len(sweeps), CHUNK_SWEEPS):
        rows = sweeps[first : first + CHUNK_SWEEPS]
        solved = times(forward, times(forward.conj(), rows)) - times(backward, times(backward.conj(), rows))
        kept[first : first + CHUNK_SWEEPS] = times(gate, solved / column[0].real)
    return kept
