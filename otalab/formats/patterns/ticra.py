"""GRASP's cuts and spherical modes. FEKO writes the same modes."""

import math
import re
from dataclasses import replace

import numpy as np

from otalab.formats.sheets import Sheet
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FilePattern, FloatArray
from otalab.units import to_db

from .grid import assemble
from .rows import HEAD_LINES, Cursor, head, numbers_in, stated_frequency_hz
from .samples import IntArray, complex_pairs, field_samples

MAX_DEGREE = 360
MAX_MODE_SETS = 64  # a few lines can stand for a whole sphere
_THETA_PHI, _CIRCULAR, _LUDWIG_3 = 1, 2, 3
_POLAR, _CONICAL = 1, 2
_GRASP_INPUT_POWER_DBM = to_db(4e3 * math.pi)  # so that |E|² is gain
_LEGENDRE_VALUES_AT_ONCE = 2_000_000


def _is_cut_header(values: list[float] | None) -> bool:
    return values is not None and len(values) == 7 and values[5] in (_POLAR, _CONICAL) and values[6] in (2, 3)


def read_cuts(sheet: Sheet) -> list[FilePattern]:
    rows = [values for line in sheet.lines[:HEAD_LINES] if (values := numbers_in(line))][:2]
    if len(rows) < 2 or not _is_cut_header(rows[0]) or len(rows[1]) != 2 * rows[0][6]:
        return []
    cursor = Cursor(sheet)
    groups: list[dict[float, tuple[IntArray, FloatArray, FloatArray, ComplexArray]]] = []
    frequencies_hz: list[float | None] = []
    title = ""
    for text in cursor:
        header = numbers_in(text)
        if header is None:
            title = text
            continue
        if not _is_cut_header(header):
            raise sheet.error(cursor.line, f"expected the seven numbers that open a cut, not '{text[:60]}'")
        start_deg, step_deg, count, fixed_deg, basis, kind, components = header
        if basis not in (_THETA_PHI, _CIRCULAR, _LUDWIG_3):
            raise sheet.error(cursor.line, f"ICOMP {basis:g} cannot be read; export θ/φ, circular or co/cross fields")
        parts, lines = cursor.block(cursor.count(count, "points"), 2 * int(components))
        swept_deg = start_deg + step_deg * np.arange(len(lines))
        theta_deg, phi_deg = (swept_deg, np.full(len(lines), fixed_deg))[:: 1 if kind == _POLAR else -1]
        if not groups or fixed_deg in groups[-1]:  # an angle that comes round again starts the next frequency
            groups.append({})
            frequencies_hz.append(stated_frequency_hz(title))
        groups[-1][fixed_deg] = (lines, theta_deg, phi_deg, _theta_phi(complex_pairs(parts)[:2], basis, phi_deg))
    patterns = []
    for group, frequency_hz in zip(groups, frequencies_hz, strict=True):
        lines, theta_deg, phi_deg, field = (np.concatenate(each, axis=-1) for each in zip(*group.values(), strict=True))
        patterns.append(assemble(field_samples(sheet, lines, "gain", (theta_deg, phi_deg), field, frequency_hz)))
    return patterns


def _theta_phi(field: ComplexArray, basis: float, phi_deg: FloatArray) -> ComplexArray:
    if basis == _THETA_PHI:
        return field
    co, cross = field
    if basis == _CIRCULAR:  # right-hand is (co + j·cross)/√2
        co, cross = (field[0] + field[1]) / math.sqrt(2), (field[0] - field[1]) / (1j * math.sqrt(2))
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return np.array([co * cos + cross * sin, cross * cos - co * sin])


def read_modes(sheet: Sheet) -> list[FilePattern]:
    rows = [values for line in sheet.lines[:HEAD_LINES] if (values := numbers_in(line))][:5]
    if [len(row) for row in rows[1:]] != [5, 5, 2, 4] or len(rows[0]) not in (4, 5) or rows[3][0] != 0:
        return []
    is_in_watts = bool(re.search("feko", head(sheet)))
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
        for text in cursor:
            if len(numbers_in(text) or ()) == 2:
                cursor.line -= 1
                break
            words += f" {text}"
        modes = _coefficients(cursor, degree, order)
        pattern = _pattern(sheet, first_line, modes, stated_frequency_hz(words))
        patterns.append(replace(pattern, input_power_dbm=None if is_in_watts else _GRASP_INPUT_POWER_DBM))
        words = ""
    return patterns


def _coefficients(cursor: Cursor, degree: int, order: int) -> ComplexArray:
    """Indexed [TE or TM, n, m], with negative m counted from the end."""
    modes = np.zeros((2, degree + 1, 2 * order + 1), dtype=complex)
    for m in range(order + 1):
        if cursor.numbers(2, f"|m| = {m} and its power")[0] != m:
            raise cursor.sheet.error(cursor.line, f"expected |m| = {m} and its power")
        lowest = max(m, 1)
        values = complex_pairs(cursor.block((degree + 1 - lowest) * (2 if m else 1), 4)[0])
        modes[:, lowest:, -m], modes[:, lowest:, m] = (values[:, 0::2], values[:, 1::2]) if m else (values, values)
    return modes


def _pattern(sheet: Sheet, line: int, modes: ComplexArray, frequency_hz: float | None) -> FilePattern:
    rings = 180 if modes.shape[1] <= 181 else 360
    theta_deg, phi_deg = np.linspace(0, 180, rings + 1), np.arange(2 * rings) * 180 / rings
    field_v = _far_field(modes, np.radians(theta_deg), np.radians(phi_deg)).reshape(2, -1)
    angles_deg = (np.repeat(theta_deg, phi_deg.size), np.tile(phi_deg, theta_deg.size))
    return assemble(field_samples(sheet, np.full(field_v.shape[1], line), "eirp", angles_deg, field_v, frequency_hz))


def _far_field(modes: ComplexArray, theta_rad: FloatArray, phi_rad: FloatArray) -> ComplexArray:
    """Hansen's far-field pattern functions. The file holds his coefficients, for exp(−iωt), over √(8π)."""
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
