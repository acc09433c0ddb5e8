"""Tables with one angle down and the other across: EMQuest's blocks, and a spreadsheet's own."""

import re

from otalab.formats.heading import Heading
from otalab.formats.sheets import Sheet
from otalab.formats.table import Table, normalise, split
from otalab.pattern import FilePattern

from .headings import angle_column, polarisation_named, value_column
from .rows import HEAD_LINES, numbers_in, stated_frequency_hz
from .tables import table_patterns

_EMQUEST_ANGLE = re.compile(r"(theta|phi)_angle(_deg(rees?)?)?")


def read_matrices(sheet: Sheet) -> list[FilePattern]:
    """The patterns of a sheet of matrices. Nothing for any other sheet.

    The blocks are laid out as rows of one long table, which is then read like any other.
    """
    separator = _separator(sheet)
    if separator is None:
        return []
    long_rows: list[list[str]] = []
    lines: list[int] = []
    headings: list[str] = []
    block = _Block()
    titles: list[str] = []
    for number, line in enumerate(sheet.lines, start=1):
        cells = [cell.strip() for cell in split(line, separator)]
        if not any(cells):
            continue
        if (corner := _corner(cells)) is not None:
            block.open(sheet, number, cells, corner)
        elif block.across and numbers_in(cells[min(block.corner, len(cells) - 1)]):
            values = cells[block.corner + 1 :]
            if len(values) < len(block.across) or any(values[len(block.across) :]):
                raise sheet.error(number, f"expected a value under each of the {len(block.across)} angles")
            if headings and headings != block.headings():
                raise sheet.error(number, "this block has other angles or another quantity than the first")
            headings, tags = block.headings(), block.tags()
            long_rows += [[cells[block.corner], *pair, *tags] for pair in zip(block.across, values, strict=False)]
            lines += [number] * len(block.across)
        else:
            block.note(cells)
            titles.append(" ".join(filter(None, cells))[:2000])
    if not long_rows:
        raise sheet.error(block.line, "there are angles but no rows below them")
    values_heading = headings[2]
    if not values_heading:
        raise sheet.error(block.line, "say above the table what its values are, as in 'EIRP (dBm)' or 'Gain (dBi)'")
    columns = [list(column) for column in zip(*long_rows, strict=True)]
    return table_patterns(Table(sheet, separator, titles, [], list(map(Heading, headings)), block.line, columns, lines))


def _separator(sheet: Sheet) -> str | None:
    """The separator with which a line near the top has a matrix's corner, or None if none has."""
    for line in sheet.lines[:HEAD_LINES]:
        if re.search("theta|θ|el", line[:200], re.I):
            for separator in "\t;,":
                if _corner(split(line, separator)) is not None:
                    return separator
    return None


def _corner(cells: list[str]) -> int | None:
    """The index of the cell that names the angle across and has only numbers to its right, or None."""
    for index, cell in enumerate(cells[:4]):
        if not re.search(r"[^\W\d]", cell):
            continue
        if _EMQUEST_ANGLE.fullmatch(normalise(cell)) or len(_corner_angles(cell)) == 2:
            across = [angle for angle in cells[index + 1 :] if angle.strip()]
            return index if len(across) > 2 and all(numbers_in(angle.rstrip("° ")) for angle in across) else None
    return None


def _corner_angles(cell: str) -> list[str]:
    """The angles that a corner cell names: `θ \\ φ` has the rows' angle, then the columns'."""
    return [name for part in re.split(r"[\\/|]", cell) if angle_column(name := normalise(part))]


class _Block:
    """What is known about the block being read. EMQuest names a polarisation once for several blocks."""

    def __init__(self) -> None:
        self.line, self.corner = 1, 0
        self.across: list[str] = []
        self._angles = ["", ""]
        self._values, self._polarisation, self._frequency_unit = "", "total", ""
        self._frequency_hz: float | None = None

    def open(self, sheet: Sheet, line: int, cells: list[str], corner: int) -> None:
        """Start a block at its row of angles."""
        self.line, self.corner = line, corner
        self.across = [cell.rstrip("° ") for cell in cells[corner + 1 :] if cell]
        named = _corner_angles(cells[corner])
        if len(named) == 2:
            self._angles = named
            return
        # EMQuest names only the angle across, and has the frequency to the left of it.
        down = "phi" if named[0].startswith("theta") else "theta"
        self._angles = [down, named[0]]
        if corner and cells[corner - 1]:
            self._frequency_hz = stated_frequency_hz(f"frequency {cells[corner - 1]} {self._frequency_unit}")
            if self._frequency_hz is None:
                raise sheet.error(line, f"expected a frequency with its unit above it, not '{cells[corner - 1][:40]}'")

    def note(self, cells: list[str]) -> None:
        """Takes what a line of words says about the blocks below it."""
        text = " ".join(cells)[:2000]
        self._frequency_hz = stated_frequency_hz(text) or self._frequency_hz
        if unit := re.search(r"frequency\W+([kmg]?hz)", text, re.I):
            self._frequency_unit = unit[1]
            self._polarisation = polarisation_named(cells[0]) or self._polarisation
        for cell in cells:
            column = value_column(Heading(cell[:200], capitals=cell.isupper()))
            if column is not None and column.unit and column.part is None:
                self._polarisation = column.polarisation or self._polarisation
                self._values = column.heading.text

    def headings(self) -> list[str]:
        """The long table's headings: the two angles, the values, and those of the `tags`."""
        headings = [*self._angles, self._values, "polarisation"]
        if self._frequency_hz is not None:
            headings.append("Frequency (Hz)")
        return headings

    def tags(self) -> list[str]:
        """The cells that every row of the block has: its polarisation and, if known, its frequency in Hz."""
        tags = [{"first": "co", "second": "cross"}.get(self._polarisation, self._polarisation)]
        if self._frequency_hz is not None:
            tags.append(f"{self._frequency_hz:.0f}")
        return tags
