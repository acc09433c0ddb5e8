"""Ripple of the quiet zone, by free-space VSWR on a sphere (TS 34.114 clause E.10; TR 37.842 annex B)."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from otalab.calibration import Calibration
from otalab.chambers.anechoic import Anechoic
from otalab.config.model import Bandwidth, Length, Name, Tolerance
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError, suggest
from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.pattern import FloatArray
from otalab.procedures.calibration.swept_sphere import SweptSphere
from otalab.procedures.calibration.vna_steps import sweep_db, sweep_time_s
from otalab.procedures.sampling import EqualStepGrid, GridScan, aiming_of
from otalab.procedures.sampling.grids import Step
from otalab.procedures.sampling.partial import ReachedPart, reached_grid
from otalab.procedures.sampling.places import Value
from otalab.procedures.sampling.scan import KeepsOldScan
from otalab.procedures.scoped_recorder import scoped, within
from otalab.results import Limit, Result
from otalab.roles import Setup
from otalab.units import format_frequency, wavelength_m

from .base import VnaSiteTest, one_of_each

_NULL_DB = -300.0
_PATH = "vna"
_PLACES = {
    "centre": (0, 0, 0),
    "+x": (1, 0, 0),
    "-x": (-1, 0, 0),
    "+y": (0, 1, 0),
    "-y": (0, -1, 0),
    "+z": (0, 0, 1),
    "-z": (0, 0, -1),
}
_USABLE_BELOW_PEAK_DB = 6.0  # nearer to a null, the antenna's own pattern shows as ripple
_MIN_TRANSMISSION_DB = -90.0
_STANDARD_STEP_DEG = 15.0
_MIN_USABLE_SHARE = 0.5
_MAX_SERIES = 8


def field_deviations_db(levels_db: FloatArray) -> FloatArray:
    """The standard deviation in dB over the antenna's places, which are the first index.

    The slope across the zone is taken out first: it is the distance to the probe, not a reflection.
    """
    design = np.array([(1, *place) for place in _PLACES.values()], dtype=float)
    residuals_db = np.tensordot(np.eye(len(design)) - design @ np.linalg.pinv(design), levels_db, 1)
    freedom = design.shape[0] - design.shape[1]
    mean_of_chi = math.sqrt(2) * math.gamma((freedom + 1) / 2) / math.gamma(freedom / 2)  # so few read low
    return np.asarray(np.linalg.norm(residuals_db, axis=0) / mean_of_chi, dtype=float)


class QuietZone(VnaSiteTest, KeepsOldScan):
    """The ripple of the quiet zone in dB, from how an omnidirectional antenna's pattern changes with its place.

    A sphere is scanned with the antenna at the centre, and one at each end of three diameters.
    """

    antenna: Name
    radius_m: Length
    step_deg: Step = _STANDARD_STEP_DEG
    if_bandwidth_hz: Bandwidth = 1000
    limit_db: Tolerance | None = None

    @property
    def grid(self) -> EqualStepGrid:
        """The directions of each sphere."""
        return EqualStepGrid(step_deg=self.step_deg)

    def _sphere(self, station: Station) -> SweptSphere:
        grid = reached_grid(self.grid, aiming_of(station))
        return SweptSphere(GridScan.on(station, grid), lambda value: value["level_db"])

    def _levels_db(self, readings: Sequence[Reading], station: Station) -> FloatArray:
        """One sphere's levels, indexed [polarisation, θ, φ, frequency]. What is out of reach counts as a null."""
        grid = self._sphere(station).scan.grid
        if not isinstance(grid, ReachedPart):
            return self.grid.arrays(readings, lambda value: value["level_db"])
        levels_db = np.full((len(POLARISATIONS), grid.is_reached.size, len(self.frequencies_hz)), _NULL_DB)
        levels_db[:, grid.is_reached] = grid.samples(readings, lambda value: value["level_db"])
        return levels_db.reshape(len(POLARISATIONS), self.grid.theta_deg.size, self.grid.phi_deg.size, -1)

    def needs(self, station: Station) -> Needs:
        return Needs({"vna", *aiming_of(station).instruments})

    def check(self, station: Station, drivers: Drivers) -> None:
        super().check(station, drivers)
        if not isinstance(station.chamber, Anechoic) or _PATH not in station.paths:
            raise SettingError("this test is for an anechoic chamber with a path to 'vna'")
        if self.antenna not in station.reference_antennas:
            hint = suggest(self.antenna, station.reference_antennas)
            raise SettingError(f"there is no reference antenna '{self.antenna}'; {hint}", "antenna")
        most_m = station.chamber.quiet_zone_m or station.chamber.range_length_m / 2
        if 2 * self.radius_m > most_m:
            raise SettingError(f"this reaches beyond the quiet zone, whose diameter is {most_m:g} m", "radius")
        least_m = wavelength_m(self.frequencies_hz[0]) / 4
        if self.radius_m < least_m:
            raise SettingError(f"a standing wave needs a radius of {least_m:.3f} m or more to show", "radius")
        self._sphere(station).scan.check()

    def conditions(self, station: Station) -> list[Condition]:
        conditions = []
        if isinstance(grid := self._sphere(station).scan.grid, ReachedPart):
            found = f"The range does not reach {grid.where}, so the ripple there is not known."
            conditions.append(Condition("partial-sphere", "conformance", False, found))
        if self.step_deg <= _STANDARD_STEP_DEG:
            return conditions
        found = f"The standard asks for steps of {_STANDARD_STEP_DEG:g}° or less."
        return [
            *conditions,
            Condition("non-standard", "conformance", False, found, "Use a finer 'step'.", "TS 34.114 E.10"),
        ]

    def estimate(self, station: Station) -> Estimate:
        sphere = self._sphere(station).estimate(sweep_time_s(len(self.frequencies_hz), self.if_bandwidth_hz))
        return Estimate(len(_PLACES) * sphere.readings, len(_PLACES) * sphere.duration_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        def sweep() -> Value:
            return {"level_db": sweep_db(bench).tolist()}

        for place in _PLACES:
            # 1. Mount the antenna at the centre, and then at each end of three diameters.
            with recorder.set_up(partial(self._mount, bench, place)):
                # 2. Scan the sphere in both polarisations, and then an early direction again.
                subject = f"quiet zone, {place}"
                self._sphere(bench.station).acquire(bench, scoped(recorder, place=place), _PATH, sweep, subject)

    def _mount(self, bench: Bench, place: str) -> None:
        details = {"offset_m": " ".join(f"{self.radius_m * unit:g}" for unit in _PLACES[place])}
        where = "at the centre" if place == "centre" else f"{100 * self.radius_m:g} cm towards {place} from the centre"
        bench.arrange(
            Setup("reference", self.antenna, "free-space", "vna", "vna", _PATH, details),
            f"Mount the reference antenna '{self.antenna}' {where}, polarised along x, on the feed cable from "
            "VNA port 1. Connect VNA port 2 to the cable of the vna path.",
        )
        bench.vna.configure(self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        spheres = [within(readings, place=place) for place in _PLACES]
        of_the_bench = one_of_each(self._sphere(station).conditions(sphere, station) for sphere in spheres)
        levels_db = np.array([self._levels_db(sphere, station) for sphere in spheres])
        results, checks, series = [], [], []
        for index, frequency_hz in enumerate(self.frequencies_hz):
            ripples, check, by_ring = self._ripple(levels_db[..., index], frequency_hz)
            results += [ripple.given(of_the_bench) for ripple in ripples]
            checks.append(check)
            series.append(by_ring)
        chart = Chart("Ripple of the quiet zone", "θ (°)", "Standard deviation (dB)", series[:_MAX_SERIES])
        method = f"Free-space VSWR (TS 34.114 clause E.10): {self.step_deg:g}° grid, radius {self.radius_m:g} m"
        return Outcome(results, charts=[chart], checks=checks, method=method)

    def _ripple(self, levels_db: FloatArray, frequency_hz: float) -> tuple[list[Result], Check, Series]:
        """One frequency's results, its count of usable directions, and its ripple against θ.

        The levels are indexed [place, polarisation, θ, φ].
        """
        at, theta_deg = format_frequency(frequency_hz), self.grid.theta_deg
        if levels_db.max(axis=(2, 3)).min() < _MIN_TRANSMISSION_DB:
            raise MeasurementError(f"almost nothing arrived at {at}; check the antenna's cables, and run again")
        mean_db = levels_db.mean(axis=0)
        is_usable = mean_db >= mean_db.max(axis=(1, 2), keepdims=True) - _USABLE_BELOW_PEAK_DB
        in_either_port = is_usable.any(axis=0)
        weights = is_usable * np.sin(np.radians(theta_deg))[:, None]
        deviations_db = field_deviations_db(levels_db)

        total = Result("quiet_zone_ripple", float(np.average(deviations_db, weights=weights)), "dB", frequency_hz)
        results = [self._judged(total, float(in_either_port.mean()))]
        for port, port_db, port_weights in zip(POLARISATIONS, deviations_db, weights, strict=True):
            ripple_db = float(np.average(port_db, weights=port_weights))
            results.append(Result(f"quiet_zone_ripple_{port}", ripple_db, "dB", frequency_hz, derived=True))

        used = f"{in_either_port.sum()} of {in_either_port.size}"
        check = Check(f"Directions clear of the antenna's nulls at {at}", used)
        rings = in_either_port.any(axis=1)
        by_ring_db = np.average(deviations_db[:, rings], axis=(0, 2), weights=weights[:, rings])
        return results, check, Series(at, theta_deg[rings].tolist(), by_ring_db.tolist())

    def _judged(self, result: Result, usable_share: float) -> Result:
        if usable_share < _MIN_USABLE_SHARE:
            message = f"The antenna covers only {usable_share:.0%} of the directions; use an omnidirectional one."
            result = result.given([Condition("directive-antenna", "validity", None, message)])
        return result if self.limit_db is None else result.judged(Limit(upper=self.limit_db))
