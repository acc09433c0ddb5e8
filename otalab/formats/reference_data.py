"""Antenna certificates and cable losses, from a table or a Touchstone file."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import FloatArray, decibels
from otalab.units import format_frequency

from .heading import Heading
from .holes import hole_around
from .reference_columns import FIGURES, Column, columns_of, values_db, with_plain_headings
from .sheets import ColumnNames, Sheet, first_where, read_sheets
from .table import (
    Table,
    dipole_doubts,
    find_table,
    frequency_heading,
    frequency_meanings,
    no_table_error,
    read_only_frequencies_hz,
)
from .touchstone import is_touchstone, parse_touchstone
from .understanding import tell

MAX_ROWS = 10_001
SIMULATED_MARK = "SIMULATED: no real antenna was measured"
_LOWEST_FREQUENCY_HZ = 1e6  # a VNA's sweep may start below what otalab measures
_NOT_MEASURED_DB = -150.0
_AGREEMENT_DB = 0.1  # between two columns of one figure, each rounded by itself
_MAX_PASSIVE_S21_DB = 0.5
_PER_LENGTH = re.compile(r"(db\s*/|(db\s*|\b)per|\bfor(?=\s*100))\s*\d*\s*(m|met(er|re)s?|ft|feet|foot)\b", re.I)
_UNCORRECTED = re.compile(r"\bcorrection\W+off\b", re.I)  # as a VNA says
_CORRECTION = re.compile(r"corr|offset|(^|_)(length|pad|preamp|cable)")


@dataclass(frozen=True, eq=False)
class ReferenceData:
    """Figures in dB by name, in rising frequency. NaN is a figure that a row leaves out.

    `conventions` says for a figure whose heading tells whether it is `realized` or `ieee`.
    `doubts` are whole sentences on what the file says that was not understood, and that may make the figures wrong.
    """

    frequencies_hz: FloatArray
    columns_db: dict[str, FloatArray]
    places: list[str]  # each row's file and line
    conventions: dict[str, str] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    simulated: bool = False  # the file has `SIMULATED_MARK`


def read_certificate(path: Path, columns: ColumnNames | None = None) -> ReferenceData:
    """An antenna's certificate: `gain` and `directivity` in dBi, `efficiency` and `s11` in dB, as far as it has them.

    In a Touchstone file, S21 is the gain.
    """
    data = _read(path, columns, ("gain", "efficiency"), ("directivity", "s11"))
    figures = data.columns_db
    if "s21" in figures:
        figures["gain"] = figures.pop("s21")
        tell(path, ["S21 of this Touchstone file: gain, in dBi"])
    if not figures.keys() & {"gain", "efficiency"}:
        raise InputError(f"{path}: a one-port file holds no gain; give it as the antenna's 's11'")
    return data


def read_reflection(path: Path, columns: ColumnNames | None = None) -> ReferenceData:
    """An antenna's `s11` in dB, from a Touchstone file or a table of S11, return loss or VSWR."""
    data = _read(path, columns, ("s11",))
    if "s11" not in data.columns_db:
        raise InputError(f"{path}: its S11 was not measured")
    return replace(data, columns_db={"s11": data.columns_db["s11"]})


def read_cable_loss(path: Path, columns: ColumnNames | None = None, length_m: float | None = None) -> ReferenceData:
    """A cable's `loss` in dB. A cable cannot gain, so a table's figures may have either sign.

    `length_m` is the cable's length, for a table of the loss per length.
    """
    data = _read(path, columns, ("loss",), length_m=length_m)
    if "s21" in data.columns_db:
        tell(path, ["S21 of this Touchstone file: the loss, with its sign reversed"])
        return replace(data, columns_db={"loss": -data.columns_db["s21"]})
    if "loss" not in data.columns_db:
        raise InputError(f"{path}: a cable's loss needs a two-port file with S21")
    return data


def _read(
    path: Path,
    columns: ColumnNames | None,
    needed: tuple[str, ...],
    optional: tuple[str, ...] = (),
    length_m: float | None = None,
) -> ReferenceData:
    """Every figure of a Touchstone file, or the wanted ones of the one table that has any of the `needed`."""

    def is_wanted(headings: list[Heading]) -> bool:
        return frequency_heading(headings) is not None and bool(columns_of(headings, needed))

    sheets = read_sheets(path, columns)
    if sheets and is_touchstone(sheets[0]):
        if columns or length_m:
            raise InputError(f"{path}: a Touchstone file takes neither names of columns nor a length")
        return in_order(_from_touchstone(sheets[0]))
    tables = [table for sheet in sheets if (table := find_table(with_plain_headings(sheet), is_wanted))]
    if not tables:
        wanted = " or ".join(name for name, figure in FIGURES.items() if figure in needed)
        raise no_table_error(path, sheets, f"found no heading row with 'Frequency (MHz)' or the like, and {wanted}")
    if len(tables) > 1:
        raise InputError(f"{path}: {len(tables)} sheets hold such a table; keep one, or hide the others")
    data = in_order(_from_table(tables[0], (*needed, *optional), length_m))
    tell(tables[0].sheet, _holes(data))
    return data


def _holes(data: ReferenceData) -> list[str]:
    """A line for each hole in the table."""
    table_hz = data.frequencies_hz.tolist()
    holes_hz = (hole_around(table_hz, (low + high) / 2) for low, high in pairwise(table_hz))
    return [f"No row between {' and '.join(map(format_frequency, hole_hz))}" for hole_hz in holes_hz if hole_hz]


def _from_touchstone(sheet: Sheet) -> ReferenceData:
    network = parse_touchstone(sheet)
    if network.s.shape[1] > 2:
        raise InputError(f"{sheet}: it has {network.s.shape[1]} ports; save the two that matter as .s2p")
    levels_db = decibels(np.abs(network.s[:, :, 0].T) ** 2)
    columns = {name: db for name, db in zip(("s11", "s21"), levels_db, strict=False) if db.max() > _NOT_MEASURED_DB}
    places = [f"{sheet}, at {frequency_hz / 1e6:.12g} MHz" for frequency_hz in network.frequencies_hz]
    return ReferenceData(network.frequencies_hz, columns, places)


def _from_table(table: Table, figures: tuple[str, ...], length_m: float | None) -> ReferenceData:
    frequencies_hz, meanings = read_only_frequencies_hz(table), frequency_meanings(table)
    columns_db: dict[str, FloatArray] = {}
    used: dict[str, Column] = {}
    doubts: list[str] = []
    remarks: list[str] = []
    filled = [column for column in columns_of(table.headings, figures) if any(table.texts(column.heading))]
    if not filled:
        raise table.heading_error(f"the column of the {figures[0]} is empty")
    for column in sorted(filled, key=_preference):
        figure = FIGURES[column.name]
        if figure in used and column.name != used[figure].name and column.name not in ("antenna factor", "s21"):
            continue  # a second way to state it, such as a VSWR beside S11
        try:
            column_db, meaning = values_db(table, column, frequencies_hz, length_m)
        except InputError:
            if figure in used and column.name != used[figure].name:
                continue  # it would only have been a check
            raise
        if figure == "loss" and np.nansum(column_db) < 0:
            column_db = -column_db
        elif column.name in ("s21", "s12") and np.nanmax(column_db) > _MAX_PASSIVE_S21_DB:
            doubts.append(f"{column.heading.quoted} is positive, which is a gain; it is taken as a loss.")
        if figure not in used:
            if (row := first_where(np.isnan(column_db))) is not None:
                meaning += f"; it has empty cells, first on line {table.lines[row]}"
            used[figure], columns_db[figure] = column, column_db
            meanings |= dict.fromkeys(filter(None, (column.heading, column.imaginary)), meaning)
            doubts += column.doubts(meaning)
        elif (row := first_where(np.abs(column_db - columns_db[figure]) > _AGREEMENT_DB)) is not None:
            both = f"{used[figure].heading.quoted} and {column.heading.quoted} both give the {figure}, and they differ"
            if column.name != "antenna factor":
                raise table.error(row, f"{both}; keep the one to use, or name the other 'ignore' under `columns`")
            remarks.append(f"{both} on line {table.lines[row]}. The first is used.")
    if not table.sheet.column_names:  # the user's own names outrank the file's titles
        doubts += _doubts_of_titles(table, used)
    doubts += unapplied_corrections(table, meanings)
    table.tell(meanings, [*doubts, *remarks])
    conventions = {figure: column.convention for figure, column in used.items() if column.convention}
    places = [f"{table.sheet}:{line}" for line in table.lines]
    simulated = any(SIMULATED_MARK in line for line in table.titles + table.comments)
    return ReferenceData(frequencies_hz, columns_db, places, conventions, tuple(doubts), simulated)


def unapplied_corrections(table: Table, used: Collection[str]) -> list[str]:
    """A doubt for each column that looks like a correction and is not among the `used`."""
    corrections = [heading for heading in table.left(used) if _is_correction(table, heading)]
    return [f"The column {heading.quoted} is not applied." for heading in corrections]


def _is_correction(table: Table, heading: Heading) -> bool:
    """Whether a column is named like a correction, and holds numbers."""
    cells = table.columns[table.headings.index(heading)]
    return _CORRECTION.search(heading) is not None and any(re.match(r"\W*\d", cell) for cell in cells)


def _preference(column: Column) -> tuple[int, bool, str]:
    """Of two columns for one figure, the direct one and then that in dB is used, wherever they stand."""
    is_db = column.heading.unit is not None and column.heading.unit.is_db and not column.likely_decibels
    rank = 0 if column.name == FIGURES[column.name] else 1 + list(FIGURES).index(column.name)
    return rank, not is_db, column.heading


def _doubts_of_titles(table: Table, used: dict[str, Column]) -> list[str]:
    """What the text above the table says that could change the figures, and that the headings do not."""
    doubts = _doubts_of_length(table, used["loss"]) if "loss" in used else []
    if "gain" in used and used["gain"].name == "gain" and not used["gain"].likely_decibels:
        doubts += dipole_doubts(table, used["gain"].heading)
    if stated := next(filter(None, map(_UNCORRECTED.search, table.titles + table.comments)), None):
        doubts.append(f"The text above the table says '{stated[0]}', so the VNA was not calibrated.")
    return doubts


def _doubts_of_length(table: Table, column: Column) -> list[str]:
    """A warning if only the text above the table speaks of a loss per length. Without a unit, that is an error."""
    stated = next(filter(None, map(_PER_LENGTH.search, table.titles + table.comments)), None)
    heading = column.heading
    unit = column.likely_decibels or table.unit(heading, shares_unit_column=True)
    if stated is None or (unit and unit.per):
        return []
    if unit is None:
        raise table.heading_error(f"{heading.quoted} has no unit, and the text above says '{stated[0]}'; give it one")
    return [f"The text above the table says '{stated[0]}', but {heading.quoted} is taken as the whole loss."]


def in_order(data: ReferenceData) -> ReferenceData:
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
    places = [data.places[row] for row in order]
    return replace(data, frequencies_hz=data.frequencies_hz[order], columns_db=columns, places=places)
