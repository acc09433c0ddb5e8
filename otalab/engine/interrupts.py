"""Ctrl-C and its relatives."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_open_blocks = 0  # of `termination_as_interrupt`; a script may close its benches in any order


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interrupts_ignored() -> Iterator[None]:
    """Ignore Ctrl-C, SIGTERM and their like within the block, so that making a station safe cannot be cut short."""
    if not _is_main_thread():
        yield
        return
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, *_TERMINATIONS)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _interrupt(number: int, frame: object) -> None:
    raise KeyboardInterrupt


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let a scheduler's SIGTERM, a closed terminal and Ctrl-Break switch RF off as Ctrl-C does."""
    global _open_blocks
    if not _is_main_thread():
        yield
        return
    for number in _TERMINATIONS:
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup stays nohup
            signal.signal(number, _interrupt)
    _open_blocks += 1
    try:
        yield
    finally:
        _open_blocks -= 1
        if _open_blocks == 0 and _is_main_thread():
            for number in _TERMINATIONS:
                if signal.getsignal(number) is _interrupt:
                    signal.signal(number, signal.SIG_DFL)
