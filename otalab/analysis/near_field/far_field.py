"""What a transform gives: the far field in any direction, and how far it can be trusted."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otalab.errors import SettingError
from otalab.pattern import VOLTS_SQUARED_PER_MW as VOLTS_SQUARED_PER_MW
from otalab.pattern import ComplexArray, FloatArray, decibels

from .probe import unit_vectors
from .scan import Scan

FLOOR_DB = -200.0
# The search for the peak follows a few lobes of a grid to their tops, on a patch that shrinks again and again.
_MAX_SEARCH_STEP_DEG = 3
_CANDIDATES = 4
_PATCH_STEPS = np.linspace(-1.5, 1.5, 7)
_ZOOMS = 6
_ZOOM_FACTOR = 3


@dataclass(frozen=True)
class Peak:
    """A far field's strongest valid direction, and its EIRP in mW."""

    eirp_mw: float
    theta_deg: float
    phi_deg: float
    at_edge: bool  # of the valid angles, so the true peak may lie beyond them


@dataclass(frozen=True, eq=False)
class Spectrum:
    """How a scan's power is shared among its modes or plane waves. `label` says what `positions` are."""

    label: str
    positions: FloatArray
    share_db: FloatArray  # of the whole power


class FarField(ABC):
    """An antenna's far field: r·E in volts peak, for samples in V/m peak. The phase is about the origin."""

    scan: Scan
    modes: int | None = None  # the highest that is kept
    valid_deg: dict[str, tuple[float, float]]  # the valid range of each angle, by its name
    truncated_db: float  # the share of the sampled power that the result leaves out
    edge_db: float | None = None  # the strongest sample on an open surface's edge, against the strongest of all
    lobe_deg: float  # no lobe is narrower

    @abstractmethod
    def _field_v(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        """r·E for a list of valid directions, indexed [component, direction]."""

    @abstractmethod
    def is_valid(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> NDArray[np.bool_]:
        """Whether each direction lies within the valid angles."""

    @property
    @abstractmethod
    def spectrum(self) -> Spectrum:
        """The power's share in each mode or range of plane waves."""

    @property
    def trp_mw(self) -> float | None:
        """The total radiated power in mW, or None if the surface misses too much of it."""
        return None

    def at(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> ComplexArray:
        """r·E in volts peak, indexed [θ or φ component, direction...].

        It is NaN outside the valid angles. The arguments broadcast.
        """
        theta, phi = np.broadcast_arrays(np.asarray(theta_deg, float), np.asarray(phi_deg, float))
        valid = self.is_valid(theta, phi)
        field_v = np.full((2, *theta.shape), np.nan, dtype=complex)
        if valid.any():
            field_v[:, valid] = self._field_v(np.radians(theta[valid]), np.radians(phi[valid]))
        return field_v

    def on_grid(self, theta_deg: FloatArray, phi_deg: FloatArray) -> ComplexArray:
        """r·E in volts peak at every pair of these θ and φ, indexed [component, θ, φ]."""
        return self.at(theta_deg[:, None], phi_deg)

    @property
    def _search_step_deg(self) -> float:
        return min(self.lobe_deg / 2, _MAX_SEARCH_STEP_DEG)

    def _search_grid(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """θ, φ and |field|² on a grid with several points to each lobe."""
        theta_deg, phi_deg = sphere_grid(self._search_step_deg)
        power = intensity(self.on_grid(theta_deg, phi_deg))
        return np.broadcast_to(theta_deg[:, None], power.shape), np.broadcast_to(phi_deg, power.shape), power

    @cached_property
    def peak(self) -> Peak:
        """The strongest valid direction: the best few lobes of a grid, each followed to its top."""
        theta_deg, phi_deg, power = (values.ravel() for values in self._search_grid())
        if not power.max(initial=0) > 0:
            raise SettingError("there is no field within the valid angles")
        strong = np.flatnonzero(power > power.max() / 2)
        radial = unit_vectors(np.radians(theta_deg[strong]), np.radians(phi_deg[strong]))[0]
        untried = power[strong]
        peaks: list[Peak] = []
        while len(peaks) < _CANDIDATES and untried.any():
            best = int(np.argmax(untried))
            peaks.append(self._climb(theta_deg[strong[best]], phi_deg[strong[best]], self._search_step_deg))
            in_same_lobe = radial @ radial[best] > math.cos(math.radians(self.lobe_deg))
            untried = np.where(in_same_lobe, 0, untried)
        return max(peaks, key=lambda peak: peak.eirp_mw)

    def _climb(self, theta_deg: float, phi_deg: float, step_deg: float) -> Peak:
        """The top of the lobe around a direction. The search is in the tangent plane, so a pole is no exception."""
        offsets = np.stack(np.meshgrid(_PATCH_STEPS, _PATCH_STEPS), axis=-1).reshape(-1, 2)
        for zoom in range(_ZOOMS):
            radial, *tangents = unit_vectors(np.array(math.radians(theta_deg)), np.array(math.radians(phi_deg)))
            step_rad = math.radians(step_deg) / _ZOOM_FACTOR**zoom
            thetas, phis = angles_deg(radial + step_rad * offsets @ np.array(tangents))
            power = intensity(self.at(thetas, phis))
            best = int(np.argmax(power))
            theta_deg, phi_deg = float(thetas[best]), float(phis[best])
        at_edge = not self.is_valid(thetas, phis).all()
        return Peak(float(power[best]) / VOLTS_SQUARED_PER_MW, round(theta_deg, 2), round(phi_deg, 2) % 360, at_edge)


class AxialFarField(FarField):
    """A far field that is a Fourier series in φ, valid within a range of θ."""

    orders: NDArray[np.int_]

    @abstractmethod
    def series(self, theta_rad: FloatArray) -> ComplexArray:
        """The series' terms at each θ, indexed [component, θ, order]. φ counts from the scan's first column."""

    def _phase_factors(self, phi_rad: FloatArray) -> ComplexArray:
        """exp(jmφ), indexed [φ, order]."""
        turned_rad = phi_rad - math.radians(self.scan.columns[0])
        return np.asarray(np.exp(1j * np.outer(turned_rad, self.orders)), dtype=complex)

    def _field_v(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        thetas, index = np.unique(theta_rad, return_inverse=True)
        return np.asarray((self.series(thetas)[:, index] * self._phase_factors(phi_rad)).sum(axis=2), dtype=complex)

    def on_grid(self, theta_deg: FloatArray, phi_deg: FloatArray) -> ComplexArray:
        valid = self.is_valid(theta_deg, 0)
        field_v = np.full((2, theta_deg.size, phi_deg.size), np.nan, dtype=complex)
        if valid.any():
            field_v[:, valid] = self.series(np.radians(theta_deg[valid])) @ self._phase_factors(np.radians(phi_deg)).T
        return field_v

    def is_valid(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> NDArray[np.bool_]:
        low, high = self.valid_deg["theta"]
        return (low <= np.asarray(theta_deg)) & (np.asarray(theta_deg) <= high)


def sphere_grid(step_deg: float) -> tuple[FloatArray, FloatArray]:
    """A grid's θ with both poles and its turn of φ, in degrees, in steps no larger than `step_deg`."""
    intervals = math.ceil(180 / step_deg - 1e-6)
    return np.linspace(0, 180, intervals + 1), np.arange(2 * intervals) * 180 / intervals


def angles_deg(vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The θ and the φ, in degrees, of vectors indexed [direction..., xyz]."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def intensity(field: ComplexArray) -> FloatArray:
    """|field|² summed over the first axis; zero where there is no result."""
    return np.asarray(np.nan_to_num(np.abs(field) ** 2).sum(axis=0), dtype=float)


def share_db(part: ArrayLike, whole: float) -> FloatArray:
    """The power `part` over the power `whole` in dB, and no lower than `FLOOR_DB`."""
    return np.maximum(decibels(np.asarray(part, float) / whole), FLOOR_DB)


def solve_ports(response: ComplexArray, read: ComplexArray) -> ComplexArray:
    """The field's two components, from what the two ports read and their response [port, component, ...]."""
    (a, b), (c, d) = response
    with np.errstate(all="ignore"):  # a mode whose response overflows does not radiate
        field = np.array([d * read[0] - b * read[1], a * read[1] - c * read[0]]) / (a * d - b * c)
    return np.asarray(np.where(np.isfinite(field), field, 0), dtype=complex)
