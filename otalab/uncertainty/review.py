"""A budget on its own, away from any run: one table for each of its frequency ranges."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from otalab.config.source import Where
from otalab.errors import SettingError
from otalab.results import family_of

from .budget import Budget
from .computed import Circumstances
from .conditions import Conditions
from .spreadsheet import Page


def chosen_facts(budget: Budget, given: Mapping[str, str]) -> dict[str, str]:
    """What the rows' `when` keys ask about. What is not given is the first value that the budget mentions."""
    facts: dict[str, str] = {}
    for conditions in (Where("--when").validate(Conditions, given), *(row.when for row in budget.rows)):
        facts = {key: values[0] for key, values in vars(conditions).items() if values} | facts
    return facts


def pages(budget: Budget, known: Circumstances, facts: Mapping[str, str]) -> list[Page]:
    words = {key: {value} for key, value in facts.items()}
    if "quantity" in facts:
        words["quantity"].add(str(family_of(facts["quantity"])))
    known = replace(known, facts=words)
    ranged = [row.spans() for row in budget.rows if row.counts(words) and row.spans()]
    edges_hz = sorted({bound_hz for spans in ranged for span in spans for bound_hz in span.bounds_hz})
    if set(edges_hz) <= {0, math.inf}:
        return [Page(budget.evaluate(known))]
    ranges_hz = [
        (low_hz, high_hz)
        for low_hz, high_hz in pairwise(edges_hz)
        if all(any(s.bounds_hz[0] <= low_hz and high_hz <= s.bounds_hz[1] for s in spans) for spans in ranged)
    ]
    if known.frequency_hz is not None:
        table = budget.evaluate(known)
        around = (bounds for bounds in ranges_hz if bounds[0] <= known.frequency_hz <= bounds[1])
        return [Page(table, *map(_finite, next(around, (0, 0))))]
    if not ranges_hz:
        raise SettingError("no frequency lies within the ranges of every row")
    return [
        Page(
            budget.evaluate(replace(known, frequency_hz=_finite(high_hz) or low_hz + 1)),
            *map(_finite, (low_hz, high_hz)),
        )
        for low_hz, high_hz in ranges_hz
    ]


def _finite(bound_hz: float) -> float | None:
    return bound_hz if 0 < bound_hz < math.inf else None
