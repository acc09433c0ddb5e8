"""Calibrations of the compact and millimetre-wave ranges."""

from .compact import CompactRangeCalibration
from .two_way import TwoWayCalibration

__all__ = ["CompactRangeCalibration", "TwoWayCalibration"]
