"""A test's `limits`: your own bounds on any of its quantities, at all frequencies or as a mask."""

import math
import re
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from otalab import units
from otalab.errors import SettingError

from .model import Frequency, Model, Name, OneOrMany

# A value with the quantity's own unit, or two for a line that slopes from `start` to `stop`; held as written.
Bound = Annotated[tuple[Name, ...], Field(max_length=2), OneOrMany]

# The values that a quantity can have. A bound outside them would hold always or never, and is a slip of sign or unit.
_POSSIBLE = {
    "s11": (-math.inf, 0, "is below 0 dB; a return loss of 10 dB is -10 dB"),
    "side_lobe_level": (-math.inf, 0, "counts from the peak, and is below 0 dB"),
    "front_to_back": (0, math.inf, "is above 0 dB"),
    "axial_ratio": (0, math.inf, "is above 0 dB"),
    "envelope_correlation": (0, 1, "lies between 0 and 1"),
}


def _dimension(quantity: str) -> units.Dimension:
    words = set(quantity.split("_"))
    for keywords, dimension in (
        ({"beamwidth", "angle"}, units.ANGLE),
        ({"correlation", "vswr"}, units.PLAIN),
        ({"efficiency"}, units.EFFICIENCY),
        ({"gain", "directivity"}, units.GAIN),
        ({"eirp", "erp", "eis", "trp", "trs"}, units.POWER),
    ):
        if words & keywords:
            return dimension
    return units.RATIO


class LimitSegment(Model):
    """One piece of a limit: `min`, `max` or both, from `start` to `stop` or at one `frequency`.

    An end that is left out is that of the sweep. `plane` confines it to one of a test's cuts.
    """

    min: Bound = ()
    max: Bound = ()
    start_hz: Frequency | None = None
    stop_hz: Frequency | None = None
    frequency_hz: Frequency | None = None
    plane: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_a_mapping(cls, data: Any) -> Any:
        if not isinstance(data, dict | LimitSegment):
            raise ValueError(f"say which way the limit goes, as in {{min: {str(data)[:30]}}} or {{max: ...}}")
        return data

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.min and not self.max:
            raise SettingError("give 'min', 'max' or both")
        if self.frequency_hz and (self.start_hz or self.stop_hz):
            raise SettingError("give either 'frequency', or 'start' and 'stop'", "frequency")
        if self.start_hz and self.stop_hz and self.stop_hz <= self.start_hz:
            raise SettingError("'stop' must be above 'start'", "stop")
        if 2 in (len(self.min), len(self.max)) and not (self.start_hz and self.stop_hz):
            raise SettingError("a limit that slopes between two values needs 'start' and 'stop'")
        return self

    @property
    def ends_hz(self) -> tuple[float | None, float | None]:
        """Its lowest and its highest frequency, or None for an open end."""
        return self.frequency_hz or self.start_hz, self.frequency_hz or self.stop_hz

    def values(self, quantity: str, key: str) -> tuple[float, ...]:
        """The bound `min` or `max` at the start and at the stop, in the quantity's unit. Empty if it is not given."""
        values = tuple(_dimension(quantity).parse(text) for text in getattr(self, key))
        return values * 2 if len(values) == 1 else values


def _with_plain_names(limits: object) -> object:
    if not isinstance(limits, dict):
        return limits
    named = {}
    for name, segments in limits.items():
        quantity = re.sub(r"[\s-]+", "_", str(name).strip().lower()).replace("polarization", "polarisation")
        if quantity in named:
            raise SettingError(f"'{quantity}' is given twice", name)
        named[quantity] = segments
    return named


def _with_fitting_units(limits: dict[str, tuple[LimitSegment, ...]]) -> dict[str, tuple[LimitSegment, ...]]:
    for quantity, segments in limits.items():
        for segment in segments:
            try:
                lower, upper = segment.values(quantity, "min"), segment.values(quantity, "max")
            except ValueError as error:
                raise SettingError(str(error), quantity) from None
            if any(low >= high for low, high in zip(lower, upper, strict=False)):
                raise SettingError("'min' must be below 'max'", quantity)
            if "efficiency" in quantity and max(lower, default=0) > 0:
                raise SettingError("no efficiency is above 0 dB; write a share with its sign, as in 50 %", quantity)
            least, most, words = _POSSIBLE.get(quantity, (-math.inf, math.inf, ""))
            if not all(least <= value <= most for value in (*lower, *upper)):
                raise SettingError(f"'{quantity}' {words}", quantity)
    return limits


# By quantity, one piece of a limit or a list of them.
QuantityLimits = Annotated[
    dict[str, Annotated[tuple[LimitSegment, ...], Field(min_length=1, max_length=200), OneOrMany]],
    BeforeValidator(_with_plain_names),
    AfterValidator(_with_fitting_units),
]


def holds_quantity_limits(annotation: object) -> bool:
    """Whether a key of this type takes such limits. A base station's `limits` names a standard's instead."""
    return annotation is LimitSegment or any(map(holds_quantity_limits, get_args(annotation)))
