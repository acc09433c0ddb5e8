"""Takes a job's readings into the journal, and skips those that are already there."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .journal import Journal, Reading, readings


class Recorder:
    def __init__(
        self,
        journal: Journal,
        job: str,
        chamber_time_s: Callable[[], float],
        on_reading: Callable[[int], None],
        on_incident: Callable[[str], None],
    ) -> None:
        self._journal = journal
        self._job = job
        self._chamber_time_s = chamber_time_s
        self._on_reading = on_reading
        self._on_incident = on_incident
        self._taken = {_identity(reading.key): reading for reading in readings(journal.path, job)}
        self._pending_set_up: list[Callable[[], None]] = []
        self._aside_s = 0.0

    @property
    def readings(self) -> list[Reading]:
        return list(self._taken.values())

    def take(self, read: Callable[[], Mapping[str, Any]], **key: Any) -> Mapping[str, Any]:
        """The journal's value for `key`, or else what `read` returns, which is journalled at once.

        `read` does its own moving and switching, so a skipped reading costs no time. It should raise
        rather than return a value that cannot be trusted: only then does a resumed run take it again.
        """
        identity = _identity(key)
        if identity not in self._taken:
            while self._pending_set_up:
                self._pending_set_up.pop(0)()
            started_s, self._aside_s = self._chamber_time_s(), 0.0
            value = read()
            now_s = self._chamber_time_s()
            duration_s = round(now_s - started_s - self._aside_s, 4)
            record = {"type": "reading", "job": self._job, "key": key, "value": value, "duration_s": duration_s}
            self._journal.append(record | {"time_s": round(now_s, 4)})
            self._taken[identity] = Reading(key, value, duration_s)
            self._on_reading(len(self._taken))
        return self._taken[identity].value

    @contextmanager
    def set_up(self, *steps: Callable[[], None]) -> Iterator[None]:
        """Do `steps` before the block's first fresh reading; not at all if the journal holds them all."""
        self._pending_set_up += steps
        try:
            yield
        finally:
            self._pending_set_up = [step for step in self._pending_set_up if step not in steps]

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Set-up in the middle of a reading: it counts for the run's time but not for the result's."""
        started_s = self._chamber_time_s()
        try:
            yield
        finally:
            self._aside_s += self._chamber_time_s() - started_s

    def incident(self, message: str) -> None:
        """Something that went wrong and was mended. The report lists it."""
        self._on_incident(message)


def _identity(key: Mapping[str, Any]) -> str:
    return json.dumps(key, sort_keys=True)
