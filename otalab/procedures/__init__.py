"""Calibrations and measurements. They see roles only: never a driver or a SCPI string."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from otalab._moved import keep_old_names

# Imported on first use, so that a TRP does not wait for the near field's mathematics.
_HOMES = {
    "antenna.cut": ("AntennaCut",),
    "antenna.three_antenna": ("ThreeAntenna",),
    "calibration": ("CompactRangeCalibration", "GeneratorCalibration", "TwoWayCalibration", "VnaCalibration"),
    "calibration.table": ("TableCalibration",),
    "eirp": ("DeclaredBeam", "Eirp"),
    "fr2": ("Fr2", "Fr2Limits"),
    "handset.trp": ("Trp",),
    "handset.trs": ("Tis", "Trs"),
    "near_field.calibration": ("NearFieldCalibration",),
    "near_field.eirp": ("NearFieldEirp",),
    "near_field.gain": ("NearFieldGain",),
    "passive": ("PassiveAntenna",),
    "reverb.base_station": ("BaseStationTrp",),
    "reverb.calibration": ("ReverberationCalibration",),
    "reverb.spurious": ("Spurious",),
    "transmitter.cut": ("TransmitterCut",),
    "site": ("CabledCheck", "GoldenDevice", "QuietZone", "Repeatability", "Shielding"),
    "site.reverberation": ("ChamberValidation", "ChassisLoss", "WorkingVolume"),
}

__all__ = [
    "AntennaCut",
    "BaseStationTrp",
    "CabledCheck",
    "ChamberValidation",
    "ChassisLoss",
    "CompactRangeCalibration",
    "DeclaredBeam",
    "Eirp",
    "Fr2",
    "Fr2Limits",
    "GeneratorCalibration",
    "GoldenDevice",
    "NearFieldCalibration",
    "NearFieldEirp",
    "NearFieldGain",
    "PassiveAntenna",
    "QuietZone",
    "Repeatability",
    "ReverberationCalibration",
    "Shielding",
    "Spurious",
    "TableCalibration",
    "ThreeAntenna",
    "Tis",
    "TransmitterCut",
    "Trp",
    "Trs",
    "TwoWayCalibration",
    "VnaCalibration",
    "WorkingVolume",
]

if TYPE_CHECKING:
    from .antenna.cut import AntennaCut
    from .antenna.three_antenna import ThreeAntenna
    from .calibration import CompactRangeCalibration, GeneratorCalibration, TwoWayCalibration, VnaCalibration
    from .eirp import DeclaredBeam, Eirp
    from .fr2 import Fr2, Fr2Limits
    from .handset.trp import Trp
    from .handset.trs import Tis, Trs
    from .near_field.calibration import NearFieldCalibration
    from .near_field.eirp import NearFieldEirp
    from .near_field.gain import NearFieldGain
    from .passive import PassiveAntenna
    from .reverb.base_station import BaseStationTrp
    from .reverb.calibration import ReverberationCalibration
    from .reverb.spurious import Spurious
    from .site import CabledCheck, GoldenDevice, QuietZone, Repeatability, Shielding
    from .site.reverberation import ChamberValidation, ChassisLoss, WorkingVolume
else:  # a type checker would take any name for valid if it saw this

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        if name in _HOMES:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


keep_old_names(__name__)
