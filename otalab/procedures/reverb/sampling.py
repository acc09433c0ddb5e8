"""A handset's TRP and TRS over a stirring sequence (TS 34.114 annex A.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from otalab.analysis.reverb import SampleCount, count_samples, statistical_uncertainty_db
from otalab.analysis.reverb_transfer import transfer_at
from otalab.analysis.reverb_validity import (
    HANDSET_SAMPLES,
    STATISTICS,
    UNIFORMITY,
    calibration_sample_finding,
    sample_charts,
    sample_finding,
    with_validity,
)
from otalab.calibration import Calibration
from otalab.config.loading import loading_of
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.evidence import Check
from otalab.pattern import FloatArray
from otalab.procedures.sampling.base import SampledSettings, Sampling, null_flag
from otalab.procedures.sampling.grids import EqualStepGrid
from otalab.procedures.sampling.places import Place
from otalab.results import Result
from otalab.units import from_db, to_db

from .demand import CalibrationNeeds, calibrated, known_spread, validated_spread
from .stirrers import SWITCHING_S, Stirrers, check_stirrers, stirring_instruments

_PHANTOMS = {"head-left": "head phantom", "head-right": "head phantom", "laptop-ground-plane": "laptop ground plane"}


def handset_loading(position: str, loading: str | None) -> str:
    """The name of all that absorbs in the chamber: the position's phantom, and the test's own loading."""
    return loading_of(_PHANTOMS.get(position), loading)


@dataclass(frozen=True)
class Sample:
    """One fixed antenna at one position of the stirrers."""

    stirrers: Stirrers
    position: int
    port: str
    stands_still: bool = False

    @property
    def key(self) -> dict[str, Any]:
        """What identifies the reading in the journal."""
        return {"position": self.position, "antenna": self.port}

    def go(self, bench: Bench, path: str) -> None:
        """Bring the stirrers to the position, and switch the fixed antenna to the path's instrument."""
        if self.stands_still:
            self.stirrers.stand_at(bench, self.position)
        else:
            self.stirrers.go(bench, self.position)
        bench.select(path, self.port)

    def __str__(self) -> str:
        return f"stirrer position {self.position + 1}, fixed antenna {self.port}"


class StirredSampling(Sampling):
    """A sample at each fixed antenna for each position of the stirrers."""

    spread_db = 7.0  # two Rayleigh samples differ by about this much
    loading: str

    def __init__(self, test: SampledSettings, station: Station) -> None:
        super().__init__(test, station)
        self.instruments = stirring_instruments(station)
        self.loading = handset_loading(test.position, test.loading)
        self._stirrers = Stirrers(station)
        self.can_revisit = not self._stirrers.sequence.is_continuous
        self._wanted = None if test.independent_samples is None else max(test.independent_samples, HANDSET_SAMPLES)

    @property
    def _antennas(self) -> list[str]:
        return list(self.station.paths[self.test.path])

    def demand(self) -> CalibrationNeeds:
        """What this test needs the chamber to be calibrated for."""
        return CalibrationNeeds(self.test.path, [self.loading], [self.test.frequency_hz], self._wanted)

    def check(self, drivers: Drivers) -> None:
        test = self.test
        if not isinstance(test.grid, EqualStepGrid):
            raise SettingError("a reverberation chamber has no directions, and so no grid", "grid")
        check_stirrers(self.station, drivers)
        self.station.chamber.check_antenna(f"'{test.dut.name}'", test.dut.size_m, test.frequency_hz, handset=True)
        validated_spread(self.station, self.loading, test.frequency_hz, test.frequency_hz)
        if self.sign < 0 and self._stirrers.sequence.is_continuous:
            raise SettingError("a threshold search needs a field that stands still; set the station's 'mode: stepped'")

    def check_calibration(self, calibration: Calibration) -> None:
        self.demand().check(calibration, self.station)

    def estimate(self, reading_s: float) -> Estimate:
        sequence, antennas = self._stirrers.sequence, len(self._antennas)
        return Estimate(sequence.positions * antennas, sequence.duration_s(antennas * (reading_s + SWITCHING_S)))

    def places(self, bench: Bench, recorder: Recorder) -> Iterator[Place]:
        done = 0

        def independent() -> float:  # a resumed run's journal may reach into later rounds
            return self._count(self._strengths(recorder.readings, 0.0, done)).independent

        for position in self._stirrers.positions(bench, self._wanted, independent):
            yield from (Sample(self._stirrers, position, antenna) for antenna in self._antennas)
            done = position + 1

    def places_to_call_from(self) -> Sequence[Place]:
        antennas = self._antennas
        return [Sample(self._stirrers, n, antennas[n % len(antennas)], stands_still=True) for n in range(4)]

    def _strengths(self, readings: Sequence[Reading], null: float, positions: int | None = None) -> FloatArray:
        """Powers, or reciprocals of threshold levels, indexed [position, fixed antenna]."""
        levels_dbm = {
            (r.key["position"], r.key["antenna"]): r.value[self.test.level_key] for r in readings if "antenna" in r.key
        }
        count = positions or len(levels_dbm) // len(self._antennas)
        rows = [[levels_dbm[position, antenna] for antenna in self._antennas] for position in range(count)]
        return np.array([[null if dbm is None else from_db(self.sign * dbm) for dbm in row] for row in rows])

    def _count(self, strengths: FloatArray) -> SampleCount:
        return count_samples(strengths[..., None], self._stirrers.sequence.orders(len(strengths)))

    def outcome(self, readings: Sequence[Reading], calibration: Calibration, bound_dbm: float) -> Outcome:
        test, frequency_hz = self.test, self.test.frequency_hz
        held = calibrated(calibration, self.station, test.path, self.loading)
        transfer = transfer_at(held, frequency_hz, calibration.max_gap_hz)

        def total(strengths: FloatArray) -> float:
            return transfer.referred(dict(zip(self._antennas, strengths.mean(axis=0).tolist(), strict=True)))

        strengths = self._strengths(readings, 0.0)
        count = self._count(strengths)
        result = Result(test.quantity, self.sign * to_db(total(strengths)), "dBm", frequency_hz)
        nulls = int((strengths == 0).sum())
        if nulls:
            at_most = total(self._strengths(readings, from_db(self.sign * bound_dbm)))
            result = result.flagged([null_flag(nulls, to_db(at_most / total(strengths)))])
        findings = [
            sample_finding(count, self._wanted or HANDSET_SAMPLES),
            calibration_sample_finding(transfer, HANDSET_SAMPLES),
        ]
        uncertainty_db = statistical_uncertainty_db(transfer.effective, count.effective)
        contributions_db = {STATISTICS: {frequency_hz: uncertainty_db}}
        checks = [finding.check for finding in findings]
        checks += [Check("Loading", self.loading), Check("Statistical uncertainty (1σ)", f"{uncertainty_db:.2f} dB")]
        if spread := known_spread(transfer, self.station, frequency_hz, frequency_hz):
            contributions_db[UNIFORMITY] = {frequency_hz: spread.spread_db}
            checks.append(Check("Spread over placements (1σ)", f"{spread.spread_db:.2f} dB"))
        mode = self._stirrers.sequence.settings.mode
        return Outcome(
            [with_validity(result, findings)],
            charts=sample_charts(strengths, count),
            checks=checks,
            contributions_db=contributions_db,
            method=f"reverberation chamber, {mode} stirring, {count.samples} samples",
        )
