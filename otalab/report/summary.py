"""What the first page says: the verdict of the whole run, and what its signer must not miss."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from otalab.analysis.curves import Curve, gathered
from otalab.engine.run import JobState, Run
from otalab.results import Flag, Result

from .templating import margin_db


def is_listed(result: Result) -> bool:
    """Whether a result is in the main table: it is what a job was run for, or it has a limit."""
    return not result.derived or result.limit is not None


def listed_results(run: Run, job: JobState) -> list[Result]:
    """One job's results for the main table."""
    return [result for result in run.job_results(job) if is_listed(result)]


def table_rows(run: Run, job: JobState) -> list[Result | Curve]:
    """One job's rows in the main table, where a sweep takes one."""
    return gathered(listed_results(run, job))


def all_listed_results(run: Run) -> Iterator[Result]:
    """Every job's results for the main table, and then those of whole bands."""
    for job in run.jobs:
        yield from listed_results(run, job)
    yield from run.band_results


def overall(run: Run) -> tuple[str, str]:
    """A verdict for the whole run, and the words for it."""
    return run.overall


@dataclass
class Tally:
    """A count of the listed results by verdict, and the one with the least margin."""

    verdicts: Counter[str] = field(default_factory=Counter)
    tightest: Result | None = None  # of those with a verdict, the one with the least margin
    without_uncertainty: int = 0

    @classmethod
    def of(cls, run: Run) -> Tally:
        """Count the run's listed results, and each sweep as one."""
        tally, least_db = cls(), float("inf")
        for row in chain(chain.from_iterable(table_rows(run, job) for job in run.jobs), run.band_results):
            tally.verdicts[row.verdict] += 1
            if row.uncertainty_db is None:
                tally.without_uncertainty += 1
        for result in all_listed_results(run):
            inside_db = margin_db(result) if result.verdict in ("pass", "fail") else None
            if inside_db is not None and inside_db < least_db:
                tally.tightest, least_db = result, inside_db
        return tally


class Notes:
    """Numbers the flags as the tables meet them, so that each is printed once."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def cite(self, flags: Iterable[Flag]) -> list[int]:
        """The numbers of these flags' notes. A message that is new gets the next one."""
        return sorted({self.numbers.setdefault(flag.message, len(self.numbers) + 1) for flag in flags})
