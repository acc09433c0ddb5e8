"""A base station's TRP in a reverberation chamber: the ambient, then the DUT, against the reference."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from otalab.analysis.reverb import SampleCount, count_samples, statistical_uncertainty_db
from otalab.analysis.reverb_transfer import Transfer, transfer_at
from otalab.analysis.reverb_validity import (
    BASE_STATION_SAMPLES,
    STATISTICS,
    UNIFORMITY,
    Finding,
    ambient_finding,
    characterisation_findings,
    reference_findings,
    sample_charts,
    sample_finding,
    with_validity,
)
from otalab.calibration import Calibration
from otalab.chambers.stirring import StirringSequence
from otalab.config.loading import loading_of
from otalab.config.model import Gain, Name, OneOrMany, Power, Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check
from otalab.pattern import FloatArray
from otalab.procedures.sampling.places import Value
from otalab.results import Flag, Limit, Result
from otalab.roles import Beam, Carrier, Setup
from otalab.units import format_frequency, to_db

from .demand import CalibrationNeeds, StirredProcedure, calibrated, known_spread, require_directivity, validated_spread
from .stirrers import SWITCHING_S, Stirrers, check_stirrers, stirring_instruments

PATH = "analyser"
READING_S = 0.045 + SWITCHING_S
PLACEMENTS, LEAST_PLACEMENTS = 6, 3
_LEAST_VARIATION = 0.02  # a wide carrier averages over frequency, and so fades far less than a tone
Channel = tuple[float, float]  # centre and bandwidth


@dataclass(frozen=True)
class Measured:
    """One channel over the whole sequence, with the DUT on and off."""

    trp_dbm: float
    ambient_dbm: float
    power_mw: FloatArray  # [position, fixed antenna]
    count: SampleCount
    transfer: Transfer

    @property
    def uncertainty_db(self) -> float:
        return statistical_uncertainty_db(self.transfer.effective, self.count.effective)


class BaseStationTest(StirredProcedure):
    """The DUT is in the chamber for the reference measurement too, so it is part of the loading."""

    beam: Beam = Beam(name="boresight", theta_deg=90, phi_deg=0)
    test_model: Name = "E-TM1.1"
    directivity_dbi: Gain | None = None
    loading: Name | None = None
    independent_samples: Annotated[int, Field(ge=1)] | None = None

    @abstractmethod
    def frequencies_hz(self, station: Station) -> list[float]:
        """Where the chamber must be calibrated, in rising order."""

    @property
    def whole_loading(self) -> str:
        return loading_of(self.loading, dut=self.dut.name)

    @property
    def needed_samples(self) -> int:
        return max(self.independent_samples or 0, BASE_STATION_SAMPLES)

    def demand(self, station: Station) -> CalibrationNeeds:
        frequencies_hz, wanted = self.frequencies_hz(station), self.independent_samples and self.needed_samples
        basic = PATH, [self.whole_loading], frequencies_hz, wanted
        stored = validated_spread(station, self.whole_loading, frequencies_hz[0], frequencies_hz[-1])
        if stored is None:  # the calibration has to characterise the working volume itself
            return CalibrationNeeds(*basic, PLACEMENTS, LEAST_PLACEMENTS, self.directivity_dbi)
        require_directivity(stored.directivity_dbi, self.directivity_dbi, "the station's 'validation'")
        return CalibrationNeeds(*basic)

    def needs(self, station: Station) -> Needs:
        return Needs({PATH, "dut_control", *stirring_instruments(station)}, {PATH: self.frequencies_hz(station)})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")
        check_stirrers(station, drivers)
        station.chamber.check_antenna(f"'{self.dut.name}'", self.dut.size_m, self.demand(station).frequencies_hz[0])

    def install(self, bench: Bench) -> None:
        bench.arrange(
            Setup("base-station", self.dut.name, self.position, details={"loading": self.whole_loading}),
            "Disconnect the VNA. Terminate the reference antenna and leave it in the chamber. Connect the analyser's "
            f"cable to the chamber. Have '{self.dut.name}' in the working volume, with the loading "
            f"'{loading_of(self.loading)}' as for the reference. Switch its controls on and leave its transmitter off.",
        )

    def switching_on(self, bench: Bench, carrier: Carrier) -> Callable[[], None]:
        return lambda: bench.dut_control.transmit(self.beam, carrier, self.test_model)

    def stir(self, bench: Bench, recorder: Recorder, channels: Sequence[Channel], **key: Any) -> None:
        """Every channel at every fixed antenna and position. The ambient gets one round; the DUT may get more."""
        stirrers = Stirrers(bench.station)
        tuned: list[Channel] = []
        values: list[Value] = []

        def read(position: int) -> Value:
            stirrers.go(bench, position)
            powers_dbm = []
            for channel in channels:
                if tuned != [channel]:
                    bench.analyser.configure_channel(*channel)
                    tuned[:] = [channel]
                powers_dbm.append(at_each_antenna(bench, bench.analyser.read_steady_power_dbm))
            return {"power_dbm": np.round(powers_dbm, 3).tolist()}

        def independent() -> float:
            counts = [_count(_powers_mw(values, index), bench.station) for index in range(len(channels))]
            return min((count.independent for count in counts if count.is_stirred), default=np.inf)

        wanted = self.needed_samples if self.independent_samples and key["step"] == "dut" else None
        for position in stirrers.positions(bench, wanted, independent):
            values.append(recorder.take(partial(read, position), **key, position=position))

    def measured(
        self, readings: Sequence[Reading], index: int, transfer: Transfer, station: Station, **key: Any
    ) -> Measured:
        """Of the channel that `stir` had at this index."""

        def powers_mw(step: str) -> FloatArray:
            wanted = (key | {"step": step}).items()
            return _powers_mw([reading.value for reading in readings if wanted <= reading.key.items()], index)

        def trp_dbm(power_mw: FloatArray) -> float:
            return to_db(transfer.referred(dict(zip(station.paths[PATH], power_mw.mean(axis=0).tolist(), strict=True))))

        power_mw = powers_mw("dut")
        return Measured(trp_dbm(power_mw), trp_dbm(powers_mw("ambient")), power_mw, _count(power_mw, station), transfer)

    def chamber_findings(
        self, transfer: Transfer, station: Station, start_hz: float, stop_hz: float
    ) -> tuple[list[Finding], float]:
        """The tests of the chamber itself, and its spread in dB."""
        spread = known_spread(transfer, station, start_hz, stop_hz)
        if spread is None:
            raise MeasurementError(f"the working volume is not characterised at {format_frequency(start_hz)}")
        return [*reference_findings(transfer), *characterisation_findings(spread)], spread.spread_db

    def dut_findings(self, measured: Measured) -> list[Finding]:
        above_db = measured.trp_dbm - measured.ambient_dbm
        return [ambient_finding(above_db), sample_finding(measured.count, self.needed_samples)]


def at_each_antenna(bench: Bench, read: Callable[[], Any]) -> list[Any]:
    values = []
    for antenna in bench.station.paths[PATH]:
        bench.select(PATH, antenna)
        values.append(read())
    return values


def _powers_mw(values: Sequence[Mapping[str, Any]], index: int) -> FloatArray:
    return np.asarray(10 ** (np.array([value["power_dbm"][index] for value in values]) / 10), dtype=float)


def _count(power_mw: FloatArray, station: Station) -> SampleCount:
    return count_samples(power_mw[..., None], StirringSequence.of(station).orders(len(power_mw)), _LEAST_VARIATION)


class BaseStationTrp(BaseStationTest):
    """The wanted signal."""

    carriers: Annotated[tuple[Carrier, ...], OneOrMany, Field(min_length=1)]
    declared_dbm: Power | None = None
    tolerance_db: Tolerance | None = None

    @model_validator(mode="after")
    def _declaration_is_whole(self) -> Self:
        if len({carrier.frequency_hz for carrier in self.carriers}) < len(self.carriers):
            raise SettingError("two carriers have the same frequency", "carriers")
        if self.declared_dbm is not None and self.tolerance_db is None:
            raise SettingError("a declared TRP needs the test's 'tolerance'", "declared")
        if self.declared_dbm is None and self.tolerance_db is not None:
            raise SettingError("a tolerance needs the 'declared' TRP", "tolerance")
        return self

    def frequencies_hz(self, station: Station) -> list[float]:
        return sorted(carrier.frequency_hz for carrier in self.carriers)

    def estimate(self, station: Station) -> Estimate:
        sequence, rounds = StirringSequence.of(station), 2 * len(self.carriers)
        return Estimate(rounds * sequence.positions, rounds * sequence.duration_s(READING_S * len(station.paths[PATH])))

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken = len(recorder.readings)

        def stir(carrier: Carrier, step: str) -> None:
            channel = carrier.frequency_hz, carrier.bandwidth_hz
            self.stir(bench, recorder, [channel], step=step, frequency_hz=carrier.frequency_hz)

        with recorder.set_up(partial(self.install, bench)):
            with recorder.set_up(bench.dut_control.switch_off):
                for carrier in self.carriers:
                    stir(carrier, "ambient")
            for carrier in self.carriers:
                with recorder.set_up(self.switching_on(bench, carrier)):
                    stir(carrier, "dut")
        if len(recorder.readings) > taken:
            bench.dut_control.switch_off()

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        held = calibrated(calibration, station, PATH, self.whole_loading)
        results: list[Result] = []
        checks: list[Check] = []
        charts: list[Chart] = []
        contributions_db: dict[str, dict[float, float]] = {STATISTICS: {}, UNIFORMITY: {}}
        for frequency_hz in self.frequencies_hz(station):
            transfer, at = transfer_at(held, frequency_hz, calibration.max_gap_hz), format_frequency(frequency_hz)
            measured = self.measured(readings, 0, transfer, station, frequency_hz=frequency_hz)
            findings, spread_db = self.chamber_findings(transfer, station, frequency_hz, frequency_hz)
            findings = [*self.dut_findings(measured), *findings]
            time_s = sum(r.duration_s for r in readings if r.key["frequency_hz"] == frequency_hz)
            total = Result("trp", measured.trp_dbm, "dBm", frequency_hz, chamber_time_s=round(time_s, 3))
            results.append(self._judged(with_validity(total, findings)))
            results.append(Result("ambient_trp", measured.ambient_dbm, "dBm", frequency_hz, derived=True))
            checks += [finding.named(at) for finding in findings]
            checks.append(Check(f"{at}: Statistical uncertainty (1σ)", f"{measured.uncertainty_db:.2f} dB"))
            charts += sample_charts(measured.power_mw, measured.count, f" at {at}")
            contributions_db[STATISTICS][frequency_hz] = measured.uncertainty_db
            contributions_db[UNIFORMITY][frequency_hz] = spread_db
        method = "The base-station method: reverberation chamber with reference, ambient and DUT set-ups"
        return Outcome(results, charts=charts, checks=checks, contributions_db=contributions_db, method=method)

    def _judged(self, result: Result) -> Result:
        if self.directivity_dbi is None:
            message = "The test states no 'directivity', so it is not known that the reference antenna's is as high."
            result = result.flagged([Flag("directivity-unchecked", message)])
        if self.declared_dbm is None or self.tolerance_db is None:
            return result
        lower_dbm, upper_dbm = self.declared_dbm - self.tolerance_db, self.declared_dbm + self.tolerance_db
        return result.judged(Limit(lower_dbm, upper_dbm, declared=self.declared_dbm, tolerance_db=self.tolerance_db))
