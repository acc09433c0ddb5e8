"""Antennas, as the field that they make. The time factor is exp(+jωt)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otalab.pattern import ComplexArray, FloatArray, Pattern
from otalab.units import wavelength_m

_WRAPPED_COLUMNS = 8  # repeated beyond each end of φ, so that a spline is smooth across 0°
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def unit_vectors(theta_rad: ArrayLike, phi_rad: ArrayLike) -> FloatArray:
    """The radial, θ and φ unit vectors, indexed [which, direction..., xyz]."""
    theta, phi = np.broadcast_arrays(np.asarray(theta_rad, float), np.asarray(phi_rad, float))
    sin_t, cos_t, sin_p, cos_p = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    vectors = np.array(
        [[sin_t * cos_p, sin_t * sin_p, cos_t], [cos_t * cos_p, cos_t * sin_p, -sin_t], [-sin_p, cos_p, 0 * phi]]
    )
    return np.moveaxis(vectors, 1, -1)


def angles_of(vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """θ and φ in radians of vectors that are indexed [direction..., xyz]."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def spiral_directions(count: int) -> tuple[FloatArray, FloatArray]:
    """θ and φ in radians of points on a Fibonacci spiral, which all stand for the same area of the sphere."""
    steps = np.arange(count) + 0.5
    return np.arccos(1 - 2 * steps / count), steps * math.pi * (3 - math.sqrt(5))


def centred_steps(count: int) -> FloatArray:
    """So many places, one unit apart, with their middle at 0."""
    return np.arange(count, dtype=np.float64) - (count - 1) / 2


class Radiator(ABC):
    """An antenna's field at one frequency.

    Fields are r·E in any scale; `mean_intensity` turns them into directivity.
    """

    quadrature_rings = 48

    @abstractmethod
    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        """The complex far field, indexed [θ or φ component, direction...], for θ within 0 to π."""

    def field(self, theta_rad: float, phi_rad: float, distance_m: float) -> ComplexArray:
        """The θ and φ components at a finite distance, less the phase of that distance."""
        return self.far_field(np.array(theta_rad), np.array(phi_rad))

    def stacked(self, alike: Sequence[Radiator]) -> Radiator | None:
        """An antenna whose `field` has a last axis over `alike`, of which this is one. None if there is no such."""
        return None

    def zone_intensity(self, start_deg: float = 0, end_deg: float = 180) -> FloatArray:
        """The part of the mean intensity that each component has between two angles θ.

        It is (1/4π) ∮ |field|² dΩ over that zone, by Gauss–Legendre.
        """
        nodes, weights = _gauss_legendre(self.quadrature_rings)
        half_span = math.radians(end_deg - start_deg) / 2
        theta = math.radians(start_deg) + half_span * (nodes + 1)
        phi = np.linspace(0, 2 * np.pi, 2 * self.quadrature_rings, endpoint=False)
        intensity = np.abs(self.far_field(*np.meshgrid(theta, phi, indexing="ij"))) ** 2
        return np.asarray(intensity.mean(axis=2) @ (weights * np.sin(theta)) * half_span / 2, dtype=float)

    @cached_property
    def mean_intensity(self) -> float:
        """The mean of |field|² over the sphere."""
        return float(self.component_intensities.sum())

    @cached_property
    def component_intensities(self) -> FloatArray:
        """The parts of the mean intensity that the θ and the φ component have."""
        return self.zone_intensity()

    def directivity(self, theta_rad: ArrayLike, phi_rad: ArrayLike) -> FloatArray:
        """The directivity in these directions, as a power ratio."""
        field = self.far_field(np.asarray(theta_rad, float), np.asarray(phi_rad, float))
        return np.asarray((np.abs(field) ** 2).sum(axis=0) / self.mean_intensity, dtype=float)

    @cached_property
    def peak_directivity(self) -> float:
        """The highest directivity, as a power ratio: sought in steps of 3°, and then of 0.2° around the best."""
        theta, phi = np.meshgrid(np.radians(np.arange(0, 181, 3)), np.radians(np.arange(0, 360, 3)))
        best = np.argmax(self.directivity(theta, phi))
        nearby = np.radians(np.linspace(-3, 3, 31))
        theta, phi = np.meshgrid(np.clip(theta.flat[best] + nearby, 0, np.pi), phi.flat[best] + nearby)
        return float(self.directivity(theta, phi).max())


class Dipoles(Radiator):
    """Elementary dipoles, whose fields are exact at any distance."""

    def __init__(self, positions_m: ArrayLike, moments: ArrayLike, frequency_hz: float) -> None:
        self.positions_m = np.asarray(positions_m, dtype=float)
        self.moments = np.asarray(moments, dtype=complex)
        self.wavenumber: Any = 2 * np.pi / wavelength_m(frequency_hz)
        self.quadrature_rings = 16 + math.ceil(2 * self.wavenumber * np.linalg.norm(self.positions_m, axis=1).max())

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        vectors = unit_vectors(theta_rad, phi_rad)
        leads = self.wavenumber * (vectors[0].reshape(-1, 3) @ self.positions_m.T)
        moment = (np.exp(1j * leads) @ self.moments).reshape(vectors[0].shape)
        return np.asarray(np.einsum("c...x,...x->c...", vectors[1:], moment), dtype=complex)

    def field(self, theta_rad: float, phi_rad: float, distance_m: float) -> ComplexArray:
        vectors = unit_vectors(theta_rad, phi_rad)
        offsets = distance_m * vectors[0] - self.positions_m
        ranges = np.sqrt((offsets**2).sum(axis=1, keepdims=True))
        outward = offsets / ranges
        along = outward * (outward * self.moments).sum(axis=-1, keepdims=True)
        phase = self.wavenumber * ranges
        shape = self.moments - along + (3 * along - self.moments) * (1 / phase**2 + 1j / phase)
        wave = np.exp(-1j * self.wavenumber * (ranges - distance_m)) * distance_m / ranges
        return np.asarray(vectors[1:] @ (shape * wave).sum(axis=-2).T, dtype=complex)

    def stacked(self, alike: Sequence[Radiator]) -> Radiator | None:
        dipoles = [
            each for each in alike if type(each) is Dipoles and np.array_equal(each.positions_m, self.positions_m)
        ]
        if len(dipoles) < len(alike):
            return None
        stack = copy(self)
        stack.moments = np.array([each.moments for each in dipoles])
        stack.wavenumber = np.array([each.wavenumber for each in dipoles])[:, None, None]
        return stack


def far_vectors(antenna: Radiator, directions: FloatArray) -> ComplexArray:
    """The far field towards each of these vectors, as x, y and z components."""
    angles = angles_of(directions)
    return np.asarray((antenna.far_field(*angles)[..., None] * unit_vectors(*angles)[1:]).sum(axis=0), dtype=complex)


_DIPOLE_EXPONENTS = np.linspace(0, 6, 601)
# The mean of sinⁿψ is a ratio of gamma functions.
_DIPOLE_DIRECTIVITIES = [math.gamma(n / 2 + 1.5) / math.gamma(n / 2 + 1) / math.gamma(1.5) for n in _DIPOLE_EXPONENTS]


class ReferencePattern(Radiator):
    """A reference antenna's pattern, for a directivity that is given as a power ratio.

    Boresight along +z and polarised along x: dipole-like under 3 dBi, a horn above.
    """

    def __init__(self, directivity: float) -> None:
        self._is_dipole = directivity < 2
        self._exponent: Any = directivity - 1  # the mean of cos^2q(θ/2) is 1/(q + 1)
        if self._is_dipole:
            self._exponent = float(np.interp(directivity, _DIPOLE_DIRECTIVITIES, _DIPOLE_EXPONENTS))

    def stacked(self, alike: Sequence[Radiator]) -> Radiator | None:
        patterns = [each for each in alike if isinstance(each, ReferencePattern) and each._is_dipole == self._is_dipole]
        if len(patterns) < len(alike):
            return None
        stack = copy(self)
        stack._exponent = np.array([each._exponent for each in patterns])
        return stack

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        if not self._is_dipole:
            amplitude = np.abs(np.cos(theta_rad / 2)) ** self._exponent
            return np.array([amplitude * np.cos(phi_rad), -amplitude * np.sin(phi_rad)], dtype=complex)
        field = np.array(
            [np.cos(theta_rad) * np.cos(phi_rad), -np.sin(phi_rad) + np.zeros_like(theta_rad)], dtype=complex
        )
        off_axis = np.maximum((np.abs(field) ** 2).sum(axis=0), 1e-30)
        return np.array([part * off_axis ** (self._exponent / 4 - 0.5) for part in field], dtype=complex)


class SampledPattern(Radiator):
    """A pattern file, joined by splines. Its intensity is the file's absolute EIRP in mW."""

    def __init__(self, pattern: Pattern) -> None:
        from scipy.interpolate import RectBivariateSpline  # slow to import, and seldom needed

        amplitudes = np.sqrt(np.array(pattern.strengths()))
        if pattern.field_v is None:  # without phases, quadrature keeps the two from interfering
            field = amplitudes * np.array([1, 1j])[:, None, None]
        else:
            field = amplitudes * np.exp(1j * np.angle(pattern.field_v))
        theta_deg = pattern.theta_deg
        if theta_deg[0] > 0:
            theta_deg, field = np.append(0, theta_deg), np.concatenate([field[:, :1], field], axis=1)
        if theta_deg[-1] < 180:
            theta_deg, field = np.append(theta_deg, 180), np.concatenate([field, field[:, -1:]], axis=1)
        columns = np.arange(-_WRAPPED_COLUMNS, pattern.phi_deg.size + 1 + _WRAPPED_COLUMNS)
        phi_deg = pattern.phi_deg[0] + columns * pattern.phi_step_deg
        grid_rad = np.radians(theta_deg), np.radians(phi_deg)
        self._splines = [
            (RectBivariateSpline(*grid_rad, component.real), RectBivariateSpline(*grid_rad, component.imag))
            for component in field[:, :, columns % pattern.phi_deg.size]
        ]
        self.quadrature_rings = min(max(48, 2 * theta_deg.size), 400)

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        phi_rad = phi_rad % (2 * np.pi)
        return np.array([re.ev(theta_rad, phi_rad) + 1j * im.ev(theta_rad, phi_rad) for re, im in self._splines])
