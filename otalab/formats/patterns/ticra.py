"""GRASP's cuts, grids and spherical modes. FEKO writes the same modes."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FilePattern, FloatArray
from otalab.units import to_db

from .grid import assemble
from .rows import HEAD_LINES, Cursor, first_rows, head, numbers_in, stated_frequency_hz
from .samples import IntArray, complex_pairs, field_samples

MAX_DEGREE = 360
MAX_MODE_SETS = 64  # a few lines can stand for a whole sphere
_THETA_PHI, _CIRCULAR, _LUDWIG_3 = 1, 2, 3  # a cut's ICOMP: what its components are
_POLAR, _CONICAL = 1, 2  # its ICUT: whether θ or φ is swept
_THETA_PHI_GRID = 7  # a grid's IGRID, with φ across and θ down
_GRASP_INPUT_POWER_DBM = to_db(4e3 * math.pi)  # so that |E|² is gain
_LEGENDRE_VALUES_AT_ONCE = 2_000_000


class _CutRows(NamedTuple):
    """The rows of a cut. `field` is indexed [θ or φ polarisation, row]."""

    lines: IntArray
    theta_deg: FloatArray
    phi_deg: FloatArray
    field: ComplexArray


def _is_cut_header(values: list[float]) -> bool:
    if len(values) != 7:
        return False
    *_, kind, components = values
    return kind in (_POLAR, _CONICAL) and components in (2, 3)


def read_cuts(sheet: Sheet) -> list[FilePattern]:
    """The gain at each frequency of a GRASP file of cuts (.cut). Nothing for any other sheet."""
    rows = first_rows(sheet, 2)
    if len(rows) < 2 or not _is_cut_header(rows[0]) or len(rows[1]) != 2 * rows[0][-1]:
        return []
    cursor = Cursor(sheet)
    groups: list[dict[float, _CutRows]] = []  # each frequency's cuts, by their fixed angle
    frequencies_hz: list[float | None] = []
    title = ""
    for text in cursor:
        header = numbers_in(text)
        if header is None:
            title = text
            continue
        if not _is_cut_header(header):
            raise sheet.error(cursor.line, f"expected the seven numbers that open a cut, not '{text[:60]}'")
        fixed_deg, cut = _read_cut(cursor, header)
        if not groups or fixed_deg in groups[-1]:  # an angle that comes round again starts the next frequency
            groups.append({})
            frequencies_hz.append(stated_frequency_hz(title))
        groups[-1][fixed_deg] = cut
    patterns = []
    for group, frequency_hz in zip(groups, frequencies_hz, strict=True):
        lines, theta_deg, phi_deg, field = (np.concatenate(each, axis=-1) for each in zip(*group.values(), strict=True))
        patterns.append(assemble(field_samples(sheet, lines, "gain", (theta_deg, phi_deg), field, frequency_hz)))
    return patterns


def _read_cut(cursor: Cursor, header: list[float]) -> tuple[float, _CutRows]:
    """The fixed angle in degrees and the rows of the cut whose header has just been read."""
    start_deg, step_deg, count, fixed_deg, basis, kind, components = header
    _require_far_field(cursor, basis, components)
    parts, lines = cursor.block(cursor.count(count, "points"), 2 * int(components))
    swept_deg = start_deg + step_deg * np.arange(len(lines))
    constant_deg = np.full(len(lines), fixed_deg)
    theta_deg, phi_deg = (swept_deg, constant_deg) if kind == _POLAR else (constant_deg, swept_deg)
    return fixed_deg, _CutRows(lines, theta_deg, phi_deg, _theta_phi(complex_pairs(parts), basis, phi_deg))


def _require_far_field(cursor: Cursor, basis: float, components: float) -> None:
    if components != 2:
        message = "three components mean a near field, which gives no gain; export the far field"
        raise cursor.sheet.error(cursor.line, message)
    if basis not in (_THETA_PHI, _CIRCULAR, _LUDWIG_3):
        message = f"ICOMP {basis:g} cannot be read; export θ/φ, circular or co/cross fields"
        raise cursor.sheet.error(cursor.line, message)


def read_grids(sheet: Sheet) -> list[FilePattern]:
    """The gain of each θ-φ grid in a GRASP file (.grd). Nothing for any other sheet."""
    start = next((index for index, line in enumerate(sheet.lines[:HEAD_LINES]) if line.strip(' ;,"\t') == "++++"), None)
    if start is None:
        return []
    cursor = Cursor(sheet, start + 1)
    cursor.numbers(1, "KTYPE")
    sets, basis, components, kind = cursor.numbers(4, "NSET, ICOMP, NCOMP and IGRID")
    _require_far_field(cursor, basis, components)
    if kind != _THETA_PHI_GRID:
        raise sheet.error(cursor.line, f"a GRASP grid of IGRID {kind:g} is not read; export a θ-φ grid, or cuts")
    centres, _ = cursor.block(cursor.count(sets, "sets"), 2)
    frequencies_hz = _grid_frequencies_hz("\n".join(sheet.lines[:start]), len(centres))
    patterns = [_read_grid(cursor, basis, *each) for each in zip(centres, frequencies_hz, strict=True)]
    cursor.require_no_more_rows()
    return patterns


def _grid_frequencies_hz(header: str, sets: int) -> list[float | None]:
    """Each set's frequency, if the header lists one for each, or one for all."""
    listed = re.search(r"frequencies\s*\[(\w+)\]:([-+.,\d\se]*)", header, re.I)
    texts = [f"frequency {number} {listed[1]}" for number in listed[2].split()] if listed else [header]
    frequencies_hz = list(map(stated_frequency_hz, texts * sets if len(texts) == 1 else texts))
    return frequencies_hz if len(frequencies_hz) == sets else [None] * sets


def _read_grid(cursor: Cursor, basis: float, centre: FloatArray, frequency_hz: float | None) -> FilePattern:
    """The next set. Its `centre` shifts it by whole steps in φ and θ."""
    first_phi, first_theta, last_phi, last_theta = cursor.numbers(4, "the grid's limits")
    across, down, is_ragged = cursor.numbers(3, "NX, NY and KLIMIT")
    if is_ragged:
        raise cursor.sheet.error(cursor.line, "a truncated GRASP grid is not read; export a rectangular one, or cuts")
    cuts, rings = cursor.count(across, "columns", least=2), cursor.count(down, "rows", least=2)
    parts, lines = cursor.block(cuts * rings, 4)
    phi_deg = first_phi + (np.tile(np.arange(cuts), rings) + centre[0]) * (last_phi - first_phi) / (cuts - 1)
    theta_steps = np.repeat(np.arange(rings), cuts) + centre[1]
    theta_deg = first_theta + theta_steps * (last_theta - first_theta) / (rings - 1)
    field = _theta_phi(complex_pairs(parts), basis, phi_deg)
    return assemble(field_samples(cursor.sheet, lines, "gain", (theta_deg, phi_deg), field, frequency_hz))


def _theta_phi(field: ComplexArray, basis: float, phi_deg: FloatArray) -> ComplexArray:
    """A field's θ and φ components, from its two in the file's basis."""
    if basis == _THETA_PHI:
        return field
    co, cross = field
    if basis == _CIRCULAR:  # right-hand is (co + j·cross)/√2
        co, cross = (field[0] + field[1]) / math.sqrt(2), (field[0] - field[1]) / (1j * math.sqrt(2))
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return np.array([co * cos + cross * sin, cross * cos - co * sin])


def read_modes(sheet: Sheet) -> list[FilePattern]:
    """The EIRP of each set of spherical modes in a GRASP or FEKO file (.sph). Nothing for any other sheet."""
    rows = first_rows(sheet, 5)
    if [len(row) for row in rows[1:]] != [5, 5, 2, 4] or len(rows[0]) not in (4, 5) or rows[3][0] != 0:
        return []
    input_power_dbm = None if "feko" in head(sheet) else _GRASP_INPUT_POWER_DBM
    patterns: list[FilePattern] = []
    cursor, words = Cursor(sheet), ""
    for text in cursor:
        counts = numbers_in(text)
        if counts is None:
            words += f" {text}"
            continue
        if len(counts) not in (4, 5):
            raise sheet.error(cursor.line, f"expected the sample counts, NMAX and MMAX, not '{text[:60]}'")
        degree, order = cursor.count(counts[2], "degrees"), cursor.count(counts[3], "orders", least=0)
        if not order <= degree <= MAX_DEGREE:
            raise sheet.error(cursor.line, f"NMAX must be from MMAX up to the limit of {MAX_DEGREE}")
        if len(patterns) == MAX_MODE_SETS:
            raise sheet.error(cursor.line, f"more than the limit of {MAX_MODE_SETS} sets of modes")
        first_line = cursor.line
        words += _text_before_modes(cursor)
        modes = _coefficients(cursor, degree, order)
        pattern = _pattern(sheet, first_line, modes, stated_frequency_hz(words))
        patterns.append(replace(pattern, input_power_dbm=input_power_dbm))
        words = ""
    return patterns


def _text_before_modes(cursor: Cursor) -> str:
    """The lines up to the first of two numbers, which opens the modes and is left to be read."""
    words = ""
    for text in cursor:
        if len(numbers_in(text) or ()) == 2:
            cursor.step_back()
            break
        words += f" {text}"
    return words


def _coefficients(cursor: Cursor, degree: int, order: int) -> ComplexArray:
    """The next set of coefficients, indexed [TE or TM, n, m], with negative m counted from the end."""
    modes = np.zeros((2, degree + 1, 2 * order + 1), dtype=complex)
    for m in range(order + 1):
        if cursor.numbers(2, f"|m| = {m} and its power")[0] != m:
            raise cursor.sheet.error(cursor.line, f"expected |m| = {m} and its power")
        lowest = max(m, 1)
        degrees = degree + 1 - lowest
        if m == 0:
            rows, _ = cursor.block(degrees, 4)
            modes[:, lowest:, 0] = complex_pairs(rows)
        else:  # each degree has a row for −m, then one for +m
            rows, _ = cursor.block(2 * degrees, 4)
            modes[:, lowest:, -m] = complex_pairs(rows[0::2])
            modes[:, lowest:, m] = complex_pairs(rows[1::2])
    return modes


def _pattern(sheet: Sheet, line: int, modes: ComplexArray, frequency_hz: float | None) -> FilePattern:
    """The modes summed on a 1° grid, or on one of 0.5° above degree 180."""
    degree = modes.shape[1] - 1
    rings = 180 if degree <= 180 else 360
    theta_deg, phi_deg = np.linspace(0, 180, rings + 1), np.arange(2 * rings) * 180 / rings
    field_v = _far_field(modes, np.radians(theta_deg), np.radians(phi_deg)).reshape(2, -1)
    angles_deg = (np.repeat(theta_deg, phi_deg.size), np.tile(phi_deg, theta_deg.size))
    return assemble(field_samples(sheet, np.full(field_v.shape[1], line), "eirp", angles_deg, field_v, frequency_hz))


def _far_field(modes: ComplexArray, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
    """The field r·E in volts peak, indexed [polarisation, θ, φ], by Hansen's far-field pattern functions.

    The file holds his coefficients, for exp(−iωt), over √(8π).
    """
    from scipy.special import sph_legendre_p_all  # slow to import

    degree, order = modes.shape[1] - 1, modes.shape[2] // 2
    n = np.arange(degree + 1)
    m = np.concatenate([np.arange(order + 1), np.arange(-order, 0)])
    scale = np.sqrt(4 * np.pi / np.maximum(n * (n + 1), 1)) * (-1j) ** (n % 4)
    te, tm = modes * math.sqrt(8 * math.pi) * scale[:, None] * np.array([-1j, 1])[:, None, None]
    off_poles = theta_rad.clip(1e-6, np.pi - 1e-6)  # m·P/sin θ has a limit there
    rings = []
    for part in np.array_split(off_poles, math.ceil(te.size * off_poles.size / _LEGENDRE_VALUES_AT_ONCE)):
        legendre, slope = sph_legendre_p_all(degree, order, part, diff_n=1)
        te_p, tm_p = (np.einsum("nm,nmt->tm", q, legendre) * 1j * m / np.sin(part)[:, None] for q in (te, tm))
        te_slope, tm_slope = (np.einsum("nm,nmt->tm", q, slope) for q in (te, tm))
        rings.append([te_p + tm_slope, tm_p - te_slope])
    field = np.concatenate(rings, axis=1) @ np.exp(1j * np.outer(m, phi_rad))
    return np.asarray(field.conj() * math.sqrt(VOLTS_SQUARED_PER_MW * 1e3 / 2), dtype=complex)
