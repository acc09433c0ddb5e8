"""What a pattern table says beside the columns that are used, and that could change its figures."""

import re
from collections.abc import Collection

from otalab.formats.table import Table, listed
from otalab.results import Flag

_CORRECTION = re.compile(
    r"(^|_)(cal|calibration|corr\w*|\w*loss|offset|factor|attenuation|distance|radius|r|range)(_|$)"
    r"|(^|_)(amp|amplifier|preamp|lna|horn|probe|rx|ref|reference)_?gain|(^|_)pol(ari[sz]ation|arity)?$"
)
_STATED_FIGURE = re.compile(r"\b(cal\w*|corr\w*|loss|offset|factors?|trp|tis|trs|efficiency)\b.*\d\s*\(?db", re.I)
_STATED_WITH_UNIT = re.compile(r"\b(cal\w*|corr\w*|loss|offset|factors?)\b.*\bdb\w?\W+\d", re.I)
_RADIAL = re.compile(r"(^|_)r?e_?r(_|$)")
_MAX_QUOTED_LINES = 6
_MAX_CHARACTERS = 200


def _text_lines(table: Table) -> list[str]:
    """The titles and comments, each on one short line."""
    lines = (" ".join(line[:_MAX_CHARACTERS].split()) for line in table.titles + table.comments)
    return ["".join(filter(str.isprintable, line)) for line in lines]


def says_normalised(table: Table) -> str | None:
    """The title or comment that calls the pattern normalised, or None."""
    said = (
        line for line in _text_lines(table) if re.search(r"(?<!not )\bnormali[sz]ed\b(?!\W+(no|false|off))", line, re.I)
    )
    return next(said, None)


def remark_flags(table: Table, used: Collection[str]) -> list[Flag]:
    """Flags for corrections that the table states and that are not applied. A near field raises InputError."""
    left, lines = table.left(used), _text_lines(table)
    if radial := next(filter(_RADIAL.search, left), None):
        raise table.heading_error(f"{radial.quoted} is a radial field, so this is a near field; use `otalab nf2ff`")
    messages = []
    if corrections := [heading for heading in left if _CORRECTION.search(heading)]:
        messages.append(f"Not applied: the column {listed(corrections)}. The values are taken as they stand.")
    if stated := [line for line in lines if _STATED_FIGURE.search(line) or _STATED_WITH_UNIT.search(line)]:
        quoted = ", ".join(f"'{line}'" for line in stated[:_MAX_QUOTED_LINES])
        messages.append(f"Not applied or checked: {quoted}, above the table. The values are taken as they stand.")
    text = " ".join(lines)
    if re.search(r"near[\s_-]*field", text, re.I) and not re.search(r"far[\s_-]*field|nf2ff", text, re.I):
        messages.append("The text above the table speaks of a near field, but the values are taken as a far field.")
    return [Flag("not-applied", message) for message in messages]
