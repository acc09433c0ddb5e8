"""A linearly polarised first-order probe, from its E-plane and H-plane cuts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import eval_jacobi

from otalab.errors import SettingError
from otalab.pattern import ComplexArray, FloatArray

_MAX_DEGREE = 24
# Shares of the cuts' power that a fit misses.
_CLOSE_FIT = 10 ** (-80 / 10)
_WORST_FIT = 10 ** (-20 / 10)


def wigner_d(degree: int, cosines: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Wigner's functions d¹¹ and d¹⁻¹ of degrees 1 to `degree`, indexed [angle..., degree − 1]."""
    lower, x = np.arange(degree), cosines[..., None]
    return (1 + x) / 2 * eval_jacobi(lower, 0, 2, x), (1 - x) / 2 * eval_jacobi(lower, 2, 0, x)


class _Fit(NamedTuple):
    sums: ComplexArray
    differences: ComplexArray
    missed: float  # the share of the cuts' power, allowing for the freedom that each further term gives


def _fits_by_degree(e_plane: ComplexArray, h_plane: ComplexArray) -> list[_Fit]:
    """The least-squares series for the two cuts, with one term, with two, and so on."""
    angles = e_plane.size
    highest = min(2 * angles // 3, _MAX_DEGREE)
    same, opposite = wigner_d(highest, np.cos(np.linspace(0, np.pi, angles)))
    total, difference = e_plane + h_plane, e_plane - h_plane
    power = np.linalg.norm(total) ** 2 + np.linalg.norm(difference) ** 2
    fits = []
    for degree in range(1, highest + 1):
        sums, missed_of_total = _least_squares(same[:, :degree], total)
        differences, missed_of_difference = _least_squares(opposite[:, :degree], difference)
        missed = (missed_of_total + missed_of_difference) / power
        fits.append(_Fit(sums, differences, float(missed / (1 - degree / angles))))
    return fits


def _least_squares(basis: FloatArray, target: ComplexArray) -> tuple[ComplexArray, float]:
    """The series in `basis` that is nearest to `target`, and the power that it misses."""
    series = np.asarray(np.linalg.lstsq(basis, target, rcond=None)[0], dtype=complex)
    return series, float(np.linalg.norm(basis @ series - target) ** 2)


@dataclass(frozen=True)
class Probe:
    """A probe's receiving pattern, scaled to read 1 on boresight.

    It is held as the sum and the difference of the two cuts, as series in d¹¹ and d¹⁻¹.
    """

    sums: tuple[complex, ...]
    differences: tuple[complex, ...]

    @classmethod
    def from_cuts(cls, e_plane: ComplexArray, h_plane: ComplexArray) -> Probe:
        """The probe that fits complex co-polar cuts, given in equal steps from boresight to 180°.

        Their phase is about the probe's reference point.
        The series ends where more terms would only fit the noise, which the transforms would amplify.
        """
        fits = _fits_by_degree(e_plane / e_plane[0], h_plane / h_plane[0])
        least_missed = min(fit.missed for fit in fits)
        if least_missed > _WORST_FIT:
            raise SettingError("these cuts are no antenna's pattern: check the phases, or give them in finer steps")
        shortest = next(fit for fit in fits if fit.missed <= max(2 * least_missed, _CLOSE_FIT))
        boresight = shortest.sums.sum() / 2
        return cls(tuple((shortest.sums / boresight).tolist()), tuple((shortest.differences / boresight).tolist()))

    @property
    def degree(self) -> int:
        """The number of terms in each series."""
        return len(self.sums)

    def cuts(self, cosines: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The E-plane and H-plane responses at these cosines of the angle from boresight."""
        same, opposite = wigner_d(self.degree, cosines)
        total, difference = same @ np.array(self.sums), opposite @ np.array(self.differences)
        return (total + difference) / 2, (total - difference) / 2

    def responses(self, directions: FloatArray, frame: FloatArray) -> ComplexArray:
        """Each port's vector response to plane waves in these directions, indexed [port, direction..., xyz].

        What a port reads of a wave is the wave's field dotted with it.
        `frame` holds, right-handed, the two ports' polarisations and the way that a wave on boresight travels.
        """
        local = directions @ frame.T
        cosines, roll = local[..., 2].clip(-1, 1), np.arctan2(local[..., 1], local[..., 0])
        _, along_theta, along_phi = unit_vectors(np.arccos(cosines), roll) @ frame
        e_plane, h_plane = self.cuts(cosines)
        e_part, h_part = e_plane[..., None] * along_theta, h_plane[..., None] * along_phi
        cos, sin = np.cos(roll)[..., None], np.sin(roll)[..., None]
        return np.array([cos * e_part - sin * h_part, sin * e_part + cos * h_part])


DIPOLE = Probe((2,), (-2,))  # reads the electric field at a point


def unit_vectors(theta_rad: FloatArray, phi_rad: FloatArray) -> FloatArray:
    """The radial, θ and φ unit vectors of these directions, indexed [which, direction..., xyz]."""
    theta, phi = np.broadcast_arrays(theta_rad, phi_rad)
    across = np.stack([np.cos(phi), np.sin(phi), np.zeros_like(phi)], axis=-1)
    up, sin, cos = np.array([0.0, 0.0, 1.0]), np.sin(theta)[..., None], np.cos(theta)[..., None]
    return np.array([sin * across + cos * up, cos * across - sin * up, np.cross(up, across)])
