"""A sweep as one result: the values of one quantity over frequency, summed up for a person."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from otalab.gate import Verdict
from otalab.results import Flag, Result
from otalab.units import format_frequency

MIN_POINTS = 8  # fewer are listed one by one
_MOST_STRETCHES = 3
_FIGURES = re.compile(r"[-+−]?\d[\d.]*")


@dataclass(frozen=True, eq=False)
class Curve:
    """The results of one job that differ only in frequency, which rises."""

    results: Sequence[Result]

    @property
    def first(self) -> Result:
        """The result at the lowest frequency. Its quantity, unit, labels and job are those of all."""
        return self.results[0]

    @cached_property
    def frequencies_hz(self) -> list[float]:
        """The frequency of each result."""
        return [result.frequency_hz or 0.0 for result in self.results]

    @property
    def span(self) -> str:
        """The frequencies in words: "2000–3000 MHz"."""
        return describe_frequencies(self.frequencies_hz, self.frequencies_hz)

    @property
    def lowest(self) -> Result:
        """The result with the lowest value."""
        return min(self.results, key=lambda result: result.value)

    @property
    def highest(self) -> Result:
        """The result with the highest value."""
        return max(self.results, key=lambda result: result.value)

    @property
    def uncertainty_db(self) -> float | None:
        """The largest uncertainty; None if any result has none."""
        known_db = [result.uncertainty_db for result in self.results if result.uncertainty_db is not None]
        return max(known_db) if len(known_db) == len(self.results) else None

    @cached_property
    def tightest(self) -> Result | None:
        """The result with the least margin; None if none has a limit."""
        margins = [(r.limit.margin_db, r) for r in self.results if r.limit and r.limit.margin_db is not None]
        return min(margins, key=lambda pair: pair[0])[1] if margins else None

    @cached_property
    def verdict(self) -> Verdict:
        """The worst verdict. It is a pass only if each result that has a limit passed."""
        verdicts = {result.verdict for result in self.results if result.limit or result.verdict != "none"}
        worst_first: tuple[Verdict, ...] = ("invalid", "fail", "none", "pass")
        return next((verdict for verdict in worst_first if verdict in verdicts), "none")

    def frequencies_with(self, verdict: Verdict) -> str:
        """The frequencies that have this verdict, in words. Empty if there are none."""
        some_hz = [result.frequency_hz or 0.0 for result in self.results if result.verdict == verdict]
        return describe_frequencies(some_hz, self.frequencies_hz)

    @cached_property
    def flags(self) -> list[Flag]:
        """Its results' flags, as `flags_over_frequency` gives them."""
        return flags_over_frequency(self.results)


def gathered(results: Iterable[Result], min_points: int = MIN_POINTS) -> list[Result | Curve]:
    """The results in their order, with each sweep as one curve in the place of its first result.

    What is held against a standard's limit stays by itself, as each spurious emission does.
    """
    groups: dict[object, list[tuple[int, Result]]] = {}
    for place, result in enumerate(results):
        is_single = not result.frequency_hz or (result.limit is not None and result.limit.is_standard)
        key = place if is_single else (result.job, result.quantity, result.unit, tuple(result.labels.items()))
        groups.setdefault(key, []).append((place, result))
    entries: dict[int, Result | Curve] = {}
    for members in groups.values():
        if len({result.frequency_hz for _, result in members}) == len(members) >= min_points:
            rising = sorted((result for _, result in members), key=lambda result: result.frequency_hz or 0)
            entries[members[0][0]] = Curve(rising)
        else:
            entries.update(members)
    return [entries[place] for place in sorted(entries)]


def flags_over_frequency(results: Sequence[Result], among: Collection[Flag] | None = None) -> list[Flag]:
    """The results' flags, or those `among` some.

    Flags that differ only in their figures are one, which says at which frequencies it holds.
    """
    frequencies_hz: dict[Flag, set[float]] = {}
    for result in results:
        for flag in result.flags:
            if among is None or flag in among:
                frequencies_hz.setdefault(flag, set()).add(result.frequency_hz or 0.0)
    alike: dict[tuple[str, str], list[Flag]] = {}
    for flag in frequencies_hz:
        alike.setdefault((flag.code, _FIGURES.sub("", flag.message)), []).append(flag)
    all_hz = {result.frequency_hz or 0.0 for result in results}
    merged = []
    for flags in alike.values():
        everywhere = [flag for flag in flags if frequencies_hz[flag] == all_hz]
        merged += everywhere
        if local := [flag for flag in flags if frequencies_hz[flag] != all_hz]:
            where = describe_frequencies(set().union(*(frequencies_hz[flag] for flag in local)), all_hz)
            if len(local) > 1:
                where += f", with the figures of {format_frequency(max(frequencies_hz[local[-1]]))}"
            merged.append(replace(local[-1], message=f"At {where}: {local[-1].message}"))
    return merged


def describe_frequencies(some_hz: Collection[float], swept_hz: Iterable[float]) -> str:
    """Some of a sweep's frequencies as stretches: "2000–2100, 2450 MHz". Empty if there are none."""
    some = set(some_hz)
    stretches = [list(run) for is_in, run in groupby(sorted(swept_hz), key=some.__contains__) if is_in]
    if not stretches:
        return ""
    if len(stretches) > _MOST_STRETCHES:
        return f"{len(some)} frequencies within {_stretch(sorted(some))} MHz"
    return f"{', '.join(map(_stretch, stretches))} MHz"


def _stretch(frequencies_hz: Sequence[float]) -> str:
    return "–".join(dict.fromkeys(f"{end_hz / 1e6:.9g}" for end_hz in (frequencies_hz[0], frequencies_hz[-1])))
