"""Chamber time. Every wait and deadline goes through a clock, so a simulation can skip the waiting."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable


class Clock(ABC):
    @abstractmethod
    def now_s(self) -> float: ...

    @abstractmethod
    def sleep(self, duration_s: float) -> None: ...

    def settle(self, duration_s: float) -> None:
        """Wait for an axis to stop swaying. It is counted apart from the move."""
        self.sleep(duration_s)

    def wait_for(self, condition: Callable[[], bool], expected_s: float, timeout_s: float) -> bool:
        """Sleep for the predicted time, then poll ever more slowly. False if the time-out passes."""
        deadline_s = self.now_s() + timeout_s
        self.sleep(expected_s)
        pause_s = 0.01
        while True:
            # Read the time first: a slow poll must not turn a finished operation into a time-out.
            expired = self.now_s() >= deadline_s
            if condition():
                return True
            if expired:
                return False
            self.sleep(pause_s)
            pause_s = min(pause_s * 1.5, 0.25)


class RealClock(Clock):
    """Wall time, or `speed` times faster for a served simulation."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self._origin_s = time.perf_counter()

    def now_s(self) -> float:
        return (time.perf_counter() - self._origin_s) * self.speed

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            time.sleep(duration_s / self.speed)


class VirtualClock(Clock):
    """Time that passes only when somebody sleeps."""

    def __init__(self, start_s: float = 0.0) -> None:
        self._now_s = start_s
        self._lock = threading.Lock()

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            with self._lock:
                self._now_s += duration_s


class StoppableClock(Clock):
    """Carries Ctrl-C to a station that runs in a thread: its next wait raises KeyboardInterrupt."""

    _SLICE_S = 0.25

    def __init__(self, clock: Clock, stop: threading.Event) -> None:
        self._clock = clock
        self._stop = stop

    def now_s(self) -> float:
        return self._clock.now_s()

    def sleep(self, duration_s: float) -> None:
        while not self._stop.is_set():
            if duration_s <= 0:
                return
            self._clock.sleep(min(duration_s, self._SLICE_S))
            duration_s -= self._SLICE_S
        raise KeyboardInterrupt


class MotionClock(Clock):
    """Given to whatever moves, to add up the time spent waiting for it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.motion_s = self.settling_s = 0.0

    def now_s(self) -> float:
        return self._clock.now_s()

    def sleep(self, duration_s: float) -> None:
        self.motion_s += max(duration_s, 0)
        self._clock.sleep(duration_s)

    def settle(self, duration_s: float) -> None:
        self.settling_s += duration_s
        self._clock.sleep(duration_s)
