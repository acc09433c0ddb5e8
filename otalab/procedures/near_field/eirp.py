"""Base-station EIRP from the near field of its modulated carrier."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from otalab.analysis.near_field.far_field import VOLTS_SQUARED_PER_MW
from otalab.analysis.near_field.figures import figures, whole_pattern
from otalab.calibration import Calibration
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.pattern import ComplexArray
from otalab.procedures.eirp import DeclaredBeam, Eirp
from otalab.procedures.sampling.grids import Step
from otalab.procedures.sampling.places import Value
from otalab.results import Result
from otalab.roles import Carrier, ChannelPower, ReceiverRatios, Setup
from otalab.units import format_frequency, to_db

from .calibration import calibrated
from .field_scan import FieldScan, Measured, evidence
from .grid import ScanSettings, plan_grid
from .rig import Rig, from_pairs

METHOD = "TR 37.842 clause 10.3.1.1.4: near-field test range"
_MIN_ABOVE_NOISE_DB = 20.0
_IDLE_SOURCE_DBM = -20.0  # the VNA's source is on only until the first reading


class NearFieldEirp(Eirp):
    """A base station's EIRP in dBm for each beam and carrier, from a scan of its near field.

    The VNA gives the field's shape against the phase reference; the analyser gives its power at one point.
    """

    scan: ScanSettings = ScanSettings()
    pattern_step_deg: Annotated[Step, Field(le=15)] = 3

    def needs(self, station: Station) -> Needs:
        frequencies_hz = [carrier.frequency_hz for carrier in self.carriers]
        instruments = {*Rig.of(station).instruments, "analyser", "dut_control"}
        paths = {"vna": frequencies_hz, "analyser": frequencies_hz}
        return Needs(instruments, paths, {"vna": [ReceiverRatios], "analyser": [ChannelPower]})

    def _field_scan(self, station: Station, beam: DeclaredBeam, carrier: Carrier) -> FieldScan:
        rig, frequency_hz = Rig.of(station), carrier.frequency_hz
        grid = plan_grid(rig, self.scan, self.dut.size_m, frequency_hz)
        key = {"beam": beam.name, "frequency_hz": frequency_hz}
        return FieldScan(rig, grid, self.scan, rig.towards(beam.direction), [frequency_hz], key)

    def check(self, station: Station, drivers: Drivers) -> None:
        self._check_kind_of_dut()
        if not Rig.of(station).chamber.phase_reference:
            raise SettingError("a DUT with its own transmitter needs a station with 'phase_reference: yes'")
        for index, beam in enumerate(self.beams):
            for carrier in self.carriers:
                scan = self._field_scan(station, beam, carrier)
                if not scan.grid.covers(scan.rig, beam.direction):
                    message = f"beam '{beam.name}' is outside the scan's valid angles; raise the scan's 'valid_angle'"
                    raise SettingError(message, "beams", index)
                replace(scan, settings=self._listening).check(station.max_power.vna_dbm)

    @property
    def _listening(self) -> ScanSettings:
        """The scan's settings with the VNA's source turned down, as it only listens."""
        return self.scan.model_copy(update={"power_dbm": min(self.scan.power_dbm, _IDLE_SOURCE_DBM)})

    def check_calibration(self, calibration: Calibration, station: Station) -> None:
        for carrier in self.carriers:
            calibrated(calibration, carrier.frequency_hz)
            calibration.loss_db("analyser", "theta", carrier.frequency_hz)

    def estimate(self, station: Station) -> Estimate:
        scans = [
            self._field_scan(station, beam, carrier).estimate() for beam in self.beams for carrier in self.carriers
        ]
        readings = len(self.carriers) + sum(scan.readings for scan in scans)
        return Estimate(readings, sum(scan.duration_s for scan in scans))

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken_before = len(recorder.readings)

        # 1. Mount the DUT, and connect the phase reference.
        with recorder.set_up(partial(self._mount, bench)):
            # 2. Read the analyser's noise on each carrier, with the DUT silent.
            with recorder.set_up(lambda: bench.dut_control.switch_off()):
                noise_dbm = self._take_noise_dbm(bench, recorder)
            # 3. Scan the field of each beam and carrier, and read its power at the reference point.
            for beam in self.beams:
                for carrier in self.carriers:
                    scan = self._field_scan(bench.station, beam, carrier)
                    read_power = partial(self._read_power, bench, beam, noise_dbm[carrier.frequency_hz])
                    with recorder.set_up(partial(self._transmit, bench, beam, carrier)):
                        scan.acquire(bench, recorder, partial(_sweep_ratio, bench), read_power)
        # 4. Switch the DUT off, unless the journal held every reading.
        if len(recorder.readings) > taken_before:
            bench.dut_control.switch_off()

    def _transmit(self, bench: Bench, beam: DeclaredBeam, carrier: Carrier) -> None:
        bench.vna.configure([carrier.frequency_hz], self._listening.power_dbm, self.scan.if_bandwidth_hz)
        bench.analyser.configure_channel(carrier.frequency_hz, carrier.bandwidth_hz)
        bench.dut_control.transmit(beam, carrier, self.test_model)

    def _mount(self, bench: Bench) -> None:
        serial = f" (serial {self.dut.serial})" if self.dut.serial else ""
        bench.arrange(
            Setup(self.dut.kind, self.dut.name, self.position),
            f"Mount '{self.dut.name}'{serial} centred on the axes, aligned as its beams are declared, and power it "
            "up. Connect the phase-reference antenna to VNA port 1. Every instrument must be on its own path.",
        )

    def _read_power(self, bench: Bench, beam: DeclaredBeam, noise_dbm: float, must_be_there: bool) -> Value:
        power_dbm = []
        for polarisation in POLARISATIONS:
            bench.select("analyser", polarisation)
            power_dbm.append(bench.analyser.read_steady_power_dbm())
        if must_be_there and max(power_dbm) - noise_dbm < _MIN_ABOVE_NOISE_DB:
            raise MeasurementError(
                f"beam '{beam.name}' is only {max(power_dbm) - noise_dbm:.1f} dB above the noise at the reference "
                f"point, and {_MIN_ABOVE_NOISE_DB:g} dB are needed; is the DUT transmitting?"
            )
        return {"power_dbm": power_dbm}

    def measured(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> dict[str, Measured]:
        """The far field of each beam and carrier, under the title that the report's charts use."""
        return {
            _title(beam, carrier): _absolute(self._field_scan(station, beam, carrier), readings, calibration)
            for beam in self.beams
            for carrier in self.carriers
        }

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        results: list[Result] = []
        scans = self.measured(readings, calibration, station)
        for beam in self.beams:
            for index, carrier in enumerate(self.carriers):
                scan, measured = self._field_scan(station, beam, carrier), scans[_title(beam, carrier)]
                time_s = round(sum(reading.duration_s for reading in scan.own(readings)), 3)
                results += [
                    measured.qualified(replace(result, labels={"beam": beam.name}, chamber_time_s=time_s))
                    for result in self._results(measured, beam, index)
                ]
        patterns = [whole_pattern(scan.far_field, "eirp", self.pattern_step_deg) for scan in scans.values()]
        charts, checks = evidence(scans, "EIRP (dBm)")
        return Outcome(results, [pattern for pattern in patterns if pattern], charts, checks, method=METHOD)

    def _results(self, measured: Measured, beam: DeclaredBeam, carrier_index: int) -> list[Result]:
        far_field = measured.far_field
        eirp_mw = np.abs(far_field.at([beam.theta_deg], [beam.phi_deg])[:, 0]) ** 2 / VOLTS_SQUARED_PER_MW
        total = Result("eirp", to_db(eirp_mw.sum()), "dBm", far_field.scan.frequency_hz)
        total = replace(total, theta_deg=beam.theta_deg, phi_deg=beam.phi_deg)
        parts = [
            replace(total, quantity=f"eirp_{polarisation}", value=to_db(part_mw), derived=True)
            for polarisation, part_mw in zip(POLARISATIONS, eirp_mw, strict=True)
        ]
        others = [replace(figure, derived=figure.quantity != "trp") for figure in figures(far_field)]
        return [self._judged(total, beam, carrier_index), *parts, *others]


def _sweep_ratio(bench: Bench) -> ComplexArray:
    """The probe's wave over the phase reference's."""
    vna: ReceiverRatios = bench.instrument("vna", ReceiverRatios)
    return vna.measure_ratio()


def _title(beam: DeclaredBeam, carrier: Carrier) -> str:
    return f"{beam.name}, {format_frequency(carrier.frequency_hz)}"


def _absolute(scan: FieldScan, readings: Sequence[Reading], calibration: Calibration) -> Measured:
    """A scan's far field, scaled so that the reference point has the power that the analyser read there.

    That power is the mean of the visits.
    """
    frequency_hz = scan.frequencies_hz[0]
    channels, _ = calibrated(calibration, frequency_hz)
    samples, visits = scan.samples(readings)
    losses_db = [calibration.loss_db("analyser", polarisation, frequency_hz) for polarisation in POLARISATIONS]
    powers_dbm = np.array([visit["power_dbm"] for visit in visits]) + losses_db  # [visit, polarisation]
    power_mw = (10 ** (powers_dbm / 10)).sum(axis=1).mean()
    ratios = from_pairs(visits[0]["field"])[:, 0] / channels[:, scan.rig.chamber.middle_probe]
    return scan.transformed(samples, visits, 0, channels, to_db(power_mw / (np.abs(ratios) ** 2).sum()))
