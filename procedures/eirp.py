"""Base-station EIRP in each declared beam direction (TR 37.842): in an anechoic chamber or a compact range."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Self

from pydantic import Field, model_validator

from otalab.calibration import Calibration
from otalab.config.model import Name, OneOrMany, Power, Tolerance
from otalab.config.ranges import ZonedRange, check_dut
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.motion import Direction, axis_angles, tour_time_s
from otalab.results import Limit, Result
from otalab.roles import Beam, Carrier
from otalab.units import format_frequency, from_db, to_db

from .scan import SCAN_INSTRUMENTS, Value

_PATH = "analyser"
_METHOD = "TR 37.842 clause 10.3.1.1.1: indoor anechoic chamber"
_MIN_ABOVE_NOISE_DB = 20.0  # the noise then adds under 0.1 dB


class DeclaredBeam(Beam):
    declared_dbm: Annotated[tuple[Power, ...], OneOrMany] = ()  # one value, or one for each carrier

    @property
    def direction(self) -> Direction:
        return Direction(self.theta_deg, self.phi_deg % 360)


class Eirp(Procedure):
    beams: Annotated[tuple[DeclaredBeam, ...], OneOrMany, Field(min_length=1)]
    carriers: Annotated[tuple[Carrier, ...], OneOrMany, Field(min_length=1)]
    tolerance_db: Tolerance | None = None
    test_model: Name = "E-TM1.1"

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

    def needs(self, station: Station) -> Needs:
        frequencies_hz = [carrier.frequency_hz for carrier in self.carriers]
        return Needs({"analyser", "dut_control", *SCAN_INSTRUMENTS}, {_PATH: frequencies_hz})

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "base-station":
            raise SettingError(f"this test is for a base station; give '{self.dut.name}' 'kind: base-station'")
        for carrier in self.carriers:
            check_dut(station.chamber, self.dut, carrier.frequency_hz)
        for index, beam in enumerate(self.beams):
            try:
                axis_angles(station.motion, beam.direction)
            except SettingError as error:
                raise SettingError(str(error), "beams", index) from None

    def estimate(self, station: Station) -> Estimate:
        readings = (len(self.beams) + 1) * len(self.carriers)
        return Estimate(readings, tour_time_s(station.motion, [b.direction for b in self.beams]) + 0.2 * readings)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken = len(recorder.readings)
        with recorder.set_up(partial(bench.mount, self.dut, self.position)):
            with recorder.set_up(bench.dut_control.switch_off):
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

    def read_noise(self, bench: Bench, carrier: Carrier) -> Value:
        bench.select(_PATH, "theta")
        bench.analyser.configure_channel(carrier.frequency_hz, carrier.bandwidth_hz)
        return {"noise_dbm": bench.analyser.read_steady_power_dbm()}

    def read_beam(
        self, bench: Bench, recorder: Recorder, beam: DeclaredBeam, carrier: Carrier, noise_dbm: float
    ) -> Value:
        bench.point(beam.direction)
        with recorder.aside():
            bench.dut_control.transmit(beam, carrier, self.test_model)
        bench.analyser.configure_channel(carrier.frequency_hz, carrier.bandwidth_hz)
        power_dbm = {}
        for polarisation in POLARISATIONS:
            bench.select(_PATH, polarisation)
            power_dbm[polarisation] = bench.analyser.read_steady_power_dbm()
        above_noise_db = max(power_dbm.values()) - noise_dbm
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
                    polarisation: power_dbm + calibration.loss_db(_PATH, polarisation, carrier.frequency_hz)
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
