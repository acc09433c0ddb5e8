"""A station's uncertainty budgets, and a plan's decision rule."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from otalab.errors import SettingError, suggest
from otalab.uncertainty.budget import Budget
from otalab.uncertainty.conditions import FAMILIES, family_of

from .bundled import locate
from .model import Model, Number, Tolerance


def _known_family(name: str) -> str:
    if name.lower() not in FAMILIES:
        raise ValueError(f"'{name}' is not a quantity with a budget; {suggest(name, FAMILIES)}")
    return name.lower()


def _embedded(value: Any, info: ValidationInfo) -> Any:
    """A file's rows become part of the station, so that a run folder does not depend on the file."""
    if not isinstance(value, str | Path):
        return value
    from otalab.uncertainty.files import read_budget

    return read_budget(locate("budgets", value, (info.context or {}).get("folder")))


Family = Annotated[str, AfterValidator(_known_family)]
StationBudget = Annotated[Budget, BeforeValidator(_embedded)]


class UncertaintySettings(Model):
    """The station's `uncertainty` section."""

    budget: StationBudget | None = None  # for every quantity that `budgets` does not name
    budgets: dict[Family, StationBudget] = Field(default_factory=dict)

    def budget_for(self, quantity: str) -> Budget | None:
        family = family_of(quantity)
        return None if family is None else self.budgets.get(family, self.budget)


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
