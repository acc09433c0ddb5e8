"""Echoes from walls beside a far-field range."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from otalab.config.model import Decibels, Length, Model, OneOrMany
from otalab.pattern import ComplexArray, FloatArray
from otalab.simulators.devices.radiators import Radiator, angles_of, unit_vectors
from otalab.simulators.settings import RoomSettings
from otalab.units import SPEED_OF_LIGHT_M_PER_S


class WallEcho(Model):
    """A wall that runs beside the line of sight, `wall` away from it, on the side of rising φ.

    `level` is the echo against the direct path, for an antenna that radiates alike along both.
    """

    wall_m: Length
    level_db: Annotated[Decibels, Field(le=0)] = -25

    def field(
        self, radiator: Radiator, theta_rad: float, phi_rad: float, range_m: float, frequency_hz: float | FloatArray
    ) -> ComplexArray:
        """What the echo adds at the probe's θ and φ ports, on the scale and with the phase of the direct field."""
        path_m, off_rad = math.hypot(range_m, 2 * self.wall_m), math.atan2(2 * self.wall_m, range_m)
        outward, along_theta, along_phi = unit_vectors(theta_rad, phi_rad)
        towards_wall = math.cos(off_rad) * outward + math.sin(off_rad) * along_phi
        across_ray = math.cos(off_rad) * along_phi - math.sin(off_rad) * outward
        angles = [float(angle) for angle in angles_of(towards_wall)]
        onto_ports = np.array([along_theta, across_ray]) @ unit_vectors(*angles)[1:].T
        leaving: Any = onto_ports @ radiator.field(angles[0], angles[1], path_m)
        factor = self.factor(range_m, frequency_hz)
        return np.array([component * factor for component in leaving])

    def factor(self, range_m: float, frequency_hz: float | FloatArray) -> ComplexArray:
        """The echo against the direct path, with its delay, if the antennas radiate alike along both."""
        late_s = (math.hypot(range_m, 2 * self.wall_m) - range_m) / SPEED_OF_LIGHT_M_PER_S
        return np.asarray(10 ** (self.level_db / 20) * np.exp(-2j * np.pi * np.asarray(frequency_hz) * late_s))


class AnechoicSettings(RoomSettings):
    """The keys of an anechoic room. Its `echoes` are part of the room, so an ideal station keeps them."""

    echoes: Annotated[tuple[WallEcho, ...], Field(max_length=20), OneOrMany] = ()
