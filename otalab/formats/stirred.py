"""Stirred data from any reverberation chamber: a folder of Touchstone sweeps, or a table of field-probe readings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from otalab.errors import InputError
from otalab.pattern import ComplexArray, FloatArray
from otalab.units import format_frequency

from .table import Table, read_table
from .touchstone import read_touchstone

MIN_POSITIONS = 10
MAX_SAMPLES = 50_000_000  # positions × frequencies
_POSITION = re.compile(r"(stirrer|paddle|tuner)(_(angle|position|step))?(_deg|_degrees)?")
_FREQUENCY = re.compile(r"(?:frequency|freq|f)(?:_(hz|khz|mhz|ghz))?")
_FIELD = re.compile(r"e_?([xyz])(?:_(v_per_m|v_m))?")
_ANY_FIELD = re.compile(r"e_?[xyz](_.*)?")
_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class Sweeps:
    frequencies_hz: FloatArray
    s21: NDArray[np.complex64]  # [position, frequency]
    mean_reflections: ComplexArray  # [port, frequency]


@dataclass(frozen=True)
class ProbeReadings:
    frequencies_hz: FloatArray
    fields_v_per_m: dict[str, FloatArray]  # for each axis, [position, frequency]


def sweep_files(folder: Path) -> list[Path]:
    """In stirring order, which is that of the numbers in their names: 2 before 10, and 7.2 before 7.25."""

    def order(path: Path) -> list[tuple[float, str]]:
        parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", path.stem.lower())
        return [(float(part), "") if number % 2 else (0.0, part) for number, part in enumerate(parts)]

    try:
        files = [path for path in folder.iterdir() if path.suffix.lower() == ".s2p" and not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return sorted(sorted(files), key=order)


def read_sweeps(folder: Path) -> Sweeps:
    """One two-port file for each stirrer position."""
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
        if sweep.s.shape[0] != frequencies_hz.size or not np.allclose(sweep.frequencies_hz, frequencies_hz, 1e-9, 1):
            raise InputError(f"{path}: its frequencies are not those of {files[0].name}")
        if not sweep.s[:, 1, 0].any():
            raise InputError(f"{path}: S21 is zero throughout; was it measured?")
        s21[position] = sweep.s[:, 1, 0]
        reflections += sweep.s[:, [0, 1], [0, 1]].T / len(files)
    return Sweeps(frequencies_hz, s21, reflections)


def has_probe_headings(headings: Sequence[str]) -> bool:
    return all(any(map(kind.fullmatch, headings)) for kind in (_POSITION, _ANY_FIELD))


def read_probe_readings(path: Path) -> ProbeReadings:
    """A row for each stirrer position and frequency, in any order; the positions are taken in rising order."""
    table = read_table(path, has_probe_headings)
    position = _only(table, _POSITION, "the stirrer's position")
    positions, at_position = np.unique(_finite(table, position), return_inverse=True)
    frequencies_hz, at_frequency = np.unique(_frequencies_hz(table), return_inverse=True)
    cells = at_position * frequencies_hz.size + at_frequency
    present, first_rows = np.unique(cells, return_index=True)
    for row in np.setdiff1d(np.arange(cells.size), first_rows)[:1].tolist():
        raise table.error(row, "this stirrer position and frequency are listed twice")
    if present.size < positions.size * frequencies_hz.size:
        missing = int(np.argmax(np.append(present, -1) != np.arange(present.size + 1)))
        at, hz = positions[missing // frequencies_hz.size], frequencies_hz[missing % frequencies_hz.size]
        raise table.heading_error(f"there is no row for {position} {at:g} at {format_frequency(hz)}")
    if positions.size < MIN_POSITIONS:
        raise table.heading_error(f"{positions.size} stirrer positions; statistics need {MIN_POSITIONS} or more")
    fields = {}
    for heading in filter(_ANY_FIELD.fullmatch, table.headings):
        if (match := _FIELD.fullmatch(heading)) is None:
            raise table.heading_error(f"{heading} is not in V/m; convert it, and call it {heading[:2]}_v_per_m")
        if match[1] in fields:
            raise table.heading_error(f"two columns hold the field along {match[1]}")
        values = _finite(table, heading)
        for row in np.flatnonzero(values < 0)[:1].tolist():
            raise table.error(row, f"{heading} is negative; it must be a magnitude in V/m, not in dB")
        fields[match[1]] = values[first_rows].reshape(positions.size, frequencies_hz.size)
    return ProbeReadings(frequencies_hz, dict(sorted(fields.items())))


def _only(table: Table, kind: re.Pattern[str], what: str) -> str:
    headings = list(filter(kind.fullmatch, table.headings))
    if len(headings) != 1:
        raise table.heading_error(f"one column must hold {what}, but {len(headings)} do")
    return headings[0]


def _finite(table: Table, heading: str) -> FloatArray:
    values = table.numbers(heading)
    for row in np.flatnonzero(~(np.abs(values) < 1e15))[:1].tolist():
        raise table.error(row, f"{heading} is too large")
    return values


def _frequencies_hz(table: Table) -> FloatArray:
    heading = _only(table, _FREQUENCY, "the frequency, such as frequency_hz")
    frequencies_hz = np.round(_finite(table, heading) * _HZ[heading.partition("_")[2] or "hz"])
    for row in np.flatnonzero(frequencies_hz < 1e6)[:1].tolist():
        raise table.error(row, f"{frequencies_hz[row]:g} Hz is too low; name the unit in the heading, as frequency_mhz")
    return np.asarray(frequencies_hz, dtype=float)
