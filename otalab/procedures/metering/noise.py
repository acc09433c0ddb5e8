"""Whether a handset's powers are clear of the receiver's noise (TS 34.114, note 2 in 5.2.4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otalab.gate import Condition
from otalab.results import Flag
from otalab.units import from_db, to_db

_NEAR_NOISE_DB = 10.0
_CLAUSE = "TS 34.114 5.2.4.2"
_REMEDY = "Reduce the path's loss or add an amplifier, and look for a signal that leaks into the chamber."
_PARTS = 3


def noise_bound_dbm(powers_dbm: Sequence[float]) -> float:
    """The most that the noise can have been, as every reading holds it. It may rise, so each third of a job counts."""
    parts = np.array_split(np.array(powers_dbm), min(_PARTS, len(powers_dbm)))
    return float(max(part.min() for part in parts))


@dataclass(frozen=True)
class NoiseCheck:
    """A job's powers in dBm at the receiver, without the nulls, and its noise there if that was read."""

    powers_dbm: Sequence[float]
    noise_dbm: float | None
    receiver: str
    at_most_dbm: float | None = None  # what else is known of a noise that was not read

    @property
    def mean_above_db(self) -> float:
        """How far the mean power is above the noise; or at least how far, if the noise was not read."""
        mean_dbm = to_db(sum(map(from_db, self.powers_dbm)) / len(self.powers_dbm))
        if self.noise_dbm is not None:
            return mean_dbm - self.noise_dbm
        return mean_dbm - (noise_bound_dbm(self.powers_dbm) if self.at_most_dbm is None else self.at_most_dbm)

    def condition(self, needed_db: float) -> Condition:
        """The condition that the mean power is `needed_db` above the noise."""
        above_db = self.mean_above_db
        if self.noise_dbm is not None:
            found = (
                f"The mean reading is {above_db:.1f} dB above the {self.receiver}'s noise, "
                f"and {needed_db:g} dB are needed."
            )
            return Condition("noise-floor", "validity", above_db >= needed_db, found, _REMEDY, _CLAUSE)
        source = "The weakest readings put" if self.at_most_dbm is None else "The uplink's modulation error puts"
        found = (
            f"The {self.receiver}'s noise was not read. {source} it at least {above_db:.1f} dB "
            f"under the mean, and {needed_db:g} dB are needed."
        )
        remedy = "Set 'receiver: analyser', whose noise is read." if self.at_most_dbm is None else _REMEDY
        met = True if above_db >= needed_db else None
        if above_db < _NEAR_NOISE_DB:
            return Condition("noise-floor", "validity", met, found, remedy, _CLAUSE)
        error_db = round(-to_db(1 - from_db(-above_db)), 2)  # under half a dB, so the number is sound
        return Condition("noise-floor", "conformance", met, found, remedy, _CLAUSE, error_db)

    def flags(self) -> list[Flag]:
        """A flag if some readings were near the noise."""
        if self.noise_dbm is None:
            return []
        near = sum(1 for power_dbm in self.powers_dbm if power_dbm - self.noise_dbm < _NEAR_NOISE_DB)
        message = (
            f"{near} readings were within {_NEAR_NOISE_DB:g} dB of the {self.receiver}'s noise; "
            "those nulls read too shallow."
        )
        return [Flag("near-noise", message)] if near else []
