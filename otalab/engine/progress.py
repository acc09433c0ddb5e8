"""How far a station has got, and the chamber time left."""

from collections.abc import Callable

from .observer import Observer
from .procedure import Estimate

_TRUSTED_AFTER_S = 120.0  # how much work it takes for the pace so far to weigh as much as the estimate
_LONGEST_IN_READINGS = 10  # a longer gap is a pause, and says nothing of the pace


class Progress:
    """Tells an observer how much of a station's work is done, and how many seconds are left.

    The estimate is corrected by how the work so far compares with it.
    """

    def __init__(self, observer: Observer, station: str, chamber_time_s: Callable[[], float]) -> None:
        self._observer = observer
        self._station = station
        self._chamber_time_s = chamber_time_s
        self._total_s = self._done_s = 0.0
        self._expected_s = self._actual_s = _TRUSTED_AFTER_S

    def add(self, duration_s: float, done: bool = False) -> None:
        """Add work of this many estimated seconds to the total; `done` if an earlier attempt has finished it."""
        self._total_s += duration_s
        if done:
            self._done_s += duration_s

    def follow(self, activity: str, estimate: Estimate) -> Callable[[int], None]:
        """A function to call with the count of the activity's readings, each time it grows."""
        before_s, reading_s = self._done_s, estimate.duration_s / max(estimate.readings, 1)
        self._done_s += estimate.duration_s
        last_time_s: float | None = None

        def on_reading(count: int) -> None:
            nonlocal last_time_s
            now_s = self._chamber_time_s()
            if last_time_s is not None:  # the first reading includes the wait for the operator
                self._expected_s += reading_s
                self._actual_s += min(now_s - last_time_s, _LONGEST_IN_READINGS * reading_s)
            last_time_s = now_s
            done_s = before_s + min(count * reading_s, estimate.duration_s)
            remaining_s = max(self._total_s - done_s, 0) * self._actual_s / self._expected_s
            self._observer.progress(self._station, activity, done_s / (self._total_s or 1), remaining_s)

        return on_reading
