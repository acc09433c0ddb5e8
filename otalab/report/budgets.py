"""The uncertainty budgets to print. Computed rows differ from job to job, so each budget is shown at its worst."""

from collections.abc import Collection
from dataclasses import dataclass, field

from otalab.engine.outcomes import read_budgets
from otalab.engine.run import Run
from otalab.uncertainty.table import BudgetTable


@dataclass
class PrintedBudget:
    """One budget in the report. `table` is that of `job`, and stands for those of all `jobs`."""

    table: BudgetTable
    job: str
    jobs: set[str] = field(default_factory=set)
    varies: bool = False

    def include(self, table: BudgetTable, job: str) -> None:
        """Add a job, whose table is shown from now on if it lacks more rows, or as many and has a larger total."""
        self.jobs.add(job)
        if table.lines != self.table.lines:
            self.varies = True
        if (len(table.missing), table.known_db) > (len(self.table.missing), self.table.known_db):
            self.table, self.job = table, job


def printed_budgets(run: Run, wanted: Collection[str] = ()) -> list[PrintedBudget]:
    """The run's budgets, one for each station, test and quantity. With `wanted`, every table of just those jobs."""
    found: dict[object, PrintedBudget] = {}
    for job in run.jobs:
        if job.status == "complete" and (not wanted or job.id in wanted):
            for table in read_budgets(run.files, job.id):
                key = (job.station, job.test, table.name, table.quantity, table.lines if wanted else None)
                found.setdefault(key, PrintedBudget(table, job.id)).include(table, job.id)
    return list(found.values())
