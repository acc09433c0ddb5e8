"""A base station's TRP in a reverberation chamber: the ambient, then the DUT, against the reference."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from otalab.analysis.reverb import (
    DB_PER_NEPER,
    LEAST_VARIATION,
    SampleCount,
    count_samples,
    statistical_uncertainty_db,
    uniformity_uncertainty_db,
)
from otalab.analysis.reverb_liveness import no_strays, stirring_conditions
from otalab.analysis.reverb_transfer import Transfer, spread_over, transfer_at
from otalab.analysis.reverb_validity import (
    BASE_STATION_SAMPLES,
    CHARACTERISATION_CLAUSE,
    DRIFT,
    STATISTICS,
    UNIFORMITY,
    Finding,
    ambient_finding,
    characterisation_findings,
    reference_findings,
    sample_charts,
    sample_finding,
    uniformity_finding,
    with_validity,
)
from otalab.calibration import Calibration
from otalab.chambers.anechoic import Anechoic
from otalab.chambers.stirring import StirringSequence, reverberation
from otalab.config.loading import Spread, loading_of
from otalab.config.model import Gain, Name, Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.evidence import Chart, Check
from otalab.gate import Condition
from otalab.pattern import FloatArray
from otalab.procedures.base_station.keys import TrpKeys
from otalab.procedures.base_station.range_trp import RangeTrp
from otalab.procedures.metering.carrier import OnPeriod, tune_receiver
from otalab.procedures.metering.drift import drift_condition, drifts_db
from otalab.procedures.metering.mounting import check_mounting, mounting_conditions
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.sampling.places import Value
from otalab.results import Result
from otalab.roles import Beam, Carrier, ChannelPower, Setup
from otalab.units import format_frequency, from_db, to_db

from .demand import CalibrationNeeds, StirredProcedure, calibrated, own_spread
from .steadiness import PATH as PATH
from .steadiness import CarrierWatch, mean_level_db, scatter_of_db, standstill_of
from .steadiness import at_each_antenna as at_each_antenna
from .stirrers import SWITCHING_S, Stirrers, check_stirrers, stirring_instruments
from .validation import provenance_conditions, unvalidated, validated, volume_conditions

READING_S = 0.045 + SWITCHING_S  # one channel at one fixed antenna
# Placements of the reference antenna that characterise the working volume: by default, and at least.
PLACEMENTS = 6
LEAST_PLACEMENTS = 3
_LEAST_VARIATION = 0.02  # a wide carrier averages over frequency, and so fades far less than a tone
_VARIATION_IN_SCATTERS = 3.0  # stirring must change the level by this much more than a standstill does
_AMBIENT_AFTER = "ambient after"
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
    max_drift_db: Tolerance = 0.5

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
        span_hz = frequencies_hz[0], frequencies_hz[-1]
        stored, _ = validated(station, self.whole_loading, *span_hz, datetime.now(UTC))
        is_decided = stored and uniformity_finding(stored.spread_db, stored.placements).check.passed is not None
        if stored and is_decided and self._is_directive_enough(stored):
            return needs
        validation = reverberation(station).validation
        stated = validation and spread_over(validation.spreads, self.whole_loading, *span_hz, max_step=math.inf)
        if stated and self._is_directive_enough(stated):
            return replace(needs, placements=PLACEMENTS)  # with fewer the plan still runs, but has no verdict
        return with_characterisation(needs, self.directivity_dbi)

    def _is_directive_enough(self, spread: Spread) -> bool:
        """Whether the antenna that found this spread is as directive as the DUT, if the test says how much that is."""
        if self.directivity_dbi is None:
            return True
        return spread.directivity_dbi is not None and spread.directivity_dbi >= self.directivity_dbi

    def conditions(self, station: Station) -> list[Condition]:
        of_validation = [*self._failed_validation(station), *self._provenance(station)]
        return [*self._directivity_conditions(), *volume_conditions(station, self.dut), *of_validation]

    def _provenance(self, station: Station) -> list[Condition]:
        """What the station's validation leaves unsaid, if the calibration is going to rely on it."""
        frequencies_hz = self.frequencies_hz(station)
        stored, _ = validated(station, self.whole_loading, frequencies_hz[0], frequencies_hz[-1], datetime.now(UTC))
        return provenance_conditions(station, stored) if stored and self.demand(station).placements == 1 else []

    def _failed_validation(self, station: Station) -> list[Condition]:
        """The tests that the station's validation has failed at each of this job's frequencies."""
        failed: list[Condition] = []
        for frequency_hz in self.frequencies_hz(station):
            stored, _ = validated(station, self.whole_loading, frequency_hz, frequency_hz, datetime.now(UTC))
            findings = characterisation_findings(stored) if stored and self._is_directive_enough(stored) else []
            failed = [finding.condition for finding in findings if finding.check.passed is False]
            if not failed:
                break
        return failed

    def _directivity_conditions(self) -> list[Condition]:
        if self.directivity_dbi is not None:
            return []
        found = "The test states no 'directivity', so it is not known that the reference antenna's is as high."
        remedy = "Give it the DUT's."
        return [Condition("directivity-unchecked", "conformance", None, found, remedy, CHARACTERISATION_CLAUSE)]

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

    def tune(self, bench: Bench, channel: Channel) -> None:
        """Tune the analyser to a channel."""
        bench.analyser.configure_channel(*channel)

    def stir(self, bench: Bench, recorder: Recorder, channels: Sequence[Channel], **key: Any) -> None:
        """Read the power of every channel at every fixed antenna, at each position of the stirrers.

        `key` goes into each reading's key. The ambient gets one round; the `step` "dut" may get more.
        """
        stirrers = Stirrers(bench.station)
        tuned: Channel | None = None
        values: list[Value] = []
        guards = {channel: OutlierGuard(recorder.incident, math.inf) for channel in channels}
        can_read_again = key.get("step") == "dut" and not stirrers.sequence.is_continuous

        def read_dbm(channel: Channel) -> float:
            if not can_read_again:
                return bench.analyser.read_steady_power_dbm()
            return guards[channel].read(bench.analyser.read_steady_power_dbm, float)

        def read(position: int) -> Value:
            nonlocal tuned
            stirrers.go(bench, position)
            powers_dbm = []
            for channel in channels:
                if tuned != channel:
                    self.tune(bench, channel)
                    tuned = channel
                powers_dbm.append(at_each_antenna(bench, partial(read_dbm, channel)))
            return {"power_dbm": np.round(powers_dbm, 3).tolist()}

        def fewest_independent() -> float:
            counts = [_count(_powers_mw(values, index), bench.station) for index in range(len(channels))]
            return min((count.independent for count in counts if count.is_stirred), default=np.inf)

        wanted = self._wanted_samples if key.get("step") == "dut" else None
        for position in stirrers.positions(bench, wanted, fewest_independent):
            values.append(recorder.take(partial(read, position), **key, position=position))
        if tuned is not None:
            bench.verify_settings(["analyser"])  # the next step configures it anew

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
        count = _count(power_mw, station, self.least_variation(readings, transfer.frequency_hz))
        return Measured(trp_dbm(power_mw), trp_dbm(powers_mw("ambient")), power_mw, count, transfer)

    def least_variation(self, readings: Sequence[Reading], frequency_hz: float) -> float:
        """The standard deviation over the mean below which the power at this frequency counts as not stirred."""
        return LEAST_VARIATION

    def chamber_findings(
        self, transfer: Transfer, station: Station, start_hz: float, stop_hz: float, when: datetime | None = None
    ) -> tuple[list[Finding], float | None]:
        """The tests of the chamber itself, and the standard uncertainty in dB from its spread, if that is known.

        `when` is the calibration's date.
        """
        stored, objection = validated(station, transfer.loading, start_hz, stop_hz, when)
        spreads = [each for each in (stored, own_spread(transfer)) if each and self._is_directive_enough(each)]
        if not spreads:
            objection = objection or "The station's 'validation' was made with a less directive antenna than the DUT."
            condition = uncharacterised(objection)
            check = Check("Uniformity", "not known", "known")
            finding = Finding(condition.code, check, condition.message, condition.kind)
            return [*reference_findings(transfer), finding], None

        def weight(findings: list[Finding]) -> int:
            """A failure in either counts, and otherwise a pass in either."""
            outcomes = [finding.check.passed for finding in findings]
            return 2 if False in outcomes else int(all(outcomes))

        decisive = max(map(characterisation_findings, spreads), key=weight)
        spread_db = max(spread.spread_db for spread in spreads)
        return [*reference_findings(transfer), *decisive], uniformity_uncertainty_db(spread_db, transfer.placements)

    def steadiness(self, readings: Sequence[Reading], carrier: Carrier) -> tuple[list[Condition], float]:
        """The conditions that a carrier's level has held, and the standard uncertainty in dB that its drift adds."""
        own = [reading for reading in readings if reading.key.get("frequency_hz") == carrier.frequency_hz]
        drift_db = max(map(abs, drifts_db(own).values()), default=0)
        return [drift_condition(own, self.max_drift_db), *mounting_conditions(readings)], drift_db / math.sqrt(3)

    def stray_conditions(self, measured: Measured, station: Station) -> list[Condition]:
        """The condition that no reading is a stray, if they were taken on the move and so could not be confirmed."""
        return [no_strays(measured.power_mw)] if StirringSequence.of(station).is_continuous else []

    def dut_findings(self, measured: Measured) -> list[Finding]:
        """The tests of a measurement itself: its level above the ambient, then its independent samples."""
        above_db = measured.trp_dbm - measured.ambient_dbm
        return [ambient_finding(above_db), sample_finding(measured.count, self.needed_samples)]


def with_characterisation(needs: CalibrationNeeds, directivity_dbi: float | None) -> CalibrationNeeds:
    """`needs`, for a calibration that also characterises the working volume for DUTs of this directivity in dBi."""
    return replace(needs, placements=PLACEMENTS, least_placements=LEAST_PLACEMENTS, directivity_dbi=directivity_dbi)


def uncharacterised(objection: str) -> Condition:
    """The unmet condition that the working volume is characterised."""
    return unvalidated(objection, "working-volume", CHARACTERISATION_CLAUSE)


def _powers_mw(values: Sequence[Mapping[str, Any]], index: int) -> FloatArray:
    """The powers of the channel at this index, indexed [position, fixed antenna]."""
    return np.asarray(10 ** (np.array([value["power_dbm"][index] for value in values]) / 10), dtype=float)


def _count(power_mw: FloatArray, station: Station, least_variation: float = _LEAST_VARIATION) -> SampleCount:
    return count_samples(power_mw[..., None], StirringSequence.of(station).orders(len(power_mw)), least_variation)


class StirredTrp(BaseStationTest, TrpKeys):
    """`trp-bs` in a reverberation chamber: a stirring sequence for each carrier in turn."""

    def frequencies_hz(self, station: Station) -> list[float]:
        return sorted(carrier.frequency_hz for carrier in self.carriers)

    def estimate(self, station: Station) -> Estimate:
        sequence = StirringSequence.of(station)
        rounds = 2 * len(self.carriers)  # the ambient and the DUT
        round_s = sequence.duration_s(READING_S * len(station.paths[PATH]))
        return Estimate(rounds * sequence.positions, rounds * round_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        # 1. Connect the analyser. The calibration has made the reference measurement.
        with recorder.set_up(partial(self.install, bench)):
            # 2. With the DUT off, read the ambient in each carrier's channel over the stirring sequence.
            with recorder.set_up(bench.dut_control.switch_off):
                for carrier in self.carriers:
                    self._stir_carrier(bench, recorder, carrier, "ambient")
            # 3. Transmit each carrier in turn, and read its power over the stirring sequence. Before and after, read
            #    it at the standstill where a sequence ends.
            last_position = StirringSequence.of(bench.station).positions - 1
            for carrier in self.carriers:
                watch = CarrierWatch(bench, recorder, carrier, last_position, self.max_drift_db, self.subject())
                with recorder.set_up(self.switching_on(bench, carrier)):
                    watch.start(_journalled_levels(recorder.readings, carrier, bench.station))
                    self._stir_carrier(bench, recorder, carrier, "dut")
                    watch.end()
            # 4. Read an earlier job's level again, if there was one on this mounting.
            check_mounting(bench, recorder, watch.reference(self.switching_on(bench, carrier)))
            # 5. Switch the DUT off, and see that the ambient has not risen.
            with recorder.set_up(bench.dut_control.switch_off):
                for carrier in self.carriers:
                    read = partial(_read_ambient, bench, carrier)
                    recorder.take(read, step=_AMBIENT_AFTER, frequency_hz=carrier.frequency_hz)

    def _stir_carrier(self, bench: Bench, recorder: Recorder, carrier: Carrier, step: str) -> None:
        channel = carrier.frequency_hz, carrier.bandwidth_hz
        self.stir(bench, recorder, [channel], step=step, frequency_hz=carrier.frequency_hz)

    def _carrier_at(self, frequency_hz: float) -> Carrier:
        return min(self.carriers, key=lambda carrier: abs(carrier.frequency_hz - frequency_hz))

    def tune(self, bench: Bench, channel: Channel) -> None:
        tune_receiver(bench, self._carrier_at(channel[0]))

    def least_variation(self, readings: Sequence[Reading], frequency_hz: float) -> float:
        standstill = standstill_of(readings, self._carrier_at(frequency_hz))
        if standstill is None:
            return super().least_variation(readings, frequency_hz)
        return max(_LEAST_VARIATION, _VARIATION_IN_SCATTERS * scatter_of_db(standstill) / DB_PER_NEPER)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        transfers = calibrated(calibration, station, PATH, self.whole_loading)
        results: list[Result] = []
        checks: list[Check] = []
        charts: list[Chart] = []
        contributions_db: dict[str, dict[float, float]] = {STATISTICS: {}, UNIFORMITY: {}, DRIFT: {}}
        for frequency_hz in self.frequencies_hz(station):
            carrier = self._carrier_at(frequency_hz)
            own = [reading for reading in readings if reading.key.get("frequency_hz") == frequency_hz]
            transfer = transfer_at(transfers, frequency_hz, calibration.max_gap_hz)
            measured = self.measured(own, 0, transfer, station)
            of_chamber, uniformity_db = self.chamber_findings(
                transfer, station, frequency_hz, frequency_hz, calibration.date
            )
            findings = [*self.dut_findings(_with_highest_ambient(measured, own, station)), *of_chamber]

            standstill = standstill_of(own, carrier)
            on_period = OnPeriod.of(carrier, standstill)
            conditions, contributions_db[DRIFT][frequency_hz] = self.steadiness(readings, carrier)
            conditions += stirring_conditions(10 * np.log10(measured.power_mw), scatter_of_db(standstill))
            conditions += [*self.stray_conditions(measured, station), *on_period.conditions]

            time_s = round(sum(reading.duration_s for reading in own), 3)
            total = Result("trp", measured.trp_dbm + on_period.gain_db, "dBm", frequency_hz, chamber_time_s=time_s)
            results.append(self._judged(with_validity(total, findings).given(conditions)))
            results.append(Result("ambient_trp", measured.ambient_dbm, "dBm", frequency_hz, derived=True))

            frequency = format_frequency(frequency_hz)
            checks += [finding.named(frequency) for finding in findings]
            checks.append(Check(f"{frequency}: Statistical uncertainty (1σ)", f"{measured.uncertainty_db:.2f} dB"))
            if on_period.duty_cycle < 1:
                checks.append(Check(f"{frequency}: Duty cycle", f"{on_period.duty_cycle:.1%}"))
            charts += sample_charts(measured.power_mw, measured.count, f" at {frequency}")
            contributions_db[STATISTICS][frequency_hz] = measured.uncertainty_db
            if uniformity_db is not None:
                contributions_db[UNIFORMITY][frequency_hz] = uniformity_db
        method = "The base-station method: reverberation chamber with reference, ambient and DUT set-ups"
        return Outcome(results, charts=charts, checks=checks, contributions_db=contributions_db, method=method)


class BaseStationTrp(StirredTrp):
    """The TRP in dBm of a base station's wanted signal, for each carrier in turn.

    In a reverberation chamber it is stirred. In a range it is summed over a grid, which can give the ACLR too.
    """

    def _in_range(self, station: Station) -> RangeTrp | None:
        """The same test as a far-field range measures it; None in any other chamber."""
        if not isinstance(station.chamber, Anechoic):
            return None
        return RangeTrp.model_construct(**{name: getattr(self, name) for name in RangeTrp.model_fields})

    def needs(self, station: Station) -> Needs:
        return test.needs(station) if (test := self._in_range(station)) else super().needs(station)

    def check(self, station: Station, drivers: Drivers) -> None:
        if test := self._in_range(station):
            self.refuse_keys(("directivity_dbi", "loading", "independent_samples"), "a reverberation chamber")
            test.check(station, drivers)
        else:
            self.refuse_keys(("grid_choice", "step_deg", "weights", "aclr"), "an anechoic chamber or a compact range")
            super().check(station, drivers)

    def conditions(self, station: Station) -> list[Condition]:
        return test.conditions(station) if (test := self._in_range(station)) else super().conditions(station)

    def estimate(self, station: Station) -> Estimate:
        return test.estimate(station) if (test := self._in_range(station)) else super().estimate(station)

    def check_calibration(self, calibration: Calibration, station: Station) -> None:
        if test := self._in_range(station):
            test.check_calibration(calibration, station)
        else:
            super().check_calibration(calibration, station)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        if test := self._in_range(bench.station):
            test.acquire(bench, recorder)
        else:
            super().acquire(bench, recorder)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        if test := self._in_range(station):
            return test.analyse(readings, calibration, station)
        return super().analyse(readings, calibration, station)


def _journalled_levels(readings: Sequence[Reading], carrier: Carrier, station: Station) -> list[tuple[int, float]]:
    """The positions at which a carrier has been read at a standstill, with its mean level in dBm at each."""
    if StirringSequence.of(station).is_continuous:
        return []
    wanted = {"step": "dut", "frequency_hz": carrier.frequency_hz}.items()
    return [(r.key["position"], mean_level_db(r.value["power_dbm"][0])) for r in readings if wanted <= r.key.items()]


def _read_ambient(bench: Bench, carrier: Carrier) -> Value:
    return {"ambient_dbm": at_each_antenna(bench, tune_receiver(bench, carrier))}


def _with_highest_ambient(measured: Measured, readings: Sequence[Reading], station: Station) -> Measured:
    """The measurement with the ambient that was read after the DUT, if that is the higher one."""
    after = next((r.value["ambient_dbm"] for r in readings if r.key.get("step") == _AMBIENT_AFTER), None)
    if after is None:
        return measured
    after_mw = measured.transfer.referred(dict(zip(station.paths[PATH], map(from_db, after), strict=True)))
    return replace(measured, ambient_dbm=max(measured.ambient_dbm, to_db(after_mw)))
