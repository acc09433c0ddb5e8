"""What site validation meets: an antenna away from the centre, and the chamber's wall."""

import math
from collections.abc import Mapping

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.simulators.devices.radiators import Radiator, unit_vectors
from otalab.simulators.settings import RoomSettings
from otalab.units import SPEED_OF_LIGHT_M_PER_S, from_db, wavelength_m


class Displaced(Radiator):
    """An antenna away from the centre, which the probe sees from another angle and distance.

    `offset` is "x y z" in metres. With an array of frequencies, `field` has a last axis over them.
    """

    def __init__(self, centred: Radiator, offset: str, frequency_hz: float | FloatArray) -> None:
        self._centred = centred
        self._offset_m = np.array(offset.split(), dtype=float)
        self._wavenumber = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
        self.mean_intensity = centred.mean_intensity

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        lead = np.exp(1j * self._wavenumber * unit_vectors(theta_rad, phi_rad)[0] @ self._offset_m)
        return np.asarray(self._centred.far_field(theta_rad, phi_rad) * lead, dtype=complex)

    def field(self, theta_rad: float, phi_rad: float, distance_m: float) -> ComplexArray:
        axes = unit_vectors(theta_rad, phi_rad)
        x, y, z = distance_m * axes[0] - self._offset_m
        range_m = math.hypot(x, y, z)
        angles = (math.atan2(math.hypot(x, y), z), math.atan2(y, x))
        vector = unit_vectors(*angles)[1:].T @ self._centred.field(*angles, range_m)
        wave = distance_m / range_m * np.exp(-1j * self._wavenumber * (range_m - distance_m))
        return np.asarray(axes[1:] @ vector * wave, dtype=complex)


def horn_gain_dbi(frequency_hz: float) -> float:
    """The gain in dBi of the anechoic chamber's probe, and of each horn of a shielding test."""
    return 8.5 + 5 * math.log10(frequency_hz / 1e9)


def shielding_db(settings: RoomSettings, point: str) -> float:
    """The wall's shielding effectiveness at a named point, in dB."""
    return settings.leaks_db.get(point, settings.shielding_db)


def through_the_wall(settings: RoomSettings, details: Mapping[str, str], frequency_hz: float) -> complex:
    """The transfer between two facing horns: in the open, across the wall, or with one replaced by a load."""
    if details["shielding"] == "noise":
        return 0j
    wall_db = shielding_db(settings, details["point"]) if details["shielding"] == "wall" else 0.0
    gains_db = 2 * horn_gain_dbi(frequency_hz)
    free_space = wavelength_m(frequency_hz) / (4 * math.pi * float(details["distance_m"]))
    return complex(min(1.0, free_space * math.sqrt(from_db(gains_db))) * math.sqrt(from_db(-wall_db)))
