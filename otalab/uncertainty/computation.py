"""What a computed row of a budget is, and what it may know of the result."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from otalab.analysis.sphere import Weights
from otalab.pattern import Pattern

from .table import Distribution
from .values import Span, Sparse


@dataclass(frozen=True)
class Circumstances:
    """What is known of the result that a budget is evaluated for."""

    frequency_hz: float | None = None
    facts: Mapping[str, Collection[str]] = field(default_factory=dict)  # for the rows' `when`
    measured_db: Mapping[str, float] = field(default_factory=dict)  # the run's own standard uncertainties
    range_m: float | None = None
    dut_size_m: float | None = None
    pattern: Pattern | None = None
    weights: Weights = "sin-theta"
    polarisation_shares: Sequence[float] = ()  # of the θ and φ parts in the result's power, if it has parts
    level_db: float | None = None  # the result's own value
    grid_may_be_sparse: bool = False  # a standard accepts it, though it may not resolve the DUT's lobes


class Computation(Sparse):
    """A formula for a row's value. `distribution` is the one that such a value has."""

    distribution: ClassVar[Distribution]

    type: str

    @abstractmethod
    def value_db(self, known: Circumstances) -> float | None:
        """The row's value in dB, or None if it needs something that is not known."""

    def spans(self) -> Sequence[Span]:
        """The frequency ranges that it depends on."""
        return ()
