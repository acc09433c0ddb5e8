"""A budget on its own, away from any run: one table for each of its frequency ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from otalab.config.source import Where
from otalab.errors import SettingError
from otalab.results import family_of

from .budget import Budget
from .computed import Circumstances
from .conditions import Conditions
from .spreadsheet import Page
from .values import Span


def chosen_facts(budget: Budget, given: Mapping[str, str]) -> dict[str, str]:
    """A value for each key that the rows' `when` ask about: the one given, or else the first that the budget names."""
    facts: dict[str, str] = {}
    for conditions in (Where("--when").validate(Conditions, given), *(row.when for row in budget.rows)):
        first_values = {key: values[0] for key, values in vars(conditions).items() if values}
        facts = first_values | facts
    return facts


def pages(budget: Budget, known: Circumstances, facts: Mapping[str, str]) -> list[Page]:
    """The budget evaluated for each frequency range that all of its rows cover, or only at the known frequency."""
    words = {key: {value} for key, value in facts.items()}
    if "quantity" in facts:
        words["quantity"].add(str(family_of(facts["quantity"])))
    known = replace(known, facts=words)
    spans_by_row = [row.spans() for row in budget.rows if row.counts(words) and row.spans()]
    edges_hz = sorted({bound_hz for spans in spans_by_row for span in spans for bound_hz in span.bounds_hz})
    if set(edges_hz) <= {0, math.inf}:
        return [Page(budget.evaluate(known))]
    ranges_hz = [
        (low_hz, high_hz)
        for low_hz, high_hz in pairwise(edges_hz)
        if all(_covers(spans, low_hz, high_hz) for spans in spans_by_row)
    ]
    if known.frequency_hz is not None:
        table = budget.evaluate(known)
        for low_hz, high_hz in ranges_hz:
            if low_hz <= known.frequency_hz <= high_hz:
                return [Page(table, _finite(low_hz), _finite(high_hz))]
        return [Page(table)]
    if not ranges_hz:
        raise SettingError("no frequency lies within the ranges of every row")
    return [_page_of_range(budget, known, low_hz, high_hz) for low_hz, high_hz in ranges_hz]


def _covers(spans: Sequence[Span], low_hz: float, high_hz: float) -> bool:
    return any(span.bounds_hz[0] <= low_hz and high_hz <= span.bounds_hz[1] for span in spans)


def _page_of_range(budget: Budget, known: Circumstances, low_hz: float, high_hz: float) -> Page:
    """The budget at the range's top, or just above its start if it has no top: a shared edge is the lower range's."""
    frequency_hz = low_hz + 1 if math.isinf(high_hz) else high_hz
    return Page(budget.evaluate(replace(known, frequency_hz=frequency_hz)), _finite(low_hz), _finite(high_hz))


def _finite(bound_hz: float) -> float | None:
    """The end of a range, or None if it is open."""
    return bound_hz if 0 < bound_hz < math.inf else None
