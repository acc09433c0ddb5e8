"""TRS from one threshold and the transmit pattern: EIS = EIS₀ + EIRP₀ − EIRP, in dB.

It holds for a DUT that sends and receives on one antenna, and whose own noise is the same from every direction.
A second threshold, at a weaker place, tests that.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from otalab.calibration import Calibration
from otalab.config.station import Station
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.handset.trp import Trp
from otalab.procedures.metering.meter import Meter
from otalab.procedures.sampling import Stop, aiming_of
from otalab.procedures.sampling.places import Value

from .counts import STRONG_LOSS
from .link import PATH

NAME = "the shortcut of one threshold plus the transmit pattern"
THRESHOLDS = 2
_OTHER_PORT_WITHIN_DB = 12.0
_WEAKER_BY_DB = 6.0
_MAX_DISAGREEMENT_DB = 1.5
_FULL_SEARCH = "Use 'search: adaptive', which finds a threshold in each direction."


def take_thresholds(recorder: Recorder, meter: Meter) -> None:
    """After the transmit pattern: the threshold at its strongest place, and the one that tests the shortcut."""
    for number, stop in enumerate(_places(recorder.readings)):
        recorder.take(partial(_read_threshold, meter, stop), step="threshold", number=number)


def _read_threshold(meter: Meter, stop: Stop) -> Value:
    value = meter.read_at(stop)
    counts = {key: value[key] for key in ("trials", STRONG_LOSS) if key in value}
    return {"at": stop.key, "threshold_dbm": value["level_dbm"], **counts}


def _powers_dbm(readings: Sequence[Reading]) -> dict[Stop, float | None]:
    return {_stop(r.key): r.value["power_dbm"] for r in readings if "power_dbm" in r.value and "theta_deg" in r.key}


def _stop(key: Value) -> Stop:
    return Stop(Direction(key["theta_deg"], key["phi_deg"]), key["polarisation"])


def _places(readings: Sequence[Reading]) -> tuple[Stop, Stop]:
    """The strongest place. Then the other polarisation's, or if that is too weak, a place 6 dB under the first."""
    heard = {stop: dbm for stop, dbm in _powers_dbm(readings).items() if dbm is not None}
    if len(heard) < THRESHOLDS:
        raise MeasurementError("the transmit pattern has too few readings to stand for the receiver's")
    best = max(heard, key=heard.__getitem__)
    under_db = {stop: heard[best] - dbm for stop, dbm in heard.items() if stop != best}
    other = [stop for stop in under_db if stop.port != best.port and under_db[stop] <= _OTHER_PORT_WITHIN_DB]
    if other:
        return best, min(other, key=under_db.__getitem__)
    return best, min(under_db, key=lambda stop: abs(under_db[stop] - _WEAKER_BY_DB))


class Shortcut:
    """The thresholds that one job's transmit pattern stands for."""

    def __init__(self, trp: Trp, readings: Sequence[Reading], calibration: Calibration, station: Station) -> None:
        self.of_pattern = [r for r in readings if r.key.get("step") not in ("threshold", "stray packets")]
        self._readings = readings
        aiming, frequency_hz = aiming_of(station), trp.frequency_hz

        # Each place's threshold at the generator, less a constant: both paths' losses count, each in its own way.
        self._relative_db: dict[Stop, float | None] = {}
        for stop, power_dbm in _powers_dbm(readings).items():
            port = aiming.port(stop.direction, stop.polarisation)
            to_dut_db = calibration.loss_db(PATH, port, frequency_hz, towards_dut=True)
            from_dut_db = calibration.loss_db(trp.path, port, frequency_hz)
            self._relative_db[stop] = None if power_dbm is None else to_dut_db - (power_dbm + from_dut_db)
        first, second = (self._constant_dbm(r.value) for r in readings if r.key.get("step") == "threshold")
        if first is None:
            raise MeasurementError(
                f"{trp.subject()}: the threshold is above the generator's max_power even at the peak"
            )
        self._first_dbm = first
        self._disagreement_db = None if second is None else second - first

    def _constant_dbm(self, value: Value) -> float | None:
        relative_db = self._relative_db[_stop(value["at"])]
        return None if value["threshold_dbm"] is None or relative_db is None else value["threshold_dbm"] - relative_db

    def readings(self) -> list[Reading]:
        """The job's readings, with a threshold at the generator in place of each power."""
        readings = []
        for reading in self._readings:
            if "power_dbm" in reading.value and "theta_deg" in reading.key:
                relative_db = self._relative_db[_stop(reading.key)]
                level_dbm = None if relative_db is None else self._first_dbm + relative_db
                reading = replace(reading, value={"level_dbm": level_dbm})
            readings.append(reading)
        return readings

    def condition(self) -> Condition:
        """The condition that the second threshold is where the transmit pattern puts it."""
        if self._disagreement_db is None:
            found = "The second threshold, which tests the transmit pattern, is above the generator's max_power."
            return Condition("reciprocity", "validity", None, found, _FULL_SEARCH)
        found = (
            f"A second threshold lies {self._disagreement_db:+.2f} dB from where the transmit pattern puts it, "
            f"and ±{_MAX_DISAGREEMENT_DB:g} dB are allowed."
        )
        met = abs(self._disagreement_db) <= _MAX_DISAGREEMENT_DB
        return Condition("reciprocity", "validity", met, found, _FULL_SEARCH)

    def uncertainty_db(self) -> float:
        """The standard uncertainty that the disagreement between the two patterns adds to the total."""
        return abs(_MAX_DISAGREEMENT_DB if self._disagreement_db is None else self._disagreement_db) / math.sqrt(3)


def shortcut_condition() -> Condition:
    """The condition, never met, that each threshold was measured."""
    return Condition("transmit-pattern", "conformance", False, f"This TRS comes from {NAME}.", _FULL_SEARCH)
