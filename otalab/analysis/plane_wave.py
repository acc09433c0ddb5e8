"""Weights that make a line of probes give a wave that is plane along the line, and how flat it is.

The line runs along y at x = range; the quiet zone is a disc about the origin in the same plane.
Across that plane the wave still spreads, so the aim is a cylindrical wave. Probes count as short dipoles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.units import wavelength_m

_POINTS_PER_WAVELENGTH = 6
_MAX_HEIGHTS = 601
_DEPTHS = 7
# Large weights of opposite sign flatten the field on paper, but magnify every error of the network.
_REGULARISATION = 1e-3


@dataclass(frozen=True)
class Flatness:
    """How much the field varies over the quiet zone: peak to peak, in the worse polarisation."""

    amplitude_db: float
    phase_deg: float


@dataclass(frozen=True)
class ProbeLine:
    """A line of `count` probes, `pitch_m` apart, at `range_m` from a quiet zone whose diameter is `zone_m`."""

    count: int
    pitch_m: float
    range_m: float
    zone_m: float

    def heights_m(self, frequency_hz: float) -> FloatArray:
        """Where the field is evaluated along y, in metres. Their number is odd, so the centre is one of them."""
        half = int(np.ceil(self.zone_m / 2 / wavelength_m(frequency_hz) * _POINTS_PER_WAVELENGTH))
        return np.linspace(-self.zone_m / 2, self.zone_m / 2, min(2 * half + 1, _MAX_HEIGHTS))

    def _zone_points_m(self, frequency_hz: float) -> tuple[FloatArray, FloatArray]:
        """The x and the y of points that fill the quiet zone."""
        radius_m = self.zone_m / 2
        x_m, y_m = np.meshgrid(np.linspace(-radius_m, radius_m, _DEPTHS), self.heights_m(frequency_hz))
        inside = np.hypot(x_m, y_m) <= radius_m * (1 + 1e-9)
        return x_m[inside], y_m[inside]

    def _coupling(self, frequency_hz: float, x_m: FloatArray, y_m: FloatArray) -> ComplexArray:
        """Each probe's field over the wanted wave, indexed [polarised along or across the line, point, probe]."""
        probes_m = (np.arange(self.count) - (self.count - 1) / 2) * self.pitch_m
        depth_m = self.range_m - x_m[:, None]
        distance_m = np.hypot(depth_m, y_m[:, None] - probes_m)
        phase = 2 * np.pi * (distance_m - depth_m) / wavelength_m(frequency_hz)
        across = np.exp(-1j * phase) * np.sqrt(depth_m * self.range_m) / distance_m
        return np.array([across * (depth_m / distance_m) ** 2, across])

    def best_weights(self, frequencies_hz: Sequence[float]) -> ComplexArray:
        """The probes' complex weights that best flatten the field at all of the frequencies at once.

        They are found by least squares, and scaled so that the largest is 1.
        """
        gram, projection = np.zeros((self.count, self.count), complex), np.zeros(self.count, complex)
        for frequency_hz in frequencies_hz:
            rows = self._coupling(frequency_hz, *self._zone_points_m(frequency_hz)).reshape(-1, self.count)
            gram += rows.conj().T @ rows / len(rows)
            projection += rows.conj().mean(axis=0)
        damping = _REGULARISATION * np.trace(gram).real / self.count
        weights = np.linalg.solve(gram + damping * np.eye(self.count), projection)
        return np.asarray(weights / weights[np.argmax(np.abs(weights))], dtype=complex)

    def _relative_field(
        self, weights: ComplexArray, frequency_hz: float, x_m: FloatArray, y_m: FloatArray
    ) -> ComplexArray:
        """The field at these points over that at the centre, where each polarisation is calibrated."""
        centre = self._coupling(frequency_hz, np.zeros(1), np.zeros(1)) @ weights
        centre = np.where(centre == 0, 1e-30, centre)  # weights that cancel there must not divide by zero
        return np.asarray(self._coupling(frequency_hz, x_m, y_m) @ weights / centre, complex)

    def field_on_axis(self, weights: ComplexArray, frequency_hz: float) -> ComplexArray:
        """The field at `heights_m` through the centre, over that at the centre, indexed [polarisation, height]."""
        heights_m = self.heights_m(frequency_hz)
        return self._relative_field(weights, frequency_hz, np.zeros_like(heights_m), heights_m)

    def flatness(self, weights: ComplexArray, frequency_hz: float) -> Flatness:
        """How much amplitude and phase vary over the quiet zone with these weights."""
        field = self._relative_field(weights, frequency_hz, *self._zone_points_m(frequency_hz))
        level_db = 20 * np.log10(np.maximum(np.abs(field), 1e-15))
        return Flatness(float(np.ptp(level_db, axis=1).max()), float(np.ptp(np.angle(field, deg=True), axis=1).max()))
