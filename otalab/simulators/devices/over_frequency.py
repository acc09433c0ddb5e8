"""An antenna at all the frequencies of a sweep at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from otalab.pattern import ComplexArray, FloatArray

from .duts import Device, Reference
from .radiators import Radiator


class OverFrequency(Radiator):
    """One radiator for each frequency. Its fields and its mean intensity have a last axis over them."""

    mean_intensity: Any

    def __init__(self, radiators: Sequence[Radiator]) -> None:
        self._radiators = radiators
        self._is_constant = all(radiator is radiators[0] for radiator in radiators)
        self._stack = radiators[0].stacked(radiators)
        self.mean_intensity = np.array([radiator.mean_intensity for radiator in radiators])

    @staticmethod
    def of(mounted: Device | Reference, frequencies_hz: Sequence[float]) -> Radiator:
        """That of a DUT or a reference antenna."""
        return OverFrequency([mounted.radiator(frequency_hz) for frequency_hz in frequencies_hz])

    def far_field(self, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
        return np.stack([radiator.far_field(theta_rad, phi_rad) for radiator in self._radiators], axis=-1)

    def field(self, theta_rad: float, phi_rad: float, distance_m: float) -> ComplexArray:
        if self._is_constant:
            return np.outer(self._radiators[0].field(theta_rad, phi_rad, distance_m), np.ones(len(self._radiators)))
        if self._stack is not None:
            return self._stack.field(theta_rad, phi_rad, distance_m)
        return np.stack([radiator.field(theta_rad, phi_rad, distance_m) for radiator in self._radiators], axis=-1)
