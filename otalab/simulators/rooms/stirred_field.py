"""The stirred field between two antennas, as a sum of many waves of equal strength.

Each wave has an exponentially distributed delay, and a path length that every stirrer changes by a
Gaussian amount as it turns. So the power is Rayleigh-distributed with a mean of 1, and its correlation is

    over a stirrer's angle:  exp(−(2·k·r·sin(Δθ/2))²)        over frequency:  1 / (1 + (2π·Δf·τ)²)

A stirrer that is small against the wavelength leaves a part of the field unstirred.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from otalab.pattern import ComplexArray, FloatArray
from otalab.simulators.devices.radiators import Radiator, far_vectors, spiral_directions, unit_vectors
from otalab.units import SPEED_OF_LIGHT_M_PER_S, from_db

WAVES = 200
_DIRECTIONS = 1500


def mean_effective_gain(antenna: Radiator, turn_deg: float, polarisation_db: float, elevation_db: float) -> float:
    """An antenna's mean power in a field that is not isotropic, over that in one that is.

    The antenna is turned about y. The field's θ part is `polarisation_db` above its φ part, and its density changes
    with sin²θ, by `elevation_db` from the poles to the horizon.
    """
    theta, phi = spiral_directions(_DIRECTIONS)
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    to_room = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    outward, *polarisations = unit_vectors(theta, phi)
    field = far_vectors(antenna, outward @ to_room) @ to_room.T
    intensity = np.abs((field * polarisations).sum(axis=-1)) ** 2
    density = np.outer([from_db(polarisation_db), 1], 1 + (from_db(elevation_db) - 1) * np.sin(theta) ** 2)
    return float(np.average(density, weights=intensity) / density.mean())


class StirredField:
    """The waves between one pair of antennas, for stirrers of these radii in metres."""

    def __init__(self, seed: int, name: str, radii_m: Sequence[float]) -> None:
        """`name` tells one pair of antennas, in their places, from another."""
        random = np.random.default_rng([seed, zlib.crc32(name.encode()), 2])
        self._phases = random.uniform(0, 2 * np.pi, WAVES)
        self._relative_delays = random.exponential(1, WAVES)
        self._swings_s = random.normal(0, 1, (2 * len(radii_m), WAVES))
        self._swings_s *= np.tile(radii_m, 2)[:, None] / SPEED_OF_LIGHT_M_PER_S

    def at(self, angles_deg: FloatArray, frequencies_hz: FloatArray, decay_s: float) -> ComplexArray:
        """The complex field of each sample, with a mean power of 1.

        `angles_deg` is indexed [sample, axis]. One row of it, or one frequency, serves for all samples.
        """
        angles = np.radians(angles_deg)
        delays_s = np.hstack([np.cos(angles), np.sin(angles)]) @ self._swings_s + decay_s * self._relative_delays
        phases = self._phases - 2 * np.pi * frequencies_hz[:, None] * delays_s
        return np.asarray(np.exp(1j * phases).sum(axis=1) / np.sqrt(WAVES), dtype=complex)
