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

# The columns from A on, whose letters the formulas use, and their widths.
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
_FREQUENCY_WIDTH = 12
_FIRST_ROW = 8  # as the spreadsheet counts
_INCOMPLETE, _NO_VALUE = "incomplete", "no value"


class Page(NamedTuple):
    """A table, and the frequency range that it holds for."""

    table: BudgetTable
    from_hz: float | None = None
    to_hz: float | None = None


class _Styles(NamedTuple):
    bold: Any
    decimals: Any
    total: Any
    percent: Any


def write_workbook(path: Path, pages: Sequence[Page], simulated: bool = False) -> None:
    """Write an xlsx workbook with a sheet for each page.

    Every formula comes with its value, for programs that do not calculate.
    """
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_custom_property("otalab format", 1)
        for number, page in enumerate(pages, start=1):
            sheet = book.add_worksheet("Budget" if len(pages) == 1 else f"Budget {number}")
            _write_page(book, sheet, page, simulated)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())


def _write_page(book: Any, sheet: Any, page: Page, simulated: bool) -> None:
    styles = _Styles(
        bold=book.add_format({"bold": True}),
        decimals=book.add_format({"num_format": "0.000"}),
        total=book.add_format({"bold": True, "num_format": "0.000", "align": "right"}),
        percent=book.add_format({"num_format": "0%"}),
    )
    sheet.write_string("A1", page.table.name, styles.bold)
    sheet.write_string("A2", f"{SIMULATED_TITLE}." if simulated else "")
    _write_totals(sheet, page.table, styles)
    bounds_hz = {"From (MHz)": page.from_hz, "To (MHz)": page.to_hz} if page.from_hz or page.to_hz else {}
    widths = _WIDTHS | dict.fromkeys(bounds_hz, _FREQUENCY_WIDTH)
    for column, (heading, width) in enumerate(widths.items()):
        sheet.write_string(_FIRST_ROW - 2, column, heading, styles.bold)  # given as numbers, rows count from 0
        sheet.set_column(column, column, width)
    sheet.freeze_panes(_FIRST_ROW - 1, 0)
    for row, line in enumerate(page.table.lines, start=_FIRST_ROW):
        _write_line(sheet, row, line, page.table, styles)
        for column, bound_hz in enumerate(bounds_hz.values(), start=len(_WIDTHS)):
            if bound_hz:
                sheet.write_number(row - 1, column, bound_hz / 1e6)


def _standard_cells(table: BudgetTable) -> str:
    """The range of cells that holds the lines' standard uncertainties."""
    return f"I{_FIRST_ROW}:I{_FIRST_ROW + len(table.lines) - 1}"


def _write_totals(sheet: Any, table: BudgetTable, styles: _Styles) -> None:
    standard = _standard_cells(table)
    sheet.write_string("A3", "Combined standard uncertainty (dB)")
    combined = f'=IF(COUNT({standard})<ROWS({standard}),"{_INCOMPLETE}",SQRT(SUMSQ({standard})))'
    sheet.write_formula("C3", combined, styles.total, _INCOMPLETE if table.missing else table.combined_db)
    sheet.write_string("A4", COVERAGE_FACTOR_TITLE)
    sheet.write_number("C4", table.coverage_factor)
    sheet.write_string("A5", "Expanded uncertainty (dB)")
    expanded = "=IF(ISNUMBER(C3),C3*C4,C3)"
    sheet.write_formula("C5", expanded, styles.total, _INCOMPLETE if table.missing else table.expanded_db)


def _write_line(sheet: Any, row: int, line: Line, table: BudgetTable, styles: _Styles) -> None:
    texts = {
        "A": line.stage,
        "B": line.source,
        "D": line.distribution,
        "G": line.common,
        "K": line.note,
        "L": line.measured,
        "M": line.includes,
    }
    for letter, text in texts.items():
        if text:
            sheet.write_string(f"{letter}{row}", text)
    if line.value_db is not None:
        sheet.write_number(f"C{row}", line.value_db, styles.decimals)
    _write_divisor(sheet, row, line, styles.decimals)
    sheet.write_number(f"F{row}", line.sensitivity)
    signed = f'=IF(ISNUMBER(C{row}),IF(A{row}="calibration",-1,1)*F{row}*C{row}/E{row},"")'
    sheet.write_formula(f"H{row}", signed, styles.decimals, _signed_db(line))
    cached = _NO_VALUE if line.standard_db is None else line.standard_db
    sheet.write_formula(f"I{row}", _standard_formula(row, line, table.lines), styles.decimals, cached)
    standard = _standard_cells(table)
    share = f'=IF(AND(ISNUMBER(I{row}),SUMSQ({standard})>0),I{row}^2/SUMSQ({standard}),"")'
    sheet.write_formula(f"J{row}", share, styles.percent, table.share(line))


def _write_divisor(sheet: Any, row: int, line: Line, style: Any) -> None:
    """Write an unusual divisor as a number, and a distribution's own as a formula that follows that cell."""
    usual = DIVISORS[line.distribution or "normal"]
    if line.divisor is not None and not math.isclose(line.divisor, usual):
        sheet.write_number(f"E{row}", line.divisor, style)
        return
    formula = "1"
    for name, square in (("triangular", 6), ("u-shaped", 2), ("rectangular", 3)):
        formula = f'IF(D{row}="{name}",SQRT({square}),{formula})'
    sheet.write_formula(f"E{row}", f"={formula}", style, usual)


def _signed_db(line: Line) -> float | str:
    """The value of the line's signed formula: its standard uncertainty as it enters the result, or empty."""
    sign = -1 if line.stage == "calibration" else 1
    return "" if line.value_db is None else sign * line.sensitivity * line.value_db / (line.divisor or 1)


def _standard_formula(row: int, line: Line, lines: Sequence[Line]) -> str:
    """The formula for what a line adds to the total. It cancels a common error as `Budget.evaluate` does."""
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
