"""How a run talks to whoever started it."""

import sys
import threading
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from otalab.errors import OperatorAbsent
from otalab.formats.stored import FORMAT
from otalab.units import format_duration

_PROGRESS_LINES = 20


class Observer:
    """Follows a run. This one shows nothing but prompts and warnings; subclass it to see more."""

    def progress(self, station: str, activity: str, fraction: float, remaining_s: float) -> None:
        """Called after each reading: `fraction` of the station's work is done, with `remaining_s` seconds to go."""

    def note(self, message: str) -> None:
        """Called with news of the run, such as which job begins."""

    def warn(self, message: str) -> None:
        """Show what must be seen even when progress is not."""
        print(f"Warning: {message}", file=sys.stderr)

    def ask(self, instruction: str) -> None:
        """Show a manual step, and return once it is confirmed. Raise OperatorAbsent if nobody can confirm it."""
        print(f"\n{instruction}\nPress Enter when done. ", end="", file=sys.stderr, flush=True)
        if sys.stdin is None or not sys.stdin.readline():
            print(file=sys.stderr)
            raise OperatorAbsent(f"there is no terminal to confirm a manual step: {instruction}")


class PlainLines(Observer):
    """Progress as a line every 5 %, for files and CI logs."""

    def __init__(self, write_line: Callable[[str], None]) -> None:
        self._write_line = write_line
        self._shown: dict[str, int] = {}

    def progress(self, station: str, activity: str, fraction: float, remaining_s: float) -> None:
        step = int(fraction * _PROGRESS_LINES)
        if step > self._shown.get(station, 0):
            self._shown[station] = step
            self._write_line(f"{station}: {fraction:.0%}, {format_duration(remaining_s)} left ({activity})")

    def note(self, message: str) -> None:
        self._write_line(message)


class Logged(Observer):
    """An observer that passes everything on to another, and keeps it in the run's log file."""

    def __init__(self, observer: Observer, path: Path) -> None:
        self._observer = observer
        self._path = path
        self._lock = threading.Lock()
        self._lines = PlainLines(self.log)

    def log(self, message: str) -> None:
        """Append a dated line to the log file only."""
        try:
            with self._lock, self._path.open("a", encoding="utf-8") as file:
                if file.tell() == 0:
                    file.write(f"# otalab log, format {FORMAT}\n")
                file.write(f"{datetime.now().astimezone().isoformat(timespec='seconds')} {message}\n")
        except OSError:
            pass  # a full disk is reported by the journal; it must not keep a warning from being shown

    def progress(self, station: str, activity: str, fraction: float, remaining_s: float) -> None:
        self._lines.progress(station, activity, fraction, remaining_s)
        self._observer.progress(station, activity, fraction, remaining_s)

    def note(self, message: str) -> None:
        self.log(message)
        self._observer.note(message)

    def warn(self, message: str) -> None:
        self.log(f"Warning: {message}")
        self._observer.warn(message)

    def ask(self, instruction: str) -> None:
        self.log(f"Operator: {instruction}")
        self._observer.ask(instruction)
        self.log("Operator: done")
