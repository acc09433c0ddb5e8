"""A bound on the receiver's noise from the uplink's own modulation error, for a call box that reads no noise."""

from collections.abc import Sequence

from otalab.engine.journal import Reading
from otalab.procedures.sampling.places import Value
from otalab.roles import UplinkQuality

from .meter import Level, Meter

_KEY = "noise_at_most_dbm"


def read_noise_bound(meter: Meter, call_box: UplinkQuality) -> Value:
    """The highest bound of any port. Each is read where it was weakest, as the DUT's own error counts least there."""
    weakest: dict[str, Level] = {}
    for level in sorted(meter.levels, key=lambda level: level.dbm):
        weakest.setdefault(level.place.port, level)

    def read(drops: int) -> Value:
        twice_dbm = [call_box.read_noise_bound_dbm() for _ in range(2)]  # one stray reading must not cost the verdict
        return {_KEY: min((dbm for dbm in twice_dbm if dbm is not None), default=None)}

    meter.activate()
    bounds_dbm = [(meter.link.read_at(level.place, read) or {}).get(_KEY) for level in weakest.values()]
    known_dbm = [dbm for dbm in bounds_dbm if dbm is not None]
    return {_KEY: max(known_dbm) if len(known_dbm) == len(bounds_dbm) else None}


def recorded_bound_dbm(readings: Sequence[Reading]) -> float | None:
    """The bound that a job has read, in dBm at the receiver. None if it has read none."""
    return next((reading.value[_KEY] for reading in readings if _KEY in reading.value), None)
