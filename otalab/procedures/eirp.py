"""Base-station EIRP in each declared beam direction (TR 37.842): in an anechoic chamber or a compact range."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from otalab.analysis.liveness import receiver_is_alive
from otalab.calibration import Calibration
from otalab.chambers.fit import fit_conditions
from otalab.chambers.ranges import ZonedRange, check_dut
from otalab.config.model import Name, OneOrMany, Power, Tolerance
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.motion import HAND_STEP_S, Direction
from otalab.results import Result
from otalab.roles import Beam, Carrier, ChannelPower, PowerSensor, SeveralCarriers
from otalab.roles.dut import ChecksRequests
from otalab.standards.base_stations import PowerKind
from otalab.units import format_frequency, from_db, to_db

from .base_station.limits import BundledLimits, check_window, window
from .metering.beam_evidence import DUTY_CYCLE, LAST_NOISE, on_period, require_signal, signal_conditions, total_dbm
from .metering.beams import forget_beam, send_beam, silence
from .metering.beams_by_hand import BeamsByTurns, SentBeam, turn_conditions
from .metering.carrier import may_have_gaps, read_duty_cycle, tune_receiver
from .metering.drift import LenientSteadinessCheck
from .metering.mounting import Reference, check_mounting
from .metering.nudge import BACK_FROM_NUDGES, nudge_axes, nudge_conditions, nudged
from .metering.outliers import OutlierGuard
from .metering.port_drift import BEAM_AGAIN, beams_to_read_again, drift_at_ports
from .sampling import Place, aiming_of
from .sampling.places import Value
from .sampling.turns import driven_axes

_METHOD = "TR 37.842 clause 10.3.1.1.1: indoor anechoic chamber"
_READING_S = 0.4
_CLOSING_READINGS = 4  # the first beam twice, and one for each axis


class DeclaredBeam(Beam):
    """A beam of a base station, with the EIRP in dBm that its maker declares, if any."""

    declared_dbm: Annotated[tuple[Power, ...], OneOrMany] = ()  # one value, or one for each carrier

    @property
    def direction(self) -> Direction:
        """Where the beam points, with φ from 0° to 360°."""
        return Direction(self.theta_deg, self.phi_deg % 360)


@dataclass(frozen=True)
class BeamPlace:
    """One beam on one carrier, as a place that can be read again."""

    test: Eirp
    beam: DeclaredBeam
    carrier: Carrier
    port: str = ""  # both are read

    @property
    def key(self) -> dict[str, Any]:
        """What identifies its readings in the journal."""
        return {"beam": self.beam.name, "frequency_hz": self.carrier.frequency_hz}

    def go(self, bench: Bench, path: str) -> None:
        """Bring the beam to the probe, and have the DUT send it."""
        self.test.aim(bench, self.beam)
        self.test.send(bench, self.beam, self.carrier)

    def __str__(self) -> str:
        return f"beam '{self.beam.name}', {format_frequency(self.carrier.frequency_hz)}"


def check_requests(
    station: Station, drivers: Drivers, beam: Beam, carriers: Sequence[Carrier], test_model: str
) -> None:
    """Raise SettingError if the station's DUT control would refuse this beam."""
    control = drivers["dut_control"]
    if issubclass(control, ChecksRequests):
        options = control.Options.model_validate(station.instruments["dut_control"].extras)
        for carrier in carriers:
            control.check_request(options, beam, carrier, test_model)


class Eirp(Procedure):
    """A base station's EIRP in dBm for each beam and carrier: the sum of both polarisations."""

    beams: Annotated[tuple[DeclaredBeam, ...], OneOrMany, Field(min_length=1)]
    carriers: Annotated[tuple[Carrier, ...], OneOrMany, Field(min_length=1)]
    tolerance_db: Tolerance | None = None
    limits: BundledLimits | None = None  # in place of `tolerance`
    extreme: bool = False  # the `limits` are those for extreme conditions
    test_model: Name = "E-TM1.1"
    receiver: Literal["analyser", "power-sensor"] = "analyser"
    together: bool = False  # each carrier is read while the others are on
    max_drift_db: Annotated[Tolerance, Field(gt=0)] = 0.5

    @model_validator(mode="after")
    def _declarations_are_whole(self) -> Self:
        if len({carrier.frequency_hz for carrier in self.carriers}) < len(self.carriers):
            raise SettingError("two carriers have the same frequency", "carriers")
        for index, beam in enumerate(self.beams):
            if beam.name in [earlier.name for earlier in self.beams[:index]]:
                raise SettingError(f"two beams are called '{beam.name}'", "beams", index)
            if len(beam.declared_dbm) not in (0, 1, len(self.carriers)):
                raise SettingError("declare one EIRP, or one for each carrier", "beams", index, "declared")
            if beam.declared_dbm and self.tolerance_db is None and self.limits is None:
                problem = "a declared EIRP needs the test's 'tolerance', or 'limits: ts38141-2'"
                raise SettingError(problem, "beams", index, "declared")
        if self.limits is not None:
            check_window("eirp", [carrier.frequency_hz for carrier in self.carriers], self.tolerance_db)
            if not any(beam.declared_dbm for beam in self.beams):
                raise SettingError("these limits need a beam with a 'declared' EIRP", "limits")
        elif self.extreme:
            raise SettingError("this chooses among the bundled limits; add 'limits: ts38141-2'", "extreme")
        return self

    @model_validator(mode="after")
    def _carriers_can_be_told_apart(self) -> Self:
        for first, second in combinations(self.carriers if self.together else (), 2):
            if self.receiver == "power-sensor":
                raise SettingError("a power sensor cannot tell carriers apart; use the analyser", "together")
            if abs(first.frequency_hz - second.frequency_hz) < (first.bandwidth_hz + second.bandwidth_hz) / 2:
                raise SettingError("two of the carriers overlap, so they cannot be on together", "together")
        return self

    @property
    def places(self) -> list[BeamPlace]:
        """Each beam on each carrier, in the order of measuring."""
        return [BeamPlace(self, beam, carrier) for beam in self.beams for carrier in self.carriers]

    @property
    def path(self) -> str:
        """The name of the receiver and of its path in the station file."""
        return self.receiver.replace("-", "_")

    def needs(self, station: Station) -> Needs:
        instruments = {self.path, "dut_control", *aiming_of(station).instruments}
        paths = {self.path: [carrier.frequency_hz for carrier in self.carriers]}
        return Needs(instruments, paths, self._capabilities)

    @property
    def _capabilities(self) -> dict[str, list[type]]:
        capabilities: dict[str, list[type]] = {"analyser": [ChannelPower]} if self.receiver == "analyser" else {}
        if self._sends_several:
            capabilities["dut_control"] = [SeveralCarriers]
        return capabilities

    @property
    def _sends_several(self) -> bool:
        return self.together and len(self.carriers) > 1

    def check(self, station: Station, drivers: Drivers) -> None:
        self._check_control(station, drivers)
        aiming_of(station).require_both_polarisations()
        for carrier in self.carriers:
            check_dut(station.chamber, self.dut, carrier.frequency_hz)
        for index, beam in enumerate(self.beams):
            try:
                aiming_of(station).check_reach(beam.direction)
            except SettingError as error:
                raise SettingError(str(error), "beams", index) from None

    def _check_control(self, station: Station, drivers: Drivers) -> None:
        """Raise SettingError unless the DUT is a base station whose control would take every request."""
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")
        if self._sends_several and issubclass(control := drivers["dut_control"], SeveralCarriers):
            control.check_together(control.Options.model_validate(station.instruments["dut_control"].extras))
        for index, beam in enumerate(self.beams):
            try:
                check_requests(station, drivers, beam, self.carriers, self.test_model)
            except SettingError as error:
                raise SettingError(str(error), "beams", index) from None

    def conditions(self, station: Station) -> list[Condition]:
        highest_hz = max(carrier.frequency_hz for carrier in self.carriers)
        fit = fit_conditions(station.chamber, self.dut, self.position, highest_hz)
        return [condition for condition in fit if condition.code == "quiet-zone"]  # the range's rule is for handsets

    def estimate(self, station: Station) -> Estimate:
        aiming = aiming_of(station)
        if aiming.turns_probe_by_hand:
            return self._by_turns.estimate(station, _READING_S)
        readings = (len(self.beams) + 2) * len(self.carriers) + _CLOSING_READINGS
        first = self.beams[0].direction
        nudges = [next(nudged(first, axis, station), first) for axis in driven_axes(station)]
        motion_s = aiming.tour_time_s([*(beam.direction for beam in self.beams), *nudges, first])
        motion_s += readings * aiming.stops_time_s([(first, port) for port in ("theta", "phi", "theta")])
        motion_s += HAND_STEP_S if aiming.by_hand else 0
        return Estimate(readings, motion_s + _READING_S * readings)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        steadiness = self._steadiness(bench, recorder)
        # 1. Mount the DUT, and read the noise on each carrier with the DUT silent.
        mount = partial(bench.mount, self.dut, self.position, path=self.path)
        with self._between_noise_readings(bench, recorder, mount) as noise_dbm:
            if aiming_of(bench.station).turns_probe_by_hand:
                self._by_turns.acquire(bench, recorder, noise_dbm)
                return
            # 2. Turn each beam to the probe, and read each carrier in both polarisations.
            for place in self.places:
                beam, carrier = place.beam, place.carrier
                steadiness.check_if_resuming(place)
                read = partial(self.read_beam, bench, recorder, beam, carrier, noise_dbm[carrier.frequency_hz])
                steadiness.note(place, total_dbm(recorder.take(read, **place.key)["power_dbm"].values()))
                self._take_duty_cycle(bench, recorder, place)
            # 3. If the first beam is weak at a port, read again the earliest beam that is strong there.
            for earlier in beams_to_read_again(recorder.readings):
                place = next(place for place in self.places if place.key == earlier.key)
                key = {"step": BEAM_AGAIN, "of": place.beam.name, "frequency_hz": place.carrier.frequency_hz}
                steadiness.check_before(**key)
                recorder.take(partial(self._read_again, bench, place), **key)
            # 4. Show with the first beam that the axes and the switch still act, and that the level has held.
            steadiness.check_before(**BACK_FROM_NUDGES)
            self._nudge(bench, recorder, noise_dbm)
            steadiness.check_at_end()
            self._check_mounting(bench, recorder, steadiness)

    @property
    def _by_turns(self) -> BeamsByTurns:
        """The steps for a room whose probe is turned by hand."""
        beams = [
            SentBeam(
                each.beam, each.beam.direction, each.carrier, partial(self.send, beam=each.beam, carrier=each.carrier)
            )
            for each in self.places
        ]
        return BeamsByTurns(beams, self.path, self.max_drift_db, self.subject())

    @contextmanager
    def _between_noise_readings(
        self, bench: Bench, recorder: Recorder, mount: Callable[[], None]
    ) -> Iterator[dict[float, float]]:
        """A block that is given each carrier's noise. After it the DUT is switched off, and the noise read again."""
        forget_beam(bench)
        before_any, before_noise = [mount], [partial(self.aim, bench, self.beams[0])]
        if self.receiver == "power-sensor":
            before_any.append(partial(self._zero_sensor, bench))  # which also silences the DUT
        else:
            before_noise.append(partial(silence, bench))
        with recorder.set_up(*before_any):
            with recorder.set_up(*before_noise):
                noise_dbm = self._take_noise_dbm(bench, recorder)
            yield noise_dbm
            with recorder.set_up(partial(silence, bench)):
                self._take_noise_dbm(bench, recorder, step=LAST_NOISE)

    def _take_noise_dbm(self, bench: Bench, recorder: Recorder, **key: str) -> dict[float, float]:
        """The noise on each carrier, by its frequency in Hz."""
        noise_dbm = {}
        for carrier in self.carriers:
            value = recorder.take(partial(self.read_noise, bench, carrier), **key, frequency_hz=carrier.frequency_hz)
            noise_dbm[carrier.frequency_hz] = value["noise_dbm"]
        return noise_dbm

    def _zero_sensor(self, bench: Bench) -> None:
        silence(bench)
        bench.instrument(self.path, PowerSensor).zero()

    def _take_duty_cycle(self, bench: Bench, recorder: Recorder, place: BeamPlace) -> None:
        """Once for each carrier that may have gaps."""
        if may_have_gaps(place.carrier):
            with recorder.set_up(partial(place.go, bench, self.path)):
                read = partial(read_duty_cycle, bench, place.carrier, self.path)
                recorder.take(read, step=DUTY_CYCLE, frequency_hz=place.carrier.frequency_hz)

    def _nudge(self, bench: Bench, recorder: Recorder, noise_dbm: dict[float, float]) -> None:
        place = self.places[0]
        beam, carrier = place.beam, place.carrier
        first = next(reading.value["power_dbm"] for reading in recorder.readings if reading.key == place.key)

        def read_powers() -> dict[str, float | None]:
            with recorder.untimed():
                self.send(bench, beam, carrier)
            return self.read_powers_dbm(bench, carrier)

        own_noise_dbm = noise_dbm[carrier.frequency_hz]
        nudge_axes(bench, recorder, beam.direction, read_powers, first, own_noise_dbm, self.dut.symmetric)

    def _steadiness(self, bench: Bench, recorder: Recorder) -> LenientSteadinessCheck:
        steadiness = LenientSteadinessCheck(
            bench, recorder, partial(self._read_again_dbm, bench), self.max_drift_db, self.subject()
        )
        steadiness.has_nulls = False  # a weak last beam may be one that had faded before a break
        return steadiness

    def _read_again(self, bench: Bench, place: BeamPlace) -> Value:
        place.go(bench, self.path)
        return {"power_dbm": self.read_powers_dbm(bench, place.carrier)}

    def _read_again_dbm(self, bench: Bench, place: Place) -> float | None:
        assert isinstance(place, BeamPlace)
        return total_dbm(self._read_again(bench, place)["power_dbm"].values())

    def _check_mounting(self, bench: Bench, recorder: Recorder, steadiness: LenientSteadinessCheck) -> None:
        place, level_dbm = steadiness.reference()
        own = Reference(str(place), level_dbm, partial(self._read_again_dbm, bench, place), self.max_drift_db)
        check_mounting(bench, recorder, own)

    def aim(self, bench: Bench, beam: DeclaredBeam) -> None:
        """Bring a beam's direction to the probe."""
        bench.set_by_hand(beam.direction, self.path)
        bench.point(beam.direction)

    def send(self, bench: Bench, beam: DeclaredBeam, carrier: Carrier) -> None:
        """Have the DUT send a beam on this carrier, and on the others too if they are `together`."""
        send_beam(bench, beam, self.carriers if self.together else [carrier], self.test_model)

    def read_powers_dbm(self, bench: Bench, carrier: Carrier) -> dict[str, float | None]:
        """The carrier's mean power in dBm at the receiver, through each port of the probe. Each is read twice.

        None is a power sensor's reading that is lost in its noise.
        """
        read_dbm = tune_receiver(bench, carrier, self.path)
        powers_dbm = {}
        for polarisation in POLARISATIONS:
            with bench.without_operator():  # where the probe is turned by hand, only the noise is read here
                bench.select(self.path, polarisation)
            powers_dbm[polarisation] = OutlierGuard(lambda _: None).read(read_dbm, lambda power_dbm: power_dbm)
        return powers_dbm

    def read_noise(self, bench: Bench, carrier: Carrier) -> Value:
        """A reading of `noise_dbm`: the noisier port's, or a power sensor's lowest level if it hears nothing."""
        heard_dbm = [power_dbm for power_dbm in self.read_powers_dbm(bench, carrier).values() if power_dbm is not None]
        return {"noise_dbm": max(heard_dbm) if heard_dbm else bench.instrument(self.path, PowerSensor).lowest_dbm}

    def read_beam(
        self, bench: Bench, recorder: Recorder, beam: DeclaredBeam, carrier: Carrier, noise_dbm: float
    ) -> Value:
        """Turn to a beam and have the DUT transmit it; give a reading of each port's `power_dbm`.

        Raises MeasurementError if the beam is too near the noise.
        """
        self.aim(bench, beam)
        with recorder.untimed():
            self.send(bench, beam, carrier)
        power_dbm = {port: dbm for port, dbm in self.read_powers_dbm(bench, carrier).items() if dbm is not None}
        require_signal(beam, carrier, max(power_dbm.values(), default=noise_dbm) - noise_dbm)
        return {"power_dbm": power_dbm}

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        taken = {(r.key["beam"], r.key["frequency_hz"]): r for r in readings if "beam" in r.key}
        powers_dbm = [dbm for reading in readings for dbm in reading.value.get("power_dbm", {}).values()]
        theta_db, phi_db = (calibration.loss_db(self.path, p, self.carriers[0].frequency_hz) for p in POLARISATIONS)
        if aiming_of(station).turns_probe_by_hand:
            nudges = turn_conditions(readings, station, self.dut.symmetric)
            powers_dbm = [reading.value["level_dbm"] for reading in readings if "level_dbm" in reading.value]
        else:
            nudges = nudge_conditions(readings, self.dut.symmetric, abs(theta_db - phi_db), driven_axes(station))
        of_the_bench = [receiver_is_alive(powers_dbm), *nudges, *drift_at_ports(readings, self.max_drift_db)]
        results = []
        for beam in self.beams:
            for index, carrier in enumerate(self.carriers):
                reading, on = taken[beam.name, carrier.frequency_hz], on_period(readings, carrier)
                strongest_dbm = max(reading.value["power_dbm"].values())
                conditions = [*of_the_bench, *signal_conditions(readings, carrier, strongest_dbm, self.max_drift_db)]
                own = self._beam_results(reading, calibration, beam, index, on.gain_db)
                results += [result.given(conditions) for result in own]
        method = station.chamber.eirp_method if isinstance(station.chamber, ZonedRange) else _METHOD
        return Outcome(results, method=self._described(method))

    def _described(self, method: str) -> str:
        if len(self.carriers) == 1:
            return method
        return f"{method}; {'all carriers on together' if self.together else 'one carrier on at a time'}"

    def _beam_results(
        self, reading: Reading, calibration: Calibration, beam: DeclaredBeam, carrier_index: int, gain_db: float
    ) -> list[Result]:
        """The EIRP of one beam and carrier, and then each polarisation's part of it. `gain_db` is the ON period's."""
        frequency_hz = self.carriers[carrier_index].frequency_hz
        eirp_dbm = {
            polarisation: power_dbm + gain_db + calibration.loss_db(self.path, polarisation, frequency_hz)
            for polarisation, power_dbm in reading.value["power_dbm"].items()
        }
        result = partial(
            Result,
            unit="dBm",
            frequency_hz=frequency_hz,
            labels={"beam": beam.name},
            chamber_time_s=reading.duration_s,
            theta_deg=beam.theta_deg,
            phi_deg=beam.phi_deg,
        )
        total = result("eirp", to_db(sum(map(from_db, eirp_dbm.values()))))
        parts = [result(f"eirp_{polarisation}", part_dbm, derived=True) for polarisation, part_dbm in eirp_dbm.items()]
        return [self._judged(total, beam, carrier_index), *parts]

    def _judged(self, eirp: Result, beam: DeclaredBeam, carrier_index: int) -> Result:
        """The result judged against the beam's declared EIRP, if it has one."""
        if not beam.declared_dbm:
            return eirp
        declared_dbm = beam.declared_dbm[carrier_index] if len(beam.declared_dbm) > 1 else beam.declared_dbm[0]
        kind: PowerKind = "extreme eirp" if self.extreme else "eirp"
        return eirp.judged(window(declared_dbm, self.tolerance_db, kind, self.carriers[carrier_index].frequency_hz))
