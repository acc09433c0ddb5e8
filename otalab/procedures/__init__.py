"""Calibrations and measurements. They see roles only: never a driver or a SCPI string."""

from .eirp import DeclaredBeam, Eirp
from .passive import PassiveAntenna
from .range_calibration import GeneratorCalibration, VnaCalibration
from .trp import Trp
from .trs import Trs

__all__ = ["DeclaredBeam", "Eirp", "GeneratorCalibration", "PassiveAntenna", "Trp", "Trs", "VnaCalibration"]
