"""Stirred data from any reverberation chamber: a folder of Touchstone sweeps, or a table of field-probe readings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from otalab.errors import InputError
from otalab.pattern import ComplexArray, FloatArray
from otalab.units import format_frequency

from .heading import VOLTS, Heading, as_heading
from .sheets import ColumnNames, first_where
from .table import Table, is_frequency, read_frequencies_hz, read_table, unknown_words_doubt
from .touchstone import read_touchstone

MIN_POSITIONS = 10
MAX_SAMPLES = 50_000_000  # positions × frequencies
_STIRRERS = frozenset({"stirrer", "paddle", "tuner"})
_POSITION_WORDS = _STIRRERS | {"angle", "position", "step"}
_FIELD = re.compile(r"(?:(?:abs|mag|field) )*e ?([xyz])\b(.*)")
_LOWEST_FREQUENCY_HZ = 1e6  # below it, the heading most likely lacks its unit
_MAX_NUMBER = 1e15


@dataclass(frozen=True)
class Sweeps:
    """A VNA's complex S21 at each stirrer position, and its S11 and S22 averaged over the positions."""

    frequencies_hz: FloatArray
    s21: NDArray[np.complex64]  # [position, frequency]
    mean_reflections: ComplexArray  # [port, frequency]


@dataclass(frozen=True)
class ProbeReadings:
    """A field probe's magnitudes in V/m at each stirrer position and frequency."""

    frequencies_hz: FloatArray
    fields_v_per_m: dict[str, FloatArray]  # for each axis, [position, frequency]


def sweep_files(folder: Path) -> list[Path]:
    """The folder's .s2p files in stirring order, which is that of the numbers in their names."""
    try:
        files = [path for path in folder.iterdir() if path.suffix.lower() == ".s2p" and not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return sorted(files, key=lambda path: (_numeric_order(path.stem), path))


def _numeric_order(name: str) -> list[tuple[float, str]]:
    """A sort key that puts 2 before 10, and 7.2 before 7.25."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", name.lower())  # text and numbers in turn
    return [(float(part), "") if index % 2 else (0.0, part) for index, part in enumerate(parts)]


def read_sweeps(folder: Path) -> Sweeps:
    """The sweeps of a folder that has one two-port Touchstone file for each stirrer position."""
    files = sweep_files(folder)
    if len(files) < MIN_POSITIONS:
        raise InputError(
            f"{folder}: {len(files)} .s2p files; statistics need {MIN_POSITIONS} stirrer positions or more"
        )
    frequencies_hz = read_touchstone(files[0]).frequencies_hz
    if len(files) * frequencies_hz.size > MAX_SAMPLES:
        raise InputError(f"{folder}: {len(files)} × {frequencies_hz.size} samples; the limit is {MAX_SAMPLES}")
    s21 = np.empty((len(files), frequencies_hz.size), dtype=np.complex64)
    reflections = np.zeros((2, frequencies_hz.size), dtype=complex)
    for position, path in enumerate(files):
        sweep = read_touchstone(path)
        if sweep.s.shape[1:] != (2, 2):
            raise InputError(f"{path}: not a two-port sweep")
        if not _same_frequencies(sweep.frequencies_hz, frequencies_hz):
            raise InputError(f"{path}: its frequencies are not those of {files[0].name}")
        if not sweep.s[:, 1, 0].any():
            raise InputError(f"{path}: S21 is zero throughout; was it measured?")
        s21[position] = sweep.s[:, 1, 0]
        reflections += sweep.s[:, [0, 1], [0, 1]].T / len(files)
    return Sweeps(frequencies_hz, s21, reflections)


def _same_frequencies(these_hz: FloatArray, those_hz: FloatArray) -> bool:
    return these_hz.size == those_hz.size and np.allclose(these_hz, those_hz, rtol=1e-9, atol=1)


def has_probe_headings(headings: Sequence[str]) -> bool:
    """Whether the headings name a stirrer position and a field component."""
    read = list(map(as_heading, headings))
    return any(map(_is_position, read)) and any(map(_as_field, read))


def _is_position(heading: Heading) -> bool:
    return not _STIRRERS.isdisjoint(heading.words) and not heading.unknown_words(_POSITION_WORDS)


def _as_field(heading: Heading) -> re.Match[str] | None:
    """The axis and the further words of a field component's heading."""
    return _FIELD.fullmatch(" ".join(heading.words))


def read_probe_readings(path: Path, columns: ColumnNames | None = None) -> ProbeReadings:
    """The fields of a table with a row for each stirrer position and frequency.

    Rows may be in any order; the positions are taken in rising order.
    """
    table = read_table(path, has_probe_headings, columns=columns)
    frequencies_hz, rows = _rows_by_position(table)
    meanings = dict.fromkeys(filter(_is_position, table.headings), "the stirrer's position")
    meanings |= dict.fromkeys(filter(is_frequency, table.headings), "frequency")
    fields_v_per_m, doubts = {}, []
    for heading in table.headings:
        if (match := _as_field(heading)) is None:
            continue
        axis = match[1]
        if axis in fields_v_per_m:
            raise table.heading_error(f"two columns hold the field along {axis}")
        fields_v_per_m[axis] = _field_v_per_m(table, heading)[rows]
        meanings[heading] = f"the field along {axis}, in {table.unit(heading, shares_unit_column=True) or 'V/m'}"
        if match[2]:
            doubts.append(unknown_words_doubt(heading, match[2].split(), meanings[heading]))
    table.tell(meanings, doubts)
    return ProbeReadings(frequencies_hz, dict(sorted(fields_v_per_m.items())))


def _field_v_per_m(table: Table, heading: Heading) -> FloatArray:
    """A column of a field's magnitude, which is in V/m unless it says otherwise."""
    unit = table.unit(heading, shares_unit_column=True)
    if (unit is None and not re.fullmatch(r"e_?[xyz]", heading)) or (
        unit and (unit.kind != "voltage" or not unit.per_m)
    ):
        raise table.heading_error(f"{heading} is not in V/m; give it a unit such as V/m, mV/m or dBµV/m")
    unit = unit or VOLTS
    values = _finite_numbers(table, heading)
    if unit.is_db:
        values = 10 ** (values.clip(max=1000) / 20)
    if (row := first_where(values < 0)) is not None:
        raise table.error(row, f"{heading} is negative; it must be a magnitude in V/m, not in dB")
    return values * (unit.scale / (unit.per_m or 1))


def _rows_by_position(table: Table) -> tuple[FloatArray, NDArray[np.intp]]:
    """The frequencies in Hz, and the table's row for each [position, frequency]. Each must have just one."""
    heading = _only_heading(table, _is_position, "the stirrer's position")
    positions, at_position = np.unique(_finite_numbers(table, heading), return_inverse=True)
    frequencies_hz, at_frequency = np.unique(_frequencies_hz(table), return_inverse=True)
    cells = at_position * frequencies_hz.size + at_frequency
    present, first_rows = np.unique(cells, return_index=True)
    repeats = np.setdiff1d(np.arange(cells.size), first_rows)
    if repeats.size:
        raise table.error(int(repeats[0]), "this stirrer position and frequency are listed twice")
    if present.size < positions.size * frequencies_hz.size:
        gap = first_where(present != np.arange(present.size))
        position, frequency = divmod(present.size if gap is None else gap, frequencies_hz.size)
        raise table.heading_error(
            f"there is no row for {heading} {positions[position]:g} at {format_frequency(frequencies_hz[frequency])}"
        )
    if positions.size < MIN_POSITIONS:
        raise table.heading_error(f"{positions.size} stirrer positions; statistics need {MIN_POSITIONS} or more")
    return frequencies_hz, first_rows.reshape(positions.size, frequencies_hz.size)


def _only_heading(table: Table, is_wanted: Callable[[Heading], bool], what: str) -> Heading:
    headings = list(filter(is_wanted, table.headings))
    if len(headings) != 1:
        raise table.heading_error(f"one column must hold {what}, but {len(headings)} do")
    return headings[0]


def _finite_numbers(table: Table, heading: str) -> FloatArray:
    values = table.numbers(heading)
    if (row := first_where(np.abs(values) >= _MAX_NUMBER)) is not None:
        raise table.error(row, f"{heading} is too large")
    return values


def _frequencies_hz(table: Table) -> FloatArray:
    heading = _only_heading(table, is_frequency, "the frequency, such as frequency_hz")
    frequencies_hz = read_frequencies_hz(table, heading).round()
    if (row := first_where(frequencies_hz < _LOWEST_FREQUENCY_HZ)) is not None:
        raise table.error(row, f"{frequencies_hz[row]:g} Hz is too low; name the unit in the heading, as frequency_mhz")
    return np.asarray(frequencies_hz, dtype=float)
