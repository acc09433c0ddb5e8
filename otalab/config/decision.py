"""The `decision` section: how a result is held against its limit."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from otalab.errors import SettingError, suggest
from otalab.results import FAMILIES, tis_as_trs

from .model import Model, Number, Tolerance


def _known_family(name: str) -> str:
    name = tis_as_trs(name)
    if name.lower() not in FAMILIES:
        raise ValueError(f"'{name}' is not a quantity with a budget; {suggest(name, FAMILIES)}")
    return name.lower()


# The name of a family of quantities that share an uncertainty budget, such as `trp`.
Family = Annotated[str, AfterValidator(_known_family)]


class DecisionRule(Model):
    """The `decision` section of a plan or a limits file: by how much a result must meet its limit to pass.

    `test-tolerance` relaxes the limit by the test tolerance. `guard-band` tightens it, by a `factor` times the
    expanded uncertainty or by a fixed `width` in dB. The rule's name alone may stand for the section.
    """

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
        """How far inside its limit a result must be, in dB. None if that takes an uncertainty that is not known."""
        if self.width_db is not None:
            return self.width_db
        if uncertainty_db is None or self.factor is None:
            return uncertainty_db
        return self.factor * uncertainty_db

    def describe(self) -> str:
        """The rule as a sentence."""
        if self.rule == "test-tolerance":
            return "A result passes if it meets the limit, relaxed by the test tolerance where there is one."
        if self.width_db is not None:
            width = f"{self.width_db:g} dB"
        elif self.factor in (None, 1):
            width = "its expanded uncertainty"
        else:
            width = f"{self.factor:g} times its expanded uncertainty"
        return f"A result passes if it is inside the limit by {width} or more; no test tolerance applies."
