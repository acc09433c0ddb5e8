"""Writes budgets as a workbook whose totals are live formulas. `read_budget` reads it back."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter

from otalab.config.model import keyword

from .files import COVERAGE_FACTOR_TITLE, SIMULATED_TITLE
from .table import DIVISORS, BudgetTable, Line

_WIDTHS = {
    "Stage": 12,
    "Source": 42,
    "Value (dB)": 11,
    "Distribution": 13,
    "Divisor": 9,
    "Sensitivity": 11,
    "Common": 14,
    "Signed u (dB)": 13,
    "u (dB)": 10,
    "Share": 8,
    "Note": 50,
    "Measured": 20,
    "Includes": 20,
}
_FIRST_ROW = 8  # as the spreadsheet counts
_INCOMPLETE, _NO_VALUE = "incomplete", "no value"


class Page(NamedTuple):
    """A table, and the frequency range that it holds for."""

    table: BudgetTable
    from_hz: float | None = None
    to_hz: float | None = None


def write_workbook(path: Path, pages: Sequence[Page], simulated: bool = False) -> None:
    """Every formula comes with its value, for programs that do not calculate."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_custom_property("otalab format", 1)
        for number, page in enumerate(pages, start=1):
            sheet = book.add_worksheet("Budget" if len(pages) == 1 else f"Budget {number}")
            _write_page(book, sheet, page, simulated)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())


def _write_page(book: Any, sheet: Any, page: Page, simulated: bool) -> None:
    table = page.table
    bold, decimals = book.add_format({"bold": True}), book.add_format({"num_format": "0.000"})
    total = book.add_format({"bold": True, "num_format": "0.000", "align": "right"})
    percent = book.add_format({"num_format": "0%"})
    last = _FIRST_ROW + len(table.lines) - 1
    standard = f"I{_FIRST_ROW}:I{last}"
    sheet.write_string("A1", table.name, bold)
    sheet.write_string("A2", f"{SIMULATED_TITLE}." if simulated else "")
    sheet.write_string("A3", "Combined standard uncertainty (dB)")
    combined = f'=IF(COUNT({standard})<ROWS({standard}),"{_INCOMPLETE}",SQRT(SUMSQ({standard})))'
    sheet.write_formula("C3", combined, total, _INCOMPLETE if table.missing else table.combined_db)
    sheet.write_string("A4", COVERAGE_FACTOR_TITLE)
    sheet.write_number("C4", table.coverage_factor)
    sheet.write_string("A5", "Expanded uncertainty (dB)")
    sheet.write_formula("C5", "=IF(ISNUMBER(C3),C3*C4,C3)", total, _INCOMPLETE if table.missing else table.expanded_db)
    bounds_hz = {"From (MHz)": page.from_hz, "To (MHz)": page.to_hz} if page.from_hz or page.to_hz else {}
    for column, (heading, width) in enumerate((_WIDTHS | dict.fromkeys(bounds_hz, 12)).items()):
        sheet.write_string(_FIRST_ROW - 2, column, heading, bold)
        sheet.set_column(column, column, width)
    sheet.freeze_panes(_FIRST_ROW - 1, 0)
    for row, line in enumerate(table.lines, start=_FIRST_ROW):
        texts = (line.stage, line.source, line.distribution, line.common, line.note, line.measured, line.includes)
        for letter, text in zip("ABDGKLM", texts, strict=True):
            if text:
                sheet.write_string(f"{letter}{row}", text)
        if line.value_db is not None:
            sheet.write_number(f"C{row}", line.value_db, decimals)
        _write_divisor(sheet, row, line, decimals)
        sheet.write_number(f"F{row}", line.sensitivity)
        signed = f'=IF(ISNUMBER(C{row}),IF(A{row}="calibration",-1,1)*F{row}*C{row}/E{row},"")'
        sheet.write_formula(f"H{row}", signed, decimals, _signed_db(line))
        cached = _NO_VALUE if line.standard_db is None else line.standard_db
        sheet.write_formula(f"I{row}", _standard_formula(row, line, table.lines), decimals, cached)
        share = f'=IF(AND(ISNUMBER(I{row}),SUMSQ({standard})>0),I{row}^2/SUMSQ({standard}),"")'
        sheet.write_formula(f"J{row}", share, percent, table.share(line))
        for column, bound_hz in enumerate(bounds_hz.values(), start=len(_WIDTHS)):
            if bound_hz:
                sheet.write_number(row - 1, column, bound_hz / 1e6)


def _write_divisor(sheet: Any, row: int, line: Line, style: Any) -> None:
    """A distribution's own divisor follows the distribution's cell."""
    usual = DIVISORS[line.distribution or "normal"]
    if line.divisor is not None and not math.isclose(line.divisor, usual):
        sheet.write_number(f"E{row}", line.divisor, style)
        return
    formula = "1"
    for name, square in (("triangular", 6), ("u-shaped", 2), ("rectangular", 3)):
        formula = f'IF(D{row}="{name}",SQRT({square}),{formula})'
    sheet.write_formula(f"E{row}", f"={formula}", style, usual)


def _signed_db(line: Line) -> float | str:
    sign = -1 if line.stage == "calibration" else 1
    return "" if line.value_db is None else sign * line.sensitivity * line.value_db / (line.divisor or 1)


def _standard_formula(row: int, line: Line, lines: Sequence[Line]) -> str:
    alone = f'IF(ISNUMBER(H{row}),ABS(H{row}),"{_NO_VALUE}")'
    group = {
        number: other
        for number, other in enumerate(lines, start=_FIRST_ROW)
        if line.common and keyword(other.common) == keyword(line.common)
    }
    if len({other.stage for other in group.values()}) < 2:
        return f"={alone}"
    signed = ",".join(f"H{number}" for number in group)
    balance = "".join(f"{'+' if other.stage == 'dut' else '-'}F{number}" for number, other in group.items())
    left = f"ABS(SUM({signed}))" if row == min(group) else "0"
    return f"=IF(COUNT({signed})={len(group)},{left},IF(AND(COUNT({signed})=0,0{balance}=0),0,{alone}))"
