"""The places along one plane of a transmitter, and the cut that their readings give."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from otalab.analysis.cut_figures import cut_figures
from otalab.analysis.grid_check import size_flags
from otalab.analysis.grid_conditions import grid_conditions
from otalab.calibration import Calibration
from otalab.chambers.fit import fit_conditions
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.sampling import GridScan, aiming_of
from otalab.procedures.sampling.base import SampledSettings
from otalab.procedures.sampling.continuous import ContinuousSampling, check_can_sweep, cuts_of
from otalab.procedures.sampling.cuts import CoPolar, CutMounting
from otalab.procedures.sampling.places import Place, Stop
from otalab.procedures.sampling.sphere import SphereSampling
from otalab.procedures.sampling.standard_fit import check_range
from otalab.results import Flag


class CutSampling(SphereSampling):
    """A sample of each polarisation that the room has, at each angle of one plane."""

    def __init__(self, test: SampledSettings, station: Station, mounting: CutMounting, co_polar: CoPolar) -> None:
        super().__init__(test, station)
        self.mounting = mounting
        self._co_polar = co_polar

    @cached_property
    def grid_scan(self) -> GridScan:
        return GridScan.on(self.station, self.mounting.grid, aiming_of(self.station).polarisations)

    def check(self, drivers: Drivers) -> None:
        check_range(self.station.chamber, self.test)
        self.grid_scan.check()
        is_read = self.mounting.in_dut_axes(np.isin(POLARISATIONS, self.grid_scan.polarisations))
        if self._co_polar != "auto" and not is_read[POLARISATIONS.index(self._co_polar)]:
            message = f"the station reads only the other polarisation of the {self.mounting.plane} cut"
            raise SettingError(message, "co_polar")

    def check_calibration(self, calibration: Calibration) -> None:
        for port in self.grid_scan.polarisations:
            calibration.loss_db(self.test.path, port, self.test.frequency_hz)

    def conditions_ahead(self) -> list[Condition]:
        test, is_a_cut = self.test, len(self.mounting.grid.angles_deg) > 1
        coarse = size_flags(self.mounting.step_deg, test.dut.size_m, test.frequency_hz) if is_a_cut else []
        fit = fit_conditions(self.station.chamber, test.dut, test.position, test.frequency_hz)
        return [*fit, *grid_conditions(coarse)]

    def places_to_call_from(self) -> Sequence[Place]:
        directions = self.mounting.grid.directions
        quarters = directions[:: len(directions) // 4 + 1]
        return [Stop(direction, port) for direction in quarters for port in self.grid_scan.polarisations]

    def check_axes(self, recorder: Recorder, strongest: Place, read_db: Callable[[Place], float | None]) -> None:
        """A cut's own readings show that its axis turned."""

    def outcome(self, readings: Sequence[Reading], calibration: Calibration, bound_dbm: float) -> Outcome:
        """A reading that was too weak counts as `bound_dbm`, so a ratio to it is at least what is given."""
        test, scan = self.test, self.grid_scan
        levels_dbm = np.full((len(POLARISATIONS), len(scan.grid.directions), 1), -np.inf)
        index_of = {direction: index for index, direction in enumerate(scan.grid.directions)}
        nulls = 0
        for reading in (reading for reading in readings if "theta_deg" in reading.key):
            direction, port = Direction(reading.key["theta_deg"], reading.key["phi_deg"]), reading.key["polarisation"]
            if (level_dbm := reading.value[test.level_key]) is None:
                level_dbm, nulls = bound_dbm, nulls + 1
            loss_db = calibration.loss_db(test.path, scan.aiming.port(direction, port), test.frequency_hz)
            levels_dbm[POLARISATIONS.index(port), index_of[direction]] = level_dbm + loss_db
        cut = self.mounting.cut_sweep("eirp", [test.frequency_hz], levels_dbm, self._co_polar)
        flags = (
            [Flag("nulls", f"{nulls} readings were too weak to read; those nulls are too shallow.")] if nulls else []
        )
        if len(scan.polarisations) < len(POLARISATIONS):
            flags.append(Flag("one-polarisation", f"Only the {cut.co_polar} polarisation was measured, and counts."))
        results = [result.given(self.mounting.conditions()).flagged(flags) for result in cut_figures(cut)]
        return Outcome(results, cuts=[cut], method=f"{self.station.chamber.kind}, {self.mounting.step_deg:g}° steps")


class ContinuousCutSampling(CutSampling, ContinuousSampling):
    """A plane that is read on the move, in both polarisations by turns."""

    @property
    def cuts(self) -> list[list[Direction]]:
        return cuts_of(self.mounting.grid, self.motion)

    @property
    def step_deg(self) -> float:
        return self.mounting.step_deg

    def check(self, drivers: Drivers) -> None:
        super().check(drivers)
        check_can_sweep(self.station, drivers, self.plan_key)
        if len(self.cuts) > 2:
            message = f"this range's scan does not run along the {self.mounting.plane} cut; leave this key out"
            raise SettingError(message, self.plan_key)

    def outcome(self, readings: Sequence[Reading], calibration: Calibration, bound_dbm: float) -> Outcome:
        outcome = super().outcome(readings, calibration, bound_dbm)
        return replace(outcome, method=f"{outcome.method}, read on the move and interpolated to the steps")
