"""Keeps a run going, and its exit status true, whatever becomes of the terminal."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class _Forgiving:
    """A text stream that drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # click would write to it, past this guard
            raise AttributeError(name)
        return getattr(self._stream, name)


def replace_closed_streams() -> None:
    """Give a process that was started without standard output or error the null device in their place."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115  (it lasts to the end)


@contextmanager
def output_optional() -> Iterator[None]:
    """Within the block, a closed pipe, a full disk or a lost terminal only loses what is printed."""
    streams = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = map(_Forgiving, streams)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = streams
        for stream in streams:
            try:
                stream.flush()
            except OSError:  # Python would try again at exit, and change the exit status
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
