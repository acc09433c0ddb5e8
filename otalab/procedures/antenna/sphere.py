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
