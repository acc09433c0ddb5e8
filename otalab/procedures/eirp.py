"""Base-station EIRP in each declared beam direction (TR 37.842): in an anechoic chamber or a compact range."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from otalab.calibration import Calibration
from otalab.chambers.ranges import ZonedRange, check_dut
from otalab.config.model import Name, OneOrMany, Power, Tolerance
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.motion import Direction, axis_angles, tour_time_s
from otalab.results import Limit, Result
from otalab.roles import Beam, Carrier, PowerSensor
from otalab.roles.dut import ChecksRequests
from otalab.units import format_frequency, from_db, to_db

from .sampling import aiming_of
from .sampling.places import Value

_METHOD = "TR 37.842 clause 10.3.1.1.1: indoor anechoic chamber"
_MIN_ABOVE_NOISE_DB = 20.0  # the noise then adds under 0.1 dB


class DeclaredBeam(Beam):
    declared_dbm: Annotated[tuple[Power, ...], OneOrMany] = ()  # one value, or one for each carrier

    @property
    def direction(self) -> Direction:
        return Direction(self.theta_deg, self.phi_deg % 360)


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
    beams: Annotated[tuple[DeclaredBeam, ...], OneOrMany, Field(min_length=1)]
    carriers: Annotated[tuple[Carrier, ...], OneOrMany, Field(min_length=1)]
    tolerance_db: Tolerance | None = None
    test_model: Name = "E-TM1.1"
    receiver: Literal["analyser", "power-sensor"] = "analyser"

    @model_validator(mode="after")
    def _declarations_are_whole(self) -> Self:
        if len({carrier.frequency_hz for carrier in self.carriers}) < len(self.carriers):
            raise SettingError("two carriers have the same frequency", "carriers")
        for index, beam in enumerate(self.beams):
            if beam.name in [earlier.name for earlier in self.beams[:index]]:
                raise SettingError(f"two beams are called '{beam.name}'", "beams", index)
            if len(beam.declared_dbm) not in (0, 1, len(self.carriers)):
                raise SettingError("declare one EIRP, or one for each carrier", "beams", index, "declared")
            if beam.declared_dbm and self.tolerance_db is None:
                raise SettingError("a declared EIRP needs the test's 'tolerance'", "beams", index, "declared")
        return self

    @property
    def path(self) -> str:
        return self.receiver.replace("-", "_")

    def needs(self, station: Station) -> Needs:
        frequencies_hz = [carrier.frequency_hz for carrier in self.carriers]
        return Needs({self.path, "dut_control", *aiming_of(station).instruments}, {self.path: frequencies_hz})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")
        for carrier in self.carriers:
            check_dut(station.chamber, self.dut, carrier.frequency_hz)
        for index, beam in enumerate(self.beams):
            try:
                axis_angles(station.motion, beam.direction)
                check_requests(station, drivers, beam, self.carriers, self.test_model)
            except SettingError as error:
                raise SettingError(str(error), "beams", index) from None

    def estimate(self, station: Station) -> Estimate:
        readings = (len(self.beams) + 1) * len(self.carriers)
        return Estimate(readings, tour_time_s(station.motion, [b.direction for b in self.beams]) + 0.2 * readings)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken = len(recorder.readings)
        zeroing = [partial(self._zero_sensor, bench)] if self.receiver == "power-sensor" else []
        with recorder.set_up(partial(bench.mount, self.dut, self.position), *zeroing):
            with recorder.set_up(*([] if zeroing else [bench.dut_control.switch_off])):
                noise = [
                    recorder.take(partial(self.read_noise, bench, c), frequency_hz=c.frequency_hz)
                    for c in self.carriers
                ]
            for beam in self.beams:
                for carrier, floor in zip(self.carriers, noise, strict=True):
                    read = partial(self.read_beam, bench, recorder, beam, carrier, floor["noise_dbm"])
                    recorder.take(read, beam=beam.name, frequency_hz=carrier.frequency_hz)
        if len(recorder.readings) > taken:
            bench.dut_control.switch_off()

    def _zero_sensor(self, bench: Bench) -> None:
        bench.dut_control.switch_off()
        bench.instrument(self.path, PowerSensor).zero()

    def read_powers_dbm(self, bench: Bench, carrier: Carrier) -> dict[str, float | None]:
        """At each port of the probe. None is a power sensor's reading that is lost in its noise."""
        receiver: PowerSensor | None = None
        if self.receiver == "power-sensor":
            receiver = bench.instrument(self.path, PowerSensor)
            receiver.configure(carrier.frequency_hz)
        else:
            bench.analyser.configure_channel(carrier.frequency_hz, carrier.bandwidth_hz)
        powers_dbm = {}
        for polarisation in POLARISATIONS:
            bench.select(self.path, polarisation)
            powers_dbm[polarisation] = receiver.read_power_dbm() if receiver else bench.analyser.read_steady_power_dbm()
        return powers_dbm

    def read_noise(self, bench: Bench, carrier: Carrier) -> Value:
        heard_dbm = [power_dbm for power_dbm in self.read_powers_dbm(bench, carrier).values() if power_dbm is not None]
        return {"noise_dbm": max(heard_dbm) if heard_dbm else bench.instrument(self.path, PowerSensor).lowest_dbm}

    def read_beam(
        self, bench: Bench, recorder: Recorder, beam: DeclaredBeam, carrier: Carrier, noise_dbm: float
    ) -> Value:
        bench.point(beam.direction)
        with recorder.untimed():
            bench.dut_control.transmit(beam, carrier, self.test_model)
        power_dbm = {port: dbm for port, dbm in self.read_powers_dbm(bench, carrier).items() if dbm is not None}
        above_noise_db = max(power_dbm.values(), default=noise_dbm) - noise_dbm
        if above_noise_db < _MIN_ABOVE_NOISE_DB:
            raise MeasurementError(
                f"beam '{beam.name}' at {format_frequency(carrier.frequency_hz)} is only {above_noise_db:.1f} dB "
                f"above the noise, and {_MIN_ABOVE_NOISE_DB:g} dB are needed; is the DUT transmitting?"
            )
        return {"power_dbm": power_dbm}

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        taken = {(r.key["beam"], r.key["frequency_hz"]): r for r in readings if "beam" in r.key}
        results = []
        for beam in self.beams:
            for index, carrier in enumerate(self.carriers):
                reading = taken[beam.name, carrier.frequency_hz]
                eirp_dbm = {
                    polarisation: power_dbm + calibration.loss_db(self.path, polarisation, carrier.frequency_hz)
                    for polarisation, power_dbm in reading.value["power_dbm"].items()
                }
                result = partial(
                    Result,
                    unit="dBm",
                    frequency_hz=carrier.frequency_hz,
                    labels={"beam": beam.name},
                    chamber_time_s=reading.duration_s,
                    theta_deg=beam.theta_deg,
                    phi_deg=beam.phi_deg,
                )
                total = result("eirp", to_db(sum(map(from_db, eirp_dbm.values()))))
                if beam.declared_dbm and self.tolerance_db is not None:
                    declared_dbm, tolerance_db = (beam.declared_dbm[index % len(beam.declared_dbm)], self.tolerance_db)
                    lower_dbm, upper_dbm = declared_dbm - tolerance_db, declared_dbm + tolerance_db
                    total = total.judged(Limit(lower_dbm, upper_dbm, declared=declared_dbm, tolerance_db=tolerance_db))
                results += [total, *(result(f"eirp_{pol}", dbm, derived=True) for pol, dbm in eirp_dbm.items())]
        return Outcome(
            results, method=station.chamber.eirp_method if isinstance(station.chamber, ZonedRange) else _METHOD
        )
