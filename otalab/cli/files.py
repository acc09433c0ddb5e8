"""The commands that work on files alone."""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import click

from otalab.errors import InputError, suggest

from .runs import PATH


@click.command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
def init(folder: Path) -> None:
    """Write a commented station and plan to start from."""
    from otalab.config.bundled import bundled

    station = bundled("stations", "simulated-anechoic").read_text(encoding="utf-8")
    plan = bundled("plans", "quickstart").read_text(encoding="utf-8")
    texts = {
        folder / "station.yaml": re.sub(r"(?m)^name: .*", "name: my chamber", station),
        folder / "plan.yaml": plan.replace("simulated-anechoic", "station.yaml      ").replace("quickstart", "my plan"),
    }
    for path in texts:
        if path.exists():
            raise InputError(f"{path} exists already; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
        click.echo(f"Wrote {path}")
    click.echo(f"The station is simulated until you give it addresses. Next: otalab check {folder / 'plan.yaml'}")


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--job", "jobs", multiple=True, metavar="ID", help="Draw this job's pattern, by its id or number.")
def report(folder: Path, jobs: tuple[str, ...]) -> None:
    """Write a run's report.html, tables and JUnit XML again."""
    from otalab import api
    from otalab.engine.publish import publish
    from otalab.report.page import write_page

    run = api.load(folder)
    if not jobs:
        publish(run)
        click.echo(folder / "report.html")
        return
    ids = {job.id: job.id for job in run.jobs} | {job.id.partition("-")[0].lstrip("0"): job.id for job in run.jobs}
    wanted = [ids.get(job) or ids.get(job.lstrip("0")) for job in jobs]
    for job, found in zip(jobs, wanted, strict=True):
        if found is None:
            raise InputError(f"{folder} has no job '{job}'; {suggest(job, [job.id for job in run.jobs])}")
    write_page(run, folder / "report-jobs.html", [job for job in wanted if job])
    click.echo(folder / "report-jobs.html")


@click.command()
@click.argument("path", type=PATH, metavar="FILE")
@click.option("--json", "as_json", is_flag=True, help="Print the results list as JSON, and nothing else.")
@click.option("--calibration", "calibrations", type=PATH, multiple=True, metavar="NEW", help="For a run: use this one.")
@click.option("--out", type=PATH, metavar="DIR", help="For a run: save the recomputed run here.")
@click.option(
    "--weights", type=click.Choice(["sin-theta", "clenshaw-curtis"]), help="For a pattern. [default: sin-theta]"
)
@click.option("--frequency", metavar="HZ", help="For a pattern that does not state its own.")
def analyze(
    path: Path,
    as_json: bool,
    calibrations: tuple[Path, ...],
    out: Path | None,
    weights: str | None,
    frequency: str | None,
) -> None:
    """Compute the figures of a pattern file or a run folder.

    A run is computed again from its raw readings, and is left as it is.
    """
    from pydantic import TypeAdapter, ValidationError

    from otalab import api
    from otalab.config.model import Frequency

    from .display import show_results

    if path.is_dir() and (weights or frequency):
        raise InputError("--weights and --frequency are for a pattern file; a run has its own")
    if path.is_file() and (calibrations or out):
        raise InputError("--calibration and --out are for a run folder, not a pattern file")
    try:
        frequency_hz = TypeAdapter(Frequency).validate_python(frequency) if frequency else None
    except ValidationError as error:
        raise InputError(f"--frequency: {error.errors()[0]['ctx']['error']}") from None
    method = "clenshaw-curtis" if weights == "clenshaw-curtis" else "sin-theta"
    results = api.analyze(path, calibration=calibrations, out=out, weights=method)  # type: ignore[arg-type]
    results = [replace(result, frequency_hz=frequency_hz or result.frequency_hz) for result in results]
    if as_json:
        click.echo(json.dumps([result.to_json() for result in results], indent=1))
    else:
        show_results([result for result in results if path.is_file() or not result.derived])
    verdicts = {result.verdict for result in results}
    if path.is_dir() and (status := api.load(path).status) != "complete":
        click.echo(f"The run is not complete ({status}); only its finished jobs are listed.", err=True)
        sys.exit(3)
    sys.exit(3 if "invalid" in verdicts else int("fail" in verdicts))
