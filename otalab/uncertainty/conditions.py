"""Which results a budget, or a row of it, is for."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from otalab import plugins
from otalab._moved import keep_old_names
from otalab.config.dut import AnyPosition
from otalab.config.model import Name, OneOrMany, keyword
from otalab.errors import SettingError, suggest
from otalab.results import FAMILIES, family_of
from otalab.standards.technologies import technologies

from .values import Sparse

_USUAL_PATHS = ("vna", "analyser", "call-box", "power-sensor")
_Words = Annotated[tuple[Annotated[Name, BeforeValidator(keyword)], ...], OneOrMany]


class Conditions(Sparse):
    """A row's `when` or `unless`. They hold where each key that is given has one of its values."""

    quantity: _Words = ()
    test: _Words = ()
    technology: _Words = ()
    position: Annotated[tuple[AnyPosition, ...], OneOrMany] = ()
    path: _Words = ()
    calibration: _Words = ()
    calibrated_by: _Words = ()

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        """Refuse a misspelt value, which would silently leave its row out of the total."""
        for word in self.quantity:
            if family_of(word) is None:
                raise SettingError(f"'{word}' is not a quantity with a budget; {suggest(word, FAMILIES)}", "quantity")
        technology_words = [str(keyword(name)) for name in technologies()]
        for key, choices in (("technology", technology_words), ("calibrated_by", ["gain", "efficiency"])):
            for word in getattr(self, key):
                if word not in choices:
                    raise SettingError(f"'{word}' is not known; {suggest(word, choices)}", key)
        for key, group in (("test", plugins.PROCEDURES), ("calibration", plugins.CALIBRATIONS), ("path", None)):
            for word in getattr(self, key):  # these may be users' own, so only a near miss is refused
                usual = _USUAL_PATHS if group is None else tuple(plugins.installed(group))
                if not word.startswith(usual) and (near := get_close_matches(word, usual, n=1, cutoff=0.75)):
                    raise SettingError(f"'{word}' is not known; did you mean '{near[0]}'?", key)
        return self

    def hold(self, facts: Mapping[str, Collection[str]]) -> bool:
        """Whether they hold for a result. `facts` gives the words that describe it, under the same keys."""
        given = {key: wanted for key, wanted in vars(self).items() if wanted}
        return all(set(wanted) & set(facts.get(key, ())) for key, wanted in given.items())


keep_old_names(__name__)
