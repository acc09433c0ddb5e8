"""Gain and efficiency of a passive antenna over the sphere and over frequency, with the VNA's CW signal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Annotated

from pydantic import Field

from otalab.analysis.figures import PERCENTILES, ZONES_DEG, sphere_figures
from otalab.analysis.grid_check import size_flags
from otalab.analysis.grid_conditions import grid_conditions, most_grid_error_db, resolution_conditions
from otalab.analysis.polarisation import circular_results, envelope_correlation
from otalab.analysis.quantity_limits import judged
from otalab.analysis.sphere import Weights
from otalab.calibration import Calibration
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Outcome
from otalab.engine.recorder import Recorder
from otalab.gate import Condition
from otalab.pattern import VOLTS_SQUARED_PER_MW, ComplexArray, Pattern
from otalab.results import Result
from otalab.units import from_db, to_db

from .antenna.base import CIRCULAR_QUANTITIES, AntennaTest, fed_by_cable, sense_checks
from .antenna.fields import fields_of, scanned
from .calibration.vna_steps import magnitude_db
from .sampling import EqualStepGrid, GridScan, aiming_of
from .sampling.grids import Step
from .sampling.scan import KeepsOldScan
from .scoped_recorder import scoped, within

_PLAUSIBLE_EFFICIENCY_DB = (-35.0, 1.0)
_MOST_PORTS = 8
_QUANTITIES = (
    *("efficiency", "peak_gain", "directivity", "efficiency_theta", "efficiency_phi", "polarisation_ratio"),
    *(f"efficiency_{zone}" for zone in ZONES_DEG),
    *(f"gain_percentile_{percent}" for percent in PERCENTILES),
    *CIRCULAR_QUANTITIES,
)


class PassiveAntenna(AntennaTest, KeepsOldScan):
    """A passive antenna's gain pattern in dBi and its efficiency in dB, at each frequency.

    Gain is realized gain and efficiency is total efficiency: both include the antenna's mismatch. With several
    `ports`, each is measured in turn, and each pair gives its envelope correlation.
    """

    step_deg: Step = 15
    weights: Weights = "sin-theta"
    ports: Annotated[int, Field(ge=1, le=_MOST_PORTS)] = 1

    @property
    def grid(self) -> EqualStepGrid:
        """The directions of the sphere. A beam's peak often lies on a pole."""
        return EqualStepGrid(step_deg=self.step_deg, poles=True, weights=self.weights)

    @property
    def _scopes(self) -> list[dict[str, int]]:
        """What tells each port's readings and results from those of the others."""
        return [{"port": port} for port in range(1, self.ports + 1)] if self.ports > 1 else [{}]

    def _scan(self, station: Station) -> GridScan:
        grid = self.grid
        if not all(map(aiming_of(station).reaches, grid.directions)):
            grid = grid_without_poles(grid)
        return GridScan.on(station, grid)

    def quantities(self, station: Station) -> list[str]:
        of_the_match = ["s11", "radiation_efficiency"] if self.s11 else []
        return [*_QUANTITIES, *of_the_match, *(["envelope_correlation"] if self.ports > 1 else [])]

    def check(self, station: Station, drivers: Drivers) -> None:
        super().check(station, drivers)
        self._scan(station).check()

    def estimate(self, station: Station) -> Estimate:
        sphere = self.swept(self._scan(station)).estimate(self.sweep_s)
        return Estimate(self.ports * sphere.readings, self.ports * sphere.duration_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        # 1. Read what the feed cable delivers.
        self.take_feed_cable(bench, recorder)
        for scope in self._scopes:
            # 2. Mount the antenna on that cable, and sweep in each direction and polarisation.
            mount = partial(bench.mount, self.dut, self.position, "vna", port=scope.get("port"))
            subject = f"{self.subject()}, {_name(scope)}" if scope else self.subject()
            self.take_scan(bench, scoped(recorder, **scope), self._scan(bench.station), mount, subject, self.s11)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        fed, response, scan = fed_by_cable(readings), self.range_response(calibration, station), self._scan(station)
        assert isinstance(scan.grid, EqualStepGrid)
        grid, swept = scan.grid, self.swept(scan)
        if not any(reading.key.get("theta_deg") in (0, 180) for reading in readings):  # as earlier releases measured
            grid = grid_without_poles(grid)
        taken = {_name(scope): within(readings, **scope) for scope in self._scopes}
        scans = {name: scanned(own, grid.directions, POLARISATIONS, station) / fed for name, own in taken.items()}
        fields = fields_of(scans, self.frequencies_hz, response, self.gate, self.dut.size_m)

        results, patterns, spheres = [], [], []
        evidence: list[list[Condition]] = [[] for _ in self.frequencies_hz]  # of all the ports
        for scope in self._scopes:
            own = taken[_name(scope)]
            spheres.append(fields.scans[_name(scope)].reshape(len(POLARISATIONS), grid.theta_deg.size, -1, fed.size))
            of_the_bench = swept.conditions(own, station, self.dut.symmetric)
            of_the_noise, matches = swept.noise_conditions(own), self.match_results(own, fed)
            for index, frequency_hz in enumerate(self.frequencies_hz):
                patterns.append(_pattern(grid, spheres[-1][..., index], frequency_hz, response.has_phase))
                figures = self._figures(patterns[-1], matches[index] if matches else None)
                conditions = self._pattern_conditions(patterns[-1], figures) + of_the_bench
                conditions += of_the_noise[index : index + 1]
                evidence[index] += conditions
                found = [fields.qualified(figure.given(conditions), _name(scope)) for figure in figures]
                found += matches[index : index + 1]
                results += [replace(result, labels=scope) for result in found] if scope else found
        results += map(fields.qualified, self._correlations(spheres, grid, evidence))
        checks, method = [*fields.checks, *sense_checks(results)], "Substitution with the VNA (TS 34.114 annex B.1)"
        return Outcome(judged(results, self.limits), patterns, fields.charts, checks, method=method)

    def _figures(self, pattern: Pattern, s11: Result | None) -> list[Result]:
        """The figures of one frequency's pattern, of which the first is the efficiency."""
        efficiency, peak, *further = sphere_figures(pattern, self.weights)
        figures = [efficiency, replace(peak, derived=False), *further, *circular_results(pattern)]
        if s11 is not None and s11.value < 0:
            value_db = efficiency.value - to_db(1 - from_db(s11.value))
            radiated = replace(efficiency, quantity="radiation_efficiency", value=value_db, derived=True)
            figures.append(radiated.given(_plausibility_conditions(value_db)))
        return figures

    def _pattern_conditions(self, pattern: Pattern, figures: Sequence[Result]) -> list[Condition]:
        size_m = self.dut.size_m
        coarse = size_flags(self.step_deg, size_m, pattern.frequency_hz or 0)
        return [
            *(grid_conditions(coarse, most_grid_error_db(pattern, self.weights, size_m)) if coarse else []),
            *resolution_conditions(pattern, self.weights, size_m),
            *_plausibility_conditions(figures[0].value),
        ]

    def _correlations(
        self, spheres: Sequence[ComplexArray], grid: EqualStepGrid, evidence: Sequence[Sequence[Condition]]
    ) -> Iterator[Result]:
        """Each pair's envelope correlation. A port's phase is alike in both patterns, so it need not be calibrated."""
        for (first, one), (second, other) in combinations(enumerate(spheres, start=1), 2):
            values = envelope_correlation(one, other, grid.theta_deg, self.weights).tolist()
            labels = {"ports": f"ports {first} and {second}"}
            for frequency_hz, value, conditions in zip(self.frequencies_hz, values, evidence, strict=True):
                yield Result("envelope_correlation", value, "", frequency_hz, labels).given(conditions)


def grid_without_poles(grid: EqualStepGrid) -> EqualStepGrid:
    """The same grid, which visits the poles only if its weights need them."""
    return EqualStepGrid(step_deg=grid.step_deg, weights=grid.weights)


def _name(scope: Mapping[str, int]) -> str:
    return f"port {scope['port']}" if scope else "the DUT"


def _pattern(grid: EqualStepGrid, field: ComplexArray, frequency_hz: float, has_phase: bool) -> Pattern:
    """The pattern of a field that is indexed [polarisation, θ, φ], and whose squared magnitude is the gain."""
    theta_dbi, phi_dbi = magnitude_db(field)
    field_v = field * math.sqrt(VOLTS_SQUARED_PER_MW) if has_phase else None
    return Pattern("gain", grid.theta_deg, grid.phi_deg, theta_dbi, phi_dbi, frequency_hz, field_v)


def _plausibility_conditions(efficiency_db: float) -> list[Condition]:
    lowest_db, highest_db = _PLAUSIBLE_EFFICIENCY_DB
    if lowest_db < efficiency_db < highest_db:
        return []
    message = "This is not a passive antenna's efficiency; check its feed cable and the calibration."
    return [Condition("implausible", "validity", None, message)]
