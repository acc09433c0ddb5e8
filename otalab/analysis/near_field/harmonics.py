"""The vector spherical harmonic transform on an equiangular grid with both poles, in O(N³).

With Y the normalised Legendre function, Q = Y/sin θ and τ = dY/dθ, the modes are

    TM = (τ θ̂ + jmQ φ̂) exp(jmφ) / √(n(n + 1))        TE = r̂ × TM

τ is a sum of Q at the two neighbouring degrees, so one real table of Q over half of the rings serves
both kinds of mode, both signs of m and both directions of the transform.
"""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft
from scipy.special import roots_legendre

from otalab.pattern import ComplexArray, FloatArray

_NEGLIGIBLE = 1e-40  # smaller entries become zero, as subnormal numbers are slow


class Harmonics:
    """The transform up to one degree, for a grid with `intervals` steps in θ.

    Coefficients are indexed [TM or TE, row, +m or −m]; `degrees` and `orders` give each row's n and |m|.

    The mean of |field|² over the sphere is half of the sum of |coefficient|².
    """

    def __init__(self, degree: int, intervals: int) -> None:
        if not 0 < degree < intervals:
            raise ValueError(f"{intervals} steps in θ cannot hold degree {degree}")
        self.degree, self.intervals = degree, intervals
        counts = degree + 2 - np.arange(degree + 1)  # degrees m to N + 1; the last only serves τ
        self._starts = np.concatenate([[0], np.cumsum(counts)]).tolist()
        self.orders = m = np.repeat(np.arange(degree + 1), counts)
        self.degrees = n = np.arange(m.size) - np.repeat(self._starts[:-1], counts) + m
        scale = np.where((n > 0) & (n <= degree), 1 / np.sqrt(np.maximum(n * (n + 1), 1)), 0)
        signs = np.stack([np.ones(m.size), np.where(m > 0, -1.0, 0.0)], axis=1)  # m = 0 is counted once
        # τ is `_above` times Q of the next degree, less `_below` times Q of the one before. `_across` makes jmQ.
        self._above = np.repeat((scale * n * _recurrence_factor(n + 1, m))[:, None] * np.abs(signs), 2, axis=1)
        self._below = np.repeat((scale * (n + 1) * _recurrence_factor(n, m))[:, None] * np.abs(signs), 2, axis=1)
        self._across = 1j * (scale * m)[:, None] * signs
        self._half = intervals // 2 + 1  # the rings from the north pole to the equator
        self._table = self._legendre_table()
        self._weights = [self._folded_weights(order_is_odd) for order_is_odd in (False, True)]

    def _legendre_table(self) -> FloatArray:
        """Q, indexed [row, ring]. For m = 0 the poles' values are taken out of Y first; τ does not change."""
        theta = np.arange(self._half) * np.pi / self.intervals
        cos, sin, m = np.cos(theta), np.sin(theta), np.arange(self.degree + 1)
        diagonal = np.sqrt(np.cumprod((2 * m + 1) / np.where(m > 0, 2 * m, 2)))
        current = diagonal[:, None] * sin ** np.maximum(m - 1, 0)[:, None]
        current[current < 1e-280] = 0
        previous, starts = np.zeros_like(current), np.array(self._starts[:-1])
        table = np.empty((self.orders.size, self._half))
        for offset in range(self.degree + 2):
            count = min(self.degree + 1, self.degree + 2 - offset)
            m, current, previous = m[:count], current[:count], previous[:count]
            table[starts[:count] + offset] = np.where(np.abs(current) < _NEGLIGIBLE, 0, current)
            following = cos * current - _recurrence_factor(m + offset, m)[:, None] * previous
            previous, current = current, following / _recurrence_factor(m + offset + 1, m)[:, None]
        zonal = table[: self._starts[1]]
        zonal -= zonal[:, :1] * cos ** (np.arange(len(zonal)) % 2)[:, None]
        zonal[:, 1:] /= sin[1:]
        return table

    def _folded_weights(self, order_is_odd: bool) -> list[FloatArray]:
        """W such that q·W·f = ∫ q f sin θ dθ exactly, for a q that is even, and odd, about the equator."""
        nodes, weights = roots_legendre(self.intervals + 1)
        at_nodes = interpolation(self.intervals, np.arccos(nodes), order_is_odd)
        whole = at_nodes.T[: self._half] * weights @ at_nodes
        once = np.where(2 * np.arange(self._half) == self.intervals, 0.5, 1)  # the equator folds onto itself
        return [(whole + sign * whole[:, ::-1])[:, : self._half] * np.outer(once, once) for sign in (1, -1)]

    def analyse(self, field: ComplexArray) -> ComplexArray:
        """The modes' coefficients of a field's θ and φ components, indexed [component, θ, φ], with φ from 0."""
        return self._coefficients(self._integrals(field))

    def _integrals(self, field: ComplexArray) -> FloatArray:
        """The field's integral with each row of Q, as 8 numbers: [component, +m or −m, real or imaginary].

        The two hemispheres are folded together: their sum meets the rows that are even about the equator, and their
        difference the odd ones.
        """
        half, degree = self._half, self.degree
        spectrum = fft.fft(field, axis=2, norm="forward")
        north, south = spectrum[:, :half], spectrum[:, : -half - 1 : -1]
        sums = np.empty((self.orders.size, 8))
        folded = np.empty(north.shape, dtype=complex)
        for fold, combine in enumerate((np.add, np.subtract)):
            combine(north, south, out=folded)
            for first in (0, 1):  # the even orders, then the odd ones
                orders = range(first, degree + 1, 2)
                pairs = np.empty((half, len(orders), 2, 2), dtype=complex)
                for component in (0, 1):
                    pairs[:, :, component, 0] = folded[component, :, first : degree + 1 : 2]
                    pairs[:, 1 - first :, component, 1] = folded[component, :, first - 2 : -degree - 1 : -2]
                if first == 0:  # m = 0 has no −m
                    pairs[:, 0, :, 1] = 0
                weighted = (self._weights[first][fold] @ pairs.view(float).reshape(half, -1)).reshape(half, -1, 8)
                for index, order in enumerate(orders):
                    rows = self._rows(order, fold)
                    np.matmul(self._table[rows], weighted[:, index], out=sums[rows])
        return sums

    def _coefficients(self, sums: FloatArray) -> ComplexArray:
        """The TM and TE coefficients, from the integrals with Q."""
        by_component = np.ascontiguousarray(sums.view(complex).reshape(-1, 2, 2).transpose(1, 0, 2))
        parts = by_component.view(float)
        result = np.empty_like(parts)
        np.multiply(self._above[:-1], parts[:, 1:], out=result[:, :-1])
        result[:, -1] = 0
        result[:, 1:] -= self._below[1:] * parts[:, :-1]
        coefficients: ComplexArray = result.view(complex)
        by_component *= self._across
        coefficients[0] -= by_component[1]
        coefficients[1] += by_component[0]
        return coefficients

    def rings(self, coefficients: ComplexArray, columns: int) -> ComplexArray:
        """Each ring's Fourier series in φ, indexed [component, θ, m] in the order of an FFT of `columns`."""
        half, degree = self._half, self.degree
        by_component = self._across * coefficients[::-1]
        by_component[0] *= -1
        parts, given = by_component.view(float), coefficients.view(float)
        parts[:, 1:] += self._above[:-1] * given[:, :-1]
        parts[:, :-1] -= self._below[1:] * given[:, 1:]
        sums = np.ascontiguousarray(by_component.transpose(1, 0, 2)).view(float).reshape(-1, 8)
        folded = np.empty((2, half, degree + 1, 8))
        for fold, order in product((0, 1), range(degree + 1)):
            rows = self._rows(order, fold)
            np.matmul(self._table[rows].T, sums[rows], out=folded[fold, :, order])
        even, odd = folded.view(complex).reshape(2, half, -1, 2, 2).transpose(0, 3, 1, 2, 4)
        spectrum = np.zeros((2, self.intervals + 1, columns), dtype=complex)
        for rings, combine in ((spectrum[:, : -half - 1 : -1], np.subtract), (spectrum[:, :half], np.add)):
            combine(even[..., 0], odd[..., 0], out=rings[..., : degree + 1])
            combine(even[:, :, 1:, 1], odd[:, :, 1:, 1], out=rings[..., : -degree - 1 : -1])
        return spectrum

    def synthesise(self, coefficients: ComplexArray, columns: int) -> ComplexArray:
        """The field on the grid, indexed [component, θ, φ]."""
        field = fft.ifft(self.rings(coefficients, columns), axis=2, norm="forward", overwrite_x=True)
        return np.asarray(field, dtype=complex)

    def _rows(self, order: int, fold: int) -> slice:
        """Every other row of an order: those that are even about the equator for fold 0, and odd for fold 1."""
        return slice(self._starts[order] + fold, self._starts[order + 1], 2)


@lru_cache(maxsize=2)
def harmonics(degree: int, intervals: int) -> Harmonics:
    """The transform for this degree and grid. The last two are kept, as their tables are slow to build."""
    return Harmonics(degree, intervals)


def _recurrence_factor(n: np.ndarray, m: np.ndarray) -> FloatArray:
    """The factor aₙ of the recurrence cos θ · Yₙ = aₙ₊₁ · Yₙ₊₁ + aₙ · Yₙ₋₁, for order m."""
    return np.asarray(np.sqrt((n * n - m * m) / np.abs(4 * n * n - 1)), dtype=float)


def interpolation(intervals: int, theta_rad: FloatArray, order_is_odd: bool) -> FloatArray:
    """The matrix that interpolates from the rings to any θ, indexed [θ, ring].

    An odd order is a cosine series in θ, an even one a sine series.
    """
    angles = np.outer(theta_rad, np.arange(intervals + 1))
    if not order_is_odd:
        return np.pad(fft.dst(np.sin(angles[:, 1:-1]), type=1, axis=1) / intervals, ((0, 0), (1, 1)))
    matrix = np.asarray(fft.dct(np.cos(angles), type=1, axis=1) / intervals, dtype=float)
    matrix[:, [0, -1]] /= 2
    return matrix
