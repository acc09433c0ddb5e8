"""What the readers made of users' files, gathered for a command to print."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_LOG = logging.getLogger("otalab.files")


@dataclass(frozen=True)
class Understanding:
    """How one file was read. `doubts` are whole sentences on what may make its figures wrong."""

    source: str
    facts: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


_GATHERED: ContextVar[list[Understanding] | None] = ContextVar("gathered", default=None)


@contextmanager
def gathering() -> Iterator[list[Understanding]]:
    """A list that receives the understanding of each file that is read within the block."""
    gathered: list[Understanding] = []
    token = _GATHERED.set(gathered)
    try:
        yield gathered
    finally:
        _GATHERED.reset(token)


def tell(source: object, facts: Iterable[str] = (), doubts: Iterable[str] = ()) -> None:
    """Say how a file was read. If nobody is gathering, its doubts are logged as warnings."""
    understanding = Understanding(str(source), tuple(facts), tuple(doubts))
    gathered = _GATHERED.get()
    if gathered is not None:
        gathered.append(understanding)
        return
    for doubt in understanding.doubts:
        _LOG.warning("Warning (%s): %s", source, doubt)


def described(gathered: Iterable[Understanding], with_facts: bool = True) -> list[str]:
    """The lines to print: for each file how it was read, and then its warnings. Nothing is said twice."""
    by_source: dict[str, list[Understanding]] = {}
    for understanding in gathered:
        by_source.setdefault(understanding.source, []).append(understanding)
    lines = []
    for source, understandings in by_source.items():
        facts = dict.fromkeys(fact for each in understandings for fact in each.facts)
        if facts and with_facts:
            lines += [f"Read {source}:", *(f"  {fact}" for fact in facts)]
        doubts = dict.fromkeys(doubt for each in understandings for doubt in each.doubts)
        lines += [f"Warning ({source}): {doubt}" for doubt in doubts]
    return lines
