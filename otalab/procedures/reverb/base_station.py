"""A base station's TRP in a reverberation chamber: the ambient, then the DUT, against the reference."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from otalab.roles import Beam, Carrier, ChannelPower, Setup
from otalab.units import format_frequency, to_db

from .demand import CalibrationNeeds, StirredProcedure, calibrated, known_spread, require_directivity, validated_spread
from .stirrers import SWITCHING_S, Stirrers, check_stirrers, stirring_instruments

PATH = "analyser"
READING_S = 0.045 + SWITCHING_S  # one channel at one fixed antenna
# Placements of the reference antenna that characterise the working volume: by default, and at least.
PLACEMENTS = 6
LEAST_PLACEMENTS = 3
_LEAST_VARIATION = 0.02  # a wide carrier averages over frequency, and so fades far less than a tone
Channel = tuple[float, float]  # centre and bandwidth in Hz


@dataclass(frozen=True)
class Measured:
    """One channel's TRP over the whole sequence, with the DUT on and with it off (the ambient)."""

    trp_dbm: float
    ambient_dbm: float
    power_mw: FloatArray  # as read with the DUT on, indexed [position, fixed antenna]
    count: SampleCount
    transfer: Transfer

    @property
    def uncertainty_db(self) -> float:
        """The standard uncertainty in dB that the calibration's and the DUT's numbers of samples leave."""
        return statistical_uncertainty_db(self.transfer.effective, self.count.effective)


class BaseStationTest(StirredProcedure):
    """What the tests of a base station in a reverberation chamber share: the set-up, stirring and validity.

    The DUT is in the chamber for the reference measurement too, so it is part of the loading.
    """

    beam: Beam = Beam(name="boresight", theta_deg=90, phi_deg=0)
    test_model: Name = "E-TM1.1"
    directivity_dbi: Gain | None = None  # the DUT's, which the reference antenna must reach
    loading: Name | None = None
    independent_samples: Annotated[int, Field(ge=1)] | None = None  # stir on until there are this many

    @abstractmethod
    def frequencies_hz(self, station: Station) -> list[float]:
        """The frequencies in Hz at which the chamber must be calibrated, in rising order."""

    @property
    def whole_loading(self) -> str:
        """The name of all that absorbs in the chamber: the test's own loading, and the DUT."""
        return loading_of(self.loading, dut=self.dut.name)

    @property
    def needed_samples(self) -> int:
        """How many independent samples a valid result has at least."""
        return max(self.independent_samples or 0, BASE_STATION_SAMPLES)

    @property
    def _wanted_samples(self) -> int | None:
        """How many independent samples to stir on for. None means one round, whatever it gives."""
        return None if self.independent_samples is None else self.needed_samples

    def demand(self, station: Station) -> CalibrationNeeds:
        frequencies_hz = self.frequencies_hz(station)
        needs = CalibrationNeeds(PATH, [self.whole_loading], frequencies_hz, self._wanted_samples)
        stored = validated_spread(station, self.whole_loading, frequencies_hz[0], frequencies_hz[-1])
        if stored is None:
            return with_characterisation(needs, self.directivity_dbi)
        require_directivity(stored.directivity_dbi, self.directivity_dbi, "the station's 'validation'")
        return needs

    def needs(self, station: Station) -> Needs:
        return Needs(
            instruments={PATH, "dut_control", *stirring_instruments(station)},
            paths={PATH: self.frequencies_hz(station)},
            capabilities={PATH: [ChannelPower]},
        )

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")
        check_stirrers(station, drivers)
        station.chamber.check_antenna(f"'{self.dut.name}'", self.dut.size_m, self.demand(station).frequencies_hz[0])

    def install(self, bench: Bench) -> None:
        """Have the operator connect the analyser, with the DUT in the chamber and its transmitter off."""
        bench.arrange(
            Setup("base-station", self.dut.name, self.position, details={"loading": self.whole_loading}),
            "Disconnect the VNA. Terminate the reference antenna and leave it in the chamber. Connect the analyser's "
            f"cable to the chamber. Have '{self.dut.name}' in the working volume, with the loading "
            f"'{loading_of(self.loading)}' as for the reference. Switch its controls on and leave its transmitter off.",
        )

    def switching_on(self, bench: Bench, carrier: Carrier) -> Callable[[], None]:
        """A step for `Recorder.set_up` that makes the DUT transmit this carrier."""
        return lambda: bench.dut_control.transmit(self.beam, carrier, self.test_model)

    def stir(self, bench: Bench, recorder: Recorder, channels: Sequence[Channel], **key: Any) -> None:
        """Read the power of every channel at every fixed antenna, at each position of the stirrers.

        `key` goes into each reading's key. The ambient gets one round; the `step` "dut" may get more.
        """
        stirrers = Stirrers(bench.station)
        tuned: Channel | None = None
        values: list[Value] = []

        def read(position: int) -> Value:
            nonlocal tuned
            stirrers.go(bench, position)
            powers_dbm = []
            for channel in channels:
                if tuned != channel:
                    bench.analyser.configure_channel(*channel)
                    tuned = channel
                powers_dbm.append(at_each_antenna(bench, bench.analyser.read_steady_power_dbm))
            return {"power_dbm": np.round(powers_dbm, 3).tolist()}

        def fewest_independent() -> float:
            counts = [_count(_powers_mw(values, index), bench.station) for index in range(len(channels))]
            return min((count.independent for count in counts if count.is_stirred), default=np.inf)

        wanted = self._wanted_samples if key.get("step") == "dut" else None
        for position in stirrers.positions(bench, wanted, fewest_independent):
            values.append(recorder.take(partial(read, position), **key, position=position))

    def measured(
        self, readings: Sequence[Reading], index: int, transfer: Transfer, station: Station, **key: Any
    ) -> Measured:
        """The TRP and the ambient of the channel that `stir` had at this index, from the readings with this `key`."""

        def powers_mw(step: str) -> FloatArray:
            wanted = (key | {"step": step}).items()
            return _powers_mw([reading.value for reading in readings if wanted <= reading.key.items()], index)

        def trp_dbm(power_mw: FloatArray) -> float:
            mean_mw_by_antenna = dict(zip(station.paths[PATH], power_mw.mean(axis=0).tolist(), strict=True))
            return to_db(transfer.referred(mean_mw_by_antenna))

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
        """The tests of a measurement itself: its level above the ambient, then its independent samples."""
        above_db = measured.trp_dbm - measured.ambient_dbm
        return [ambient_finding(above_db), sample_finding(measured.count, self.needed_samples)]


def with_characterisation(needs: CalibrationNeeds, directivity_dbi: float | None) -> CalibrationNeeds:
    """`needs`, for a calibration that also characterises the working volume for DUTs of this directivity in dBi."""
    return replace(needs, placements=PLACEMENTS, least_placements=LEAST_PLACEMENTS, directivity_dbi=directivity_dbi)


def at_each_antenna(bench: Bench, read: Callable[[], Any]) -> list[Any]:
    """Switch each fixed antenna to the analyser in turn, and list what `read` returns."""
    values = []
    for antenna in bench.station.paths[PATH]:
        bench.select(PATH, antenna)
        values.append(read())
    return values


def _powers_mw(values: Sequence[Mapping[str, Any]], index: int) -> FloatArray:
    """The powers of the channel at this index, indexed [position, fixed antenna]."""
    return np.asarray(10 ** (np.array([value["power_dbm"][index] for value in values]) / 10), dtype=float)


def _count(power_mw: FloatArray, station: Station) -> SampleCount:
    return count_samples(power_mw[..., None], StirringSequence.of(station).orders(len(power_mw)), _LEAST_VARIATION)


class BaseStationTrp(BaseStationTest):
    """The TRP in dBm of a base station's wanted signal, measured for each carrier in turn."""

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
        sequence = StirringSequence.of(station)
        rounds = 2 * len(self.carriers)  # the ambient and the DUT
        round_s = sequence.duration_s(READING_S * len(station.paths[PATH]))
        return Estimate(rounds * sequence.positions, rounds * round_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken_before = len(recorder.readings)

        # 1. Connect the analyser. The calibration has made the reference measurement.
        with recorder.set_up(partial(self.install, bench)):
            # 2. With the DUT off, read the ambient in each carrier's channel over the stirring sequence.
            with recorder.set_up(bench.dut_control.switch_off):
                for carrier in self.carriers:
                    self._stir_carrier(bench, recorder, carrier, "ambient")
            # 3. Transmit each carrier in turn, and read its power over the stirring sequence.
            for carrier in self.carriers:
                with recorder.set_up(self.switching_on(bench, carrier)):
                    self._stir_carrier(bench, recorder, carrier, "dut")
        # 4. Switch the DUT off, unless the journal held every reading and it was never on.
        if len(recorder.readings) > taken_before:
            bench.dut_control.switch_off()

    def _stir_carrier(self, bench: Bench, recorder: Recorder, carrier: Carrier, step: str) -> None:
        channel = carrier.frequency_hz, carrier.bandwidth_hz
        self.stir(bench, recorder, [channel], step=step, frequency_hz=carrier.frequency_hz)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        transfers = calibrated(calibration, station, PATH, self.whole_loading)
        results: list[Result] = []
        checks: list[Check] = []
        charts: list[Chart] = []
        contributions_db: dict[str, dict[float, float]] = {STATISTICS: {}, UNIFORMITY: {}}
        for frequency_hz in self.frequencies_hz(station):
            transfer = transfer_at(transfers, frequency_hz, calibration.max_gap_hz)
            measured = self.measured(readings, 0, transfer, station, frequency_hz=frequency_hz)
            chamber_findings, spread_db = self.chamber_findings(transfer, station, frequency_hz, frequency_hz)
            findings = [*self.dut_findings(measured), *chamber_findings]

            time_s = sum(reading.duration_s for reading in readings if reading.key["frequency_hz"] == frequency_hz)
            total = Result("trp", measured.trp_dbm, "dBm", frequency_hz, chamber_time_s=round(time_s, 3))
            results.append(self._judged(with_validity(total, findings)))
            results.append(Result("ambient_trp", measured.ambient_dbm, "dBm", frequency_hz, derived=True))

            frequency = format_frequency(frequency_hz)
            checks += [finding.named(frequency) for finding in findings]
            checks.append(Check(f"{frequency}: Statistical uncertainty (1σ)", f"{measured.uncertainty_db:.2f} dB"))
            charts += sample_charts(measured.power_mw, measured.count, f" at {frequency}")
            contributions_db[STATISTICS][frequency_hz] = measured.uncertainty_db
            contributions_db[UNIFORMITY][frequency_hz] = spread_db
        method = "The base-station method: reverberation chamber with reference, ambient and DUT set-ups"
        return Outcome(results, charts=charts, checks=checks, contributions_db=contributions_db, method=method)

    def _judged(self, result: Result) -> Result:
        """The result, flagged if the DUT's directivity is not stated, and judged if a TRP is declared."""
        if self.directivity_dbi is None:
            message = "The test states no 'directivity', so it is not known that the reference antenna's is as high."
            result = result.flagged([Flag("directivity-unchecked", message)])
        if self.declared_dbm is None or self.tolerance_db is None:
            return result
        lower_dbm, upper_dbm = self.declared_dbm - self.tolerance_db, self.declared_dbm + self.tolerance_db
        return result.judged(Limit(lower_dbm, upper_dbm, declared=self.declared_dbm, tolerance_db=self.tolerance_db))
