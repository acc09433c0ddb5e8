"""A value in dB that may depend on frequency: typed in, or taken from a site validation's run."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from otalab import units
from otalab.config.model import FilePath, Frequency, Model, Name, yaml_key
from otalab.errors import SettingError, suggest
from otalab.formats.stored import read_stored
from otalab.units import format_frequency

_VALIDATION_REACH = 0.1  # beyond its first and last frequency, as a share of them
_NO_VALUE = ("", "-", "?", "n/a", "tbd", "[tbd]", "ffs", "none")


class Sparse(Model):
    """Settings that are stored without their empty keys, as a budget has hundreds."""

    @model_serializer(mode="wrap")
    def _without_empty_keys(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in handler(self).items() if value not in (None, "", [], (), {})}


def _size_db(value: object) -> float:
    size_db = units.RATIO.parse(str(value).strip().removeprefix("±").removeprefix("+/-"))
    if size_db < 0:
        raise ValueError(f"{size_db:g} dB is negative; give the size of the error, without its sign")
    return size_db


Size = Annotated[float, BeforeValidator(_size_db), Field(le=300)]


class Span(Sparse):
    """A value in dB, and the range of frequency that it holds for. Where two spans meet, the lower one counts."""

    from_hz: Frequency | None = None
    to_hz: Frequency | None = None
    value_db: Size
    origin: str = ""
    simulated: bool | None = None  # measured on a simulated station

    @property
    def bounds_hz(self) -> tuple[float, float]:
        """The range's two ends in Hz: 0 and infinity where it is open."""
        return self.from_hz or 0.0, self.to_hz or math.inf

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.bounds_hz[0] >= self.bounds_hz[1]:
            raise SettingError("'to' must be above 'from'", "to")
        return self


class Validation(Model):
    """A value that is taken from a quantity in a finished run.

    Each frequency takes the nearest result, the worst if there are several.
    """

    run: FilePath
    quantity: Name
    everywhere: bool = False  # the worst result holds at every frequency

    def spans(self) -> list[dict[str, Any]]:
        """The run's results, as a budget file would write its spans. Raises SettingError if it has no valid ones."""
        stored = self._read_run()
        results = self._valid_results(stored)
        worst = min if self.quantity == "shielding_effectiveness" else max
        common = {"origin": f"{self.quantity} of {stored['started'][:10]}", "simulated": stored["simulated"] or None}
        if self.everywhere or not all(result["frequency_hz"] for result in results):
            return [{"value": worst(result["value"] for result in results), **common}]
        values_db: dict[float, list[float]] = {}  # by frequency
        for result in sorted(results, key=lambda result: result["frequency_hz"]):
            values_db.setdefault(result["frequency_hz"], []).append(result["value"])
        between_hz = [(low + high) / 2 for low, high in pairwise(values_db)]
        edges_hz = [min(values_db) * (1 - _VALIDATION_REACH), *between_hz, max(values_db) * (1 + _VALIDATION_REACH)]
        return [
            {"from": round(low), "to": round(high), "value": worst(values), **common}
            for (low, high), values in zip(pairwise(edges_hz), values_db.values(), strict=True)
        ]

    def _read_run(self) -> dict[str, Any]:
        if not (self.run / "result.json").is_file():
            raise SettingError(f"{self.run} holds no run", "run")
        stored = read_stored(self.run / "result.json")
        if stored.get("status") != "complete":
            raise SettingError(f"the run in {self.run} is not complete", "run")
        return stored

    def _valid_results(self, stored: Mapping[str, Any]) -> list[dict[str, Any]]:
        ratios = [result for result in stored["results"] if result["unit"] == "dB"]
        results = [result for result in ratios if result["quantity"] == self.quantity]
        if not results:
            hint = suggest(self.quantity, {result["quantity"] for result in ratios})
            raise SettingError(f"the run has no '{self.quantity}' in dB; {hint}", "quantity")
        if any(result["verdict"] == "invalid" for result in results):
            raise SettingError(f"the run's {self.quantity} is invalid; measure it again", "run")
        return results


def _as_spans(value: Any, info: ValidationInfo) -> Any:
    """Each way of writing a value, as a list of spans."""
    if value is None or (isinstance(value, str) and value.strip().lower() in _NO_VALUE):
        return []
    if isinstance(value, dict) and "run" in map(yaml_key, value):
        return Validation.model_validate(value, context=info.context).spans()
    if isinstance(value, list | tuple):
        return value
    return [value if isinstance(value, dict) else {"value": value}]


def _in_order(spans: tuple[Span, ...]) -> tuple[Span, ...]:
    """The spans in rising frequency. One without 'from' starts where the one below it ends."""
    ordered = sorted(spans, key=lambda span: (span.bounds_hz[1], span.bounds_hz[0]))
    for index, (lower, upper) in enumerate(pairwise(ordered), start=1):
        if lower.bounds_hz[1] == upper.bounds_hz[1] or lower.bounds_hz[1] > (upper.from_hz or math.inf):
            raise ValueError("its frequency ranges overlap")
        ordered[index] = upper.model_copy(update={"from_hz": upper.from_hz or lower.to_hz})
    return tuple(ordered)


# `0.3 dB`, a list of {from, to, value}, or {run, quantity}. Empty: there is no value.
Spans = Annotated[tuple[Span, ...], Field(max_length=2001), BeforeValidator(_as_spans), AfterValidator(_in_order)]


def span_at(spans: Sequence[Span], frequency_hz: float | None) -> Span:
    """The span that holds a frequency. Raises SettingError if none does, or if a frequency is needed and None."""
    for span in spans:
        low_hz, high_hz = span.bounds_hz
        if (low_hz, high_hz) == (0, math.inf) or (frequency_hz is not None and low_hz <= frequency_hz <= high_hz):
            return span
    if frequency_hz is None:
        raise SettingError("its value depends on the frequency, and none is given")
    raise SettingError(f"{format_frequency(frequency_hz)} is outside its ranges ({_describe_coverage(spans)})")


def _describe_coverage(spans: Sequence[Span]) -> str:
    """The spans' ranges in words, with those that meet joined."""
    covered = [list(spans[0].bounds_hz)]
    for low_hz, high_hz in (span.bounds_hz for span in spans[1:]):
        if low_hz == covered[-1][1]:
            covered[-1][1] = high_hz
        else:
            covered.append([low_hz, high_hz])
    return ", ".join(describe_range(*bounds_hz) for bounds_hz in covered)


def describe_range(low_hz: float, high_hz: float) -> str:
    """A range of frequency in words, such as `1 GHz to 3 GHz`, `up to 3 GHz` or `from 3 GHz`."""
    if math.isinf(high_hz):
        return f"from {format_frequency(low_hz)}"
    if not low_hz:
        return f"up to {format_frequency(high_hz)}"
    return f"{format_frequency(low_hz)} to {format_frequency(high_hz)}"
