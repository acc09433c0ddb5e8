"""What a stray wave can do to a figure that rests on a weak level: noise, a probe's leak or a cable's reflection."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from otalab.gate import Condition
from otalab.results import Flag, Result
from otalab.units import from_db, to_db

_CLEAR_DB = 10.0
_HARMLESS_DB = 0.5  # in a radiation efficiency


@dataclass(frozen=True)
class Floor:
    """A kind of stray wave. `code` is that of the flag and of the condition."""

    code: str
    name: str
    remedy: str


NOISE = Floor("near-noise", "the noise", "Raise 'power' or narrow 'if_bandwidth'.")
LEAK = Floor(
    "near-leak",
    "the range's own cross-polar level",
    "Align the probe and the reference antenna, or use purer ones, and calibrate again.",
)
CABLE = Floor("cable-reflection", "the feed cable's own reflection", "Calibrate the VNA at the antenna's end of it.")


@dataclass(frozen=True)
class Doubt:
    """The values between which a floor leaves a result. `is_large` says that a reader should be told in any case."""

    result: Result
    floor: Floor
    lowest: float
    highest: float
    is_large: bool

    @classmethod
    def of_level(cls, result: Result, floor: Floor, above_db: float, sign: int = 1) -> Doubt:
        """For a weak level `above_db` over the floor. The result rises with it, or with a `sign` of −1 falls."""
        share = 10 ** (min(-above_db, 200) / 20)
        changes_db = [20 * math.log10(1 - share) if share < 1 else -math.inf, 20 * math.log10(1 + share)]
        lowest, highest = sorted(result.value + sign * change_db for change_db in changes_db)
        return cls(result, floor, lowest, highest, above_db < _CLEAR_DB)

    def on_radiation_efficiency(self, result: Result) -> Doubt:
        """What this doubt of an S11 means for the radiation efficiency that was worked out with it."""
        lowest, highest = (
            result.value + mismatch_db(self.result.value) - mismatch_db(s11_db)
            for s11_db in (self.lowest, self.highest)
        )
        return Doubt(result, self.floor, lowest, highest, highest - result.value > _HARMLESS_DB)

    def qualified(self, judged: Result) -> Result:
        """The judged result, which keeps a pass only if every value that it may truly have would pass."""
        floor, limit = self.floor, judged.limit
        if limit is not None and judged.verdict == "pass":
            is_too_low = limit.lower is not None and self.lowest <= limit.lower
            if is_too_low or (limit.upper is not None and self.highest >= limit.upper):
                found = f"The margin to the limit is less than what {floor.name} can change."
                return judged.given([Condition(floor.code, "validity", None, found, floor.remedy)])
        if not self.is_large:
            return judged
        return judged.flagged([Flag(floor.code, f"This figure may be far off, because of {floor.name}.")])


def mismatch_db(s11_db: float) -> float:
    """The share of the power that an antenna accepts, in dB."""
    return to_db(1 - from_db(s11_db)) if s11_db < 0 else -math.inf


def doubted(judged: Iterable[Result], doubts: Iterable[Doubt]) -> list[Result]:
    """The judged results, each with what the doubts of it mean."""

    def identity(result: Result) -> tuple[object, ...]:
        return result.quantity, result.frequency_hz, *result.labels.values()

    results = {identity(result): result for result in judged}
    for doubt in doubts:
        key = identity(doubt.result)
        results[key] = doubt.qualified(results[key])
    return list(results.values())
