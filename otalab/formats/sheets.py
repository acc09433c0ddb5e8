"""A user's file as lines of text, whether it was saved as text or as an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otalab.errors import InputError

from .foreign import refuse_foreign_bytes
from .text import decode, read_bytes

# The headings that a user gives to columns, by each one's own heading or its number from 1.
ColumnNames = Mapping[str, str]

MAX_TABLE_BYTES = 256 * 2**20  # a workbook counts unpacked
MAX_LINES = 5_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_CELLS = 30_000_000
_LOOKALIKES = {**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("\xa0\u202f\u2009", " "), "\u200b": "", "\ufeff": ""}
_LOOKALIKES |= dict(zip("０１２３４５６７８９．－", "0123456789.-", strict=True))
_XLSX_SIGNATURE = b"PK\x03\x04"


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook with its cells joined by tabs. Line n is `lines[n - 1]`."""

    path: Path
    lines: list[str]
    name: str | None = None
    column_names: ColumnNames = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.path}[{self.name}]" if self.name else str(self.path)

    def error(self, line: int, message: str) -> InputError:
        """An error to raise, which names this sheet and the line."""
        return InputError(f"{self}:{line}: {message}")


def first_where(mask: NDArray[np.bool_]) -> int | None:
    """The index of the first true value, or None: the row that an error is to name."""
    return int(mask.argmax()) if mask.any() else None


def read_sheets(path: Path, columns: ColumnNames | None = None) -> list[Sheet]:
    """A text file as one sheet, or each visible sheet of a workbook.

    The two are told apart by content. Typographic minus signs and spaces become plain ones.
    """
    data = read_bytes(path, MAX_TABLE_BYTES)
    names = {str(column): name for column, name in (columns or {}).items()}
    if data.startswith(_XLSX_SIGNATURE):
        return [replace(sheet, column_names=names) for sheet in _read_workbook(path, data)]
    refuse_foreign_bytes(path, data)
    text = _without_lookalikes(decode(path, data))
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines")
    sheet = Sheet(path, text.split("\n"), column_names=names)
    longest = max(sheet.lines, key=len)
    if len(longest) > MAX_LINE_CHARACTERS:
        line = sheet.lines.index(longest) + 1
        raise sheet.error(line, f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
    return [sheet]


def _without_lookalikes(text: str) -> str:
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text


def _read_workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_TABLE_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_TABLE_BYTES // 2**20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            return [Sheet(path, _worksheet_lines(path, page), page.title if len(pages) > 1 else None) for page in pages]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def _worksheet_lines(path: Path, page: Any) -> list[str]:
    """A line for each row, with tabs between the cells. Rows that are not empty are padded to one width."""
    page.reset_dimensions()  # some programs state them wrongly
    rows: list[tuple[str, int]] = []
    cells = 0
    for row in page.iter_rows():
        cells += len(row) + 1
        if len(rows) >= MAX_LINES:
            raise InputError(f"{path}: more than the limit of {MAX_LINES:,} rows")
        if cells > MAX_CELLS:
            raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
        rows.append(("\t".join(map(_cell_text, row)), len(row)))
    widest = max((count for _, count in rows), default=0)
    width = min(widest, MAX_CELLS // max(len(rows), 1))
    return [line + "\t" * (width - count) if line else "" for line, count in rows]


def _cell_text(cell: Any) -> str:
    """A workbook's cell as a CSV file would hold it."""
    value = cell.value
    if isinstance(value, str):
        text = " ".join(_without_lookalikes(value).split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return f"{value * 100:.15g} %"  # as it is shown
    return "" if value is None else str(value)
