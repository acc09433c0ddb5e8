"""What a calibration contributes to the evidence behind a job's verdicts."""

from otalab.calibration import Calibration
from otalab.config.station import Station
from otalab.gate import Condition

from .procedure import Procedure


def calibration_conditions(calibration: Calibration, procedure: Procedure, station: Station) -> list[Condition]:
    """The conditions that this calibration meets or misses for this job."""
    return list(calibration.conditions)
