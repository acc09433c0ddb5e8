"""The columns of a near-field scan: its coordinates, and each component of its field in V/m."""

import re
from dataclasses import replace

import numpy as np

from otalab.pattern import ComplexArray, FloatArray

from .heading import DEGREES, VOLTS, Heading
from .sheets import Sheet, first_where
from .table import Table, unknown_words_doubt

MAX_FIELD_V_PER_M = 1e30
_MAX_ANGLE_DEG = 720
_MAX_LENGTH_M = 1e6
_COMPONENT = re.compile(r"\b(re|im)?e ?(x|y|z|theta|phi)\b")
_PARTS = {
    "re": "re real",
    "im": "im imag imaginary",
    "abs": "abs mag magnitude amp amplitude",
    "phase": "phase ang arg",
}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words.split()}
_HARMLESS = frozenset({"part", "field", "near", "rms", "peak", *_PART_OF})
_HFSS_HEADINGS = re.compile(r"\W*x\W+y\W+z\W+complex vector data\W+ex\W+ey\W+ez\W*", re.I)
_HFSS_UNIT = re.compile(r"grid (?:output|size).*\bunit:\W*(\w+)", re.I)  # of the coordinates, which are else in metres
_HFSS_COLUMNS = "x_{0} y_{0} z_{0} re_ex im_ex re_ey im_ey re_ez im_ez"


def with_plain_headings(sheet: Sheet) -> Sheet:
    """The sheet with a heading for each column, if it is a complex field that HFSS exported on a grid (.fld)."""
    stated = next(filter(None, (_HFSS_UNIT.search(line[:500]) for line in sheet.lines[:10])), None)
    columns = _HFSS_COLUMNS.format(stated[1] if stated else "m")
    top = [columns if _HFSS_HEADINGS.fullmatch(line[:200]) else line for line in sheet.lines[:10]]
    return replace(sheet, lines=top + sheet.lines[10:])


def coordinate_heading(headings: list[Heading], name: str) -> Heading | None:
    """The heading of a coordinate's column, such as `Z (mm)` for `z`, if there is one."""
    return next((each for each in headings if each.unknown_words({"angle", "position"}) == [name]), None)


def read_coordinate(table: Table, heading: Heading, meanings: dict[Heading, str]) -> FloatArray:
    """A coordinate's column, in degrees or metres. Adds to `meanings`."""
    is_angle = not {"theta", "phi"}.isdisjoint(heading.words)
    values = table.scaled(heading, "angle" if is_angle else "length")
    limit = _MAX_ANGLE_DEG if is_angle else _MAX_LENGTH_M
    if (row := first_where(np.abs(values) > limit)) is not None:
        raise table.error(row, f"{heading} is {values[row]:g}, which is beyond ±{limit:g}")
    meanings[heading] = f"position, in {table.unit(heading)}"
    return values


def component_headings(table: Table, name: str) -> dict[str, Heading]:
    """The headings of a component such as `ex`, by part: `re` and `im`, or `abs` and `phase`."""
    parts: dict[str, Heading] = {}
    for heading in table.headings:
        match = _COMPONENT.search(" ".join(heading.words))
        if match is None or f"e{match[2]}" != name:
            continue
        is_angle = heading.unit is not None and heading.unit.kind == "angle"
        named = (_PART_OF[word] for word in heading.words if word in _PART_OF)
        part = match[1] or next(named, "phase" if is_angle else "abs")
        if parts.setdefault(part, heading) is not heading:
            raise table.heading_error(f"{parts[part].quoted} and {heading.quoted} give the same part of {name}")
    return parts


def read_component(table: Table, name: str, meanings: dict[Heading, str], doubts: list[str]) -> ComplexArray:
    """A component of the field in V/m peak, from its two columns. Adds to `meanings` and `doubts`."""
    parts = component_headings(table, name)
    pair = next((pair for pair in (("re", "im"), ("abs", "phase")) if set(pair) <= parts.keys()), None)
    if pair is None:
        raise table.heading_error(f"{name} needs the columns re_{name} and im_{name}, or its magnitude and phase")
    first, second = (parts[part] for part in pair)
    if pair[0] == "re":
        field = _in_v_per_m(table, first) + 1j * _in_v_per_m(table, second)
    else:
        phase_rad = np.radians(table.scaled(second, "angle", DEGREES).clip(-1e9, 1e9))
        field = _in_v_per_m(table, first, is_magnitude=True) * np.exp(1j * phase_rad)
    for part, heading in zip(pair, (first, second), strict=True):
        title = {"re": "real part", "im": "imaginary part", "abs": "magnitude", "phase": "phase"}[part]
        meanings[heading] = f"{name}, {title}, in {table.unit(heading) or ('deg' if part == 'phase' else 'V/m')}"
        others = Heading(_COMPONENT.sub("", " ".join(heading.words))).unknown_words(_HARMLESS)
        if unknown := others + [each.text for each in heading.stated]:
            doubts.append(unknown_words_doubt(heading, unknown, meanings[heading]))
    return np.asarray(field, dtype=complex)


def _in_v_per_m(table: Table, heading: Heading, is_magnitude: bool = False) -> FloatArray:
    unit = table.unit(heading, shares_unit_column=True)
    if unit is not None and (unit.kind != "voltage" or not unit.per_m or (unit.is_db and not is_magnitude)):
        raise table.heading_error(f"{heading.quoted} cannot be in {unit}; a near field is in V/m, mV/m or dBV/m")
    unit = unit or VOLTS
    values = table.numbers(heading, unit=str(unit))
    if unit.is_db:
        values = 10 ** (values.clip(max=1000) / 20)
    if is_magnitude and (row := first_where(values < 0)) is not None:
        raise table.error(row, f"{heading} is negative; if it is in decibels, give it the unit dBV/m")
    if (row := first_where(np.abs(values) > MAX_FIELD_V_PER_M)) is not None:
        raise table.error(row, f"{heading} is {values[row]:g}, which is beyond ±{MAX_FIELD_V_PER_M:g}")
    return values * (unit.scale / (unit.per_m or 1) * (2**0.5 if "rms" in heading.words else 1))
