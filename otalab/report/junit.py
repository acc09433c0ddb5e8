"""Results as JUnit XML for CI servers. What has no verdict is skipped, never passed."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from otalab.engine.run import Run
from otalab.formats.stored import FORMAT, replacing
from otalab.results import describe_labels
from otalab.units import format_frequency

from .summary import all_listed_results
from .templating import bounds, margin, number

_ELEMENTS = {"fail": "failure", "invalid": "error", "none": "skipped"}


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _case(group: str, name: str, time_s: float, element: str | None, message: str) -> ElementTree.Element:
    case = ElementTree.Element("testcase", classname=_printable(group), name=_printable(name), time=f"{time_s:.3f}")
    if element:
        ElementTree.SubElement(case, element, message=_printable(message))
    ElementTree.SubElement(case, "system-out").text = _printable(message)
    return case


def _cases(run: Run) -> Iterator[ElementTree.Element]:
    timed = None
    for result in all_listed_results(run):
        judged = f"limit {bounds(result.limit)} {result.unit}".strip() if result.limit else "no limit"
        judged += f", margin {margin(result)} dB." if margin(result) else "."
        uncertainty = "" if result.uncertainty_db is None else f" ± {result.uncertainty_db:.2f} dB"
        found = f"{number(result.value, result.unit)} {result.unit}{uncertainty}; {judged}".replace("−", "-")
        message = " ".join([found, *(flag.message for flag in result.flags)])
        at = f" at {format_frequency(result.frequency_hz)}" if result.frequency_hz else ""
        name = f"{result.quantity}{at}: {result.subject}"
        # A job's time goes to its first result alone, so that a server's sum is right.
        time_s = (result.chamber_time_s or 0) if result.job not in (None, timed) else 0
        timed = result.job
        yield _case(result.labels.get("dut", run.name), name, time_s, _ELEMENTS.get(result.verdict), message)
    for job in run.jobs:
        if job.status != "complete":
            name = f"{job.test}: {describe_labels(job.labels)}"
            yield _case(job.labels.get("dut", run.name), name, 0, "error", job.error or "not run")
    if run.status != "complete":
        yield _case(run.name, "run completed", 0, "error", run.error or run.status)


def write_junit(run: Run, path: Path) -> None:
    counts = Counter(child.tag for case in _cases(run) for child in case)
    totals = (
        f'tests="{counts["system-out"]}" failures="{counts["failure"]}" errors="{counts["error"]}" '
        f'skipped="{counts["skipped"]}" time="{run.chamber_time_s}"'
    )
    name = quoteattr(_printable(run.name) + " (simulated)" * run.simulated)
    with replacing(path) as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites>\n<testsuite name={name} {totals}>\n')
        file.write(f'<properties><property name="format" value="{FORMAT}"/></properties>\n')
        for case in _cases(run):
            file.write(ElementTree.tostring(case, encoding="unicode") + "\n")
        file.write("</testsuite>\n</testsuites>\n")
