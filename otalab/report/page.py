"""report.html: one file that needs no network. It is written as it is made, so a campaign's fits in memory."""

import hashlib
from collections.abc import Collection
from pathlib import Path

from otalab.config.limits import BESIDE_THE_HEAD
from otalab.engine.run import Run
from otalab.formats.stored import replacing
from otalab.uncertainty.table import HEADINGS

from .budgets import printed_budgets
from .details import read_details
from .findings import Findings
from .measurements import Measurements
from .stations import StationPart
from .summary import Notes, Tally, overall, table_rows
from .templating import environment


def _test_channels(run: Run) -> dict[tuple[str, str], dict[str, str]]:
    """Each band's channel numbers and their names."""
    channels: dict[tuple[str, str], dict[str, str]] = {}
    for labels in (job.labels for job in run.jobs):
        if {"technology", "band", "channel", "channel_number"} <= labels.keys():
            names = channels.setdefault((labels["technology"], labels["band"]), {})
            names[labels["channel_number"]] = labels["channel"]
    return channels


def _digest(path: Path) -> str | None:
    """The file's SHA-256, which ties the signed paper to the data; None if there is no file."""
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_page(run: Run, path: Path, jobs: Collection[str] = ()) -> None:
    """Write the run's HTML report. With `jobs`, only those are drawn, and in full."""
    findings = Findings.of(run)
    measured = {job.labels.get("dut") for job in run.jobs}  # a test of the site itself has none
    template = environment().get_template("report.html")
    stream = template.generate(
        run=run,
        manifest=run.files.manifest,
        details=read_details(run.folder),
        overall=overall(run),
        tally=Tally.of(run),
        table_rows=table_rows,
        notes=Notes(),
        limits=run.files.limits(),
        channels=_test_channels(run),
        duts=[dut for name, dut in run.duts.items() if name in measured],
        beside_the_head=any(job.labels.get("position") in BESIDE_THE_HEAD for job in run.jobs),
        findings=findings,
        budgets=printed_budgets(run, jobs),
        budget_headings=HEADINGS,
        stations=[StationPart.of(run, name) for name in run.stations],
        incidents=[incident for history in run.histories.values() for incident in history.incidents],
        measurements=Measurements(run, findings, jobs),
        digest=_digest(run.folder / "result.json"),
    )
    with replacing(path) as file:
        file.writelines(stream)
