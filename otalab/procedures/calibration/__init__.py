"""Calibrations of the far-field ranges."""

from .compact import CompactRangeCalibration
from .substitution import GeneratorCalibration, VnaCalibration
from .two_way import TwoWayCalibration

__all__ = ["CompactRangeCalibration", "GeneratorCalibration", "TwoWayCalibration", "VnaCalibration"]
