"""report.html: one file that needs no network."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from otalab import __version__
from otalab.engine.run import JobState, Run
from otalab.formats.pattern_csv import read_pattern
from otalab.formats.stored import FORMAT, replacing
from otalab.results import Result, describe_labels, quantity_title
from otalab.units import format_duration, format_frequency

from . import plots

MAX_DRAWN_JOBS = 40  # keeps a large campaign's page under 10 MB
_WORST_FIRST = {"invalid": 0, "fail": 0, "pass": 1, "none": 1}


@dataclass(frozen=True)
class _Drawing:
    job: JobState
    frequency_hz: float | None
    figures: list[Result]
    cuts: Markup
    surface: dict[str, Any]
    trend: Markup | None


def _drawn_jobs(run: Run, wanted: Collection[str]) -> tuple[list[JobState], int]:
    """The jobs that get their pattern drawn, failures first, and how many are left out."""
    jobs = [job for job in run.jobs if run.pattern_files(job) and (not wanted or job.id in wanted)]
    ranked = sorted(jobs, key=lambda job: min((_WORST_FIRST[r.verdict] for r in run.job_results(job)), default=1))
    chosen = {job.id for job in ranked[:MAX_DRAWN_JOBS]}
    return [job for job in jobs if job.id in chosen], len(jobs) - len(chosen)


def _drawings(run: Run, jobs: list[JobState]) -> Iterator[_Drawing]:
    for job in jobs:
        paths, results = run.pattern_files(job), run.job_results(job)
        pattern = read_pattern(paths[len(paths) // 2])
        figures = [r for r in results if abs((r.frequency_hz or 0) - (pattern.frequency_hz or 0)) < 1]
        trend = plots.over_frequency(results) if len(paths) > 1 and pattern.kind == "gain" else None
        yield _Drawing(job, pattern.frequency_hz, figures, plots.polar_cuts(pattern), plots.surface(pattern), trend)


def overall(run: Run) -> tuple[str, str]:
    """A verdict for the whole run, and the words for it."""
    if run.status != "complete":
        return "invalid", f"Not finished: {run.status}"
    for verdict, words in (("invalid", "A measurement is invalid"), ("fail", "A limit failed")):
        if verdict in run.verdicts:
            return verdict, words
    if "pass" not in run.verdicts:
        return "none", "Finished, without a verdict"
    if any(result.verdict == "none" for result in run.band_results):
        return "none", "No limit failed, but some bands have no verdict"
    return "pass", "Every limit passed"


def write_page(run: Run, path: Path, jobs: Collection[str] = ()) -> None:
    """`jobs` picks the patterns to draw."""
    environment = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters.update(
        frequency=format_frequency, duration=format_duration, subject=describe_labels, quantity=quantity_title
    )
    drawn, left_out = _drawn_jobs(run, jobs)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8") if drawn else ""
    channels = {
        (job.labels["technology"], job.labels["band"], job.labels["channel"], job.labels["channel_number"]): None
        for job in run.jobs
        if {"technology", "band", "channel", "channel_number"} <= job.labels.keys()
    }
    stream = environment.get_template("report.html").generate(
        run=run,
        overall=overall(run),
        manifest=run.files.manifest,
        limits=run.files.limits(),
        channels=list(channels),
        drawings=_drawings(run, drawn),
        has_drawings=bool(drawn),
        left_out=left_out,
        plotly=Markup(plotly),
        version=__version__,
        format=FORMAT,
    )
    with replacing(path) as file:
        file.writelines(stream)
