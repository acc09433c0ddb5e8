"""The rule that a lab whose uncertainty is too large may still test, against a tighter limit (TS 38.141-2 4.1.3)."""

from dataclasses import replace

from otalab.gate import Condition
from otalab.results import Flag, Limit, Result

_CLAUSE = "TS 38.141-2 4.1.3"
_REMEDY = "`otalab budget RUN` shows the rows of the uncertainty."


def tightened(result: Result) -> Result:
    """The result against its limit narrowed by the excess of its uncertainty, if the limit names a largest one."""
    limit, uncertainty_db = result.limit, result.uncertainty_db
    if limit is None or limit.max_uncertainty_db is None or uncertainty_db is None:
        return result
    # A guard band has narrowed the limit for this uncertainty already.
    excess_db = round(uncertainty_db - limit.max_uncertainty_db - (limit.guard_band_db or 0), 9)
    if excess_db <= 0:
        return result
    most_db, narrowed = limit.max_uncertainty_db, _narrowed(limit, excess_db)
    found = f"The expanded uncertainty is {uncertainty_db:.2f} dB, and the standard allows {most_db:g} dB"
    if narrowed.lower is not None and narrowed.upper is not None and narrowed.lower >= narrowed.upper:
        found += ", so nothing is left of the window."
        return result.given([Condition("uncertainty-too-large", "conformance", False, found, _REMEDY, _CLAUSE)])
    judged = result.judged(narrowed).flagged(
        [Flag("tightened", f"{found}, so the limit is {excess_db:.2f} dB tighter.")]
    )
    if judged.verdict == "fail" and result.verdict == "pass" and result.has_flag("upper-bound"):
        found = "The bound does not meet the tightened limit, so the result cannot be judged."
        return judged.given([Condition("dynamic-range", "validity", False, found, _REMEDY, _CLAUSE)])
    return judged


def without_test_tolerance(limit: Limit) -> Limit:
    """The core requirement behind a limit that holds a test tolerance; any other limit as it is."""
    return replace(_narrowed(limit, limit.relaxed_db), relaxed_db=0.0) if limit.relaxed_db else limit


def _narrowed(limit: Limit, by_db: float) -> Limit:
    lower = None if limit.lower is None else round(limit.lower + by_db, 9)
    upper = None if limit.upper is None else round(limit.upper - by_db, 9)
    if limit.declared is not None and limit.tolerance_db is not None:  # it is the window's half-width
        limit = replace(limit, tolerance_db=round(limit.tolerance_db - by_db, 9))
    return replace(limit, lower=lower, upper=upper)
