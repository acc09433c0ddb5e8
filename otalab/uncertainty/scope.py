"""What a whole budget holds for: its `holds_for` key."""

import math
from typing import Annotated

from pydantic import BeforeValidator

from otalab.config.decision import Family
from otalab.config.model import Frequency, Name, OneOrMany, keyword
from otalab.units import format_frequency

from .values import Sparse, describe_range


class Scope(Sparse):
    """The quantities, types of chamber and frequencies that a budget was made for. What is left out is not limited."""

    quantity: Annotated[tuple[Family, ...], OneOrMany] = ()
    chamber: Annotated[tuple[Annotated[Name, BeforeValidator(keyword)], ...], OneOrMany] = ()
    from_hz: Frequency | None = None
    to_hz: Frequency | None = None

    def objection(self, family: str | None, chamber: str, frequency_hz: float | None) -> str | None:
        """How a result lies outside the scope, as the end of a sentence about the budget; None if it is inside."""
        if self.quantity and family not in self.quantity:
            return f"is for {' or '.join(self.quantity)}, not for {family}"
        if self.chamber and keyword(chamber) not in self.chamber:
            return f"is for a chamber of the type {' or '.join(self.chamber)}, not {chamber}"
        low_hz, high_hz = self.from_hz or 0.0, self.to_hz or math.inf
        if frequency_hz is not None and not low_hz <= frequency_hz <= high_hz:
            return f"holds {describe_range(low_hz, high_hz)}, not at {format_frequency(frequency_hz)}"
        return None
