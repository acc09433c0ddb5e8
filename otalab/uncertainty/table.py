"""A budget evaluated for one result: plain numbers, as they are stored and printed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

Stage = Literal["dut", "calibration"]
Distribution = Literal["normal", "rectangular", "u-shaped", "triangular"]

COVERAGE_FACTOR = 1.96
DIVISORS: dict[Distribution, float] = {
    "normal": 1.0,
    "rectangular": math.sqrt(3),
    "u-shaped": math.sqrt(2),
    "triangular": math.sqrt(6),
}
HEADINGS = ("Stage", "Source", "Value (dB)", "Distribution", "Divisor", "Sensitivity", "u (dB)", "Share", "Note")
_MAX_NAMED = 3  # of the lines without a value, in a summary


@dataclass(frozen=True)
class Line:
    """One row of a budget, evaluated for one result.

    `standard_db` is what the line adds to the total, after cancelling; None if its value is missing.
    """

    stage: Stage
    source: str
    value_db: float | None
    distribution: Distribution | None
    divisor: float | None
    sensitivity: float
    standard_db: float | None
    common: str | None = None
    note: str = ""
    measured: str | None = None
    includes: str | None = None


@dataclass(frozen=True)
class BudgetTable:
    """A budget's evaluated lines, and their totals in dB."""

    name: str
    lines: tuple[Line, ...]
    coverage_factor: float = COVERAGE_FACTOR
    quantity: str | None = None
    frequency_hz: float | None = None

    @property
    def missing(self) -> list[Line]:
        """The lines that have no value, and so leave the budget incomplete."""
        return [line for line in self.lines if line.standard_db is None]

    @property
    def known_db(self) -> float:
        """The root sum of squares of the lines that have a value, in dB: a lower bound, if some have none."""
        return math.hypot(*(line.standard_db for line in self.lines if line.standard_db))

    @property
    def combined_db(self) -> float | None:
        """The combined standard uncertainty in dB, or None if the budget is incomplete."""
        return None if self.missing else self.known_db

    @property
    def expanded_db(self) -> float | None:
        """The combined uncertainty times the coverage factor, in dB, or None if the budget is incomplete."""
        return None if self.missing else self.coverage_factor * self.known_db

    @property
    def _confidence(self) -> str:
        return ", 95 %" if COVERAGE_FACTOR <= self.coverage_factor <= 2 else ""

    def share(self, line: Line) -> float:
        """The line's share of the known variance, from 0 to 1."""
        return (line.standard_db / self.known_db) ** 2 if line.standard_db else 0.0

    def largest(self, count: int = 3) -> list[Line]:
        """The lines that add most to the total, the largest first."""
        return sorted((line for line in self.lines if line.standard_db), key=self.share, reverse=True)[:count]

    def cells(self) -> list[list[str]]:
        """A row of text for each line, under HEADINGS."""
        known_db = self.known_db
        return [
            [
                "DUT" if line.stage == "dut" else line.stage,
                line.source,
                "" if line.value_db is None else f"{line.value_db:.3f}",
                line.distribution or "",
                "" if line.divisor is None else f"{line.divisor:.3g}",
                f"{line.sensitivity:.3g}",
                "no value" if line.standard_db is None else f"{line.standard_db:.3f}",
                f"{(line.standard_db / known_db) ** 2:.0%}" if line.standard_db else "",
                line.note,
            ]
            for line in self.lines
        ]

    def summary(self) -> str:
        """The totals in a sentence, or else which lines have no value."""
        if not (missing := self.missing):
            return (
                f"Combined standard uncertainty {self.combined_db:.3f} dB; "
                f"expanded (k = {self.coverage_factor:g}{self._confidence}) {self.expanded_db:.3f} dB."
            )
        named = ", ".join(f"'{line.source}'" for line in missing[:_MAX_NAMED])
        if len(missing) > _MAX_NAMED:
            named += f" and {len(missing) - _MAX_NAMED} more"
        summary = f"The budget '{self.name}' is incomplete, so it gives no uncertainty: no value for {named}."
        if self.known_db > 0:
            summary += f" The other rows alone expand to {self.coverage_factor * self.known_db:.2f} dB."
        return summary

    def to_json(self) -> dict[str, Any]:
        """The table as plain values, for storing as JSON."""
        return {**vars(self), "lines": [dict(vars(line)) for line in self.lines]}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> Self:
        """The table that `to_json` stored."""
        return cls(**{**entry, "lines": tuple(Line(**line) for line in entry["lines"])})
