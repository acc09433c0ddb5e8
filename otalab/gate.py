"""The one function that grants or withholds a verdict, and the evidence that it takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "fail", "invalid", "none"]


@dataclass(frozen=True)
class Condition:
    """One thing that a verdict rests on, with what was found and what to do about it.

    A `validity` condition must hold for the number to be right. A `conformance` condition must hold for the
    measurement to be the one that a standard asks for. `met` is None if the evidence is missing, which is not met.

    `error_db` is the most by which the value can be wrong because the condition is not met, if that is known.
    """

    code: str  # for programs; it is also the code of the result's flag
    kind: Literal["validity", "conformance"]
    met: bool | None
    found: str  # whole sentences
    remedy: str = ""  # the command or key that supplies what is missing
    clause: str = ""  # such as "TS 34.114 B.1"
    error_db: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("validity", "conformance"):
            raise ValueError(f"a condition's kind is 'validity' or 'conformance', not {self.kind!r}")
        if self.met is not None:  # numpy's False is not Python's, and would count as unknown
            object.__setattr__(self, "met", bool(self.met))

    @property
    def message(self) -> str:
        """What was found, and what to do about it."""
        return f"{self.found} {self.remedy}".strip()


def grant(margin_db: float | None, limit_is_standard: bool, conditions: Iterable[Condition]) -> Verdict:
    """The verdict on a value that lies `margin_db` inside its limit. The margin is None if there is no limit."""
    unmet = [condition for condition in conditions if not condition.met]
    if not limit_is_standard:
        unmet = [condition for condition in unmet if condition.kind == "validity"]
    wrong = [condition for condition in unmet if condition.kind == "validity" and condition.met is False]

    if any(condition.error_db is None for condition in wrong):
        return "invalid"
    if margin_db is None:
        return "none"
    if not unmet:
        return "pass" if margin_db > 0 else "fail"
    if _fails_whatever_is_unmet(margin_db, limit_is_standard, unmet):
        return "fail"
    # A standard's limit does not judge a measurement that departs from it, so a coarse grid there is only flagged.
    is_judged = all(condition.kind == "validity" for condition in unmet)
    return "invalid" if wrong and is_judged else "none"


def _fails_whatever_is_unmet(margin_db: float, limit_is_standard: bool, unmet: list[Condition]) -> bool:
    """Whether the limit is missed by more than the unmet conditions can explain.

    Missing evidence does not excuse a miss of the user's own limit, or a plan's limit could be missed unnoticed.
    """
    if limit_is_standard and any(condition.error_db is None for condition in unmet):
        return False
    return margin_db <= -sum(condition.error_db or 0 for condition in unmet)
