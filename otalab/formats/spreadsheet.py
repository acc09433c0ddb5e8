"""Writes CSV and xlsx. Text stays text: it never becomes a formula."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from otalab.errors import InputError

from .stored import replacing, replacing_path

Cell = str | float | None
Rows = Iterable[Sequence[Cell]]
_MAX_SHEET_ROWS = 1_048_576
_MAX_SHEET_NAME = 31


def write_csv(path: Path, rows: Rows) -> None:
    with replacing(path, "utf-8-sig") as file:  # without the mark, Excel reads it in the system's code page
        csv.writer(file).writerows(map(_inert, row) for row in rows)


def _inert(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_xlsx(path: Path, sheets: Iterable[tuple[str, Rows]]) -> None:
    """Sheet names are made legal and distinct. An infinity is written as text."""
    import xlsxwriter

    used: set[str] = set()
    with (
        replacing_path(path) as draft,
        draft.open("wb") as file,
        xlsxwriter.Workbook(file, {"constant_memory": True}) as book,
    ):
        for number, (title, rows) in enumerate(sheets, start=1):
            name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title)[:_MAX_SHEET_NAME].strip()
            if not name or name.lower() in used:
                name = f"{name[:22]} ({number})".strip()
            used.add(name.lower())
            sheet = book.add_worksheet(name)
            sheet.set_column(0, 30, 16)
            for line, row in enumerate(rows):
                if line >= _MAX_SHEET_ROWS:
                    raise InputError(f"{path}: a sheet holds at most {_MAX_SHEET_ROWS:,} rows; write CSV instead")
                for column, cell in enumerate(row):
                    if isinstance(cell, int | float) and math.isfinite(cell):
                        sheet.write_number(line, column, cell)
                    elif cell:
                        sheet.write_string(line, column, str(cell))
