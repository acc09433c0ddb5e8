"""Tables with a column for each curve, whose heading states its angle or frequency, as HFSS's reports do."""

from dataclasses import replace

from otalab.formats.heading import Heading, Stated
from otalab.formats.table import Table, frequency_heading, listed
from otalab.formats.understanding import tell

from .headings import angle_column, value_column

_Curve = tuple[tuple[str, float], ...]  # the heading and the value of each column that a curve adds


def has_curves_over_an_angle(headings: list[Heading]) -> bool:
    """Whether one angle has a column, and the heading of a column of values states the other."""
    down = {column.angle for column in map(angle_column, headings) if column}
    across = {each.name for heading in headings if down and value_column(heading) for each in heading.stated}
    return any(first in down and second in across for first, second in (("theta", "phi"), ("phi", "theta")))


def unstacked(table: Table) -> Table:
    """The table with its curves one below the other, or the table itself if no heading states what curve it is."""
    curves: dict[_Curve, dict[Heading, list[str]]] = {}
    shared: list[int] = []
    variables = set()
    for index, heading in enumerate(table.headings):
        curve = tuple(sorted(filter(None, map(_as_column, heading.stated))))
        if not curve or not value_column(heading):
            shared.append(index)
            continue
        variables.add(tuple(each.text for each in heading.stated if not _as_column(each) and each.name))
        if len(variables) > 1:
            raise table.heading_error(f"its curves are of several designs: {sorted(variables)}; export one of them")
        name = heading.without_stated()
        if name in curves.setdefault(curve, {}):
            raise table.heading_error(f"two columns are the curve {heading.quoted}")
        curves[curve][name] = table.columns[index]
    if not curves:
        return table
    first_curve, first_columns = next(iter(curves.items()))
    added = [Heading(name) for name, _ in first_curve]
    for curve, columns in curves.items():
        if [name for name, _ in curve] != [name for name, _ in first_curve] or columns.keys() != first_columns.keys():
            raise table.heading_error("its curves differ in their quantities, or in what their headings state")
    kept = [table.headings[index] for index in shared]
    if frequency_heading(added) and frequency_heading(kept):
        raise table.heading_error("both a column and the headings of the values give the frequency; keep one")
    tell(table.sheet, [f"{len(curves)} curve{'s' * (len(curves) > 1)}, whose headings state {listed(added)}"])
    rows = len(table.lines)
    cells = [table.columns[index] * len(curves) for index in shared]
    cells += [[_as_cell(curve[place][1]) for curve in curves for _ in range(rows)] for place in range(len(added))]
    cells += [[cell for columns in curves.values() for cell in columns[name]] for name in first_columns]
    return replace(table, headings=[*kept, *added, *first_columns], columns=cells, lines=table.lines * len(curves))


def _as_cell(value: float) -> str:
    """A number without a decimal mark, which suits a table with either."""
    return f"{round(value * 1e6)}e-6"


def _as_column(stated: Stated) -> tuple[str, float] | None:
    """The heading of the column that a stated value belongs in, and the value. None for a solver's own variable."""
    if stated.value is None or abs(stated.value) > 1e15:
        return None
    if stated.kind == "frequency" and stated.name in ("", "f", "freq", "frequency"):
        return "Frequency (Hz)", stated.value
    if stated.kind == "angle" and stated.name in ("theta", "phi"):
        return f"{stated.name.title()} (deg)", stated.value
    return None
