"""`otalab study`."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from otalab.errors import MeasurementError
from otalab.results import quantity_title

from . import EXIT_FAILED, PATH, echo_json


@click.command()
@click.argument("plan", type=PATH)
@click.option("--station", type=PATH, metavar="FILE", help="In place of the plan's. It may be a real one.")
@click.option(
    "--stations",
    type=click.IntRange(1, 100_000),
    default=200,
    show_default=True,
    metavar="N",
    help="How many copies to draw.",
)
@click.option("--simulation", type=PATH, metavar="FILE", help="Keys for the copies' `simulation`, such as `errors`.")
@click.option(
    "--seed", type=click.IntRange(0, 2**62), default=1, show_default=True, metavar="N", help="Of the first copy."
)
@click.option("--workers", type=click.IntRange(1, 61), metavar="N", help="Processes. [default: one for each core]")
@click.option("--out", type=PATH, metavar="DIR", help="Keep the runs here, to resume or to try another budget.")
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON, and nothing else.")
def study(
    plan: Path,
    station: Path | None,
    stations: int,
    simulation: Path | None,
    seed: int,
    workers: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Test a station's budget: how often does its 95 % interval hold the truth?

    PLAN is measured on simulated copies of the station, each with errors of its own. No instrument is touched.
    Exits with 1 if the share is outside 90 to 99 % on 100 stations or more.
    """
    from otalab.offline import study as studies

    with click.progressbar(length=stations, label="Stations", file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        found = studies.study(
            plan,
            station,
            stations,
            simulation=simulation,
            first_seed=seed,
            workers=workers,
            out=out,
            on_station=lambda: bar.update(1),
        )
    if found.failures:
        first, message = next(iter(found.failures.items()))
        click.echo(
            f"{len(found.failures)} of {stations} runs failed and are left out. Seed {first}: {message}", err=True
        )
    if not found.coverages:
        raise MeasurementError("no station gave a valid result; see why with `otalab run` on a simulated station")
    if as_json:
        echo_json([asdict(coverage) | {"finding": coverage.finding} for coverage in found.coverages])
    else:
        rows = [(quantity_title(coverage.quantity), coverage) for coverage in found.coverages]
        click.echo("\n".join(studies.table_lines(rows)))
    is_wrong = any(coverage.finding in ("too narrow", "too wide") for coverage in found.coverages)
    sys.exit(EXIT_FAILED if is_wrong else 0)


COMMANDS = (study,)
