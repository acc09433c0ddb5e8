"""The rows that are computed in place of being typed: a budget row's `compute` key."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo, model_validator

from otalab import units
from otalab.analysis import error_terms
from otalab.analysis.sphere import Weights
from otalab.config.model import Angle, Decibels, FilePath, Length, Number, OneOrMany, Power, keyword, yaml_key
from otalab.errors import SettingError, suggest
from otalab.pattern import Pattern
from otalab.standards.technologies import technologies
from otalab.units import format_frequency

from .table import Distribution
from .values import Size, Span, Spans, Sparse, span_at

_MAX_STORED_POINTS = 201


@dataclass(frozen=True)
class Circumstances:
    """What is known of the result that a budget is evaluated for."""

    frequency_hz: float | None = None
    facts: Mapping[str, Collection[str]] = field(default_factory=dict)  # for the rows' `when`
    measured_db: Mapping[str, float] = field(default_factory=dict)  # the run's own standard uncertainties
    range_m: float | None = None
    dut_size_m: float | None = None
    pattern: Pattern | None = None
    weights: Weights = "sin-theta"


class Computation(Sparse):
    distribution: ClassVar[Distribution]

    type: str

    @abstractmethod
    def value_db(self, known: Circumstances) -> float | None:
        """None if it needs something that is not known."""

    def spans(self) -> Sequence[Span]:
        """The frequency ranges that it depends on."""
        return ()


def _magnitude(value: object) -> float:
    """`0.16`, `-16 dB` or `VSWR 1.38`."""
    text = str(value).strip().lower()
    if text.startswith("vswr"):
        ratio = units.PLAIN.parse(text.removeprefix("vswr").removesuffix(":1"))
        magnitude = (ratio - 1) / (ratio + 1) if ratio >= 1 else -1.0
    else:
        magnitude = 10 ** (min(units.RATIO.parse(text), 200) / 20) if text.endswith("db") else units.PLAIN.parse(text)
    if not 0 <= magnitude <= 1:
        raise ValueError(f"expected a magnitude such as 0.16, -16 dB or VSWR 1.38, got '{value}'")
    return magnitude


Magnitude = Annotated[float, BeforeValidator(_magnitude)]
_Finite = Annotated[float, Field(ge=0)]


class ChainPart(Sparse):
    """An end of the chain (`reflection`), a two-port (`s11`, `s22`, `s21`), or either from a Touchstone `file`."""

    reflection: Magnitude | None = None
    s11: Magnitude | None = None
    s22: Magnitude | None = None
    s21: Magnitude | None = None
    sweep: tuple[tuple[_Finite, _Finite, _Finite, _Finite], ...] = ()  # what `file` becomes: Hz, then a Part

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        key = next((key for key in data if yaml_key(key) == "file"), None)
        if key is None:
            return data
        from otalab.formats.touchstone import read_touchstone

        network = read_touchstone(TypeAdapter(FilePath).validate_python(data[key], context=info.context))
        s = np.abs(network.s)
        if s.shape[1] > 2:
            raise SettingError(f"{data[key]} has {s.shape[1]} ports; a chain's parts have one or two", key)
        parts = np.column_stack([s[:, 0, 0], s[:, -1, -1], s[:, -1, 0] * s[:, 0, -1] * (s.shape[1] == 2)])
        kept = np.unique(np.linspace(0, len(s) - 1, _MAX_STORED_POINTS).round().astype(int))
        # A point that is kept stands for the worst of those dropped after it.
        rows = np.column_stack([network.frequencies_hz[kept], np.maximum.reduceat(parts, kept)])
        rest = {name: value for name, value in data.items() if name != key}
        return rest | {"sweep": [[float(row[0]), *(float(f"{x:.5g}") for x in row[1:])] for row in rows]}

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        ports = sum(value is not None for value in (self.s11, self.s22, self.s21))
        if ports not in (0, 3) or bool(ports) + (self.reflection is not None) + bool(self.sweep) != 1:
            raise SettingError("give a part 'reflection', or 's11', 's22' and 's21', or a Touchstone 'file'")
        return self

    @property
    def is_end(self) -> bool:
        return self.s21 is None and not any(row[3] for row in self.sweep)

    def at(self, frequency_hz: float | None) -> error_terms.Part | None:
        if self.reflection is not None:
            return error_terms.Part(self.reflection, self.reflection, 0.0)
        if not self.sweep:
            return error_terms.Part(self.s11 or 0.0, self.s22 or 0.0, (self.s21 or 0.0) ** 2)
        if frequency_hz is None:
            return None
        below = [row for row in self.sweep if row[0] <= frequency_hz][-1:]
        above = [row for row in self.sweep if row[0] >= frequency_hz][:1]
        if not (below and above):
            span = " to ".join(format_frequency(self.sweep[end][0]) for end in (0, -1))
            raise SettingError(f"{format_frequency(frequency_hz)} is outside its Touchstone file ({span})")
        return error_terms.Part(*map(max, below[0][1:], above[0][1:]))


class Mismatch(Computation):
    distribution = "normal"  # each term is already divided by √2

    chain: Annotated[tuple[ChainPart, ...], Field(min_length=2, max_length=30)]

    @model_validator(mode="after")
    def _is_unbroken(self) -> Self:
        for index, part in enumerate(self.chain[1:-1], start=1):
            if part.is_end:
                raise SettingError("a part inside the chain must be a two-port", "chain", index)
        return self

    def value_db(self, known: Circumstances) -> float | None:
        parts = [part for link in self.chain if (part := link.at(known.frequency_hz)) is not None]
        return error_terms.mismatch_db(parts) if len(parts) == len(self.chain) else None


class Distance(Computation):
    distribution = "rectangular"

    offset_m: Length
    range_m: Length | None = None

    def value_db(self, known: Circumstances) -> float | None:
        range_m = self.range_m or known.range_m
        if range_m is not None and self.offset_m >= range_m:
            raise SettingError(f"its offset of {self.offset_m:g} m is not shorter than the range of {range_m:g} m")
        return None if range_m is None else error_terms.displacement_db(self.offset_m, range_m)


def _mirrored(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    ordered = sorted(points)
    if any(lower[0] == upper[0] for lower, upper in pairwise(ordered)):
        raise ValueError("an angle is given twice")
    other_side = [(-angle, gain) for angle, gain in reversed(ordered[1:])] if ordered and ordered[0][0] == 0 else []
    return (*other_side, *ordered)


class Pointing(Computation):
    """The probe's gain lost at an `angle`, or towards an `offset` across the range."""

    distribution = "rectangular"

    angle_deg: Annotated[Angle, Field(ge=0, le=90)] | None = None
    offset_m: Length | None = None
    range_m: Length | None = None
    beamwidth_deg: Annotated[Angle, Field(gt=0)] | None = None
    pattern: Annotated[tuple[tuple[Angle, Decibels], ...], AfterValidator(_mirrored)] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.angle_deg is None) == (self.offset_m is None):
            raise SettingError("give either 'angle' or 'offset'")
        if (self.beamwidth_deg is None) != bool(self.pattern):
            raise SettingError("give either the probe's 'pattern' or its half-power 'beamwidth'")
        return self

    def value_db(self, known: Circumstances) -> float | None:
        angle_deg, range_m = self.angle_deg, self.range_m or known.range_m
        if angle_deg is None:
            if range_m is None or self.offset_m is None:
                return None
            angle_deg = math.degrees(math.atan(self.offset_m / range_m))
        if self.beamwidth_deg is not None:
            return 12 * (angle_deg / self.beamwidth_deg) ** 2
        angles_deg, gains_db = zip(*self.pattern, strict=True)
        if angle_deg > min(-angles_deg[0], angles_deg[-1]):
            raise SettingError(f"its pattern does not reach ±{angle_deg:.2f}°")
        return error_terms.pointing_db(angle_deg, angles_deg, gains_db)


class PhaseCurvature(Computation):
    distribution = "rectangular"

    size_m: Length | None = None
    range_m: Length | None = None

    def value_db(self, known: Circumstances) -> float | None:
        size_m, range_m = self.size_m or known.dut_size_m, self.range_m or known.range_m
        if size_m is None or range_m is None or known.frequency_hz is None:
            return None
        return error_terms.phase_curvature_db(size_m, range_m, known.frequency_hz)


class CrossPolarisation(Computation):
    distribution = "u-shaped"

    discrimination_db: Size

    def value_db(self, known: Circumstances) -> float:
        return error_terms.cross_polarisation_db(self.discrimination_db)


class ErrorRateStatistics(Computation):
    distribution = "normal"

    technology: Annotated[str, AfterValidator(str.upper)] | None = None
    burst_length: Annotated[Number, Field(ge=1, le=1e4)] = 4
    points: Annotated[Number, Field(ge=1)] | None = None  # thresholds that the result averages

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.technology is not None and self.technology not in map(str.upper, technologies()):
            hint = suggest(self.technology, technologies())
            raise SettingError(f"unknown technology '{self.technology}'; {hint}", "technology")
        return self

    def value_db(self, known: Circumstances) -> float | None:
        words = [keyword(self.technology)] if self.technology else known.facts.get("technology", ())
        criterion = next((each.criterion for each in technologies().values() if keyword(each.name) in words), None)
        points = self.points
        if points is None and known.pattern is not None:
            points = error_terms.effective_points(known.pattern, known.weights)
        if criterion is None or points is None:
            return None
        return error_terms.threshold_scatter_db(criterion, self.burst_length) / math.sqrt(points)


class Grid(Computation):
    distribution = "normal"

    def value_db(self, known: Circumstances) -> float | None:
        return (
            None if known.pattern is None else error_terms.grid_error_db(known.pattern, known.weights, known.dut_size_m)
        )


class NoiseFloor(Computation):
    distribution = "rectangular"

    signal_to_noise_db: Decibels

    def value_db(self, known: Circumstances) -> float:
        return error_terms.added_power_db(self.signal_to_noise_db)


class Leakage(Computation):
    """An `ambient` level outside, through the `shielding`, beside the weakest `signal` inside."""

    distribution = "rectangular"

    ambient_dbm: Power
    signal_dbm: Power
    shielding_db: Spans

    def spans(self) -> Sequence[Span]:
        return self.shielding_db

    def value_db(self, known: Circumstances) -> float | None:
        if not self.shielding_db:
            return None
        shielding_db = span_at(self.shielding_db, known.frequency_hz).value_db
        return error_terms.added_power_db(self.signal_dbm - self.ambient_dbm + shielding_db)


class Sum(Computation):
    """A root sum of squares of parts, less those that another row already holds."""

    distribution = "normal"

    of: Annotated[tuple[Size, ...], OneOrMany, Field(min_length=1)]
    less: Annotated[tuple[Size, ...], OneOrMany] = ()

    @model_validator(mode="after")
    def _leaves_something(self) -> Self:
        if math.hypot(*self.less) > math.hypot(*self.of):
            raise SettingError("the parts under 'less' are larger than the total", "less")
        return self

    def value_db(self, known: Circumstances) -> float:
        return math.sqrt(math.hypot(*self.of) ** 2 - math.hypot(*self.less) ** 2)


_TYPES: dict[str, type[Computation]] = {
    "mismatch": Mismatch,
    "distance": Distance,
    "pointing": Pointing,
    "phase-curvature": PhaseCurvature,
    "cross-polarisation": CrossPolarisation,
    "ber-statistics": ErrorRateStatistics,
    "grid": Grid,
    "noise-floor": NoiseFloor,
    "leakage": Leakage,
    "sum": Sum,
}


def computation_of_type(data: Any, info: ValidationInfo) -> Any:
    data = {"type": data} if isinstance(data, str) else data
    if not isinstance(data, dict):
        return data
    key = next((key for key in data if yaml_key(key) == "type"), "type")
    name = str(keyword(data.get(key, ""))).replace("ization", "isation")
    if name not in _TYPES:
        raise SettingError(f"unknown type of computation '{name}'; {suggest(name, _TYPES)}", key)
    return _TYPES[name].model_validate(data | {key: name}, context=info.context)
