"""The keys of a plan that describe what a transmitter sends, and what it may radiate."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from otalab.config.model import Duration, Share
from otalab.roles import RadioRequest

SignalKind = Literal["cw", "continuous", "burst"]
# A share of the time, such as `25 %` or 0.25; held as the latter.
DutyCycle = Annotated[Share, Field(ge=1e-4, le=1)]
Period = Annotated[Duration, Field(ge=1e-3, le=20)]


@dataclass(frozen=True)
class Expectation:
    """What a plan says of the signal. `duty_cycle` is None unless it is stated."""

    request: RadioRequest
    duty_cycle: float | None
    longest_period_s: float

    @property
    def width_hz(self) -> float:
        """The band that the signal must lie in, about its own centre."""
        return 0.0 if self.request.signal == "cw" else self.request.bandwidth_hz or 0.0
