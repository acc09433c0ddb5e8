"""An antenna's field over a sphere and over frequency, where the range may not reach all of the sphere."""

import math
from dataclasses import dataclass, replace

import numpy as np

from otalab.analysis.polarisation import circular_results, envelope_correlation
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, FloatArray, Pattern
from otalab.procedures.calibration.vna_steps import magnitude_db
from otalab.procedures.sampling import EqualStepGrid, Grid
from otalab.procedures.sampling.partial import Gap, ReachedPart
from otalab.results import Result

_VOLTS_OF_0_DBI = math.sqrt(VOLTS_SQUARED_PER_MW)
_LEAST_AT_A_POLE = 0.25  # of the peak's gain; in a weaker pole the room's echoes would decide the phase


@dataclass(frozen=True, eq=False)
class SweptField:
    """A field whose squared magnitude is the gain, indexed [polarisation, direction of `grid`, frequency].

    `grid` has equal steps, or is the reached part of such a grid. `has_phase` says that the phase between the two
    polarisations is calibrated.
    """

    grid: Grid
    field: ComplexArray
    has_phase: bool

    @property
    def _whole(self) -> EqualStepGrid:
        whole = self.grid.whole if isinstance(self.grid, ReachedPart) else self.grid
        assert isinstance(whole, EqualStepGrid)
        return whole

    def _as_rings(self, field: ComplexArray) -> ComplexArray:
        """Values of the reached directions as [polarisation, θ, φ, ...], with zero in the others."""
        if isinstance(self.grid, ReachedPart):
            whole = np.zeros((len(field), self.grid.is_reached.size, *field.shape[2:]), dtype=complex)
            whole[:, self.grid.is_reached] = field
            field = whole
        return field.reshape(len(field), self._whole.theta_deg.size, -1, *field.shape[2:])

    def pattern(self, index: int, frequency_hz: float) -> Pattern:
        """The pattern of one frequency. What is filled in takes the polarisation of the ring that it comes from."""
        field = self.field[..., index]
        pattern = self.grid.pattern(magnitude_db(field), "gain", frequency_hz)
        if not self.has_phase:
            return pattern
        rings = self._as_rings(field)
        if isinstance(self.grid, ReachedPart):
            lead = field[1] * field[0].conj()
            lead_rad = np.arctan2(self.grid.filled_in(lead.imag), self.grid.filled_in(lead.real))
            filled_in = np.sqrt(pattern.strengths()) * np.exp(1j * np.outer([0, 1], lead_rad)).reshape(rings.shape)
            rings = np.where(self.grid.is_reached.reshape(rings.shape[1:]), rings, filled_in)
        return replace(pattern, field_v=rings * _VOLTS_OF_0_DBI)

    def circular_results(self, index: int, frequency_hz: float) -> list[Result]:
        """The circular figures of one frequency, from what was measured; none without the phase."""
        if not self.has_phase:
            return []
        rings, grid = self._as_rings(self.field[..., index]), self._whole
        theta_dbi, phi_dbi = magnitude_db(rings)
        field_v = rings * _VOLTS_OF_0_DBI
        return circular_results(
            Pattern("gain", grid.theta_deg, grid.phi_deg, theta_dbi, phi_dbi, frequency_hz, field_v)
        )

    def port_phase_errors_deg(self) -> FloatArray:
        """By how much the φ port's phase is wrong against the θ port's, at each frequency; NaN where nothing shows it.

        At a pole the φ axis only rolls the antenna, so one port must read what the other does a quarter turn on.
        """
        grid, found_deg = self._whole, np.full(self.field.shape[2], np.nan)
        is_reached = self.grid.is_reached if isinstance(self.grid, ReachedPart) else np.ones(self.field.shape[1], bool)
        starts = np.cumsum(is_reached) - 1  # of each direction among those that are reached
        around = grid.phi_deg.size
        rolls = np.exp(1j * np.outer([-1, 1], np.radians(grid.phi_deg))) / around
        least = _LEAST_AT_A_POLE * (np.abs(self.field) ** 2).sum(axis=0).max(axis=0)
        for pole_deg, ring, way in ((0, slice(around), 1), (180, slice(-around, None), -1)):
            if self.has_phase and around > 2 and pole_deg in grid.theta_deg and is_reached[ring].all():
                along_theta, along_phi = rolls @ self.field[:, starts[ring]]  # each is [hand, frequency]
                product = (along_phi * (way * np.array([[1j], [-1j]]) * along_theta).conj()).sum(axis=0)
                found_deg = np.where(2 * np.abs(product) > least, np.angle(product, deg=True), found_deg)
                least = np.maximum(least, 2 * np.abs(product))  # the stronger pole counts
        return found_deg

    def gap(self, index: int) -> Gap | None:
        """What the part that is not reached means at one frequency; None if there is no such part."""
        if not isinstance(self.grid, ReachedPart):
            return None
        return self.grid.gap((np.abs(self.field[..., index]) ** 2).sum(axis=0))

    def correlation(self, other: SweptField) -> FloatArray:
        """The envelope correlation with another antenna at each frequency, over what was measured.

        A port's phase is alike in both fields, so it need not be calibrated.
        """
        first, second = self._as_rings(self.field), self._as_rings(other.field)
        return envelope_correlation(first, second, self._whole.theta_deg, self._whole.weights)
