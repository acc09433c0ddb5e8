"""Checks that the DUT has not changed since an earlier job on the same mounting."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.gate import Condition
from otalab.procedures.sampling.places import Value

_STEP = "mounting"
_SHARED_KEY = "reference of the mounting"


@dataclass(frozen=True)
class Reference:
    """A level that one job has read, and that a later job can read again."""

    subject: str  # names the job
    level_db: float
    read_db: Callable[[], float | None]  # makes all its own settings and moves, as others have been made since
    max_drift_db: float
    group: Hashable = None  # a reference is quick to read for jobs of its own group, such as a band


def check_mounting(bench: Bench, recorder: Recorder, own: Reference, *others: Recorder) -> None:
    """As a job's last reading, read the mounting's reference again. The first job on a mounting leaves its `own`.

    A job's own drift check sees neither a fade before its first reading nor one that is spread over many jobs.
    `others` are the recorders of the jobs that were measured in the same pass.
    """
    mounting, earlier = bench.shared.get(_SHARED_KEY, (None, None))
    if mounting != bench.arrangements:
        bench.shared[_SHARED_KEY] = bench.arrangements, own
        return
    value = recorder.take(lambda: _read_again(earlier), step=_STEP)
    for other in others:
        other.take(lambda: value, step=_STEP)
    if _has_held(value) and own.group != earlier.group:
        bench.shared[_SHARED_KEY] = bench.arrangements, own


def _read_again(reference: Reference) -> Value:
    for _ in range(2):  # one stray reading must not cost a verdict
        again_db = reference.read_db()
        change_db = None if again_db is None else round(again_db - reference.level_db, 4)
        value = {"since": reference.subject, "change_db": change_db, "max_drift_db": reference.max_drift_db}
        if _has_held(value):
            break
    return value


def _has_held(value: Value) -> bool:
    return value["change_db"] is not None and abs(value["change_db"]) <= value["max_drift_db"]


def mounting_conditions(readings: Sequence[Reading]) -> list[Condition]:
    """The condition that the level has held since an earlier job. The first job on a mounting has none."""
    conditions = []
    for value in (reading.value for reading in readings if reading.key.get("step") == _STEP):
        change = (
            "can no longer be read" if value["change_db"] is None else f"has changed by {value['change_db']:+.2f} dB"
        )
        found = (
            f"A level of an earlier job on this mounting ({value['since']}) {change}, "
            f"and 'max_drift' is {value['max_drift_db']:g} dB."
        )
        remedy = "Charge the DUT or let it cool, check the cables, and measure this job again."
        conditions.append(Condition("mounting-drift", "validity", _has_held(value), found, remedy))
    return conditions
