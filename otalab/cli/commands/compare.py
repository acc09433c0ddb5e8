"""`otalab compare`."""

from __future__ import annotations

import json
import string
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from otalab.errors import InputError
from otalab.results import quantity_title
from otalab.units import RATIO, format_frequency

from . import PATH
from .analyze import frequency_option

if TYPE_CHECKING:
    from otalab.offline.compare import Difference
    from otalab.offline.sources import Source

_FINDINGS = {"differs": "different", "unknown": "not judged"}


def _decibels(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    try:
        value_db = None if text is None else RATIO.parse(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if value_db is not None and value_db < 0:
        raise click.BadParameter("it must not be negative")
    return value_db


@click.command()
@click.argument("paths", type=PATH, nargs=-1, required=True, metavar="A B [C ...]")
@click.option("--fail-on", type=click.Choice(["regression", "difference"]), help="Exit with 1 if there is one.")
@click.option("--tolerance", metavar="DB", callback=_decibels, help="Allow this much, in place of the uncertainties.")
@click.option("--uncertainty", metavar="DB", callback=_decibels, help="Expanded; for results that have none.")
@click.option("--quantity", "quantities", multiple=True, metavar="NAME", help="Compare only this, such as trp.")
@click.option("--all", "every_figure", is_flag=True, help="Compare partial powers and percentiles too.")
@click.option("--ignore", multiple=True, metavar="LABEL", help="Pair results whatever this label, or 'frequency', is.")
@click.option("--frequency", "frequency_hz", metavar="HZ", callback=frequency_option, help="Compare only here.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the patterns over each other, as PNG or SVG.")
@click.option("--out", type=PATH, metavar="FILE", help="Save the table as CSV or xlsx.")
@click.option("--json", "as_json", is_flag=True, help="Print the results list as JSON, and nothing else.")
def compare(
    paths: tuple[Path, ...],
    fail_on: str | None,
    tolerance: float | None,
    uncertainty: float | None,
    quantities: tuple[str, ...],
    every_figure: bool,
    ignore: tuple[str, ...],
    frequency_hz: float | None,
    plot: Path | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Lay runs, pattern files or result.json files side by side.

    Each is set against A, the baseline. A change counts if it is more than the root sum of squares of
    the two expanded uncertainties.
    """
    from otalab.offline import compare as comparison
    from otalab.offline import export as exporting
    from otalab.offline.sources import open_source

    sources = [open_source(path, frequency_hz) for path in paths]
    differences = comparison.compare(
        *sources,
        tolerance_db=tolerance,
        uncertainty_db=uncertainty,
        quantities=[name.lower() for name in quantities],
        every_figure=every_figure,
        ignore=[name.lower() for name in ignore],
    )
    unjudged = comparison.unjudged(differences)
    is_judged = any(each.allowed_db is not None for each in differences)
    for each in unjudged if fail_on else ():
        # A budget covers what a test was run for, so the further figures may go unjudged beside that.
        if quantities or not is_judged or not (each.figure.derived and each.baseline and each.baseline.derived):
            raise InputError(
                f"the {each.figure.quantity} has no uncertainty to judge by; give --tolerance or --uncertainty"
            )
    if plot is not None:
        exporting.export_overlay(sources, plot)
    if out is not None:
        exporting.export_differences(sources, differences, out)
    if as_json:
        click.echo(json.dumps([difference.to_json() for difference in differences], indent=1))
    else:
        _show(sources, differences, len(unjudged))
    unfinished = [source for source in sources if source.status != "complete"]
    for source in unfinished:
        click.echo(f"The run {source.path} is not complete ({source.status}).", err=True)
    if fail_on and any(each.is_regression if fail_on == "regression" else each.is_difference for each in differences):
        sys.exit(1)
    sys.exit(3 if fail_on and unfinished else 0)


def _grouped_rows(differences: Sequence[Difference], letter_of: dict[str, str]) -> dict[str, list[dict[str, str]]]:
    """A row for each of the baseline's figures, under what it was measured on."""
    groups: dict[str, list[dict[str, str]]] = {}
    of_baseline: dict[int, list[dict[str, str]]] = {}
    for each in differences:
        letter, figure = letter_of[each.source], each.figure
        siblings = of_baseline.setdefault(id(each.baseline or each), [])
        row = next((row for row in siblings if letter not in row), None)
        if row is None:
            both = [result for result in (each.baseline, each.result) if result]
            subjects = dict.fromkeys(result.subject for result in both if result.subject)
            frequencies = dict.fromkeys(format_frequency(r.frequency_hz) for r in both if r.frequency_hz)
            row = {"Quantity": f"{quantity_title(figure.quantity)} ({figure.unit})".removesuffix(" ()")}
            row["A"] = f"{each.baseline.value:.2f}" if each.baseline else ""
            title = ", ".join(filter(None, (" / ".join(subjects), " / ".join(frequencies))))
            groups.setdefault(title, []).append(row)
            siblings.append(row)
        row[letter] = f"{each.result.value:.2f}" if each.result else ""
        row[f"{letter}-A"] = "" if each.difference is None else f"{round(each.difference, 2) + 0:+.2f}"
        row[f"Allowed {letter}"] = "" if each.allowed_db is None else f"±{each.allowed_db:.2f}"
        row[f"{letter} is"] = _FINDINGS.get(each.change, each.change) + ", now fails" * each.newly_fails
    return groups


def _show_groups(groups: dict[str, list[dict[str, str]]], letters: Sequence[str]) -> None:
    rows = [row for group in groups.values() for row in group]
    keys = ["Quantity", "A", *(key for x in letters[1:] for key in (x, f"{x}-A", f"Allowed {x}", f"{x} is"))]
    headings = {key: "Allowed" if key.startswith("Allowed") else key for key in keys if any(r.get(key) for r in rows)}
    widths = {key: max(len(row.get(key, "")) for row in (headings, *rows)) for key in headings}

    def line(row: dict[str, str]) -> str:
        aligned = {key: "<" if key == "Quantity" or key.endswith(" is") else ">" for key in widths}
        return "".join(f"  {row.get(key, ''):{aligned[key]}{width}}" for key, width in widths.items()).rstrip()

    click.secho(f"\n{line(headings)}", bold=True)
    for title, group in groups.items():
        click.echo("\n".join(filter(None, (title, *map(line, group)))))
    click.echo()


def _show(sources: Sequence[Source], differences: Sequence[Difference], unjudged: int) -> None:
    letters = [string.ascii_uppercase[n] if n < 26 else f"#{n + 1}" for n in range(len(sources))]
    for letter, source in zip(letters, sources, strict=True):
        click.echo(f"{letter}: {source.path}{' (simulated)' * source.simulated}")
    letter_of = {str(source.path): letter for letter, source in zip(letters[1:], sources[1:], strict=True)}
    _show_groups(_grouped_rows(differences, letter_of), letters)
    flagged = {
        (letter, flag.message): None
        for each in differences
        for letter, result in (("A", each.baseline), (letter_of[each.source], each.result))
        for flag in (result.flags if result else ())
    }
    for letter, message in flagged:
        click.echo(f"Warning ({letter}): {message}")
    changed, regressions = (
        sum(each.is_difference for each in differences),
        sum(each.is_regression for each in differences),
    )
    click.echo(f"Figures: {len(differences)}. Different: {changed}. Regressions: {regressions}.")
    if unjudged:
        click.echo(f"Not judged, having no uncertainty: {unjudged}. Give --tolerance or --uncertainty.")


COMMANDS = (compare,)
