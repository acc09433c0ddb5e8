"""`otalab compare`."""

from __future__ import annotations

import string
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from otalab.errors import InputError
from otalab.results import quantity_title
from otalab.units import RATIO, format_frequency

from . import EXIT_FAILED, EXIT_FAULT, PATH, echo_json, json_option
from .analyze import frequency_option

if TYPE_CHECKING:
    from otalab.offline.compare import Difference
    from otalab.offline.sources import Source

_Row = dict[str, str]  # the text in each column of the printed table

_FINDINGS = {"differs": "different", "unknown": "not judged"}


def _decibels(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    """The click callback that reads an option such as `0.3 dB`."""
    if text is None:
        return None
    try:
        value_db = RATIO.parse(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if value_db < 0:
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
@json_option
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
    from otalab.offline.export import export_differences, export_overlay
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
    if fail_on:
        _refuse_unjudged(differences, unjudged, were_named=bool(quantities))
    if plot is not None:
        export_overlay(sources, plot)
    if out is not None:
        export_differences(sources, differences, out)
    if as_json:
        echo_json([difference.to_json() for difference in differences])
    else:
        _show(sources, differences, len(unjudged))
    unfinished = [source for source in sources if source.status != "complete"]
    for source in unfinished:
        click.echo(f"The run {source.path} is not complete ({source.status}).", err=True)
    if fail_on == "regression" and any(each.is_regression for each in differences):
        sys.exit(EXIT_FAILED)
    if fail_on == "difference" and any(each.is_difference for each in differences):
        sys.exit(EXIT_FAILED)
    sys.exit(EXIT_FAULT if fail_on and unfinished else 0)


def _refuse_unjudged(differences: Sequence[Difference], unjudged: Sequence[Difference], were_named: bool) -> None:
    """Refuse to pass a change that nothing can judge.

    A budget covers what a test was run for, so the further figures may go unjudged beside that, unless they were
    asked for by name.
    """
    is_any_judged = any(each.allowed_db is not None for each in differences)
    for each in unjudged:
        is_further_figure = each.figure.derived and each.baseline is not None and each.baseline.derived
        if were_named or not is_any_judged or not is_further_figure:
            raise InputError(
                f"the {each.figure.quantity} has no uncertainty to judge by; give --tolerance or --uncertainty"
            )


def _grouped_rows(differences: Sequence[Difference], letter_of: dict[str, str]) -> dict[str, list[_Row]]:
    """A row for each of the baseline's figures, under what it was measured on."""
    groups: dict[str, list[_Row]] = {}
    of_baseline: dict[int, list[_Row]] = {}
    for each in differences:
        letter = letter_of[each.source]
        siblings = of_baseline.setdefault(id(each.baseline or each), [])
        row = next((row for row in siblings if letter not in row), None)
        if row is None:
            row = _baseline_cells(each)
            groups.setdefault(_measured_on(each), []).append(row)
            siblings.append(row)
        row.update(_source_cells(each, letter))
    return groups


def _measured_on(difference: Difference) -> str:
    """The labels and the frequency of both results, given once where they agree."""
    both = [result for result in (difference.baseline, difference.result) if result]
    subjects = dict.fromkeys(result.subject for result in both if result.subject)
    frequencies = dict.fromkeys(format_frequency(result.frequency_hz) for result in both if result.frequency_hz)
    return ", ".join(filter(None, (" / ".join(subjects), " / ".join(frequencies))))


def _baseline_cells(difference: Difference) -> _Row:
    figure, baseline = difference.figure, difference.baseline
    unit = f" ({figure.unit})" if figure.unit else ""
    return {"Quantity": quantity_title(figure.quantity) + unit, "A": f"{baseline.value:.2f}" if baseline else ""}


def _source_cells(difference: Difference, letter: str) -> _Row:
    result, change, allowed_db = difference.result, difference.difference, difference.allowed_db
    finding = _FINDINGS.get(difference.change, difference.change)
    if difference.newly_fails:
        finding += ", now fails"
    return {
        letter: f"{result.value:.2f}" if result else "",
        f"{letter}-A": "" if change is None else f"{round(change, 2) + 0:+.2f}",  # adding 0 turns −0 into 0
        f"Allowed {letter}": "" if allowed_db is None else f"±{allowed_db:.2f}",
        f"{letter} is": finding,
    }


def _show_groups(groups: dict[str, list[_Row]], letters: Sequence[str]) -> None:
    """Print the table, without the columns that are empty throughout."""
    rows = [row for group in groups.values() for row in group]
    keys = ["Quantity", "A"]
    for letter in letters[1:]:
        keys += [letter, f"{letter}-A", f"Allowed {letter}", f"{letter} is"]
    used = [key for key in keys if any(row.get(key) for row in rows)]
    headings = {key: "Allowed" if key.startswith("Allowed") else key for key in used}
    widths = {key: max(len(row.get(key, "")) for row in (headings, *rows)) for key in headings}

    def line(row: _Row) -> str:
        aligned = {key: "<" if key == "Quantity" or key.endswith(" is") else ">" for key in widths}
        return "".join(f"  {row.get(key, ''):{aligned[key]}{width}}" for key, width in widths.items()).rstrip()

    click.secho(f"\n{line(headings)}", bold=True)
    for title, group in groups.items():
        click.echo("\n".join(filter(None, (title, *map(line, group)))))
    click.echo()


def _letter(index: int) -> str:
    """What the table calls a source: A to Z, and then #27 and on."""
    return string.ascii_uppercase[index] if index < len(string.ascii_uppercase) else f"#{index + 1}"


def _show_warnings(differences: Sequence[Difference], letter_of: dict[str, str]) -> None:
    """Print each source's warnings, each of them once."""
    warnings = []
    for each in differences:
        for letter, result in (("A", each.baseline), (letter_of[each.source], each.result)):
            if result is not None:
                warnings += [f"Warning ({letter}): {flag.message}" for flag in result.flags]
    for warning in dict.fromkeys(warnings):
        click.echo(warning)


def _show(sources: Sequence[Source], differences: Sequence[Difference], unjudged: int) -> None:
    letters = [_letter(index) for index in range(len(sources))]
    for letter, source in zip(letters, sources, strict=True):
        click.echo(f"{letter}: {source.path}{' (simulated)' if source.simulated else ''}")
    letter_of = {str(source.path): letter for letter, source in zip(letters[1:], sources[1:], strict=True)}
    _show_groups(_grouped_rows(differences, letter_of), letters)
    _show_warnings(differences, letter_of)
    changed = sum(each.is_difference for each in differences)
    regressions = sum(each.is_regression for each in differences)
    click.echo(f"Figures: {len(differences)}. Different: {changed}. Regressions: {regressions}.")
    if unjudged:
        click.echo(f"Not judged, having no uncertainty: {unjudged}. Give --tolerance or --uncertainty.")


COMMANDS = (compare,)
