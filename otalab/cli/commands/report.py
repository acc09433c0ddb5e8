"""`otalab report`."""

from pathlib import Path

import click

from otalab.errors import InputError, suggest

from . import PATH


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--job", "jobs", multiple=True, metavar="ID", help="Draw all of this job, by its id or number.")
@click.option("--detail", "details", multiple=True, metavar="NAME=TEXT", help="A line for the first page; it is kept.")
def report(folder: Path, jobs: tuple[str, ...], details: tuple[str, ...]) -> None:
    """Write a run's report.html, tables and JUnit XML again."""
    from otalab import api
    from otalab.engine.publish import write_summaries
    from otalab.report import write_reports
    from otalab.report.details import change_details
    from otalab.report.page import write_page

    run = api.load(folder)
    ids = {job.id: job.id for job in run.jobs} | {job.id.partition("-")[0].lstrip("0"): job.id for job in run.jobs}
    wanted = [ids.get(job) or ids.get(job.lstrip("0")) for job in jobs]
    for job, found in zip(jobs, wanted, strict=True):
        if found is None:
            raise InputError(f"{folder} has no job '{job}'; {suggest(job, [job.id for job in run.jobs])}")
    if details:
        change_details(folder, details)
    if jobs:
        write_page(run, folder / "report-jobs.html", [job for job in wanted if job])
    else:
        write_summaries(run, write_reports)
    click.echo(folder / ("report-jobs.html" if jobs else "report.html"))


COMMANDS = (report,)
