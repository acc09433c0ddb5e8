"""The base of every settings model, and the value types that take units."""

import math
import re
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from otalab import units
from otalab.errors import SettingError, suggest
from otalab.formats.stored import FORMAT

_UNIT_SUFFIX = re.compile(r"_(hz|dbm|dbi|db|m|deg_per_s2|deg_per_s|s_per_m|deg|s)$")


@cache
def yaml_key(name: str) -> str:
    """`range_length_m` in Python is `range_length` in YAML, where the value carries the unit."""
    key = re.sub(r"[\s-]+", "_", name.strip().lower()).replace("yzer", "yser")
    return _UNIT_SUFFIX.sub("", key)


def keyword(value: object) -> object:
    """`Head Left` and `head_left` are both `head-left`."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_]+", "-", value.strip().lower()).replace("yzer", "yser").replace("lised", "lized")


class Model(BaseModel):
    """Frozen settings. Keys and keywords may be in any letter case; an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        alias_generator=yaml_key,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        is_keyword = _keys_of(cls)
        normalised: dict[str, Any] = {}
        for name, value in data.items():
            key = yaml_key(str(name))
            if key not in is_keyword:
                if cls.model_config["extra"] == "forbid":
                    raise SettingError(f"unknown key '{name}'; {suggest(key, is_keyword)}", name)
                key = name
            if key in normalised:
                raise SettingError(f"'{key}' is given twice", name)
            normalised[key] = keyword(value) if is_keyword.get(key) else value
        return normalised

    def to_yaml_data(self) -> dict[str, Any]:
        """Every setting, defaults included, so that a later release reads it the same way."""
        return self.model_dump(mode="json", by_alias=True)


@cache
def _keys_of(model: type[Model]) -> dict[str, bool]:
    """The model's YAML keys, and whether each takes a keyword."""
    return {
        info.alias or yaml_key(name): any(
            get_origin(kind) is Literal for kind in (info.annotation, *get_args(info.annotation))
        )
        for name, info in model.model_fields.items()
    }


class OpenModel(Model):
    """Settings whose further keys belong to a plug-in, which validates them itself."""

    model_config = ConfigDict(extra="allow")

    @property
    def extras(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder") or Path.cwd()
    return Path(folder, path.expanduser()).resolve()


def _known_format(version: int) -> int:
    if version > FORMAT:
        raise ValueError(f"format {version} is from a newer otalab; upgrade to read this file")
    return version


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 120:
        raise ValueError("expected one line of 1 to 120 characters")
    return text.strip()


def as_list(value: object) -> object:
    """Lets a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


_LEVEL_RANGE = Field(ge=-300, le=300)
Frequency = Annotated[float, BeforeValidator(units.FREQUENCY.parse), AfterValidator(units.radio_frequency)]
Bandwidth = Annotated[float, BeforeValidator(units.FREQUENCY.parse), Field(gt=0)]
Power = Annotated[float, BeforeValidator(units.POWER.parse), _LEVEL_RANGE]
Decibels = Annotated[float, BeforeValidator(units.RATIO.parse), _LEVEL_RANGE]
Tolerance = Annotated[float, BeforeValidator(units.RATIO.parse), Field(ge=0, le=100)]
Gain = Annotated[float, BeforeValidator(units.GAIN.parse), _LEVEL_RANGE]
Efficiency = Annotated[float, BeforeValidator(units.EFFICIENCY.parse), Field(ge=-100, le=0)]
Length = Annotated[float, BeforeValidator(units.LENGTH.parse), Field(gt=0, le=10_000)]
Angle = Annotated[float, BeforeValidator(units.ANGLE.parse), Field(ge=-3600, le=3600)]
Duration = Annotated[float, BeforeValidator(units.DURATION.parse), Field(ge=0)]
Number = Annotated[float, BeforeValidator(units.PLAIN.parse)]
Name = Annotated[str, AfterValidator(_printable)]
FilePath = Annotated[Path, AfterValidator(beside_the_file)]
FormatVersion = Annotated[int, Field(ge=1), AfterValidator(_known_format)]
OneOrMany = BeforeValidator(as_list)
MAX_FREQUENCIES = 2001


class Sweep(Model):
    start_hz: Frequency
    stop_hz: Frequency
    step_hz: Bandwidth


def _swept(value: object) -> object:
    if not isinstance(value, dict):
        return as_list(value)
    sweep = Sweep.model_validate(value)
    steps = (sweep.stop_hz - sweep.start_hz) / sweep.step_hz
    if not 0 <= steps < MAX_FREQUENCIES:
        raise ValueError(f"'stop' must be above 'start', with at most {MAX_FREQUENCIES} frequencies")
    return [*(round(sweep.start_hz + n * sweep.step_hz) for n in range(math.ceil(steps - 1e-9))), sweep.stop_hz]


# One frequency, a list, or {start, stop, step}; held in rising order.
Frequencies = Annotated[
    tuple[Frequency, ...],
    Field(max_length=MAX_FREQUENCIES),
    BeforeValidator(_swept),
    AfterValidator(lambda frequencies_hz: tuple(sorted(set(frequencies_hz)))),
]
