"""A test's `grid` key, which names a grid and holds that grid's own keys."""

import json
import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ValidationInfo, model_validator

from otalab import plugins
from otalab.analysis.sphere import Weights
from otalab.config.model import Name, OpenModel, keyword
from otalab.errors import SettingError
from otalab.motion import Direction

from .grids import EqualStepGrid, Grid, ThinnedGrid

EQUAL_STEP = "equal-step"
_MAX_MEAN_ERROR = 0.1  # the standard's own sum is 9 % low at its coarsest step


class GridChoice(OpenModel):
    """A grid by name, or as `module:Class`. The further keys are its settings."""

    type: Name = EQUAL_STEP

    @model_validator(mode="before")
    @classmethod
    def _from_name_or_grid(cls, data: Any) -> Any:
        if isinstance(data, Grid):
            return {"type": plugins.name_of(plugins.GRIDS, type(data)), **data.to_yaml_data()}
        return {"type": data} if isinstance(data, str) else data

    def grid(self, step_deg: float, weights: Weights, thin: bool) -> Grid:
        """The chosen grid. The arguments are the test's own keys, which describe the equal-step grid only."""
        if self.type == EQUAL_STEP:
            return _equal_step_grid(step_deg, weights, thin)
        return _other_grid(self.type, json.dumps(self.extras))


@lru_cache(maxsize=32)  # so that each grid works out its directions once
def _equal_step_grid(step_deg: float, weights: Weights, thin: bool) -> Grid:
    return (ThinnedGrid if thin else EqualStepGrid)(step_deg=step_deg, weights=weights)


@lru_cache(maxsize=32)
def _other_grid(name: str, settings_json: str) -> Grid:
    return _grid_class(name).model_validate(json.loads(settings_json))


def _grid_class(name: str, folder: Path | None = None) -> type[Grid]:
    found: type[Grid] = plugins.find(plugins.GRIDS, name, Grid, folder, built_in={EQUAL_STEP: EqualStepGrid})
    return found


def _spelt_out(choice: GridChoice, info: ValidationInfo) -> GridChoice:
    """The choice with all of its grid's defaults, so that a later release resumes it unchanged."""
    name = choice.type if ":" in choice.type else str(keyword(choice.type))
    cls = _grid_class(name, (info.context or {}).get("folder"))
    if cls in (EqualStepGrid, ThinnedGrid):
        if name != EQUAL_STEP or choice.extras:
            raise SettingError("the equal-step grid is set by the test's own keys 'step', 'weights' and 'thin'")
        return GridChoice()
    grid = cls.model_validate(choice.extras, context=info.context)
    _check(grid, name)
    return GridChoice.model_validate({"type": name, **grid.to_yaml_data()})


def _check(grid: Grid, name: str) -> None:
    """Raise SettingError now for a fault that would otherwise show after the scan, or not at all."""
    directions = grid.directions
    if not (isinstance(directions, Sequence) and all(isinstance(each, Direction) for each in directions)):
        raise SettingError(f"the directions of the grid '{name}' must be a list of Direction")
    if not directions or len(set(directions)) < len(directions):
        raise SettingError(f"the grid '{name}' must have directions, and each of them once")
    for direction in directions:
        if not (0 <= direction.theta_deg <= 180 and 0 <= direction.phi_deg < 360):
            raise SettingError(f"the grid '{name}' has {direction}; θ runs from 0° to 180°, and φ up to 360°")
    mean = grid.mean(np.ones(len(directions)))
    if not math.isclose(mean, 1, abs_tol=_MAX_MEAN_ERROR):
        raise SettingError(f"the mean of the grid '{name}' is {mean:.3g} where every value is 1; check its weights")


CheckedGridChoice = Annotated[GridChoice, AfterValidator(_spelt_out)]
