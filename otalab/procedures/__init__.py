"""Calibrations and measurements. They see roles only: never a driver or a SCPI string."""

from otalab._moved import keep_old_names

from .calibration.substitution import GeneratorCalibration, VnaCalibration
from .eirp import DeclaredBeam, Eirp
from .handset.trp import Trp
from .handset.trs import Trs
from .passive import PassiveAntenna

__all__ = ["DeclaredBeam", "Eirp", "GeneratorCalibration", "PassiveAntenna", "Trp", "Trs", "VnaCalibration"]

keep_old_names(__name__)
