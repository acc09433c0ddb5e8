"""`otalab.compare`: runs or files against a baseline, and whether they differ by more than their uncertainty."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from otalab.errors import InputError, suggest
from otalab.results import Result, tis_as_trs

from .analyze import SAME_FREQUENCY, PathText
from .sources import Source, open_source

# "differs" is a change in a figure with no better side; "unknown" one with nothing to judge it by.
Change = Literal["same", "better", "worse", "differs", "unknown", "invalid", "missing", "new"]
_Pair = tuple[Result | None, Result | None]  # the baseline's result, and the other source's

_MAIN_FIGURES = {"trp", "trs", "efficiency", "peak_eirp", "peak_gain", "best_eis", "directivity"}
_HIGHER_IS_BETTER = {"trp", "eirp", "efficiency", "gain"}
_LOWER_IS_BETTER = {"trs", "eis", "spurious"}
_STORED_ROUNDING_DB = 1e-4
_PRINTED_ROUNDING = 0.005


@dataclass(frozen=True)
class Difference:
    """One figure of `source` against the baseline's. `allowed_db` is the largest change that counts as none."""

    source: str
    baseline: Result | None
    result: Result | None
    allowed_db: float | None
    change: Change

    @property
    def figure(self) -> Result:
        """The source's result, or the baseline's if the source lacks it."""
        figure = self.result or self.baseline
        assert figure is not None
        return figure

    @property
    def difference(self) -> float | None:
        """The source's value less the baseline's, in dB for levels; None if either is missing."""
        return self.result.value - self.baseline.value if self.result and self.baseline else None

    @property
    def newly_fails(self) -> bool:
        """Whether the verdict went from pass to fail."""
        return bool(self.baseline and self.result and (self.baseline.verdict, self.result.verdict) == ("pass", "fail"))

    @property
    def is_regression(self) -> bool:
        """Whether the figure is worse, invalid or missing, or newly fails its limit."""
        return self.change in ("worse", "invalid", "missing") or self.newly_fails

    @property
    def is_difference(self) -> bool:
        """Whether the figure is a regression, or changed either way by more than is allowed."""
        return self.is_regression or self.change in ("better", "differs")

    def to_json(self) -> dict[str, Any]:
        """A result's entry, with the comparison added."""
        return self.figure.to_json() | {
            "value": self.result.value if self.result else None,
            "source": self.source,
            "baseline_value": self.baseline.value if self.baseline else None,
            "difference": self.difference,
            "allowed_db": self.allowed_db,
            "change": self.change,
            "regression": self.is_regression,
        }


def compare(
    baseline: PathText | Source,
    *others: PathText | Source,
    tolerance_db: float | None = None,
    uncertainty_db: float | None = None,
    quantities: Collection[str] = (),
    every_figure: bool = False,
    ignore: Collection[str] = (),
) -> list[Difference]:
    """Set each of the `others` against the `baseline`, figure by figure, in order of frequency.

    Results are paired by quantity, frequency and labels; `ignore` names labels, or "frequency", to leave out. A
    change counts if it is over `tolerance_db`, or else over the root sum of squares of both expanded uncertainties.
    `uncertainty_db` stands in for a result that has none.
    """
    first, *rest = (each if isinstance(each, Source) else open_source(each) for each in (baseline, *others))
    if not rest:
        raise InputError("give at least two runs or files to compare")
    wanted = _wanted_quantities([first, *rest], quantities, every_figure)
    differences = []
    for source in rest:
        pairs = [pair for quantity in wanted for pair in _pairs(first, source, quantity, ignore)]
        if not any(before and after for before, after in pairs):
            raise InputError(
                f"{first.path} and {source.path} have no result in common. To pair results at other frequencies "
                "or with other labels, name what to leave out, as in --ignore frequency or --ignore position"
            )
        is_like = first.holds == source.holds or None in (first.holds, source.holds)  # else none can be missing
        for before, after in pairs:
            is_main = not any(result and result.derived for result in (before, after))
            if (before and after) or quantities or (is_like and is_main):
                allowed_db = _allowed_db(before, after, tolerance_db, uncertainty_db)
                change = _change(before, after, allowed_db)
                differences.append(Difference(str(source.path), before, after, allowed_db, change))
    return sorted(differences, key=lambda difference: difference.figure.frequency_hz or 0)


def _wanted_quantities(sources: Sequence[Source], asked_for: Collection[str], every_figure: bool) -> list[str]:
    """The quantities to compare, in the order in which the sources hold them."""
    results = [result for source in sources for result in source.results]
    known = list(dict.fromkeys(result.quantity for result in results))
    asked_for = [quantity if quantity in known else tis_as_trs(quantity) for quantity in asked_for]
    for quantity in asked_for:
        if quantity not in known:
            raise InputError(f"nothing here is called '{quantity}'; {suggest(quantity, known)}")
    if asked_for:
        return [quantity for quantity in known if quantity in asked_for]
    if every_figure:
        return known
    main = _MAIN_FIGURES | {result.quantity for result in results if not result.derived}
    return [quantity for quantity in known if quantity in main]


def _pairs(first: Source, second: Source, quantity: str, ignore: Collection[str]) -> Iterator[_Pair]:
    """Both sources' results of one quantity, paired by frequency, unit and labels."""
    sides = [[result for result in source.results if result.quantity == quantity] for source in (first, second)]
    label_names = _pairing_labels(sides, ignore)
    by_frequency = "frequency" not in ignore and all(any(result.frequency_hz for result in side) for side in sides)
    nominal_hz = _nominal_frequencies_hz({result.frequency_hz or 0.0 for side in sides for result in side})
    groups: dict[tuple[object, ...], tuple[list[Result], list[Result]]] = defaultdict(lambda: ([], []))
    for index, side in enumerate(sides):
        for result in side:
            frequency_hz = nominal_hz[result.frequency_hz or 0.0] if by_frequency else None
            labels = (result.labels.get(name) for name in label_names)
            groups[frequency_hz, result.unit, *labels][index].append(result)
    for before, after in groups.values():
        if len(before) == len(after):  # repeats pair in their order
            yield from zip(before, after, strict=True)
        elif min(len(before), len(after)) == 1:  # the only one stands against each of the others
            yield from product(before, after)
        else:
            yield from ((result, None) for result in before)
            yield from ((None, result) for result in after)


def _pairing_labels(sides: Sequence[Sequence[Result]], ignore: Collection[str]) -> list[str]:
    """The names of the labels that must agree: those that both sides use, less the ignored ones."""
    used = [{name for result in side for name in result.labels} for side in sides]
    shared = set.intersection(*used) - set(ignore)
    if all(len({result.labels.get("dut") for result in side}) == 1 for side in sides):
        shared.discard("dut")  # one device against another
    return sorted(shared)


def _nominal_frequencies_hz(frequencies_hz: Collection[float]) -> dict[float, float]:
    """For each frequency, the lowest of those that count as the same one."""
    nominal_hz = {}
    lowest_hz = -math.inf
    for frequency_hz in sorted(frequencies_hz):
        if frequency_hz - lowest_hz > SAME_FREQUENCY * frequency_hz:
            lowest_hz = frequency_hz
        nominal_hz[frequency_hz] = lowest_hz
    return nominal_hz


def _allowed_db(
    before: Result | None, after: Result | None, tolerance_db: float | None, stand_in_db: float | None
) -> float | None:
    """The largest change in dB that counts as none, or None if there is nothing to judge by."""
    if before is None or after is None or not before.unit.startswith("dB"):
        return None
    if tolerance_db is not None:
        return tolerance_db
    own_db = (stand_in_db if result.uncertainty_db is None else result.uncertainty_db for result in (before, after))
    known_db = [each_db for each_db in own_db if each_db is not None]
    return math.hypot(*known_db) if known_db else None


def _change(before: Result | None, after: Result | None, allowed_db: float | None) -> Change:
    if before is None or after is None:
        return "new" if before is None else "missing"
    if "invalid" in (before.verdict, after.verdict) or not math.isfinite(after.value - before.value):
        return "invalid"
    negligible = _PRINTED_ROUNDING if allowed_db is None else allowed_db + _STORED_ROUNDING_DB
    if abs(after.value - before.value) <= negligible:
        return "same"
    if allowed_db is None:
        return "unknown"
    gained = _merit(after, before) - _merit(before, before)
    if gained > 0:
        return "better"
    return "worse" if gained < 0 else "differs"


def _merit(result: Result, baseline: Result) -> float:
    """A score for the value, where higher is better.

    The baseline's limit says which way that is; without one, the quantity does.
    """
    limit = baseline.limit
    if limit is not None and (limit.lower is not None or limit.upper is not None):
        above = math.inf if limit.lower is None else result.value - limit.lower
        below = math.inf if limit.upper is None else limit.upper - result.value
        return min(above, below)
    words = set(result.quantity.split("_"))
    if words & _LOWER_IS_BETTER:
        return -result.value
    return result.value if words & _HIGHER_IS_BETTER else 0.0


def unjudged(differences: Sequence[Difference]) -> list[Difference]:
    """Changes in decibels that neither an uncertainty nor a tolerance can judge."""
    return [each for each in differences if each.change == "unknown" and each.figure.unit.startswith("dB")]
