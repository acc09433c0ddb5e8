"""A room whose reference horn is mounted by hand, and so a little askew."""

import cmath
from functools import lru_cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from otalab.config.model import Angle, Decibels, Model
from otalab.pattern import ComplexArray, FloatArray
from otalab.roles import Setup
from otalab.simulators.devices.duts import Reference
from otalab.simulators.devices.radiators import Radiator, far_vectors, unit_vectors
from otalab.simulators.settings import RoomSettings
from otalab.units import to_db

from .anechoic import AnechoicRoom
from .by_hand import HeldReference


class HornSettings(Model):
    """How the reference horn differs from its ideal mounting and its certificate.

    These hold in an ideal room too: it is the calibration's task to find them.
    """

    e_plane_tilt_deg: Angle = 0  # towards +x
    h_plane_tilt_deg: Angle = 0  # towards +y
    roll_deg: Angle = 0
    s11_db: Annotated[Decibels, Field(le=0)] | None = None  # if it is no longer what the certificate says


class HornRoomSettings(RoomSettings):
    """The keys of a room whose reference horn is mounted by hand."""

    horn: HornSettings = HornSettings()


class Turned(Radiator):
    """An antenna that is tilted and rolled as the horn's settings say."""

    def __init__(self, upright: Radiator, horn: HornSettings) -> None:
        from scipy.spatial.transform import Rotation  # slow to import, and needed by few rooms

        angles_deg = [horn.roll_deg, -horn.h_plane_tilt_deg, horn.e_plane_tilt_deg]
        self._matrix = Rotation.from_euler("zxy", angles_deg, degrees=True).as_matrix()
        self._upright = upright
        self.mean_intensity = upright.mean_intensity

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        vectors = unit_vectors(theta_rad, phi_rad) @ self._matrix  # in the horn's own axes
        field = far_vectors(self._upright, vectors[0])
        return np.asarray((vectors[1:] * field).sum(axis=-1), dtype=complex)


_turned = lru_cache(maxsize=512)(Turned)


class MountedHorn(Reference):
    """A reference antenna as it is mounted: askew, and perhaps no longer matched as its certificate says."""

    def __init__(self, certified: Reference, horn: HornSettings) -> None:
        self._certified = certified
        self._horn = horn

    def radiator(self, frequency_hz: float) -> Radiator:
        return _turned(self._certified.radiator(frequency_hz), self._horn)

    def reflection(self, frequency_hz: float) -> complex:
        stated, s11_db = self._certified.reflection(frequency_hz), self._horn.s11_db
        return stated if s11_db is None else cmath.rect(10 ** (s11_db / 20), cmath.phase(stated))

    def efficiency_db(self, frequency_hz: float) -> float:
        accepted = 1 - abs(self.reflection(frequency_hz)) ** 2
        accepted_when_certified = 1 - abs(self._certified.reflection(frequency_hz)) ** 2
        return self._certified.efficiency_db(frequency_hz) + to_db(accepted / accepted_when_certified)


class HornRoom(AnechoicRoom):
    """An anechoic room whose reference antenna is a `MountedHorn`. The compact and FR2 ranges build on it."""

    Settings: ClassVar[type[RoomSettings]] = HornRoomSettings
    settings: HornRoomSettings

    def arrange(self, setup: Setup) -> None:
        super().arrange(setup)
        if isinstance(self.mounted, Reference) and not isinstance(self.mounted, MountedHorn | HeldReference):
            self.mounted = MountedHorn(self.mounted, self.settings.horn)

    def vna_ratios(self, vna: str, parameter: str, frequencies_hz: FloatArray, times_s: FloatArray) -> ComplexArray:
        if parameter == "S11" and self.setup.details.get("feed") == "direct" and self.mounted is not None:
            return np.array([self.mounted.reflection(f) for f in frequencies_hz.tolist()], dtype=complex)
        return super().vna_ratios(vna, parameter, frequencies_hz, times_s)
