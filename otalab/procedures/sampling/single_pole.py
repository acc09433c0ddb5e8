"""The equal-step grid with one sample at each pole, as TS 38.161 counts its directions."""

from functools import cache

import numpy as np

from otalab.pattern import FloatArray, Pattern, PatternKind, decibels

from .grids import EqualStepGrid


class SinglePoleGrid(EqualStepGrid):
    """The equal-step grid with each pole read once. Turning φ there only shares one total out between the ports."""

    poles: bool = True

    def ring_phi_deg(self, theta_deg: float) -> list[float]:
        return [0.0] if theta_deg in (0, 180) else super().ring_phi_deg(theta_deg)

    def mean(self, strengths: FloatArray) -> float:
        return super().mean(self._with_full_poles(strengths))

    def pattern(self, levels_db: FloatArray, kind: PatternKind, frequency_hz: float | None = None) -> Pattern:
        """At a pole each polarisation gets half of the total, which is its mean over φ."""
        sign = -1 if kind == "eis" else 1  # it is 1/EIS that adds up
        levels_db = levels_db.copy()
        levels_db[:, [0, -1]] = sign * decibels((10 ** (sign * levels_db[:, [0, -1]] / 10)).mean(axis=0))
        return super().pattern(np.array([self._with_full_poles(row) for row in levels_db]), kind, frequency_hz)

    def _with_full_poles(self, values: FloatArray) -> FloatArray:
        return np.pad(values, self.phi_deg.size - 1, mode="edge")


@cache  # so that each grid works out its directions once
def single_pole_grid(step_deg: float) -> SinglePoleGrid:
    """The grid of this step, with Clenshaw-Curtis weights."""
    return SinglePoleGrid(step_deg=step_deg, weights="clenshaw-curtis")
