"""The grids of TS 38.141-2 annex I, as a plan chooses one and as the DUT's size then lays it out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from otalab.analysis.reference_steps import MAX_STEP_DEG, SECTOR_BEAMS_DEG, ReferenceSteps, summation_error_db
from otalab.analysis.sphere import Weights
from otalab.config.dut import Dut
from otalab.config.model import Model
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.pattern import FloatArray
from otalab.procedures.sampling import ConstantDensityGrid, EqualStepGrid, FibonacciGrid, Grid, Step
from otalab.procedures.sampling.equal_area import EqualAreaGrid
from otalab.procedures.sampling.grids import unit_vectors
from otalab.roles import Beam
from otalab.units import format_frequency, wavelength_m

from .cuts import BeamCuts

CLAUSE = "TS 38.141-2 annex I"
_FINEST_STEP_DEG = 0.5
_EQUAL_AREA = {"fibonacci": (FibonacciGrid, 100_000), "constant-density": (ConstantDensityGrid, 10_000)}
_CUTS: dict[str, Literal[2, 3]] = {"two-cuts": 2, "three-cuts": 3}
_CUTS_CLEAR_OF_POLES_DEG = 30.0
_COVERAGE_FACTOR = 2
_ROUNDING = 1e-9


class AnnexGrid(Model):
    """A base station's `grid`. Its name alone may stand for it."""

    type: Literal["equal-step", "fibonacci", "constant-density", "sparse", "two-cuts", "three-cuts"] = "equal-step"
    points: Annotated[int, Field(ge=12, le=100_000)] | None = None  # by default as many as the DUT's size needs
    multiply: bool = True  # whether the cuts are multiplied, or only averaged

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, data: Any) -> Any:
        return cls._normalise_keys({"type": data}) if isinstance(data, str) else data  # type: ignore[operator]

    @model_validator(mode="after")
    def _keys_suit_the_grid(self) -> Self:
        if self.points is not None and self.type not in _EQUAL_AREA:
            raise SettingError("'points' is for the fibonacci and the constant-density grid", "points")
        if not self.multiply and self.type not in _CUTS:
            raise SettingError("'multiply' is for two-cuts and three-cuts", "multiply")
        return self


class EqualAngleGrid(EqualStepGrid):
    """Equal steps that are wider in φ than in θ, as suits a tall source."""

    phi_step_deg: Step

    @property
    def phi_deg(self) -> FloatArray:
        return np.linspace(0, 360, round(360 / self.phi_step_deg), endpoint=False).round(9)

    def describe(self) -> str:
        return f"grid of {self.step_deg:.3g}° in θ and {self.phi_step_deg:.3g}° in φ, {self.weights} weights"


@dataclass(frozen=True)
class Layout:
    """A chosen grid, laid out for one DUT, beam and frequency. `step_deg` and `weights` are the test's own keys."""

    choice: AnnexGrid
    step_deg: float | None
    weights: Weights
    dut: Dut
    beam: Beam
    frequency_hz: float

    @property
    def steps(self) -> ReferenceSteps:
        """The reference steps, from the DUT's `size` and `width`."""
        return ReferenceSteps.of(self.dut.size_m, self.dut.width_m or self.dut.size_m, self.frequency_hz)

    @property
    def beam_direction(self) -> Direction:
        """Where the beam is said to point."""
        return Direction(self.beam.theta_deg, self.beam.phi_deg % 360)

    @cached_property
    def grid(self) -> Grid:
        """The directions. Raises SettingError if the keys do not suit each other or the DUT."""
        kind = self.choice.type
        if self.weights != "sin-theta" and kind not in ("equal-step", "sparse"):
            raise SettingError("this is for the equal-step and the sparse grid", "weights")
        if kind in _EQUAL_AREA:
            return self._equal_area_grid()
        if kind in _CUTS:
            return self._cuts()
        if kind == "sparse":
            if (self.step_deg or 0) > MAX_STEP_DEG:
                raise SettingError(f"a sparse sphere has steps of {MAX_STEP_DEG:g}° at most", "step")
            return EqualStepGrid(step_deg=self.step_deg or MAX_STEP_DEG, weights=self.weights)
        if self.step_deg is not None:
            return EqualStepGrid(step_deg=self.step_deg, weights=self.weights)
        theta_step_deg, phi_step_deg = map(self._dividing_half_a_turn, self.steps)
        return EqualAngleGrid(step_deg=theta_step_deg, phi_step_deg=phi_step_deg, weights=self.weights)

    def _equal_area_grid(self) -> Grid:
        if self.step_deg is not None:
            raise SettingError("this grid has no step; give 'points' under 'grid'", "step")
        cls, most = _EQUAL_AREA[self.choice.type]
        if (points := self.choice.points or self.steps.points) > most:
            raise SettingError(f"this grid would have {points} points, and the limit is {most}", "grid")
        return cls(points=points)

    def _cuts(self) -> Grid:
        theta_deg, phi_deg = self.beam_direction
        if abs(theta_deg - 90) > 90 - _CUTS_CLEAR_OF_POLES_DEG:
            raise SettingError(f"cuts need a beam that is {_CUTS_CLEAR_OF_POLES_DEG:g}° or more from the poles", "beam")
        if self.choice.multiply and phi_deg % 180:
            raise SettingError("pattern multiplication needs a beam in the xz plane: give it 'phi: 0 deg'", "beam")
        # Half the reference step, as the product needs the levels between the samples too.
        step_deg = self.step_deg or self._dividing_half_a_turn(max(min(self.steps) / 2, _FINEST_STEP_DEG))
        count, multiply = _CUTS[self.choice.type], self.choice.multiply
        return BeamCuts(theta_deg=theta_deg, phi_deg=phi_deg, step_deg=step_deg, count=count, multiply=multiply)

    def _dividing_half_a_turn(self, step_deg: float) -> float:
        if step_deg < _FINEST_STEP_DEG:
            needs = f"'{self.dut.name}' needs steps of {step_deg:.2g}° at {format_frequency(self.frequency_hz)}"
            raise SettingError(f"{needs}, and the finest are {_FINEST_STEP_DEG:g}°; check its 'size'", "grid")
        return 180 / math.ceil(180 / step_deg - _ROUNDING)

    @property
    def is_dense(self) -> bool:
        """Whether the grid is as fine as the reference steps ask."""
        if isinstance(self.grid, EqualAreaGrid):
            return self.grid.points >= self.steps.points
        return self.steps.sparsity(self.grid.spacing_deg) <= 1 + _ROUNDING

    @property
    def correction_db(self) -> float:
        """What is added to a sparse sphere's total, in dB."""
        return self.steps.correction_db(self.grid.spacing_deg) if self.choice.type == "sparse" else 0.0

    @cached_property
    def error_db(self) -> float:
        """The standard uncertainty in dB that the grid leaves, for the worst panel that has the DUT's size.

        At the reference step a beam falls on one sample, so the readings themselves cannot tell it.
        """
        size, grid = self.dut.size_m / wavelength_m(self.frequency_hz), self.grid
        width = size * min((self.dut.width_m or math.inf) / self.dut.size_m, math.sqrt(0.5))
        shapes = [(width, math.sqrt(size**2 - width**2)), (0.0, size)]
        beams_deg = [(grid.theta_deg, grid.phi_deg)] if isinstance(grid, BeamCuts) else SECTOR_BEAMS_DEG
        towards = unit_vectors(grid.directions)
        return max(summation_error_db(grid.mean, towards, sides, beams_deg) for sides in shapes)

    def conditions(self) -> list[Condition]:
        """The conditions that the grid gives a carrier's true TRP, as far as they are known before measuring."""
        steps, at = self.steps, f"'{self.dut.name}' at {format_frequency(self.frequency_hz)}"
        if isinstance(self.grid, EqualAreaGrid):
            found = f"The grid has {self.grid.points} directions, and {at} needs {steps.points}."
            remedy = "Leave out 'points'."
        else:
            found = (
                f"The step in θ is {self.grid.spacing_deg:.3g}°, and the reference steps for {at} are "
                f"{steps.theta_deg:.3g}° in θ and {steps.phi_deg:.3g}° in φ."
            )
            remedy = "Leave out 'step'."
        if self.correction_db:
            found += (
                f" The total holds the sparse sphere's correction of {self.correction_db:.2f} dB, which makes it a "
                "bound for a diffuse emission; a beam can still fall between the points."
            )
            remedy = "For a verdict, use a dense grid."
        most_db = None if self.is_dense else round(_COVERAGE_FACTOR * self.error_db + self.correction_db, 2)
        conditions = [Condition("coarse-grid", "validity", self.is_dense or None, found, remedy, CLAUSE, most_db)]
        if isinstance(self.grid, BeamCuts) and not self.grid.multiply:
            found = "The mean of cuts through a beam is only an upper bound of its TRP."
            conditions.append(Condition("upper-bound", "validity", None, found, "Leave out 'multiply'.", CLAUSE))
        return conditions
