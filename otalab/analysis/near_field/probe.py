"""A linearly polarised first-order probe, from its E-plane and H-plane cuts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import eval_jacobi

from otalab.errors import SettingError
from otalab.pattern import ComplexArray, FloatArray

_MAX_DEGREE = 24
_CLOSE_FIT = 10 ** (-80 / 10)
_WORST_FIT = 10 ** (-20 / 10)


def wigner_d(degree: int, cosines: FloatArray) -> tuple[FloatArray, FloatArray]:
    """d¹¹ and d¹⁻¹ of degrees 1 to `degree`, indexed [angle..., degree − 1]."""
    lower, x = np.arange(degree), cosines[..., None]
    return (1 + x) / 2 * eval_jacobi(lower, 0, 2, x), (1 - x) / 2 * eval_jacobi(lower, 2, 0, x)


@dataclass(frozen=True)
class Probe:
    """The sum and the difference of the two cuts, as series in d¹¹ and d¹⁻¹. It reads 1 on boresight."""

    sums: tuple[complex, ...]
    differences: tuple[complex, ...]

    @classmethod
    def from_cuts(cls, e_plane: ComplexArray, h_plane: ComplexArray) -> "Probe":
        """Co-polar cuts in equal steps from boresight to 180°, their phase about the probe's reference point.

        The series ends where more terms would only fit the noise, which the transforms would amplify.
        """
        cosines = np.cos(np.linspace(0, np.pi, e_plane.size))
        e_plane, h_plane = e_plane / e_plane[0], h_plane / h_plane[0]
        targets = (e_plane + h_plane, e_plane - h_plane)
        power = sum(np.linalg.norm(target) ** 2 for target in targets)
        bases = wigner_d(min(2 * e_plane.size // 3, _MAX_DEGREE), cosines)
        fits = []
        for degree in range(1, bases[0].shape[1] + 1):
            parts = [(basis[:, :degree], target) for basis, target in zip(bases, targets, strict=True)]
            series = [np.linalg.lstsq(basis, target, rcond=None)[0] for basis, target in parts]
            missed = sum(np.linalg.norm(b @ s - t) ** 2 for (b, t), s in zip(parts, series, strict=True)) / power
            fits.append((missed / (1 - degree / e_plane.size), series))
        least = min(missed for missed, _ in fits)
        if least > _WORST_FIT:
            raise SettingError("these cuts are no antenna's pattern: check the phases, or give them in finer steps")
        sums, differences = next(series for missed, series in fits if missed <= max(2 * least, _CLOSE_FIT))
        boresight = sums.sum() / 2
        return cls(tuple((sums / boresight).tolist()), tuple((differences / boresight).tolist()))

    @property
    def degree(self) -> int:
        return len(self.sums)

    def cuts(self, cosines: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The E-plane and H-plane responses at these cosines of the angle from boresight."""
        same, opposite = wigner_d(self.degree, cosines)
        total, difference = same @ np.array(self.sums), opposite @ np.array(self.differences)
        return (total + difference) / 2, (total - difference) / 2

    def responses(self, directions: FloatArray, frame: FloatArray) -> ComplexArray:
        """What each port reads of a plane wave is the wave's field dotted with these: [port, direction..., xyz].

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
    """Radial, θ and φ, indexed [which, direction..., xyz]."""
    theta, phi = np.broadcast_arrays(theta_rad, phi_rad)
    across = np.stack([np.cos(phi), np.sin(phi), np.zeros_like(phi)], axis=-1)
    up, sin, cos = np.array([0.0, 0.0, 1.0]), np.sin(theta)[..., None], np.cos(theta)[..., None]
    return np.array([sin * across + cos * up, cos * across - sin * up, np.cross(up, across)])
