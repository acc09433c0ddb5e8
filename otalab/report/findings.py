"""The methods and validity checks of all the jobs, gathered so that a campaign's stay short."""

from dataclasses import dataclass, field

from otalab.engine.outcomes import read_evidence
from otalab.engine.run import Run
from otalab.evidence import Check

_MAX_VALUES = 6  # of a check that was met; each one that was not is listed


@dataclass
class Findings:
    """Which jobs used each method, and which had each outcome of each validity check."""

    methods: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # jobs by test and method
    checks: dict[str, dict[Check, list[str]]] = field(default_factory=dict)  # jobs by the check's name and outcome
    unlisted: dict[str, list[str]] = field(default_factory=dict)  # by name, the jobs with yet other values

    @classmethod
    def of(cls, run: Run) -> Findings:
        """Gather them from the run's complete jobs."""
        findings = cls()
        for job in run.jobs:
            if job.status == "complete":
                method, _, checks = read_evidence(run.files, job.id)
                findings.methods.setdefault((job.test, method), []).append(job.id)
                for check in checks:
                    findings._add(check, job.id)
        return findings

    def _add(self, check: Check, job: str) -> None:
        outcomes = self.checks.setdefault(check.name, {})
        if check in outcomes or check.passed is False or len(outcomes) < _MAX_VALUES:
            outcomes.setdefault(check, []).append(job)
        else:
            self.unlisted.setdefault(check.name, []).append(job)

    @property
    def unmet(self) -> list[str]:
        """The names of the checks that any job did not meet."""
        return [name for name, outcomes in self.checks.items() if any(check.passed is False for check in outcomes)]
