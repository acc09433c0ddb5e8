"""Antenna certificates and cable losses, from a table or a Touchstone file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray, decibels

from .sheets import Sheet, first_where, read_sheets
from .table import DIPOLE_GAIN_DBI, Table, find_table, frequency_heading, read_frequencies_hz
from .touchstone import is_touchstone, parse_touchstone

MAX_ROWS = 10_001
_LOWEST_FREQUENCY_HZ = 1e6  # a VNA's sweep may start below what otalab measures
_NOT_MEASURED_DB = -150.0
_ANTENNA_FACTOR_DB = 29.78  # G = 20·log(f/MHz) − AF − this, in 50 Ω
_MIN_REFLECTION = 1e-5  # stands in for the zero of a VSWR of 1
_LINEAR_UNITS = ("lin", "linear", "ratio", "percent", "numeric")
# What a heading must hold to give each figure.
_COLUMNS = {
    "gain": r"(^|_)(reali[sz]ed)?gain|^g_db|^db[id]$",
    "directivity": r"(^|_)dir(ectivity)?(_|$)",
    "efficiency": r"(^|_)eff(iciency)?(_|$)",
    "antenna factor": r"antenna_factor|^af(_|$)",
    "s11": r"(^|_)s11(_|$)|reflection",
    "return loss": r"return_?loss|^rl(_|$)",
    "vswr": r"(^|_)v?swr",
    "loss": r"(?<!return_)(?<!return)loss|attenuation|^il(_|$)|(^|_)s21(_|$)|dämpfung",
}
_NOT_A_VALUE = re.compile(r"uncertainty|(^|_)(unc|u|phase|deg|re|im|real|imag)(_|$)")
_DESCRIBED_COLUMN = re.compile(r"\s*\d+(?:st|nd|rd|th) column\s*=(.*)", re.I)
_DESCRIPTION_LINES = 50  # MVG describes its columns within these


@dataclass(frozen=True, eq=False)
class ReferenceData:
    """Figures in dB by name, in rising frequency. NaN is a figure that a row leaves out."""

    frequencies_hz: FloatArray
    columns_db: dict[str, FloatArray]
    places: list[str]  # each row's file and line


def read_certificate(path: Path) -> ReferenceData:
    """An antenna's certificate: `gain` and `directivity` in dBi, `efficiency` and `s11` in dB, as far as it has them.

    In a Touchstone file, S21 is the gain.
    """
    data = _read(path, ("gain", "antenna factor", "efficiency"))
    columns = data.columns_db
    if "s21" in columns:
        columns["gain"] = columns.pop("s21")
    if not columns.keys() & {"gain", "efficiency"}:
        raise InputError(f"{path}: a one-port file holds no gain; give it as the antenna's 's11'")
    columns.pop("loss", None)
    return data


def read_reflection(path: Path) -> ReferenceData:
    """An antenna's `s11` in dB, from a Touchstone file or a table of S11, return loss or VSWR."""
    data = _read(path, ("s11", "return loss", "vswr"))
    if "s11" not in data.columns_db:
        raise InputError(f"{path}: its S11 was not measured")
    return replace(data, columns_db={"s11": data.columns_db["s11"]})


def read_cable_loss(path: Path) -> ReferenceData:
    """A cable's `loss` in dB. A cable cannot gain, so a table's figures may have either sign."""
    data = _read(path, ("loss",))
    if "s21" in data.columns_db:
        return replace(data, columns_db={"loss": -data.columns_db["s21"]})
    if "loss" not in data.columns_db:
        raise InputError(f"{path}: a cable's loss needs a two-port file with S21")
    loss_db = data.columns_db["loss"]
    return replace(data, columns_db={"loss": -loss_db if np.nansum(loss_db) < 0 else loss_db})


def _read(path: Path, needed: tuple[str, ...]) -> ReferenceData:
    """Every figure of a Touchstone file, or of the one table that has any of the `needed` columns."""

    def is_wanted(headings: list[str]) -> bool:
        return frequency_heading(headings) is not None and any(_headings_of(headings, name) for name in needed)

    sheets = read_sheets(path)
    if sheets and is_touchstone(sheets[0]):
        return _in_order(_from_touchstone(sheets[0]))
    tables = [table for sheet in sheets if (table := find_table(_with_mvg_headings(sheet), is_wanted))]
    if not tables:
        wanted = " or ".join(needed)
        raise InputError(f"{path}:1: found no heading row with a frequency, as in 'Frequency (MHz)', and {wanted}")
    if len(tables) > 1:
        raise InputError(f"{path}: {len(tables)} sheets hold such a table; keep one, or hide the others")
    return _in_order(_from_table(tables[0]))


def _from_touchstone(sheet: Sheet) -> ReferenceData:
    network = parse_touchstone(sheet)
    if network.s.shape[1] > 2:
        raise InputError(f"{sheet}: it has {network.s.shape[1]} ports; save the two that matter as .s2p")
    levels_db = decibels(np.abs(network.s[:, :, 0].T) ** 2)
    columns = {name: db for name, db in zip(("s11", "s21"), levels_db, strict=False) if db.max() > _NOT_MEASURED_DB}
    places = [f"{sheet}, at {frequency_hz / 1e6:.12g} MHz" for frequency_hz in network.frequencies_hz]
    return ReferenceData(network.frequencies_hz, columns, places)


def _with_mvg_headings(sheet: Sheet) -> Sheet:
    """The sheet with a heading row, if it describes each column on a line of its own as MVG's certificates do."""
    described = {}
    for index, line in enumerate(sheet.lines[:_DESCRIPTION_LINES]):
        if match := _DESCRIBED_COLUMN.match(line):
            described[index] = match[1].strip()
    if not described:
        return sheet
    lines = ["" if index in described else line for index, line in enumerate(sheet.lines)]
    lines[max(described)] = "\t".join(name.strip(";,") for name in described.values())
    return replace(sheet, lines=lines)


def _headings_of(headings: list[str], name: str) -> list[str]:
    return [heading for heading in headings if re.search(_COLUMNS[name], heading) and not _NOT_A_VALUE.search(heading)]


def _from_table(table: Table) -> ReferenceData:
    frequencies_hz = read_frequencies_hz(table, frequency_heading(table.headings) or "")
    columns: dict[str, FloatArray] = {}
    for name in _COLUMNS:
        headings = _headings_of(table.headings, name)
        if len(headings) > 1:
            raise table.heading_error(f"{headings[0]} and {headings[1]} both give the {name}; keep the one to use")
        if headings:
            figure, values_db = _figure_db(table, name, headings[0], frequencies_hz)
            columns.setdefault(figure, values_db)
    return ReferenceData(frequencies_hz, columns, [f"{table.sheet}:{line}" for line in table.lines])


def _figure_db(table: Table, name: str, heading: str, frequencies_hz: FloatArray) -> tuple[str, FloatArray]:
    """The figure that a column gives, and its values in dB. A VSWR gives `s11`, and an antenna factor `gain`."""
    unit = _unit_of(table, heading)
    values = table.numbers(heading, blank=np.nan, unit=unit).clip(-1e9, 1e9)
    is_linear = _is_linear(table, name, heading, unit, values)
    if is_linear or name == "vswr":
        too_low = 1 - 1e-9 if name == "vswr" else 0.0
        if (row := first_where(values <= too_low)) is not None:
            raise table.error(row, f"{heading} cannot be {values[row]:g}")
    if name == "vswr":
        return "s11", 2 * decibels(np.maximum((values - 1) / (values + 1), _MIN_REFLECTION))
    if name == "return loss":
        return "s11", -np.abs(values)
    if name == "antenna factor":
        return "gain", 2 * decibels(frequencies_hz / 1e6) - values - _ANTENNA_FACTOR_DB
    if not is_linear:
        offset_db = DIPOLE_GAIN_DBI if unit == "dbd" else 0.0
        return name, values + offset_db
    ratios = values / 100 if unit == "percent" else values
    if name == "s11" or "s21" in heading:  # these are amplitudes
        return name, 2 * decibels(ratios)
    return name, decibels(ratios)


def _unit_of(table: Table, heading: str) -> str:
    """The heading's last word, unless only the cells carry `%` or a dB unit."""
    last_word = heading.rpartition("_")[2]
    first_cell = next(filter(None, table.texts(heading)), "")
    in_cell = re.search(r"(%|db[id]?)$", first_cell.lower())
    if in_cell and not re.fullmatch(r"percent|db[id]?", last_word):
        return in_cell[1].replace("%", "percent")
    return last_word


def _is_linear(table: Table, name: str, heading: str, unit: str, values: FloatArray) -> bool:
    """Whether a column holds ratios, not decibels. Raises InputError if it could be either."""
    if unit in _LINEAR_UNITS:
        return True
    if "db" in heading or "db" in unit or (values < 0).any():
        return False
    could_be_percent = name == "efficiency" and (values > 1).any()
    if name in ("gain", "directivity", "s11") or could_be_percent or "s21" in heading:
        choices = {"efficiency": "dB, % or linear", "s11": "dB or linear"}.get(name, "dBi, dBd or linear")
        raise table.heading_error(f"{heading} has no unit; put one in the heading: {choices}")
    return name in ("efficiency", "vswr")


def _in_order(data: ReferenceData) -> ReferenceData:
    """The rows from 1 MHz up, in rising frequency. A frequency may be repeated only with the same values."""
    order = np.argsort(data.frequencies_hz, kind="stable")
    order = order[data.frequencies_hz[order] >= _LOWEST_FREQUENCY_HZ]
    if not order.size:
        raise InputError(f"{data.places[0]}: every frequency is below 1 MHz; check the unit")
    if order.size > MAX_ROWS:
        raise InputError(f"{data.places[order[MAX_ROWS]]}: more than the limit of {MAX_ROWS:,} frequencies")
    is_repeat = np.append(False, np.diff(data.frequencies_hz[order]) == 0)
    for index in np.flatnonzero(is_repeat).tolist():
        row, earlier = order[index], order[index - 1]
        if not all(np.array_equal(db[row], db[earlier], equal_nan=True) for db in data.columns_db.values()):
            raise InputError(f"{data.places[row]}: this frequency has other values at {data.places[earlier]}")
    order = order[~is_repeat]
    columns = {name: values_db[order] for name, values_db in data.columns_db.items()}
    return ReferenceData(data.frequencies_hz[order], columns, [data.places[row] for row in order])
