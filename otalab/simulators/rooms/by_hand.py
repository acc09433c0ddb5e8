"""The parts of a simulated room that the operator sets by hand, and a probe with one port that is turned."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from otalab.config.simulation import Defect
from otalab.config.station import Station
from otalab.pattern import ComplexArray, FloatArray
from otalab.roles import by_hand
from otalab.simulators.devices.duts import Reference
from otalab.simulators.devices.radiators import Radiator, angles_of, unit_vectors
from otalab.simulators.model.axis import SimulatedAxis
from otalab.simulators.model.errors import Errors

_ROLL_DEG = {"theta": 0.0, "phi": 90.0}
_ON_A_POLARISATION_DEG = 5.0


class HandWork:
    """What the operator has set. `axes` are the room's, to which it adds those that no controller drives."""

    def __init__(self, station: Station, axes: dict[str, SimulatedAxis], errors: Errors) -> None:
        self._station = station
        self._axes = axes
        self._errors = errors
        self._meant_deg: dict[str, float] = {}
        self._cable_at: str | None = None
        self.to_forget: list[Defect] = []  # each makes the operator confirm one turn without making it
        self.turns_the_wrong_way = False  # the reference antenna, from θ to φ
        if "positioner" in station.instruments or not station.motion.is_fully_driven:
            axes["theta"] = SimulatedAxis(station.motion.theta.start_deg)
            axes["phi"] = SimulatedAxis(station.motion.phi.start_deg)
        if station.polarisation == "by-hand":
            axes["roll"] = SimulatedAxis(_ROLL_DEG["phi"])  # as the last user may have left it

    def carry_out(self, details: Mapping[str, str], receiver_at: str | None, time_s: float) -> None:
        """Set what a set-up names. `receiver_at` is where it has a receiver connected."""
        for name in self._station.motion.by_hand:
            if by_hand.AXES[name] in details:
                accuracy_deg = getattr(self._station.motion, name).tolerance_deg
                self._turn(name, float(details[by_hand.AXES[name]]), time_s, accuracy_deg)
        if by_hand.PROBE in details and self._station.polarisation == "by-hand":
            self._turn("roll", _ROLL_DEG[details[by_hand.PROBE]], time_s)
        self._cable_at = details.get(by_hand.CABLE, receiver_at or self._cable_at)

    def _turn(self, name: str, angle_deg: float, time_s: float, accuracy_deg: float = 0.0) -> None:
        if angle_deg == self._meant_deg.get(name, self._axes[name].target_deg):
            return
        if forgotten := next((d for d in self.to_forget if d.at_s <= time_s and d.axis in (None, name)), None):
            self.to_forget.remove(forgotten)
        else:
            self._meant_deg[name] = angle_deg
            self._axes[name].place(angle_deg + self._errors.fixed(f"{name} by hand at {time_s:.0f} s", accuracy_deg))

    def route(self, switched: tuple[str, str] | None, time_s: float) -> tuple[str, str] | None:
        """The path and the polarisation of a probe with one port. `switched` is the route that a switch has made."""
        paths = list(self._station.paths)
        path = paths[0] if len(paths) == 1 else self._cable_at
        if self._station.has_switch:
            path = switched[0] if switched else None
        polarisation = self._polarisation(time_s)
        return (path, polarisation) if path in paths and path and polarisation else None

    def _polarisation(self, time_s: float) -> str | None:
        """The polarisation that a probe with one port reads. None while it is between the two."""
        station = self._station
        if station.polarisation not in ("by-hand", "roll"):
            return station.polarisations[0]
        roll_deg = self._axes["roll"].load_deg(time_s) - (station.motion.roll.zero_deg if station.motion.roll else 0)
        for polarisation, at_deg in _ROLL_DEG.items():
            if abs(math.remainder(roll_deg - at_deg, 180)) <= _ON_A_POLARISATION_DEG:
                return polarisation
        return None


class HeldReference(Reference):
    """A reference antenna that the operator has pointed in some direction, and turned to θ or clockwise to −φ there."""

    def __init__(self, reference: Reference, details: Mapping[str, str], is_anticlockwise: bool = False) -> None:
        self.upright: Reference = reference.upright if isinstance(reference, HeldReference) else reference
        theta_deg, phi_deg = map(float, details[by_hand.REFERENCE_FACES].split())
        self._pose = theta_deg, phi_deg, details[by_hand.REFERENCE], is_anticlockwise

    def radiator(self, frequency_hz: float) -> Radiator:
        return _held(self.upright.radiator(frequency_hz), *self._pose)

    def reflection(self, frequency_hz: float) -> complex:
        return self.upright.reflection(frequency_hz)

    def efficiency_db(self, frequency_hz: float) -> float:
        return self.upright.efficiency_db(frequency_hz)


def as_held(reference: Reference, details: Mapping[str, str], is_anticlockwise: bool = False) -> Reference:
    """The reference antenna as a set-up's details leave it."""
    if by_hand.REFERENCE in details:
        return HeldReference(reference, details, is_anticlockwise)
    if isinstance(reference, HeldReference) and by_hand.REFERENCE_FACES not in details:
        return reference.upright
    return reference


class _HeldRadiator(Radiator):
    """A radiator whose own x, y and z axes lie along the rows of `axes`."""

    def __init__(self, own: Radiator, axes: FloatArray) -> None:
        self._own, self._own_axes = own, axes

    @property
    def mean_intensity(self) -> float:
        return self._own.mean_intensity

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        outward, *across = unit_vectors(theta_rad, phi_rad) @ self._own_axes.T
        own_angles_rad = angles_of(outward)
        field = (self._own.far_field(*own_angles_rad)[..., None] * unit_vectors(*own_angles_rad)[1:]).sum(axis=0)
        return np.array([(field * each).sum(axis=-1) for each in across], dtype=complex)


@lru_cache(maxsize=4096)
def _held(own: Radiator, theta_deg: float, phi_deg: float, polarisation: str, is_anticlockwise: bool) -> Radiator:
    outward, along_theta, along_phi = unit_vectors(*np.radians([theta_deg, phi_deg]))
    own_x = along_theta if polarisation == "theta" else along_phi if is_anticlockwise else -along_phi
    return _HeldRadiator(own, np.array([own_x, np.cross(outward, own_x), outward]))
