"""A run, a pattern file or a stored list of results, in one shape for comparing and exporting."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import TypeAdapter, ValidationError

from otalab.analysis.file_figures import file_figures
from otalab.errors import InputError
from otalab.formats.stored import check_format, read_json
from otalab.formats.understanding import gathering
from otalab.pattern import FilePattern
from otalab.results import Result, describe_labels
from otalab.units import format_frequency

from .analyze import SAME_FREQUENCY, PathText, load_patterns

if TYPE_CHECKING:  # the engine is slow to import, and a file does not need it
    from otalab.engine.run import Run

_SNIFFED_BYTES = 400
_BLANKS_AND_BYTE_ORDER_MARKS = b"\0\xef\xbb\xbf\xff\xfe \t\r\n"


@dataclass(frozen=True)
class Source:
    """The results and patterns of a run, a pattern file or a stored list of results.

    A run's patterns are read only when asked for; they carry their job as the label `job`.
    """

    path: Path
    results: list[Result]
    patterns: Callable[[], Iterator[FilePattern]] = field(default=lambda: iter(()), repr=False)
    status: str = "complete"
    simulated: bool = False
    run: Run | None = None
    holds: frozenset[str] | None = None  # a pattern file's quantities; none for a run; unknown for a list of results


def open_source(
    path: PathText, frequency_hz: float | None = None, job: str | None = None, columns: Mapping[str, str] | None = None
) -> Source:
    """Read a run folder, a pattern file or a JSON file of results.

    With `frequency_hz` or `job` (its number), only what belongs to that is kept. `columns` names a table's columns.
    """
    path = Path(path)
    if columns and (path.is_dir() or _is_json(path)):
        raise InputError(f"{path}: --column is for a table")
    if path.is_dir():
        return _run_source(path, frequency_hz, job)
    if job is not None:
        raise InputError(f"{path} is not a run folder, so it has no jobs")
    if _is_json(path):
        return _stored_source(path, frequency_hz)
    patterns = load_patterns(path, frequency_hz, columns=columns)
    results = [result for pattern in patterns for result in file_figures(pattern)]
    return Source(path, results, partial(iter, patterns), holds=frozenset(pattern.quantity for pattern in patterns))


def describe_pattern(pattern: FilePattern) -> str:
    """A pattern's labels and frequency as one line."""
    frequency = format_frequency(pattern.frequency_hz) if pattern.frequency_hz else ""
    return ", ".join(filter(None, (describe_labels(pattern.labels), frequency)))


def _is_at(stated_hz: float | None, wanted_hz: float | None) -> bool:
    return wanted_hz is None or abs((stated_hz or 0) - wanted_hz) <= SAME_FREQUENCY * wanted_hz


def _names_job(text: str, job_id: str) -> bool:
    """Whether `text` is the job's id, or its number with or without leading zeros."""
    return text == job_id or text.lstrip("0") == job_id.partition("-")[0].lstrip("0")


def _run_source(path: Path, frequency_hz: float | None, job: str | None) -> Source:
    from otalab.api import load  # the engine is slow to import

    run = load(path)
    jobs = [state for state in run.jobs if job is None or _names_job(job, state.id)]
    if job is not None and not jobs:
        raise InputError(f"{path} has no job '{job}'; its jobs are numbered 1 to {len(run.jobs)}")

    def patterns() -> Iterator[FilePattern]:
        for state in jobs:
            with gathering():  # how a run's own files are read is no news
                spheres = run.patterns(state)
            for sphere in spheres:
                if _is_at(sphere.frequency_hz, frequency_hz):
                    labels = {"job": state.id}
                    yield FilePattern(sphere.kind, sphere.frequency_hz, None, sphere, labels=labels).with_total_peak()

    results = run.results if job is None else run.job_results(jobs[0])
    results = [result for result in results if _is_at(result.frequency_hz, frequency_hz)]
    return Source(path, results, patterns, run.status, run.simulated, run, frozenset())


def _is_json(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES).translate(None, _BLANKS_AND_BYTE_ORDER_MARKS)
    except OSError:
        return False
    return start.startswith((b'{"', b'[{"', b"[]"))


def _stored_source(path: Path, frequency_hz: float | None) -> Source:
    """A run's result.json, or what `--json` printed."""
    content = read_json(path)
    if isinstance(content, list):
        content = {"results": content}
    else:
        check_format(path, content)
    try:
        results = TypeAdapter(list[Result]).validate_python(content.get("results"))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: not a list of results ({place}: {first['msg']})") from None
    results = [result for result in results if _is_at(result.frequency_hz, frequency_hz)]
    return Source(
        path, results, status=str(content.get("status", "complete")), simulated=bool(content.get("simulated"))
    )
