"""A test's `gate`: the delays that a sweep keeps."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, model_validator

from otalab.units import Dimension

from .model import Model, keyword

_DELAY = Dimension("a delay", "1.5 ns", {"s": 1, "us": 1e-6, "ns": 1e-9, "ps": 1e-12})
_LONGEST_DELAY_S = 1e-4


def _plausible(delay_s: float) -> float:
    if abs(delay_s) > _LONGEST_DELAY_S:
        raise ValueError(f"{delay_s:g} s is too long for a delay; did you mean '{delay_s:g} ns'?")
    return delay_s


# A delay of either sign in s, us, ns or ps; held in seconds.
Delay = Annotated[float, BeforeValidator(_DELAY.parse), AfterValidator(_plausible)]


class TimeGate(Model):
    """The delays from `start` to `stop`, counted from the direct path. A single time is a width around that path."""

    start_s: Delay
    stop_s: Delay

    @model_validator(mode="before")
    @classmethod
    def _from_a_width(cls, data: Any) -> Any:
        if isinstance(data, dict | TimeGate):
            return data
        if len(ends := str(data).split(" to ")) == 2:
            return {"start": ends[0], "stop": ends[1]}
        try:
            width_s = _DELAY.parse(data)
        except ValueError:
            raise ValueError("expected 'auto', a width such as 3 ns, or two times such as '-1 ns to 2 ns'") from None
        return {"start": -_plausible(width_s) / 2, "stop": width_s / 2}

    @model_validator(mode="after")
    def _holds_the_direct_path(self) -> TimeGate:
        if not self.start_s < 0 < self.stop_s:
            raise ValueError("a gate's times count from the direct path: 'start' is below zero and 'stop' above")
        return self

    @property
    def width_s(self) -> float:
        """The time from start to stop, in seconds."""
        return self.stop_s - self.start_s

    def __str__(self) -> str:
        return f"{self.start_s * 1e9:.2f} to {self.stop_s * 1e9:.2f} ns"


def _gate_or_keyword(value: object) -> object:
    """Validated here, so that a mistake gets one message and not one for each form."""
    if value is None or value is False or keyword(value) in ("none", "no", "off"):
        return None
    return "auto" if value is True or keyword(value) == "auto" else TimeGate.model_validate(value)


# A bare `Literal` would make the key one that takes keywords, and `3 ns` would become `3-ns`.
_Auto = Annotated[Literal["auto"], "found"]
# `auto`, a width, {start, stop} or `none`; held as "auto", a `TimeGate` or None.
GateSetting = Annotated[TimeGate | _Auto | None, BeforeValidator(_gate_or_keyword)]
