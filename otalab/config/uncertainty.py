"""A station's uncertainty budgets."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from otalab._moved import keep_old_names
from otalab.results import family_of
from otalab.uncertainty.budget import Budget
from otalab.uncertainty.files import read_budget

from .bundled import locate
from .decision import Family
from .model import Model


def _embedded(value: Any, info: ValidationInfo) -> Any:
    """A file's rows become part of the station, so that a run folder does not depend on the file."""
    if not isinstance(value, str | Path):
        return value
    return read_budget(locate("budgets", value, (info.context or {}).get("folder")))


StationBudget = Annotated[Budget, BeforeValidator(_embedded)]


class UncertaintySettings(Model):
    """The station's `uncertainty` section: one budget for all quantities, or one for each family of them.

    A budget is written out, or named as a file or as a bundled one.
    """

    budget: StationBudget | None = None  # for every quantity that `budgets` does not name
    budgets: dict[Family, StationBudget] = Field(default_factory=dict)

    def budget_for(self, quantity: str) -> Budget | None:
        """The budget that applies to a result's quantity, or None."""
        family = family_of(quantity)
        return None if family is None else self.budgets.get(family, self.budget)


keep_old_names(__name__)
