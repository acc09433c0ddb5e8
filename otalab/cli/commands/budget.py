"""`otalab budget`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from otalab.cli.reading import column_option, showing_understanding
from otalab.errors import InputError, SettingError
from otalab.results import Flag, Result
from otalab.units import format_frequency

from . import PATH, cause_of, echo_json, json_option

if TYPE_CHECKING:
    from rich.table import Table

    from otalab.uncertainty.spreadsheet import Page
    from otalab.uncertainty.table import BudgetTable

_PIPE_WIDTH = 240  # characters
_MIN_WIDTH_FOR_NOTES = 100


@click.command()
@click.argument("path", type=PATH, metavar="[FILE]", required=False)
@json_option
@click.option("--frequency", metavar="HZ", help="Only at this frequency, in place of each of the budget's ranges.")
@click.option("--when", multiple=True, metavar="KEY=VALUE", help="For rows with conditions, such as quantity=trs.")
@click.option("--range", "range_length", metavar="M", help="For computed rows: the range length.")
@click.option("--dut-size", metavar="M", help="For computed rows: the DUT's largest dimension.")
@click.option("--out", type=PATH, metavar="FILE", help="Export to .xlsx with live formulas, or copy to .yaml.")
@column_option
def budget(
    path: Path | None,
    as_json: bool,
    frequency: str | None,
    when: tuple[str, ...],
    range_length: str | None,
    dut_size: str | None,
    out: Path | None,
    columns: dict[str, str] | None = None,
) -> None:
    """Print an uncertainty budget: its rows, totals and largest contributors.

    FILE is YAML, CSV or xlsx, a bundled budget's name, or a run folder. Without it, the bundled budgets are listed.
    """
    from otalab.config.bundled import bundled_names, locate
    from otalab.config.model import Frequency, Length, yaml_key
    from otalab.uncertainty import review
    from otalab.uncertainty.computed import Circumstances
    from otalab.uncertainty.files import read_budget

    if path is None:
        click.echo("\n".join(bundled_names("budgets")))
        return
    if path.is_dir():
        if frequency or when or range_length or dut_size or columns:
            raise InputError("--frequency, --when, --range, --dut-size and --column are for a budget file, not a run")
        source, facts = path, {}
        pages, labels, simulated = _of_run(path)
    else:
        if any("=" not in condition for condition in when):
            raise InputError("--when: expected KEY=VALUE, such as quantity=trs")
        known = Circumstances(
            _option("--frequency", Frequency, frequency),
            range_m=_option("--range", Length, range_length),
            dut_size_m=_option("--dut-size", Length, dut_size),
        )
        try:
            source = locate("budgets", path)
            with showing_understanding(as_json):
                content = read_budget(source, columns)
                conditions = (condition.split("=", 1) for condition in when)
                facts = review.chosen_facts(content, {yaml_key(key): value for key, value in conditions})
                pages = review.pages(content, known, facts)
        except SettingError as error:
            raise InputError(f"{path}: {error}") from None
        labels, simulated = [facts] * len(pages), content.describes_a_simulation
    if out is not None:
        _export(out, source, pages, simulated, columns)
    if as_json:
        echo_json([entry for page, of_page in zip(pages, labels, strict=True) for entry in _totals(page, of_page)])
        return
    for page, of_page in zip(pages, labels, strict=True):
        _show(page, of_page)
    if facts and not when:
        click.echo("Some rows have conditions; choose others with --when, such as --when quantity=trs.")
    if out is not None:
        click.echo(f"Wrote {out}")


def _option(name: str, kind: Any, text: str | None) -> float | None:
    """An option's text as a number in the base unit of `kind`, or None if it was not given."""
    from pydantic import TypeAdapter, ValidationError

    try:
        return None if text is None else float(TypeAdapter(kind).validate_python(text))
    except ValidationError as error:
        raise InputError(f"{name}: {cause_of(error)}") from None


def _of_run(path: Path) -> tuple[list[Page], list[dict[str, str]], bool]:
    """The budgets of a run's complete jobs, the labels of each, and whether the run was simulated."""
    from otalab import api
    from otalab.engine.outcomes import read_budgets
    from otalab.uncertainty.spreadsheet import Page

    run = api.load(path)
    complete = [job for job in run.jobs if job.status == "complete"]
    found = [(table, job) for job in complete for table in read_budgets(run.files, job.id)]
    if not found:
        raise InputError(f"{path}: no result of this run has a budget")
    labels = [{"quantity": str(table.quantity), **job.labels} for table, job in found]
    return [Page(table) for table, _ in found], labels, run.simulated


def _export(out: Path, source: Path, pages: list[Page], simulated: bool, columns: dict[str, str] | None) -> None:
    from otalab.config.bundled import CONFIGS
    from otalab.config.source import write_yaml
    from otalab.formats.understanding import gathering
    from otalab.uncertainty.files import read_budget
    from otalab.uncertainty.spreadsheet import write_workbook

    if out.exists():
        raise InputError(f"{out} exists already; choose another name")
    if out.suffix.lower() == ".xlsx":
        write_workbook(out, pages, simulated)
    elif out.suffix.lower() not in (".yaml", ".yml") or source.is_dir():
        raise InputError("--out: give a .xlsx file, or a .yaml file for a copy of a budget")
    elif source.is_relative_to(CONFIGS):  # with its comments; another file may point to files beside it
        out.write_bytes(source.read_bytes())
    else:
        with gathering():  # how it was read has been said
            write_yaml(out, read_budget(source, columns).to_yaml_data())


def _totals(page: Page, labels: dict[str, str]) -> list[dict[str, Any]]:
    """A budget's two totals, as entries like those of result.json. An incomplete budget's values are null."""
    table = page.table
    flags = (Flag("incomplete-budget", table.summary()),) if table.missing else ()
    totals_db = {"combined_uncertainty": table.combined_db, "expanded_uncertainty": table.expanded_db}
    return [
        Result(quantity, math.nan, "dB", table.frequency_hz, labels, flags=flags).to_json() | {"value": value_db}
        for quantity, value_db in totals_db.items()
    ]


def _title(page: Page, labels: dict[str, str]) -> str:
    """The budget's name, its labels, and the frequencies that the page is for."""
    from otalab.uncertainty.values import describe_range

    parts = [page.table.name, *(f"{key.replace('_', ' ')} {value}" for key, value in labels.items())]
    if page.from_hz or page.to_hz:
        parts.append(describe_range(page.from_hz or 0, page.to_hz or math.inf))
    elif page.table.frequency_hz:
        parts.append(format_frequency(page.table.frequency_hz))
    return "; ".join(parts)


def _grid(table: BudgetTable, is_terminal: bool, has_notes: bool) -> Table:
    """The budget's rows, under a heading for each stage."""
    from rich import box
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD if is_terminal else None, pad_edge=False, collapse_padding=True)
    grid.add_column("Source (values in dB)", min_width=20)
    for heading in ("Value", "Distribution", "Divisor", "c", "u", "Share"):
        grid.add_column(heading, justify="left" if heading == "Distribution" else "right", no_wrap=True)
    if has_notes:
        grid.add_column("Note", style="dim")
    by_stage: dict[str, list[list[str]]] = {}
    for stage, source, *inputs, standard, share, note in table.cells():
        row = [f"  {source}", *inputs, "cancels" if note.startswith("cancels") else standard, share]
        if has_notes:
            row.append(note)
        by_stage.setdefault(stage, []).append(row)
    for stage, rows in by_stage.items():
        grid.add_row(f"{stage[0].upper()}{stage[1:]} stage", style="bold")
        for row in rows:
            grid.add_row(*row)
    return grid


def _show(page: Page, labels: dict[str, str]) -> None:
    from rich.console import Console

    from otalab.uncertainty.monte_carlo import monte_carlo

    table, is_terminal = page.table, sys.stdout.isatty()
    console = Console(highlight=False, markup=False, emoji=False, width=None if is_terminal else _PIPE_WIDTH)
    has_notes = console.width >= _MIN_WIDTH_FOR_NOTES and any(line.note for line in table.lines)
    console.print(_title(page, labels), style="bold")
    console.print(_grid(table, is_terminal, has_notes))
    console.print(table.summary(), style="bold yellow" if table.missing else "bold")
    if not table.missing:
        drawn = monte_carlo(table)
        console.print(f"Monte Carlo check: {drawn.combined_db:.2f} dB; 95 % within ±{drawn.expanded_db:.2f} dB.")
    if largest := table.largest():
        listed = ", ".join(f"{line.source} ({line.stage}, {table.share(line):.0%})" for line in largest)
        console.print(f"Largest: {listed}.".replace("(dut,", "(DUT,"))
    console.print()


COMMANDS = (budget,)
