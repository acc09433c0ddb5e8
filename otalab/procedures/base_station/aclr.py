"""The adjacent channel leakage ratio: the carrier's TRP over an adjacent channel's (TS 38.141-2 6.7.3)."""

import math
from dataclasses import dataclass, replace

from otalab.gate import Condition
from otalab.results import Flag, Result
from otalab.standards.base_stations import aclr_requirement, adjacent_requirement
from otalab.units import format_frequency, to_db

from .keys import TrpKeys
from .limits import one_sided
from .meter import AdjacentChannel

_MAX_NOISE_DB = 0.5  # with more, the result is only a bound
_REMEDY = "Reduce the path's loss, or keep the carrier from the analyser's mixer with a filter."


@dataclass(frozen=True)
class Leakage:
    """The TRPs of a carrier and of one adjacent channel. At most `noise_share` of the latter is noise."""

    channel: AdjacentChannel
    carrier: Result
    adjacent: Result
    noise_share: float

    @property
    def _noise_db(self) -> float:
        """The most that the noise has added to the adjacent channel."""
        return -to_db(1 - self.noise_share) if self.noise_share < 1 else math.inf

    @property
    def noise_uncertainty_db(self) -> float:
        """The standard uncertainty in dB from the noise; none for a bound, which says so itself."""
        return self._noise_db / math.sqrt(3) if self._noise_db <= _MAX_NOISE_DB else 0.0

    def results(self, keys: TrpKeys) -> list[Result]:
        """The `aclr` and the `adjacent_trp`. Either limit is enough, so the one that is easier to meet is judged."""
        carrier_hz = self.carrier.frequency_hz or 0
        labels = {"carrier": format_frequency(carrier_hz), "adjacent": self.channel.name}
        adjacent = replace(self.adjacent, quantity="adjacent_trp", labels=labels, derived=True)
        adjacent = adjacent.given(self.carrier.conditions)
        if self._noise_db > _MAX_NOISE_DB:
            message = "Much of the adjacent channel's power may be noise, so the true ACLR may be higher."
            adjacent = adjacent.flagged([Flag("upper-bound", f"{message} {_REMEDY}")])
        aclr = replace(adjacent, quantity="aclr", value=self.carrier.value - adjacent.value, unit="dB", derived=False)
        if keys.limits is None:
            return [aclr, adjacent]
        ratio = aclr_requirement(carrier_hz)
        if keys.station_class is not None:
            absolute = adjacent_requirement(carrier_hz, keys.station_class, keys.category)
            most_dbm = absolute.limit + to_db(self.channel.filter_hz / 1e6)
            if most_dbm > self.carrier.value - ratio.limit:
                judged = replace(adjacent, derived=False).judged(one_sided(absolute, upper=round(most_dbm, 4)))
                return [aclr, self._unless_noise_failed_it(judged)]
        return [self._unless_noise_failed_it(aclr.judged(one_sided(ratio, lower=ratio.limit))), adjacent]

    def _unless_noise_failed_it(self, result: Result) -> Result:
        """Noise only makes an ACLR worse, so a pass stands, and so does a miss by more than the noise."""
        margin_db = result.limit.margin_db if result.limit else None
        if margin_db is None or margin_db > 0 or margin_db + self._noise_db <= 0:
            return result
        found = "The limit is missed by less than the analyser's noise can explain."
        return result.given([Condition("dynamic-range", "validity", False, found, _REMEDY)])
