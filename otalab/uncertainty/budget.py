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
    """The standards number their stages in both orders, so a number alone says nothing."""
    words = set(re.findall("[a-z]+", str(value).lower()))
    return "calibration" if words & {"calibration", "cal"} else "dut" if words & {"dut", "measurement"} else value


def _distribution(value: object) -> object:
    return _SPELLINGS.get(str(keyword(value)), keyword(value))


def _divisor(value: object) -> float:
    root = _ROOT.fullmatch(str(value).strip())
    return math.sqrt(units.PLAIN.parse(root[1])) if root else units.PLAIN.parse(value)


def _error_name(value: object) -> object:
    """A column of ticks would make one error of all the ticked rows."""
    word = str(value).strip().lower()
    if word in ("yes", "y", "true", "x", "✓"):
        raise ValueError(f"give the shared error's name on both of its rows, such as 'probe gain', not '{value}'")
    return None if word in ("no", "n", "false", "0", "-", "none", "n/a") else value


def _listed(value: object) -> object:
    return re.split("[,;]", value) if isinstance(value, str) else value


_Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


class Row(Sparse):
    """Its size is what this run `measured`, else what `compute` gives, else its `value`."""

    stage: Annotated[Stage, BeforeValidator(_stage)]
    source: Annotated[
        str, Field(min_length=1, max_length=300), BeforeValidator(lambda s: s and " ".join(str(s).split()))
    ]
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
        return self.when.hold(facts) and not (self.unless is not None and self.unless.hold(facts))

    def spans(self) -> Sequence[Span]:
        return (*self.value_db, *(self.compute.spans() if self.compute else ()))

    def line(self, known: Circumstances) -> Line:
        value_db, distribution, divisor, how = None, self.distribution, self.divisor, ""
        sensitivity = self.sensitivity
        if (measured_db := _named(known.measured_db, self.measured)) is not None:
            value_db, distribution, divisor, sensitivity, how = measured_db, "normal", None, 1, "measured in this run"
        elif self.compute is not None and (value_db := self.compute.value_db(known)) is not None:
            how = f"computed: {self.compute.type}"
            if self.value_db or distribution is None:  # those keys then describe the typed value
                distribution, divisor = self.compute.distribution, None if self.value_db else divisor
        elif self.value_db:
            span = span_at(self.value_db, known.frequency_hz)
            value_db, how = span.value_db, span.origin
        elif self.compute is not None or self.measured is not None:
            how = "needs a run's own figures"
        divisor = divisor or (None if distribution is None else DIVISORS[distribution])
        standard_db = None if value_db is None else abs(sensitivity) * value_db / (divisor or 1)
        note = "; ".join(filter(None, (how, self.note)))
        return Line(
            self.stage,
            self.source,
            value_db,
            distribution,
            divisor,
            sensitivity,
            standard_db,
            self.common,
            note,
            self.measured,
            ", ".join(self.includes) or None,
        )


class Budget(Sparse):
    format: FormatVersion = 1
    name: Name
    simulated: bool = False  # it describes a simulator, and so no real station
    coverage_factor: Annotated[Number, Field(ge=1.6, le=13)] = COVERAGE_FACTOR
    rows: Annotated[tuple[Row, ...], Field(min_length=1, max_length=MAX_ROWS)]

    @model_validator(mode="after")
    def _common_errors_have_both_stages(self) -> Self:
        for index, row in enumerate(self.rows):
            stages = {other.stage for other in self.rows if row.common and _same(other.common, row.common)}
            if len(stages) == 1:
                message = f"row '{row.source}': no row of the other stage is marked common '{row.common}'"
                raise SettingError(message, "rows", index, "common")
        return self

    @property
    def describes_a_simulation(self) -> bool:
        return self.simulated or any(span.simulated for row in self.rows for span in row.spans())

    def evaluate(self, known: Circumstances | None = None) -> BudgetTable:
        """Raises SettingError, naming the row, if one does not cover the frequency."""
        known = known or Circumstances()
        rows = [row for row in self.rows if row.counts(known.facts)]
        lines = []
        left_db = dict(known.measured_db)
        for row in rows:
            try:
                lines.append(row.line(replace(known, measured_db=left_db)))
            except SettingError as error:
                raise SettingError(f"budget '{self.name}', row '{row.source}': {error}") from None
            # It takes the place of all the rows that name it, and so counts only on the first.
            left_db = {source: 0.0 if _same(row.measured, source) else db for source, db in left_db.items()}
        if not lines:
            lines.append(Line("dut", "this kind of result", None, None, None, 1, None, note="no row's `when` holds"))
        lines = _cancelled(lines)
        lines += list(_further_contributions(rows, lines, known.measured_db))
        return BudgetTable(self.name, tuple(lines), self.coverage_factor, frequency_hz=known.frequency_hz)


def _same(name: str | None, other: str) -> bool:
    return keyword(name) == keyword(other)


def _named(values: Mapping[str, float], name: str | None) -> float | None:
    return next((value for key, value in values.items() if _same(name, key)), None)


def _cancelled(lines: Sequence[Line]) -> list[Line]:
    """A common error enters the two stages with opposite signs. What is left stays on its first line."""
    groups: dict[object, list[int]] = defaultdict(list)
    for index, line in enumerate(lines):
        groups[keyword(line.common)].append(index)
    result = list(lines)
    for name, indices in groups.items():
        members = [lines[index] for index in indices]
        if name is None or len({line.stage for line in members}) < 2:  # `when` has left out the other stage
            for index in indices:
                result[index] = replace(lines[index], common=None)
            continue
        signs = [math.copysign(1, line.sensitivity) * (1 if line.stage == "dut" else -1) for line in members]
        if all(line.value_db is None for line in members):  # whatever its size, it cancels if it enters alike
            if abs(sum(sign * abs(line.sensitivity) for sign, line in zip(signs, members, strict=True))) > 1e-12:
                continue
        elif any(line.value_db is None for line in members):
            continue
        left_db = round(abs(sum(sign * (m.standard_db or 0) for sign, m in zip(signs, members, strict=True))), 12)
        how = "partly cancels between the stages" if left_db else "cancels between the stages"
        for index, line in zip(indices, members, strict=True):
            standard_db = left_db if index == indices[0] else 0.0
            result[index] = replace(line, standard_db=standard_db, note="; ".join(filter(None, (how, line.note))))
    return result


def _further_contributions(
    rows: Sequence[Row], lines: Sequence[Line], measured_db: Mapping[str, float]
) -> Iterator[Line]:
    """What the run measured is never dropped, whether or not the budget has a row for it."""
    for source, value_db in measured_db.items():
        if any(_same(row.measured, source) for row in rows):
            continue
        allowed = [
            line.standard_db or 0
            for row, line in zip(rows, lines, strict=False)
            if any(_same(name, source) for name in row.includes)
        ]
        excess_db = math.sqrt(max(0.0, value_db**2 - math.hypot(*allowed) ** 2))
        note = f"{value_db:.3f} dB in this run, less what other rows allow for" if allowed else "measured in this run"
        yield Line("dut", source, excess_db, "normal", 1.0, 1, excess_db, note=note)
