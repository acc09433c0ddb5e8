"""Results as JUnit XML for CI servers. What has no verdict is skipped, never passed."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from otalab.engine.run import Run
from otalab.formats.stored import FORMAT, replacing
from otalab.results import Result, describe_labels
from otalab.units import format_frequency

from .summary import all_listed_results
from .templating import bounds, margin, number, printable

_ELEMENTS = {"fail": "failure", "invalid": "error", "none": "skipped"}


def _case(group: str, name: str, time_s: float, element: str | None, message: str) -> ElementTree.Element:
    case = ElementTree.Element("testcase", classname=printable(group), name=printable(name), time=f"{time_s:.3f}")
    if element:
        ElementTree.SubElement(case, element, message=printable(message))
    ElementTree.SubElement(case, "system-out").text = printable(message)
    return case


def _message(result: Result) -> str:
    """The value, its uncertainty, limit and margin, and then its warnings."""
    judged = f"limit {bounds(result.limit)} {result.unit}".strip() if result.limit else "no limit"
    if margin(result):
        judged += f", margin {margin(result)} dB"
    uncertainty = "" if result.uncertainty_db is None else f" ± {result.uncertainty_db:.2f} dB"
    found = f"{number(result.value, result.unit)} {result.unit}{uncertainty}; {judged}.".replace("−", "-")
    return " ".join([found, *(flag.message for flag in result.flags)])


def _cases(run: Run) -> Iterator[ElementTree.Element]:
    """A test case for each listed result, each job that did not complete, and a run that did not."""
    previous_job = None
    for result in all_listed_results(run):
        at = f" at {format_frequency(result.frequency_hz)}" if result.frequency_hz else ""
        name = f"{result.quantity}{at}: {result.subject}"
        # A job's time goes to its first result alone, so that a server's sum is right.
        time_s = (result.chamber_time_s or 0) if result.job not in (None, previous_job) else 0
        previous_job = result.job
        yield _case(result.labels.get("dut", run.name), name, time_s, _ELEMENTS.get(result.verdict), _message(result))
    for job in run.jobs:
        if job.status != "complete":
            name = f"{job.test}: {describe_labels(job.labels)}"
            yield _case(job.labels.get("dut", run.name), name, 0, "error", job.error or "not run")
    for warning in run.warnings:
        yield _case(run.name, "warning", 0, "skipped", warning)
    if run.status != "complete":
        yield _case(run.name, "run completed", 0, "error", run.error or run.status)


def write_junit(run: Run, path: Path) -> None:
    """Write the run as one JUnit test suite, whose times are chamber time in seconds."""
    counts = Counter(child.tag for case in _cases(run) for child in case)
    totals = (
        f'tests="{counts["system-out"]}" failures="{counts["failure"]}" errors="{counts["error"]}" '
        f'skipped="{counts["skipped"]}" time="{run.chamber_time_s}"'
    )
    name = quoteattr(printable(f"{run.name} (simulated)" if run.simulated else run.name))
    with replacing(path) as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites>\n<testsuite name={name} {totals}>\n')
        file.write(f'<properties><property name="format" value="{FORMAT}"/></properties>\n')
        for case in _cases(run):
            file.write(ElementTree.tostring(case, encoding="unicode") + "\n")
        file.write("</testsuite>\n</testsuites>\n")
