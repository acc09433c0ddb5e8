"""Lets a role's methods take "2440 MHz" as well as 2.44e9, while every driver sees only numbers.

A role annotates a parameter with one of the types here, and `accept_units` wraps each driver's method.
"""

import inspect
from annotationlib import Format, get_annotations
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, wraps
from numbers import Real
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from otalab import units
from otalab.errors import SettingError


@dataclass(frozen=True)
class TakesUnits:
    """Marks a parameter. `convert` turns the text in an argument into numbers, and leaves all else as it is."""

    convert: Callable[[Any], Any]


def _in_base_unit(dimension: units.Dimension) -> Callable[[Any], Any]:
    def convert(value: Any) -> Any:
        return dimension.parse(value) if isinstance(value, str) else value

    return convert


_hertz, _dbm = _in_base_unit(units.FREQUENCY), _in_base_unit(units.POWER)
to_degrees, _metres = _in_base_unit(units.ANGLE), _in_base_unit(units.LENGTH)


def _frequency(value: Any) -> Any:
    if isinstance(value, str) and value.rstrip()[-1:].isdigit():  # "2440" has most likely lost its unit
        return units.radio_frequency(_hertz(value))
    return _hertz(value)


def _frequencies(values: Any) -> Any:
    if isinstance(values, str | Real):
        return [_frequency(values)]
    if isinstance(values, np.ndarray) and values.dtype.kind not in "UO":
        return values
    if isinstance(values, Sequence | np.ndarray) and any(issubclass(kind, str) for kind in set(map(type, values))):
        return [_frequency(value) for value in values]
    return values


def _has_text(targets: Mapping[str, Any]) -> bool:
    return any(isinstance(target, str) for target in targets.values())


def _axis_angles(targets: Mapping[str, Any]) -> Mapping[str, Any]:
    if not _has_text(targets):
        return targets
    return {axis: to_degrees(target) for axis, target in targets.items()}


def _scanner_targets(targets: Mapping[str, Any]) -> Mapping[str, Any]:
    if not _has_text(targets):
        return targets
    return {axis: to_degrees(target) if axis == "phi" else _metres(target) for axis, target in targets.items()}


# `float | str` would make a type checker refuse every driver that declares `float`, which is all that it is given.
NumberOrText: TypeAlias = float | Any

Hertz: TypeAlias = Annotated[NumberOrText, TakesUnits(_frequency)]
HertzList: TypeAlias = Annotated[Sequence[NumberOrText], TakesUnits(_frequencies)]
WidthHertz: TypeAlias = Annotated[NumberOrText, TakesUnits(_hertz)]
Dbm: TypeAlias = Annotated[NumberOrText, TakesUnits(_dbm)]
DbmOrNone: TypeAlias = Annotated[NumberOrText | None, TakesUnits(_dbm)]
AxisDegrees: TypeAlias = Annotated[Mapping[str, NumberOrText], TakesUnits(_axis_angles)]
ScannerTargets: TypeAlias = Annotated[Mapping[str, NumberOrText], TakesUnits(_scanner_targets)]


class _Parameter(NamedTuple):
    place: int  # among the positional arguments, of which `self` is the first
    name: str
    convert: Callable[[Any], Any]


def accept_units(driver: type) -> None:
    """Wrap each method of a driver class for which one of its roles has marked a parameter."""
    methods: dict[str, list[_Parameter]] = {}
    for base in driver.__mro__[1:]:
        methods |= _marked_methods(base)
    for name, parameters in methods.items():
        owner = next(base for base in driver.__mro__ if name in vars(base))
        method = vars(owner)[name]
        is_left_out = owner is not driver and owner.__module__.startswith("otalab.roles.")
        is_wrapped = getattr(method, "_accepts_units", None) is method
        if inspect.isfunction(method) and not is_wrapped and not is_left_out:
            setattr(driver, name, _converting(method, parameters))


@cache
def _marked_methods(cls: type) -> dict[str, list[_Parameter]]:
    """The class's own methods that have marked parameters, and those parameters."""
    methods: dict[str, list[_Parameter]] = {}
    for method_name, method in vars(cls).items():
        annotations = get_annotations(method, format=Format.FORWARDREF) if inspect.isfunction(method) else {}
        for name, annotation in annotations.items():
            for mark in getattr(annotation, "__metadata__", ()):
                if isinstance(mark, TakesUnits):
                    place = list(inspect.signature(method).parameters).index(name)
                    methods.setdefault(method_name, []).append(_Parameter(place, name, mark.convert))
    return methods


def _converting(method: Callable[..., Any], parameters: Sequence[_Parameter]) -> Callable[..., Any]:
    by_name = {parameter.name: parameter for parameter in parameters}
    own_names = list(inspect.signature(method).parameters)  # a driver may call them otherwise than its role does
    by_name |= {own_names[parameter.place]: parameter for parameter in parameters if parameter.place < len(own_names)}

    def converted(driver: Any, parameter: _Parameter, value: Any) -> Any:
        try:
            return parameter.convert(value)
        except ValueError as error:
            raise SettingError(f"{driver.name}: {parameter.name} of {method.__name__}: {error}") from None

    @wraps(method)
    def with_units(*arguments: Any, **keywords: Any) -> Any:
        values = list(arguments)
        for parameter in parameters:
            place = parameter.place
            if place < len(values):
                values[place] = converted(values[0], parameter, values[place])
        for name in keywords:
            if name in by_name:
                keywords[name] = converted(values[0], by_name[name], keywords[name])
        return method(*values, **keywords)

    vars(with_units)["_accepts_units"] = with_units  # itself, since another decorator would copy a mere flag
    return with_units
