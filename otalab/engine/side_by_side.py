"""Runs several stations at once, a thread each. The terminal stays with the main thread."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait

from .interrupts import interrupts_ignored
from .observer import Logged

_POLL_S = 0.1
Work = Callable[[Logged, threading.Event], None]


class _Relay(Logged):
    """Names the station in what it says, and hands prompts to the main thread."""

    def __init__(
        self, observer: Logged, station: str, prompts: "queue.Queue[tuple[str, Future[None]]]", stop: threading.Event
    ) -> None:
        self._target = observer
        self._station = station
        self._prompts = prompts
        self._stop = stop

    def log(self, message: str) -> None:
        self._target.log(f"{self._station}: {message}")

    def progress(self, station: str, activity: str, fraction: float, remaining_s: float) -> None:
        self._target.progress(station, activity, fraction, remaining_s)

    def note(self, message: str) -> None:
        self._target.note(f"{self._station}: {message}")

    def warn(self, message: str) -> None:
        self._target.warn(f"{self._station}: {message}")

    def ask(self, instruction: str) -> None:
        answer: Future[None] = Future()
        self._prompts.put((f"{self._station}: {instruction}", answer))
        while not wait([answer], _POLL_S).done:
            if self._stop.is_set():
                raise KeyboardInterrupt
        answer.result()


def run_side_by_side(work: Sequence[tuple[str, Work]], observer: Logged) -> None:
    """A station that fails does not stop the others; its error is raised when all have ended."""
    prompts: queue.Queue[tuple[str, Future[None]]] = queue.Queue()
    stop = threading.Event()
    errors: list[BaseException] = []
    ended: list[Future[None]] = [Future() for _ in work]

    def guarded(station: str, job: Work, end: Future[None]) -> None:
        try:
            job(_Relay(observer, station, prompts, stop), stop)
        except BaseException as error:
            errors.append(error)
            if not stop.is_set():
                observer.warn(f"{station} has stopped: {error}")
        finally:
            end.set_result(None)

    with interrupts_ignored():
        for (station, job), end in zip(work, ended, strict=True):
            threading.Thread(target=guarded, args=(station, job, end)).start()
    try:
        while not all(end.done() for end in ended):
            _serve_prompt(prompts, observer)
    finally:
        with interrupts_ignored():  # each station still has to make itself safe
            stop.set()
            wait(ended)
    if errors:
        raise errors[0]


def _serve_prompt(prompts: "queue.Queue[tuple[str, Future[None]]]", observer: Logged) -> None:
    try:
        instruction, answer = prompts.get(timeout=_POLL_S)
    except queue.Empty:
        return
    try:
        observer.ask(instruction)
    except Exception as error:
        answer.set_exception(error)
    else:
        answer.set_result(None)
