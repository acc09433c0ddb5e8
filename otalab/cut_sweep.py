"""A pattern along one principal plane, at one frequency or many."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .pattern import ComplexArray, FloatArray, decibels

Plane = Literal["azimuth", "xz", "yz"]
CutKind = Literal["gain", "eirp", "relative"]
UNITS: dict[CutKind, str] = {"gain": "dBi", "eirp": "dBm", "relative": "dB"}


def direction_in(plane: Plane, angle_deg: float) -> tuple[float, float]:
    """θ and φ in degrees of an angle along a plane.

    In the azimuth plane the angle is φ. In the others it counts from +z, towards +x or +y.
    """
    around_deg = round(angle_deg % 360, 9) % 360
    if plane == "azimuth":
        return 90.0, around_deg
    front_deg = 0.0 if plane == "xz" else 90.0
    return (around_deg, front_deg) if around_deg <= 180 else (round(360 - around_deg, 9), front_deg + 180)


@dataclass(frozen=True, eq=False)
class CutSweep:
    """Levels along a plane, indexed [θ or φ polarisation, angle, frequency].

    The angles rise, and lie `step_deg` apart except where some could not be reached. A polarisation that was not
    measured is −inf. Relative levels count from each frequency's own peak.
    """

    plane: Plane
    kind: CutKind
    angles_deg: FloatArray
    frequencies_hz: FloatArray
    levels_db: FloatArray
    step_deg: float
    co_polar: Literal["theta", "phi"] = "theta"
    phases_deg: FloatArray | None = None  # only if the two polarisations were calibrated in phase

    @property
    def unit(self) -> str:
        """The unit of the levels: dBi, dBm or dB."""
        return UNITS[self.kind]

    @property
    def is_closed(self) -> bool:
        """Whether it holds every step of a whole turn."""
        return self.angles_deg.size == round(360 / self.step_deg)

    @property
    def co_polar_db(self) -> FloatArray:
        """The wanted polarisation's levels, indexed [angle, frequency]."""
        return self.levels_db[0 if self.co_polar == "theta" else 1, ...]

    @property
    def cross_polar_db(self) -> FloatArray:
        """The other polarisation's levels, indexed [angle, frequency]."""
        return self.levels_db[1 if self.co_polar == "theta" else 0, ...]

    def total_db(self) -> FloatArray:
        """Both polarisations together, indexed [angle, frequency]."""
        return decibels((10 ** (self.levels_db / 10)).sum(axis=0))

    def amplitudes(self) -> ComplexArray | None:
        """The complex root of the linear levels, indexed like them. None without phases."""
        if self.phases_deg is None:
            return None
        return np.asarray(10 ** (self.levels_db / 20) * np.exp(1j * np.radians(self.phases_deg)), dtype=complex)
