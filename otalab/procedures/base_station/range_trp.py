"""A base station's TRP and ACLR in an anechoic chamber or a compact range (TS 38.141-2 6.3 and 6.7.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from otalab.analysis.liveness import receiver_is_alive
from otalab.calibration import Calibration
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Check
from otalab.gate import Condition
from otalab.procedures.eirp import check_requests
from otalab.procedures.metering.beam_evidence import DUTY_CYCLE, LAST_NOISE, MIN_ABOVE_NOISE_DB
from otalab.procedures.metering.beams import forget_beam, send_beam, silence
from otalab.procedures.metering.carrier import OnPeriod, may_have_gaps
from otalab.procedures.metering.drift import LenientSteadinessCheck, drift_condition, end_drift_db
from otalab.procedures.metering.mounting import Reference, check_mounting, mounting_conditions
from otalab.procedures.metering.noise import NoiseCheck
from otalab.procedures.sampling import Place, Stop, aiming_of
from otalab.procedures.sampling.places import Value
from otalab.procedures.scoped_recorder import scoped, within
from otalab.results import Result
from otalab.roles import Carrier, ChannelPower
from otalab.units import format_frequency, from_db

from .aclr import Leakage
from .grids import Layout
from .keys import TrpKeys
from .meter import AdjacentChannel, CarrierMeter, adjacent_channels
from .sphere import PATH, AnnexSampling

_BEAM = "beam"  # a step
_SCATTER_DB = 0.05  # allowed to a channel's power
_CLEAR_OF_NOISE_DB = 10.0
_SILENT_AFTER_READINGS = 30
# For the estimate only.
_READING_S, _FRAMED_READING_S, _RETUNING_S = 0.045, 0.4, 0.02
_CLOSING_READINGS, _CLOSING_S = 10, 25.0


class RangeTrp(TrpKeys):
    """`trp-bs` in a far-field range: a sphere, or some cuts, for each carrier in turn."""

    def _sampling(self, carrier: Carrier, station: Station, channel: AdjacentChannel | None = None) -> AnnexSampling:
        """The sampling of a carrier, or of a channel beside it. They share the grid that the carrier needs."""
        layout = Layout(self.grid_choice, self.step_deg, self.weights, self.dut, self.beam, carrier.frequency_hz)
        return AnnexSampling(layout, self.position, (channel or carrier).frequency_hz, station)

    def _adjacent(self, carrier: Carrier) -> list[AdjacentChannel]:
        return adjacent_channels(carrier) if self.aclr else []

    def needs(self, station: Station) -> Needs:
        frequencies_hz = {carrier.frequency_hz for carrier in self.carriers}
        frequencies_hz |= {channel.frequency_hz for carrier in self.carriers for channel in self._adjacent(carrier)}
        instruments = {PATH, "dut_control", *aiming_of(station).instruments}
        return Needs(instruments, {PATH: sorted(frequencies_hz)}, {PATH: [ChannelPower]})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")
        check_requests(station, drivers, self.beam, self.carriers, self.test_model)
        for carrier in self.carriers:
            self._sampling(carrier, station).check(drivers)

    def conditions(self, station: Station) -> list[Condition]:
        """Those that hold for every carrier alike. The analysis gives each carrier its own as well."""
        each = [self._sampling(carrier, station).conditions_ahead() for carrier in self.carriers]
        unmet = [{condition.code for condition in conditions if not condition.met} for conditions in each]
        return [condition for condition in each[0] if all(condition.code in codes for codes in unmet)]

    def estimate(self, station: Station) -> Estimate:
        readings, duration_s = 0, 0.0
        for carrier in self.carriers:
            one_s = _FRAMED_READING_S if may_have_gaps(carrier) and carrier.duty_cycle != 1 else _READING_S
            channels = len(self._adjacent(carrier)) + 2 if self.aclr else 1
            scan = self._sampling(carrier, station).estimate(channels * (one_s + (_RETUNING_S if self.aclr else 0)))
            readings += scan.readings + _CLOSING_READINGS
            duration_s += scan.duration_s + _CLOSING_S
        return Estimate(readings, duration_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        forget_beam(bench)
        with recorder.set_up(partial(bench.mount, self.dut, self.position, path=PATH)):
            for carrier in self.carriers:
                self._acquire_carrier(bench, scoped(recorder, frequency_hz=carrier.frequency_hz), carrier)

    def _acquire_carrier(self, bench: Bench, recorder: Recorder, carrier: Carrier) -> None:
        sampling, aiming = self._sampling(carrier, bench.station), aiming_of(bench.station)
        meter = CarrierMeter(bench, recorder, carrier, self._adjacent(carrier))
        subject = f"{self.subject()}, {format_frequency(carrier.frequency_hz)}"
        steadiness = LenientSteadinessCheck(bench, recorder, meter.carrier_dbm, self.max_drift_db, subject)

        def send() -> None:
            forget_beam(bench)
            send_beam(bench, self.beam, [carrier], self.test_model)

        def read_after_others_dbm(place: Place) -> float:
            if isinstance(place, Stop):  # first, as a step by hand ends with the later job's beam
                bench.set_by_hand(place.direction, PATH, place.port)
            send()
            return meter.carrier_dbm(place)

        # 1. Read the noise, with the DUT silent.
        with recorder.set_up(partial(silence, bench)):
            noise_dbm = recorder.take(meter.read_noise, step="noise")["noise_dbm"][0]
        with recorder.set_up(send):
            # 2. Read the beam, as the level that drift is told by, and then each direction of the grid.
            for place, key in self._places(sampling, bench, recorder):
                steadiness.check_before(**key)
                steadiness.note(place, recorder.take(partial(meter.read_at, place), **key)["power_dbm"])
                if len(steadiness.levels) == _SILENT_AFTER_READINGS and not aiming.turns_probe_by_hand:
                    _require_signal([level.dbm for level in steadiness.levels], noise_dbm, recorder, subject)
            # 3. See that the level has held, and at the strongest place that the axes still act.
            steadiness.check_at_end()
            strongest = max(steadiness.levels, key=lambda level: level.dbm).place
            if aiming.turns_probe_by_hand or aiming.by_hand:  # one that is strong enough, and needs no step
                strongest = steadiness.early_place()
            sampling.check_axes(recorder, strongest, meter.carrier_dbm)
            # 4. There too, read the share of the time for which the carrier is on.
            if may_have_gaps(carrier):
                recorder.take(partial(meter.read_duty_cycle, strongest), step=DUTY_CYCLE)
            # 5. Read an earlier job's level again, if there was one on this mounting.
            place, level_dbm = steadiness.reference()
            own = Reference(subject, level_dbm, partial(read_after_others_dbm, place), self.max_drift_db)
            check_mounting(bench, recorder, own)
        # 6. Switch the DUT off, and see that the noise has not risen.
        with recorder.set_up(partial(silence, bench)):
            recorder.take(meter.read_noise, step=LAST_NOISE)

    def _places(self, sampling: AnnexSampling, bench: Bench, recorder: Recorder) -> Iterator[tuple[Place, Value]]:
        """Each place with the key of its reading. Those of the beam are no samples of the grid."""
        for polarisation in POLARISATIONS[: 1 if aiming_of(bench.station).turns_probe_by_hand else None]:
            yield Stop(sampling.layout.beam_direction, polarisation), {"step": _BEAM, "port": polarisation}
        for place in sampling.places(bench, recorder):
            yield place, place.key

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        parts = [
            self._carrier_outcome(within(readings, frequency_hz=carrier.frequency_hz), carrier, calibration, station)
            for carrier in self.carriers
        ]
        contributions_db: dict[str, dict[float, float]] = {}
        for source, values_db in (entry for part in parts for entry in part.contributions_db.items()):
            held_db = contributions_db.setdefault(source, {})  # one carrier's adjacent channel may be another's own
            held_db |= {at_hz: max(value_db, held_db.get(at_hz, 0)) for at_hz, value_db in values_db.items()}
        return Outcome(
            [result for part in parts for result in part.results],
            [pattern for part in parts for pattern in part.patterns],
            [chart for part in parts for chart in part.charts],
            [check for part in parts for check in part.checks],
            contributions_db,
            "TS 38.141-2 annex I: " + "; ".join(dict.fromkeys(part.method for part in parts)),
        )

    def _carrier_outcome(
        self, readings: Sequence[Reading], carrier: Carrier, calibration: Calibration, station: Station
    ) -> Outcome:
        sampling, at = self._sampling(carrier, station), format_frequency(carrier.frequency_hz)
        on_period = OnPeriod.of(carrier, _value_of(readings, DUTY_CYCLE))
        noise_dbm = list(map(max, *(r.value["noise_dbm"] for r in readings if "noise_dbm" in r.value), strict=True))
        samples = [reading for reading in readings if "theta_deg" in reading.key]
        powers_dbm = [sample.value["power_dbm"] for sample in samples]
        conditions = [
            *sampling.conditions_ahead(),
            *sampling.conditions_for(readings, _SCATTER_DB),
            receiver_is_alive([dbm if dbm > noise_dbm[0] + _CLEAR_OF_NOISE_DB else None for dbm in powers_dbm], PATH),
            replace(NoiseCheck(powers_dbm, noise_dbm[0], PATH).condition(MIN_ABOVE_NOISE_DB), clause=""),
            drift_condition(readings, self.max_drift_db),
            *mounting_conditions(readings),
            *on_period.conditions,
        ]
        outcome = sampling.outcome(_levels(samples, powers_dbm, on_period), calibration, min(powers_dbm))
        time_s = round(sum(reading.duration_s for reading in readings), 3)
        total, *derived = (replace(result.given(conditions), chamber_time_s=time_s) for result in outcome.results)
        beam = {r.key["port"]: r.value["power_dbm"] for r in readings if r.key.get("step") == _BEAM}
        beam_dbm = [beam[port] + on_period.gain_db for port in POLARISATIONS if port in beam]
        derived = sampling.with_beam(derived, beam_dbm, calibration)

        leakages = list(self._leakages(readings, carrier, total, noise_dbm[1:], calibration, station))
        of_leakage = [replace(result, chamber_time_s=time_s) for each in leakages for result in each.results(self)]
        frequencies_hz = [carrier.frequency_hz, *(each.channel.frequency_hz for each in leakages)]
        drift_db = min(abs(end_drift_db(readings) or 0), self.max_drift_db)
        contributions_db = {
            **{
                source: dict.fromkeys(frequencies_hz, values_db[carrier.frequency_hz])
                for source, values_db in outcome.contributions_db.items()
            },
            "coarse grid": dict.fromkeys(frequencies_hz, sampling.grid_error_db(outcome.patterns)),
            "drift": {carrier.frequency_hz: drift_db / 3**0.5},
            "noise floor": {each.channel.frequency_hz: each.noise_uncertainty_db for each in leakages},
        }
        steps = sampling.layout.steps
        checks = [Check(f"{at}: Reference steps", f"{steps.theta_deg:.2f}° in θ, {steps.phi_deg:.2f}° in φ")]
        if correction_db := sampling.layout.correction_db:
            checks.append(Check(f"{at}: Correction of the sparse sphere", f"+{correction_db:.2f} dB"))
        if on_period.duty_cycle < 1:
            checks.append(Check(f"{at}: Duty cycle", f"{on_period.duty_cycle:.1%}"))
        results = [self._judged(total), *of_leakage, *derived]
        return replace(outcome, results=results, checks=checks, contributions_db=contributions_db)

    def _leakages(
        self,
        readings: Sequence[Reading],
        carrier: Carrier,
        total: Result,
        noise_dbm: Sequence[float],
        calibration: Calibration,
        station: Station,
    ) -> Iterator[Leakage]:
        """Each adjacent channel's TRP, summed over the same grid as the carrier's."""
        samples = [reading for reading in readings if "theta_deg" in reading.key]
        on_period = OnPeriod.of(carrier, _value_of(readings, DUTY_CYCLE))
        wanted = _levels(samples, [sample.value["power_dbm"] for sample in samples], on_period)
        for index, channel in enumerate(self._adjacent(carrier)):
            sampling = self._sampling(carrier, station, channel)
            powers_dbm = [sample.value["adjacent_dbm"][index] for sample in samples]
            adjacent = sampling.adjacent_total(_levels(samples, powers_dbm, on_period), wanted, calibration)
            floors_dbm = [max(sample.value["floor_dbm"], noise_dbm[index]) for sample in samples]
            noise = sampling.adjacent_total(_levels(samples, floors_dbm, on_period), wanted, calibration)
            yield Leakage(channel, total, adjacent, from_db(noise.value - adjacent.value))


def _levels(samples: Sequence[Reading], powers_dbm: Sequence[float], on_period: OnPeriod) -> list[Reading]:
    """The samples with these mean powers, as those of the ON period."""
    pairs = zip(samples, powers_dbm, strict=True)
    return [Reading(sample.key, {"power_dbm": power_dbm + on_period.gain_db}) for sample, power_dbm in pairs]


def _value_of(readings: Sequence[Reading], step: str) -> Value | None:
    return next((reading.value for reading in readings if reading.key.get("step") == step), None)


def _require_signal(levels_dbm: Sequence[float], noise_dbm: float, recorder: Recorder, subject: str) -> None:
    """Stop now, and not after the whole scan, if neither the beam nor the first directions hold a signal."""
    if max(levels_dbm) < noise_dbm + _CLEAR_OF_NOISE_DB:
        recorder.discard_readings("the DUT was silent")
        raise MeasurementError(
            f"{subject}: the beam is less than {_CLEAR_OF_NOISE_DB:g} dB above the noise; is the DUT transmitting?"
        )
