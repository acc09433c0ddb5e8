"""A user's file as lines of text, whether it was saved as text or as an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from otalab.errors import InputError

from .text import decode, read_bytes

MAX_TABLE_BYTES = 256 * 2**20  # a workbook counts unpacked
MAX_LINES = 5_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_CELLS = 30_000_000
_LOOKALIKES = {**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("\xa0\u202f\u2009", " "), "\u200b": "", "\ufeff": ""}
_LOOKALIKES |= dict(zip("０１２３４５６７８９．－", "0123456789.-", strict=True))


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook with its cells joined by tabs. Line n is `lines[n - 1]`."""

    path: Path
    lines: list[str]
    name: str | None = None

    def __str__(self) -> str:
        return f"{self.path}[{self.name}]" if self.name else str(self.path)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self}:{line}: {message}")


def read_sheets(path: Path) -> list[Sheet]:
    """Told apart by content. Typographic minus signs and spaces become plain ones."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as plain xlsx or as CSV")
    text = _plain(decode(path, data))
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines")
    sheet = Sheet(path, text.split("\n"))
    if len(longest := max(sheet.lines, key=len)) > MAX_LINE_CHARACTERS:
        raise sheet.error(
            sheet.lines.index(longest) + 1, f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
        )
    return [sheet]


def _plain(text: str) -> str:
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
            return [Sheet(path, _lines(path, page), page.title if len(pages) > 1 else None) for page in pages]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"{path}: not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def _lines(path: Path, page: Any) -> list[str]:
    page.reset_dimensions()  # some programs state them wrongly
    rows: list[tuple[str, int]] = []
    cells = 0
    for row in page.iter_rows():
        cells += len(row) + 1
        if cells > MAX_CELLS or len(rows) > MAX_LINES:
            raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
        rows.append((_joined(row), len(row)))
    width = min(max((count for _, count in rows), default=0), MAX_CELLS // max(len(rows), 1))
    return [line and line + "\t" * (width - count) for line, count in rows]


def _joined(row: Iterable[Any]) -> str:
    texts = []
    for cell in row:
        value = cell.value
        if isinstance(value, str):
            text = " ".join(_plain(value).split())
            texts.append('"' + text.replace('"', '""') + '"' if '"' in text else text)
        elif isinstance(value, int | float) and "%" in (cell.number_format or ""):
            texts.append(f"{value * 100:.15g} %")  # as it is shown
        else:
            texts.append("" if value is None else str(value))
    return "\t".join(texts)
