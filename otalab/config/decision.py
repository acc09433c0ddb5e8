"""A plan's decision rule, and the quantities that have an uncertainty."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from otalab.errors import SettingError, suggest
from otalab.results import FAMILIES

from .model import Model, Number, Tolerance


def _known_family(name: str) -> str:
    if name.lower() not in FAMILIES:
        raise ValueError(f"'{name}' is not a quantity with a budget; {suggest(name, FAMILIES)}")
    return name.lower()


Family = Annotated[str, AfterValidator(_known_family)]


class DecisionRule(Model):
    """The plan's `decision` section."""

    rule: Literal["test-tolerance", "guard-band"] = "test-tolerance"
    factor: Annotated[Number, Field(ge=0, le=10)] | None = None  # times the expanded uncertainty; by default 1
    width_db: Tolerance | None = None  # a fixed guard band

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, data: Any) -> Any:
        return {"rule": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _keys_suit_the_rule(self) -> Self:
        given = [key for key, value in (("factor", self.factor), ("width", self.width_db)) if value is not None]
        if given and self.rule != "guard-band":
            raise SettingError(f"'{given[0]}' is for 'rule: guard-band'", given[0])
        if len(given) > 1:
            raise SettingError("give either 'factor' or 'width'", "width")
        return self

    def guard_band_db(self, uncertainty_db: float | None) -> float | None:
        """None if it depends on an uncertainty that is not known."""
        if self.width_db is not None or uncertainty_db is None:
            return self.width_db
        return uncertainty_db * (1 if self.factor is None else self.factor)

    def describe(self) -> str:
        if self.rule == "test-tolerance":
            return "A result passes if it meets the limit, relaxed by the test tolerance where there is one."
        times = "" if self.factor in (None, 1) else f"{self.factor:g} times "
        width = f"{times}its expanded uncertainty" if self.width_db is None else f"{self.width_db:g} dB"
        return f"A result passes if it is inside the limit by {width} or more; no test tolerance applies."
