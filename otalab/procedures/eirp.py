"""Base-station EIRP in each declared beam direction (TR 37.842): in an anechoic chamber or a compact range."""

from collections.abc import Callable, Sequence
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
from otalab.motion import Direction
from otalab.results import Limit, Result
from otalab.roles import Beam, Carrier, ChannelPower, PowerSensor
from otalab.roles.dut import ChecksRequests
from otalab.units import format_frequency, from_db, to_db

from .sampling import aiming_of
from .sampling.places import Value

_METHOD = "TR 37.842 clause 10.3.1.1.1: indoor anechoic chamber"
_MIN_ABOVE_NOISE_DB = 20.0  # the noise then adds under 0.1 dB
_READING_S = 0.2


class DeclaredBeam(Beam):
    """A beam of a base station, with the EIRP in dBm that its maker declares, if any."""

    declared_dbm: Annotated[tuple[Power, ...], OneOrMany] = ()  # one value, or one for each carrier

    @property
    def direction(self) -> Direction:
        """Where the beam points, with φ from 0° to 360°."""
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
    """A base station's EIRP in dBm for each beam and carrier: the sum of both polarisations."""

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
        """The name of the receiver and of its path in the station file."""
        return self.receiver.replace("-", "_")

    def needs(self, station: Station) -> Needs:
        instruments = {self.path, "dut_control", *aiming_of(station).instruments}
        paths = {self.path: [carrier.frequency_hz for carrier in self.carriers]}
        if self.receiver == "analyser":
            return Needs(instruments, paths, {"analyser": [ChannelPower]})
        return Needs(instruments, paths)

    def check(self, station: Station, drivers: Drivers) -> None:
        self._check_kind_of_dut()
        for carrier in self.carriers:
            check_dut(station.chamber, self.dut, carrier.frequency_hz)
        for index, beam in enumerate(self.beams):
            try:
                aiming_of(station).check_reach(beam.direction)
                check_requests(station, drivers, beam, self.carriers, self.test_model)
            except SettingError as error:
                raise SettingError(str(error), "beams", index) from None

    def _check_kind_of_dut(self) -> None:
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")

    def estimate(self, station: Station) -> Estimate:
        readings = (len(self.beams) + 1) * len(self.carriers)
        motion_s = aiming_of(station).tour_time_s([beam.direction for beam in self.beams])
        return Estimate(readings, motion_s + _READING_S * readings)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken_before = len(recorder.readings)
        before_any: list[Callable[[], None]] = [partial(bench.mount, self.dut, self.position)]
        before_noise = []
        if self.receiver == "power-sensor":
            before_any.append(partial(self._zero_sensor, bench))  # which also silences the DUT
        else:
            before_noise.append(bench.dut_control.switch_off)

        # 1. Mount the DUT, and zero a power sensor.
        with recorder.set_up(*before_any):
            # 2. Read the noise on each carrier, with the DUT silent.
            with recorder.set_up(*before_noise):
                noise_dbm = self._take_noise_dbm(bench, recorder)
            # 3. Turn each beam to the probe, and read each carrier in both polarisations.
            for beam in self.beams:
                for carrier in self.carriers:
                    read = partial(self.read_beam, bench, recorder, beam, carrier, noise_dbm[carrier.frequency_hz])
                    recorder.take(read, beam=beam.name, frequency_hz=carrier.frequency_hz)
        # 4. Switch the DUT off, unless the journal held every reading.
        if len(recorder.readings) > taken_before:
            bench.dut_control.switch_off()

    def _take_noise_dbm(self, bench: Bench, recorder: Recorder) -> dict[float, float]:
        """The noise on each carrier, by its frequency in Hz."""
        noise_dbm = {}
        for carrier in self.carriers:
            value = recorder.take(partial(self.read_noise, bench, carrier), frequency_hz=carrier.frequency_hz)
            noise_dbm[carrier.frequency_hz] = value["noise_dbm"]
        return noise_dbm

    def _zero_sensor(self, bench: Bench) -> None:
        bench.dut_control.switch_off()
        bench.instrument(self.path, PowerSensor).zero()

    def read_powers_dbm(self, bench: Bench, carrier: Carrier) -> dict[str, float | None]:
        """The carrier's power in dBm at the receiver, through each port of the probe.

        None is a power sensor's reading that is lost in its noise.
        """
        if self.receiver == "power-sensor":
            sensor = bench.instrument(self.path, PowerSensor)
            sensor.configure(carrier.frequency_hz)
            read_dbm = sensor.read_power_dbm
        else:
            bench.analyser.configure_channel(carrier.frequency_hz, carrier.bandwidth_hz)
            read_dbm = bench.analyser.read_steady_power_dbm
        powers_dbm = {}
        for polarisation in POLARISATIONS:
            bench.select(self.path, polarisation)
            powers_dbm[polarisation] = read_dbm()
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
                results += self._beam_results(taken[beam.name, carrier.frequency_hz], calibration, beam, index)
        method = station.chamber.eirp_method if isinstance(station.chamber, ZonedRange) else _METHOD
        return Outcome(results, method=method)

    def _beam_results(
        self, reading: Reading, calibration: Calibration, beam: DeclaredBeam, carrier_index: int
    ) -> list[Result]:
        """The EIRP of one beam and carrier, and then each polarisation's part of it."""
        frequency_hz = self.carriers[carrier_index].frequency_hz
        eirp_dbm = {
            polarisation: power_dbm + calibration.loss_db(self.path, polarisation, frequency_hz)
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
        if not beam.declared_dbm or self.tolerance_db is None:
            return eirp
        declared_dbm = beam.declared_dbm[carrier_index] if len(beam.declared_dbm) > 1 else beam.declared_dbm[0]
        lower_dbm, upper_dbm = declared_dbm - self.tolerance_db, declared_dbm + self.tolerance_db
        return eirp.judged(Limit(lower_dbm, upper_dbm, declared=declared_dbm, tolerance_db=self.tolerance_db))
