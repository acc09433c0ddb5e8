"""The technologies and mounting positions that one plan has defined. No other plan or run sees them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Self

from .bands import Band
from .technology import Technology


@dataclass
class OwnNames:
    """A lab's technologies by name, its bands by each spelling, and its positions with the words for the operator."""

    technologies: dict[str, Technology] = field(default_factory=dict)
    bands: dict[str, Band] = field(default_factory=dict)
    positions: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def in_force(self) -> Iterator[Self]:
        """Within the block, this thread looks names up here too, and what it defines goes here."""
        token = _IN_FORCE.set(self)
        try:
            yield self
        finally:
            _IN_FORCE.reset(token)


_IN_FORCE: ContextVar[OwnNames] = ContextVar("own names")


def own_names() -> OwnNames:
    """Those that are in force; outside any block, none."""
    return _IN_FORCE.get(None) or OwnNames()
