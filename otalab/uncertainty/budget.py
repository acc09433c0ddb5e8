"""A budget as a station holds it, and its evaluation for one result."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from otalab import units
from otalab.config.model import FormatVersion, Name, Number, keyword
from otalab.errors import SettingError

from .computed import Circumstances, Computation, computation_of_type
from .conditions import Conditions
from .scope import Scope
from .table import COVERAGE_FACTOR, DIVISORS, BudgetTable, Distribution, Line, Stage
from .values import Span, Spans, Sparse, span_at

MAX_ROWS = 1000
_SPELLINGS = {
    **dict.fromkeys(("n", "gaussian", "gauss"), "normal"),
    **dict.fromkeys(("r", "rect", "uniform"), "rectangular"),
    **dict.fromkeys(("u", "u-shape", "ushaped", "arcsine"), "u-shaped"),
    "t": "triangular",
}
_ROOT = re.compile(r"(?:√|sqrt) ?\(?([\d.]+)\)?", re.IGNORECASE)


def _stage(value: object) -> object:
    """The stage that a cell's words name. The standards number the stages in both orders, so a number says nothing."""
    words = set(re.findall("[a-z]+", str(value).lower()))
    if words & {"calibration", "cal"}:
        return "calibration"
    if words & {"dut", "measurement"}:
        return "dut"
    return value


def _single_spaced(value: object) -> object:
    return " ".join(str(value).split()) if value else value


def _distribution(value: object) -> object:
    return _SPELLINGS.get(str(keyword(value)), keyword(value))


def _divisor(value: object) -> float:
    """A number, or a root such as `√3` or `sqrt(3)`."""
    root = _ROOT.fullmatch(str(value).strip())
    return math.sqrt(units.PLAIN.parse(root[1])) if root else units.PLAIN.parse(value)


def _error_name(value: object) -> object:
    """A shared error's name, or None for a "no". Ticks are refused: they would make one error of all such rows."""
    word = str(value).strip().lower()
    if word in ("yes", "y", "true", "x", "✓"):
        raise ValueError(f"give the shared error's name on both of its rows, such as 'probe gain', not '{value}'")
    return None if word in ("no", "n", "false", "0", "-", "none", "n/a") else value


def _listed(value: object) -> object:
    return re.split("[,;]", value) if isinstance(value, str) else value


_Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


class Row(Sparse):
    """One source of error in a budget.

    Its size is what this run `measured`, else what `compute` gives, else its `value`.
    """

    stage: Annotated[Stage, BeforeValidator(_stage)]
    source: Annotated[str, Field(min_length=1, max_length=300), BeforeValidator(_single_spaced)]
    value_db: Spans = ()
    distribution: Annotated[Distribution, BeforeValidator(_distribution)] | None = None
    divisor: Annotated[float, BeforeValidator(_divisor), Field(ge=0.01, le=1000)] | None = None
    sensitivity: Annotated[Number, Field(ge=-1000, le=1000)] = 1
    common: Annotated[Name | None, BeforeValidator(_error_name)] = None  # one systematic error that both stages share
    compute: Annotated[SerializeAsAny[Computation], BeforeValidator(computation_of_type)] | None = None
    measured: Name | None = None  # a contribution of the run that takes this row's place
    includes: _Names = ()  # contributions of the run that this row's value already allows for
    when: Conditions = Conditions()
    unless: Conditions | None = None
    note: Annotated[str, Field(max_length=1000)] = ""

    @model_validator(mode="after")
    def _can_count(self) -> Self:
        if self.unless == Conditions():
            raise SettingError("'unless' needs a condition", "unless")
        return self

    @model_validator(mode="after")
    def _can_be_divided(self) -> Self:
        if self.distribution is None and any(span.value_db for span in self.value_db):
            raise SettingError(f"a value needs its distribution: {', '.join(DIVISORS)}", "value")
        if self.distribution not in (None, "normal") and self.divisor == round(DIVISORS[self.distribution] ** 2):
            number = f"{self.divisor:g}"
            message = (
                f"a {self.distribution} row's divisor is √{number}, not {number}; leave it out, or write √{number}"
            )
            raise SettingError(message, "divisor")
        return self

    def counts(self, facts: Mapping[str, Collection[str]]) -> bool:
        """Whether the row's `when` and `unless` let it count for a result with these facts."""
        return self.when.hold(facts) and not (self.unless is not None and self.unless.hold(facts))

    def spans(self) -> Sequence[Span]:
        """The frequency ranges of its value, and those that its computation depends on."""
        return (*self.value_db, *(self.compute.spans() if self.compute else ()))

    def line(self, known: Circumstances) -> Line:
        """The row evaluated for one result, before any common error cancels."""
        distribution, divisor, sensitivity = self.distribution, self.divisor, self.sensitivity
        origin = ""
        if (value_db := _value_named(known.measured_db, self.measured)) is not None:
            origin = "measured in this run"
            distribution, divisor, sensitivity = "normal", None, 1  # it is a standard uncertainty already
        elif self.compute is not None and (value_db := self.compute.value_db(known)) is not None:
            origin = f"computed: {self.compute.type}"
            if self.value_db:  # the row's own distribution and divisor describe its typed value
                distribution, divisor = None, None
            if distribution is None:
                distribution = self.compute.distribution
        elif self.value_db:
            span = span_at(self.value_db, known.frequency_hz)
            value_db, origin = span.value_db, span.origin
        elif self.compute is not None or self.measured is not None:
            origin = "needs a run's own figures"
        if divisor is None and distribution is not None:
            divisor = DIVISORS[distribution]
        return Line(
            stage=self.stage,
            source=self.source,
            value_db=value_db,
            distribution=distribution,
            divisor=divisor,
            sensitivity=sensitivity,
            standard_db=None if value_db is None else abs(sensitivity) * value_db / (divisor or 1),
            common=self.common,
            note=_joined_notes(origin, self.note),
            measured=self.measured,
            includes=", ".join(self.includes) or None,
        )


class Budget(Sparse):
    """An uncertainty budget: its rows, and the factor that expands their root sum of squares."""

    format: FormatVersion = 1
    name: Name
    simulated: bool = False  # it describes a simulator, and so no real station
    example: bool | None = None  # its figures are a standard's example, and not the station's own
    holds_for: Scope | None = None
    coverage_factor: Annotated[Number, Field(ge=1.6, le=13)] = COVERAGE_FACTOR
    rows: Annotated[tuple[Row, ...], Field(min_length=1, max_length=MAX_ROWS)]

    @model_validator(mode="after")
    def _common_errors_have_both_stages(self) -> Self:
        for index, row in enumerate(self.rows):
            if not row.common:
                continue
            stages = {other.stage for other in self.rows if _same_name(other.common, row.common)}
            if len(stages) == 1:
                message = f"row '{row.source}': no row of the other stage is marked common '{row.common}'"
                raise SettingError(message, "rows", index, "common")
        return self

    @property
    def describes_a_simulation(self) -> bool:
        """Whether the budget is marked as simulated, or takes a value from a simulated run."""
        return self.simulated or any(span.simulated for row in self.rows for span in row.spans())

    def with_supplied_calibration(self, expanded_db: float | None) -> Self:
        """The budget with one row for a table of losses, whose uncertainty at 95 % this is, as its calibration stage.

        No error cancels against a calibration that other instruments have made.
        """
        row: dict[str, object] = {"stage": "calibration", "source": "table of path losses"}
        if expanded_db is None:
            row["note"] = "give the calibration its 'uncertainty'"
        else:
            row |= {"value": expanded_db, "distribution": "normal", "divisor": COVERAGE_FACTOR, "note": "as supplied"}
        of_dut = [each.model_copy(update={"common": None}) for each in self.rows if each.stage == "dut"]
        return self.model_copy(update={"rows": (*of_dut, Row.model_validate(row))})

    def evaluate(self, known: Circumstances | None = None) -> BudgetTable:
        """The table of the rows that count for one result, and of what its run measured besides.

        Raises SettingError, naming the row, if one does not cover the frequency.
        """
        known = known or Circumstances()
        rows = [row for row in self.rows if row.counts(known.facts)]
        lines = []
        unclaimed_db = dict(known.measured_db)
        for row in rows:
            try:
                lines.append(row.line(replace(known, measured_db=unclaimed_db)))
            except SettingError as error:
                raise SettingError(f"budget '{self.name}', row '{row.source}': {error}") from None
            # A measured contribution takes the place of all the rows that name it, and so counts only on the first.
            unclaimed_db = {
                source: 0.0 if _same_name(row.measured, source) else db for source, db in unclaimed_db.items()
            }
        if not lines:
            lines.append(Line("dut", "this kind of result", None, None, None, 1, None, note="no row's `when` holds"))
        lines = _cancelled(lines)
        lines += list(_further_contributions(rows, lines, known.measured_db))
        return BudgetTable(self.name, tuple(lines), self.coverage_factor, frequency_hz=known.frequency_hz)


def _same_name(name: str | None, other: str) -> bool:
    return keyword(name) == keyword(other)


def _value_named(values: Mapping[str, float], name: str | None) -> float | None:
    return next((value for key, value in values.items() if _same_name(name, key)), None)


def _joined_notes(*notes: str) -> str:
    return "; ".join(note for note in notes if note)


def _cancelled(lines: Sequence[Line]) -> list[Line]:
    """The lines after each common error has cancelled between the two stages."""
    groups: dict[object, list[int]] = defaultdict(list)
    for index, line in enumerate(lines):
        if line.common is not None:
            groups[keyword(line.common)].append(index)
    result = list(lines)
    for indices in groups.values():
        for index, line in zip(indices, _cancelled_group([lines[index] for index in indices]), strict=True):
            result[index] = line
    return result


def _cancelled_group(lines: list[Line]) -> list[Line]:
    """The lines of one common error, which enters the stages with opposite signs. What is left stays on the first."""
    if len({line.stage for line in lines}) < 2:  # `when` has left out the other stage
        return [replace(line, common=None) for line in lines]
    if not _can_cancel(lines):
        return lines
    left_db = round(abs(sum(_sign(line) * (line.standard_db or 0) for line in lines)), 12)
    how = "partly cancels between the stages" if left_db else "cancels between the stages"
    return [
        replace(line, standard_db=left_db if index == 0 else 0.0, note=_joined_notes(how, line.note))
        for index, line in enumerate(lines)
    ]


def _can_cancel(lines: Sequence[Line]) -> bool:
    """Whether every line has a value; or none has, and the error enters both stages alike, whatever its size."""
    if all(line.value_db is None for line in lines):
        return abs(sum(_sign(line) * abs(line.sensitivity) for line in lines)) <= 1e-12
    return all(line.value_db is not None for line in lines)


def _sign(line: Line) -> float:
    """The sign with which the line's error enters the result."""
    sign = math.copysign(1, line.sensitivity)
    return sign if line.stage == "dut" else -sign


def _further_contributions(
    rows: Sequence[Row], lines: Sequence[Line], measured_db: Mapping[str, float]
) -> Iterator[Line]:
    """A line for each contribution of the run that no row claims, less what the rows' `includes` allow for.

    So what the run measured is never dropped, whether or not the budget has a row for it.
    """
    for source, value_db in measured_db.items():
        if any(_same_name(row.measured, source) for row in rows):
            continue
        allowed = [
            line.standard_db or 0
            for row, line in zip(rows, lines, strict=False)
            if any(_same_name(name, source) for name in row.includes)
        ]
        excess_db = math.sqrt(max(0.0, value_db**2 - math.hypot(*allowed) ** 2))
        note = f"{value_db:.3f} dB in this run, less what other rows allow for" if allowed else "measured in this run"
        yield Line("dut", source, excess_db, "normal", 1.0, 1, excess_db, note=note)
