"""The shared sphere sampling, for one channel of a base station on a grid of annex I."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from otalab.analysis.error_terms import grid_error_db
from otalab.analysis.grid_conditions import resolution_conditions
from otalab.calibration import Calibration
from otalab.chambers.fit import fit_conditions
from otalab.chambers.ranges import check_dut
from otalab.config.dut import Dut
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Outcome
from otalab.gate import Condition
from otalab.pattern import FloatArray, Pattern, PatternKind
from otalab.procedures.sampling import EqualStepGrid, Grid, GridScan, SphereSampling
from otalab.results import Flag, Result
from otalab.units import format_frequency, from_db, to_db, wavelength_m

from .cuts import BeamCuts
from .grids import CLAUSE, Layout

PATH = "analyser"
_COARSE = "coarse-grid"
_RESOLVING_SHARE = 0.55  # of λ/size: with finer steps no source of that size has lobes as narrow as the step
_CLEAR_OF_POLES_DEG = 30.0
_FIGURES_OF_THE_PEAK = ("peak_eirp", "directivity")
_FIGURES_OF_CUTS = ("trp", *_FIGURES_OF_THE_PEAK)
_SAME_PEAK_DB = 0.5  # a sample that is so little stronger than the beam's own reading lies on the same peak


@dataclass
class ChannelSettings:
    """What a sampling needs to know of one channel of a base station."""

    quantity: ClassVar[str] = "trp"
    pattern_kind: ClassVar[PatternKind] = "eirp"
    level_key: ClassVar[str] = "power_dbm"

    dut: Dut
    position: str
    grid: Grid
    frequency_hz: float
    path: str = PATH
    loading: str | None = None
    independent_samples: int | None = None

    def subject(self) -> str:
        """The channel's name in a message."""
        return f"{self.dut.name}, {format_frequency(self.frequency_hz)}"


class AnnexSampling(SphereSampling):
    """A sphere whose grid is judged by annex I, where a handset's is judged by the pattern that it finds."""

    def __init__(self, layout: Layout, position: str, frequency_hz: float, station: Station) -> None:
        super().__init__(ChannelSettings(layout.dut, position, layout.grid, frequency_hz), station)
        self.layout = layout

    def check(self, drivers: Drivers) -> None:
        check_dut(self.station.chamber, self.test.dut, self.layout.frequency_hz)
        if isinstance(self.layout.grid, BeamCuts):  # nothing can stand in for a part of a cut
            GridScan.on(self.station, self.layout.grid).check()
        self.grid_scan.check()
        self._check_steps_by_hand()
        self.grid_scan.aiming.check_reach(self.layout.beam_direction)

    def conditions_ahead(self) -> list[Condition]:
        test = self.test
        fit = fit_conditions(self.station.chamber, test.dut, test.position, test.frequency_hz)
        return [
            *(each for each in fit if each.code == "quiet-zone"),
            *self.layout.conditions(),
            *self._part_conditions(),
        ]

    def _grid_flags(self) -> list[Flag]:
        return []

    @property
    def always_turns_axes(self) -> bool:
        """On every grid: a narrow beam is strong on too few rings to show that the axes turn."""
        return True

    def outcome(self, readings: Sequence[Reading], calibration: Calibration, bound_dbm: float) -> Outcome:
        outcome, grid = super().outcome(readings, calibration, bound_dbm), self.layout.grid
        # A handset's rule for the grid does not hold: at the reference step, lobes are as narrow as the step by design.
        total, peak, *others = (result.without(_COARSE) for result in outcome.results)
        results = [replace(total, value=total.value + self.layout.correction_db), peak, *others]
        if isinstance(grid, BeamCuts):  # they are no sphere, and so have neither a pattern nor zones
            eirp_mw = self._eirp_mw(readings, calibration)
            results = [result for result in results if result.quantity in _FIGURES_OF_CUTS]
            conditions = grid.conditions(eirp_mw)
            chart = grid.chart(eirp_mw, f"Cuts at {format_frequency(self.test.frequency_hz)}")
            outcome = replace(outcome, patterns=(), charts=[chart])
        else:
            conditions = self._pattern_conditions(outcome.patterns[0], peak)
        return replace(outcome, results=[result.given(conditions) for result in results])

    def with_beam(self, derived: Sequence[Result], beam_dbm: Sequence[float], calibration: Calibration) -> list[Result]:
        """The figures beside the total, with the peak where the beam itself was read if no sample is stronger.

        At the reference step the nearest sample can lie several dB down the beam's side.
        """
        peak, towards, rise_db = derived[0], self.layout.beam_direction, -math.inf
        if len(beam_dbm) == len(POLARISATIONS):
            ports = [self.grid_scan.aiming.port(towards, polarisation) for polarisation in POLARISATIONS]
            losses_db = [calibration.loss_db(PATH, port, self.test.frequency_hz) for port in ports]
            parts_mw = [from_db(dbm + loss_db) for dbm, loss_db in zip(beam_dbm, losses_db, strict=True)]
            rise_db = to_db(sum(parts_mw)) - peak.value
        flags = []
        if rise_db < -_SAME_PEAK_DB and not self._resolves_lobes:
            flags = [Flag(_COARSE, "This is from the strongest sample, and the true peak may lie several dB above it.")]
        figures = []
        for figure in derived:
            if figure.quantity in _FIGURES_OF_THE_PEAK:
                figure = replace(figure, value=figure.value + max(rise_db, 0)).flagged(flags)
            figures.append(figure)
        if rise_db > 0:
            figures[0] = replace(figures[0], theta_deg=towards.theta_deg, phi_deg=towards.phi_deg)
        return figures

    def adjacent_total(
        self, readings: Sequence[Reading], carrier: Sequence[Reading], calibration: Calibration
    ) -> Result:
        """The TRP alone of a channel beside the `carrier`, with the conditions that the carrier's has not."""
        grid, eirp_mw = self.grid_scan.grid, self._eirp_mw(readings, calibration)
        if not isinstance(grid, BeamCuts):
            return Result("trp", to_db(grid.mean(eirp_mw)) + self.layout.correction_db, "dBm", self.test.frequency_hz)
        trp_mw = grid.mean_of_leakage(eirp_mw, self._eirp_mw(carrier, calibration))
        total = Result("trp", to_db(trp_mw), "dBm", self.test.frequency_hz)
        found = "Leakage need not follow the beam, and two cuts can miss much of what does not."
        return total.given([Condition("not-separable", "validity", None, found, "Measure a whole sphere.", CLAUSE)])

    def _eirp_mw(self, readings: Sequence[Reading], calibration: Calibration) -> FloatArray:
        read_dbm = self.grid_scan.grid.samples(readings, lambda value: value[self.test.level_key])
        return np.asarray((10 ** ((read_dbm + self._losses_db(calibration)) / 10)).sum(axis=0), dtype=float)

    @property
    def _resolves_lobes(self) -> bool:
        """Whether the grid is so fine for the DUT's size that the pattern itself can tell the grid's error."""
        reference_rad = wavelength_m(self.test.frequency_hz) / self.test.dut.size_m
        return math.radians(self.layout.grid.spacing_deg) <= _RESOLVING_SHARE * reference_rad

    def grid_error_db(self, patterns: Sequence[Pattern]) -> float:
        """The standard uncertainty in dB from the grid: a panel's, or more if the pattern shows it, as at a pole."""
        shown_db = [grid_error_db(each, self.layout.grid.pattern_weights) for each in patterns if self._resolves_lobes]
        return max([self.layout.error_db, *shown_db])

    def _pattern_conditions(self, pattern: Pattern, peak: Result) -> list[Condition]:
        """What the pattern can tell: that the DUT is larger than stated, or that its beam is lost at a pole."""
        grid, size_m = self.layout.grid, self.test.dut.size_m
        if self._resolves_lobes:
            (resolved,) = resolution_conditions(pattern, grid.pattern_weights, size_m)
            return [replace(resolved, remedy="" if resolved.met else "Check the DUT's 'size' too.")]
        if isinstance(grid, EqualStepGrid) and abs((peak.theta_deg or 0) - 90) > 90 - _CLEAR_OF_POLES_DEG:
            found = "The beam lies near a pole, where rings at about the reference step miss much of it."
            remedy = "Mount the DUT to face the horizon, halve the 'step', or use 'grid: fibonacci'."
            return [Condition(_COARSE, "validity", None, found, remedy, CLAUSE)]
        return []
