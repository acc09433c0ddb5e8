"""An antenna that the operator has turned over."""

import numpy as np

from otalab.pattern import ComplexArray, FloatArray

from .radiators import Radiator, angles_of, far_vectors, unit_vectors


class Turned(Radiator):
    """An antenna whose axes lie along others of the room.

    `axes` pairs each of its own with the room's, as in "+z+x +x+y +y+z".
    """

    def __init__(self, upright: Radiator, axes: str) -> None:
        self._upright = upright
        self._to_room = sum(np.outer(_axis(pair[2:]), _axis(pair[:2])) for pair in axes.split()) * np.ones((3, 3))
        self.mean_intensity = upright.mean_intensity

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        axes = unit_vectors(theta_rad, phi_rad)
        vectors = far_vectors(self._upright, axes[0] @ self._to_room) @ self._to_room.T
        return np.asarray((axes[1:] * vectors).sum(axis=-1), dtype=complex)

    def field(self, theta_rad: float, phi_rad: float, distance_m: float) -> ComplexArray:
        axes = unit_vectors(theta_rad, phi_rad) @ self._to_room
        own_theta_rad, own_phi_rad = map(float, angles_of(axes[0]))
        projection = axes[1:] @ unit_vectors(own_theta_rad, own_phi_rad)[1:].T
        return np.asarray(projection @ self._upright.field(own_theta_rad, own_phi_rad, distance_m), dtype=complex)


def _axis(name: str) -> FloatArray:
    """The unit vector of a name such as "-x"."""
    return np.asarray(np.eye(3)["xyz".index(name[1])] * (1 if name[0] == "+" else -1), dtype=float)
