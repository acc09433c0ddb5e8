"""A bound on the receiver's noise from the uplink's own modulation error, for a call box that reads no noise."""

import math
from collections.abc import Sequence
from statistics import fmean

from otalab.engine.journal import Reading
from otalab.motion import Direction
from otalab.procedures.sampling.places import Place, Stop, Value
from otalab.roles import UplinkQuality
from otalab.units import from_db, to_db

from .meter import Meter

_KEY = "noise_at_most_dbm"
_SETTLED_BELOW_MEAN_DB = 23.0  # a verdict needs 20


def read_noise_bound(meter: Meter, call_box: UplinkQuality, direction: Direction | None) -> Value:
    """The highest bound of any port.

    A port is read in the present `direction` first. Unless that settles it, it is read where it was weakest, as the
    DUT's own error counts least there.
    """

    def read(drops: int) -> Value:
        twice_dbm = [call_box.read_noise_bound_dbm() for _ in range(2)]  # one stray reading must not cost the verdict
        return {_KEY: min((dbm for dbm in twice_dbm if dbm is not None), default=math.inf)}

    def bound_dbm(place: Place) -> float:
        return float((meter.link.read_at(place, read) or {}).get(_KEY, math.inf))

    if not meter.levels:
        return {_KEY: None}
    meter.activate()
    settled_dbm = to_db(fmean(from_db(level.dbm) for level in meter.levels)) - _SETTLED_BELOW_MEAN_DB
    weakest = {level.place.port: level.place for level in sorted(meter.levels, key=lambda level: -level.dbm)}
    here_dbm = {port: math.inf if direction is None else bound_dbm(Stop(direction, port)) for port in weakest}
    highest_dbm = max(
        dbm if dbm <= settled_dbm else min(dbm, bound_dbm(weakest[port])) for port, dbm in here_dbm.items()
    )
    return {_KEY: highest_dbm if math.isfinite(highest_dbm) else None}


def recorded_bound_dbm(readings: Sequence[Reading]) -> float | None:
    """The bound that a job has read, in dBm at the receiver. None if it has read none."""
    return next((reading.value[_KEY] for reading in readings if _KEY in reading.value), None)
