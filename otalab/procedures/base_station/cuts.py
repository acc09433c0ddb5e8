"""A TRP from two or three cuts through the beam (TS 38.141-2 I.5)."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from otalab.evidence import Chart, Series
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.pattern import FloatArray, decibels
from otalab.procedures.sampling import Grid, Step
from otalab.units import to_db

CLAUSE = "TS 38.141-2 I.5"
_NAMES = ("horizontal", "vertical", "third")
_POINTS_PER_STEP = 3  # of the sphere that the product is summed over
_NULL_RATIO = 1.25  # a crossing lies in a null if both cuts are this much stronger elsewhere
_LEAST_STRENGTH = 1e-100
_MAX_BELOW_PEAK_DB = 1.0
_MAX_UNEXPLAINED_SHARE = 0.2  # of the sphere's mean; over half of the sphere that is 0.4 dB


class BeamCuts(Grid):
    """Whole turns through a beam's direction: a cone about z, a circle through the poles, and one normal to both.

    With `multiply`, the product of the first two fills the sphere, and the third only tests that.
    """

    theta_deg: float
    phi_deg: float
    step_deg: Step
    count: Literal[2, 3] = 2
    multiply: bool = True

    @property
    def _offsets_deg(self) -> FloatArray:
        return np.linspace(0, 360, round(360 / self.step_deg), endpoint=False)

    @cached_property
    def _cuts(self) -> list[list[Direction]]:
        """Each cut's directions, starting at the beam's θ."""
        offsets_deg = self._offsets_deg.tolist()
        cuts = [[_direction(self.theta_deg, self.phi_deg + by) for by in offsets_deg]]
        for plane_deg in (self.phi_deg, self.phi_deg + 90)[: self.count - 1]:
            cuts.append([_direction(self.theta_deg + by, plane_deg) for by in offsets_deg])
        return cuts

    @cached_property
    def directions(self) -> Sequence[Direction]:
        return tuple(dict.fromkeys(direction for cut in self._cuts for direction in cut))

    @property
    def spacing_deg(self) -> float:
        return self.step_deg

    def describe(self) -> str:
        how = "with pattern multiplication" if self.multiply else "averaged"
        return f"{'two' if self.count == 2 else 'three'} cuts in steps of {self.step_deg:.3g}°, {how}"

    def _along_cuts(self, strengths: FloatArray) -> list[FloatArray]:
        index = {direction: number for number, direction in enumerate(self.directions)}
        return [strengths[[index[direction] for direction in cut]] for cut in self._cuts]

    def mean(self, strengths: FloatArray) -> float:
        cuts = self._along_cuts(strengths)
        if not self.multiply:
            return float(np.mean(cuts))
        rings = _POINTS_PER_STEP * round(180 / self.step_deg)
        theta_deg = (np.arange(rings)[:, None] + 0.5) * 180 / rings
        phi_deg = (np.arange(2 * rings) + 0.5) * 180 / rings
        ring_means = self._product(cuts, theta_deg, phi_deg).mean(axis=1)
        return float(np.average(ring_means, weights=np.sin(np.radians(theta_deg[:, 0]))))

    def mean_of_leakage(self, strengths: FloatArray, carrier: FloatArray) -> float:
        """The mean of an emission that follows the `carrier`'s beam only in part, and so is no product of its cuts.

        What follows the beam is summed as the carrier is. The rest is broad, and takes the plain mean of the cuts.
        """
        following = strengths[0] / carrier[0] * carrier  # the first direction is the beam's
        rest = float(np.mean(self._along_cuts(np.maximum(strengths - following, 0))))
        return self.mean(following) + rest if self.multiply else self.mean(strengths)

    def _product(self, cuts: Sequence[FloatArray], theta_deg: FloatArray, phi_deg: FloatArray) -> FloatArray:
        """cut₁(u) · cut₂(v) over the level where they cross, for the front and the back each by itself.

        Behind a panel they may cross in a null, which nothing can be divided by. There each of the back's cuts is
        multiplied by the shape of the front's other cut instead.
        """
        horizontal, vertical, *_ = cuts
        theta, phi = np.radians(theta_deg), np.radians(phi_deg - self.phi_deg)
        u = np.sin(theta) * np.sin(phi)
        azimuth_deg = np.degrees(np.arcsin(np.clip(u / math.sin(math.radians(self.theta_deg)), -1, 1)))
        across, across_back = (self._at(horizontal, at_deg) for at_deg in (azimuth_deg, 180 - azimuth_deg))
        upwards, upwards_back = (self._at(vertical, at_deg - self.theta_deg) for at_deg in (theta_deg, -theta_deg))
        crossing, crossing_back = np.maximum(horizontal[[0, horizontal.size // 2]], _LEAST_STRENGTH)
        back = np.where(
            np.minimum(across_back, upwards_back) <= _NULL_RATIO * crossing_back,
            across_back * upwards_back / crossing_back,
            (across_back * upwards + across * upwards_back) / crossing,
        )
        return np.asarray(np.where(np.cos(phi) >= 0, across * upwards / crossing, back), dtype=float)

    def _at(self, cut: FloatArray, offsets_deg: FloatArray) -> FloatArray:
        return np.asarray(np.interp(offsets_deg, self._offsets_deg, cut, period=360), dtype=float)

    def conditions(self, strengths: FloatArray) -> list[Condition]:
        """The conditions that the cuts cross at the beam's peak, and that a third agrees with the product."""
        cuts = self._along_cuts(strengths)
        below_db = to_db(strengths.max() / cuts[0][0])
        found = (
            f"The cuts cross {below_db:.1f} dB below their highest level, and {_MAX_BELOW_PEAK_DB:g} dB are allowed."
        )
        remedy = "Give the test's 'beam' the direction of the peak, or measure a whole sphere."
        conditions = [Condition("off-peak", "validity", below_db <= _MAX_BELOW_PEAK_DB, found, remedy, CLAUSE)]
        if self.multiply and self.count == 3:
            expected = self._product(cuts, *np.array(self._cuts[2]).T)
            share = abs(float(np.mean(cuts[2] - expected))) / self.mean(strengths)
            found = (
                f"The third cut differs from the product of the others by {share:.0%} of the sphere's mean, "
                f"and {_MAX_UNEXPLAINED_SHARE:.0%} are allowed."
            )
            met = share <= _MAX_UNEXPLAINED_SHARE
            conditions.append(Condition("not-separable", "validity", met, found, "Measure a whole sphere.", CLAUSE))
        return conditions

    def chart(self, strengths_mw: FloatArray, title: str) -> Chart:
        """The EIRP along each cut, with the beam's direction in the middle."""
        half_turn = self._offsets_deg.size // 2
        series = [
            Series(name, (self._offsets_deg - 180).tolist(), np.roll(decibels(cut), half_turn).round(2).tolist())
            for name, cut in zip(_NAMES, self._along_cuts(strengths_mw), strict=False)
        ]
        return Chart(title, "Angle along the cut (°)", "EIRP (dBm)", series)


def _direction(theta_deg: float, phi_deg: float) -> Direction:
    """A θ beyond 180° goes on over the pole."""
    theta_deg = round(theta_deg % 360, 6)
    if theta_deg > 180:
        theta_deg, phi_deg = round(360 - theta_deg, 6), phi_deg + 180
    return Direction(theta_deg, round(phi_deg % 360, 6) % 360)
