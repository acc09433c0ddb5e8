"""The near-field range's antennas as elementary dipoles, and the exact field of such dipoles."""

import math
from functools import lru_cache

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.units import SPEED_OF_LIGHT_M_PER_S, wavelength_m

from .radiators import Dipoles, Radiator, spiral_directions, unit_vectors

# The probe is an end-fire row of five dipoles. Depths are in wavelengths behind its reference point.
PROBE_DEPTHS = np.arange(-1, 4) / 4
_PROBE_WEIGHTS = np.array([1, 4, 6, 4, 1]) * np.exp(1j * (np.pi / 2 + 0.8) * np.arange(5))
PROBE_WEIGHTS = _PROBE_WEIGHTS / (_PROBE_WEIGHTS @ np.exp(-2j * np.pi * PROBE_DEPTHS))  # 1 on boresight

_FIT_RADIUS = 1.0  # wavelengths
_FIT_POINTS = 260
_FIT_RIDGE = 1e-4  # keeps the fit from super-directive currents, which no real antenna has


def electric_field(source: Dipoles, points_m: FloatArray) -> ComplexArray:
    """The dipoles' field at these points, indexed [point, xyz]. Far away, r·E is `source.far_field`."""
    offsets = points_m[:, None] - source.positions_m
    ranges = np.sqrt((offsets * offsets).sum(axis=2))
    inverse = 1 / (source.wavenumber * ranges)
    reactive = inverse * (inverse + 1j)
    wave = np.exp(-1j * source.wavenumber * ranges) / ranges
    radial = wave * (3 * reactive - 1) * (offsets * source.moments).sum(axis=2) / ranges**2
    return np.asarray((wave * (1 - reactive)) @ source.moments + (radial[..., None] * offsets).sum(axis=1))


@lru_cache(maxsize=256)
def horn(size_m: float, frequency_hz: float, polarised: str) -> Dipoles:
    """A tapered square aperture that looks along +x, with a second layer that cancels its rear wave."""
    length_m = wavelength_m(frequency_hz)
    steps = np.linspace(-1, 1, max(3, math.ceil(size_m / length_m) + 1))
    depth_m = min(length_m / 4, size_m / 4)
    front = np.array([[depth_m / 2, y * size_m / 4, z * size_m / 4] for y in steps for z in steps])
    taper = np.outer(np.cos(steps), np.cos(steps)).ravel()
    weights = np.concatenate([taper, -taper * np.exp(-2j * np.pi * depth_m / length_m)])
    moments = np.outer(weights, [0, 1, 0] if polarised == "y" else [0, 0, 1])
    return Dipoles(np.concatenate([front, front - [depth_m, 0, 0]]), moments, frequency_hz)


class EquivalentSource:
    """Dipoles within a wavelength of the origin whose far field is a pattern file's, by least squares.

    `at(frequency_hz)` gives them. `misfit_db` is the fit's largest error over the pattern's largest field.
    """

    def __init__(self, pattern: Radiator) -> None:
        radial, *tangents = unit_vectors(*spiral_directions(_FIT_POINTS))
        radii = _FIT_RADIUS * np.where(np.arange(_FIT_POINTS) % 2, 1, 0.75)  # one shell alone has resonances
        self._positions_wavelengths = np.tile(radial * radii[:, None], (2, 1))
        axes = np.concatenate(tangents)
        theta_grid, phi_grid = np.meshgrid(np.radians(np.arange(3, 180, 6)), np.radians(np.arange(0, 360, 8)))
        theta, phi = theta_grid.ravel(), phi_grid.ravel()
        outward, *across = unit_vectors(theta, phi)
        area = np.sqrt(np.sin(theta))
        phases = np.exp(2j * np.pi * outward @ self._positions_wavelengths.T) * area[:, None]
        matrix = np.concatenate([phases * (component @ axes.T) for component in across])
        wanted = (pattern.far_field(theta, phi) * area).ravel()
        normal = matrix.conj().T @ matrix
        normal += _FIT_RIDGE * normal[0, 0] * np.eye(len(normal))
        weights = np.linalg.solve(normal, matrix.conj().T @ wanted)
        self._moments = weights[:, None] * axes
        self.misfit_db = 20 * math.log10(np.abs(matrix @ weights - wanted).max() / np.abs(wanted).max())
        self.at = lru_cache(maxsize=64)(self._at)

    def _at(self, frequency_hz: float) -> Dipoles:
        return Dipoles(self._positions_wavelengths * SPEED_OF_LIGHT_M_PER_S / frequency_hz, self._moments, frequency_hz)
