"""Range calibration by substitution (TR 37.842; TS 34.114 annex B.1)."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from otalab.analysis.grid_check import pattern_flags
from otalab.analysis.sphere import Weights
from otalab.analysis.substitution import cable_loss_db, loss_by_gain_db, losses_by_efficiency_db, realized_db
from otalab.calibration import PathLoss
from otalab.config.model import Bandwidth, Power
from otalab.config.reference import CableLoss, ReferenceAntenna
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, CalibrationProcedure, Drivers, Estimate, Needs
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.motion import tour_time_s
from otalab.pattern import FloatArray, Pattern
from otalab.procedures.sampling import EqualStepGrid, GridScan, aiming_of
from otalab.procedures.sampling.grids import Step
from otalab.procedures.sampling.places import Stop, Value
from otalab.roles import Setup

from .vna_steps import (
    ALIGNED,
    VNA_PORT_1,
    VNA_PORT_2,
    VnaSteps,
    align_and_read_crossed,
    other_polarisation,
    require,
    require_polarised,
    sweep_db,
    sweep_time_s,
)

_MAX_DIRECT_LOSS_DB = 30.0
_CABLE_LOSS_RANGE_DB = (-0.5, 30.0)


class RangeCalibration(CalibrationProcedure):
    """Subclasses say which source and receiver measure the levels."""

    source: ClassVar[str]
    receiver: ClassVar[str]
    source_port: ClassVar[str]
    receiver_port: ClassVar[str]

    by: Literal["gain", "efficiency"] = "gain"
    power_dbm: Power = 0
    step_deg: Step = 15  # of the sphere, by efficiency
    weights: Weights = "sin-theta"
    feed_cable: CableLoss | None = None  # its known loss, in place of measuring it

    @abstractmethod
    def meter(self, bench: Bench) -> Callable[[], FloatArray]:
        """Switch the source on, and give a function that reads the level in dB at each frequency."""

    @abstractmethod
    def source_level_db(self, direct_db: FloatArray) -> FloatArray:
        """The level at the source's connector, given what the receiver read there."""

    @abstractmethod
    def reading_s(self) -> float: ...

    @property
    def grid(self) -> EqualStepGrid:
        """The directions of the sphere, by efficiency."""
        return EqualStepGrid(step_deg=self.step_deg, poles=True)

    def _antenna(self, station: Station) -> ReferenceAntenna:
        return station.reference_antennas[str(self.antenna)]

    def needs(self, station: Station) -> Needs:
        # The paths' own instruments are only identified, so that a later swap is noticed.
        return Needs({self.source, self.receiver, *aiming_of(station).instruments, *self.paths})

    def check(self, station: Station, drivers: Drivers) -> None:
        max_dbm = getattr(station.max_power, f"{self.source}_dbm")
        if self.power_dbm > max_dbm:
            raise SettingError(f"{self.power_dbm:g} dBm is above the station's max_power of {max_dbm:g} dBm", "power")
        self.estimate(station)  # raises if a direction is out of reach

    def check_frequency(self, station: Station, frequency_hz: float) -> None:
        antenna = self._antenna(station)
        realized_db(antenna, self.by, frequency_hz)
        if self.feed_cable is not None:
            cable_loss_db(self.feed_cable, frequency_hz)
        station.chamber.check_antenna(f"the reference antenna '{self.antenna}'", antenna.size_m, frequency_hz)

    def estimate(self, station: Station) -> Estimate:
        readings, duration_s = 2, tour_time_s(station.motion, ALIGNED.values()) * 2 + 4 * self.reading_s()
        if self.by == "efficiency":
            sphere = GridScan.on(station, self.grid).estimate(self.reading_s())
            readings, duration_s = readings + sphere.readings, duration_s + sphere.duration_s
        throughs = 2 if self.feed_cable is None else 1
        return Estimate(
            throughs + readings * len(self.paths), throughs * self.reading_s() + duration_s * len(self.paths)
        )

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        latest_meter: Callable[[], FloatArray]

        def switch_on() -> None:
            nonlocal latest_meter
            latest_meter = self.meter(bench)

        def read() -> FloatArray:
            return latest_meter()

        steps = VnaSteps(bench, recorder, switch_on, self.source, self.receiver, self.source_port, self.receiver_port)

        # 1. Read the source with the receiver straight on it.
        direct = steps.through(lambda: self._checked_direct(read()), "direct")
        # 2. Read it at the end of the feed cable, unless the cable's loss is known.
        if self.feed_cable is None:
            steps.feed_cable(lambda: self._checked_cable(read(), np.array(direct["level_db"])), "cable")
        for index, path in enumerate(self.paths):
            setup = Setup("reference", str(self.antenna), "free-space", self.source, self.receiver, path)
            with steps.arranged(setup, self._instruction(bench.station, path, is_first=index == 0)):
                # 3. With the reference antenna in the DUT's place, read its boresight through each path and port.
                for polarisation in POLARISATIONS:
                    read_aligned = partial(self._read_aligned, bench, read, path, polarisation)
                    recorder.take(read_aligned, step="boresight", path=path, polarisation=polarisation)
                # 4. By efficiency, read its whole sphere too.
                if self.by == "efficiency":
                    read_stop = partial(self._read_stop, bench, read, path)
                    GridScan.on(bench.station, self.grid).acquire(recorder, read_stop, step="sphere", path=path)

    def _instruction(self, station: Station, path: str, is_first: bool) -> str:
        antenna = f"the reference antenna '{self.antenna}' (serial {self._antenna(station).serial})"
        mounting = (
            f"Mount {antenna} in the DUT's place, looking along +z and polarised along x, on the feed cable."
            if is_first
            else f"Leave {antenna} in the DUT's place, on the feed cable."
        )
        return f"{mounting} Connect {self.receiver_port} to the cable of the {path.replace('_', ' ')} path."

    def _checked_direct(self, level_db: FloatArray) -> Value:
        nominal_db = self.source_level_db(np.zeros_like(level_db))
        problem = "almost nothing arrives; check the connection"
        require(nominal_db - level_db < _MAX_DIRECT_LOSS_DB, self.frequencies_hz, problem)
        return {"level_db": level_db.tolist()}

    def _checked_cable(self, level_db: FloatArray, direct_db: FloatArray) -> Value:
        lowest_db, highest_db = _CABLE_LOSS_RANGE_DB
        loss_db = direct_db - level_db
        problem = f"the feed cable's loss is outside {lowest_db:g} to {highest_db:g} dB; check its connections"
        require((lowest_db < loss_db) & (loss_db < highest_db), self.frequencies_hz, problem)
        return {"level_db": level_db.tolist()}

    def _read_aligned(self, bench: Bench, read: Callable[[], FloatArray], path: str, polarisation: str) -> Value:
        crossed_db = align_and_read_crossed(bench, path, polarisation, read)
        level_db = read()
        aligned, crossed = f"the {path} path's {polarisation} port", f"its {other_polarisation(polarisation)} port"
        require_polarised(level_db, crossed_db, self.frequencies_hz, aligned, crossed)
        return {"level_db": level_db.tolist(), "cross_level_db": crossed_db.tolist()}

    def _read_stop(self, bench: Bench, read: Callable[[], FloatArray], path: str, stop: Stop) -> Value:
        stop.go(bench, path)
        return {"level_db": read().tolist()}

    def analyse(self, readings: Sequence[Reading], station: Station) -> CalibrationOutcome:
        def levels_db(**key: str) -> FloatArray:
            return np.array(next(r.value["level_db"] for r in readings if r.key == key))

        if self.feed_cable is None:
            cable_db = levels_db(step="direct") - levels_db(step="cable")
        else:
            cable_db = np.array([cable_loss_db(self.feed_cable, frequency_hz) for frequency_hz in self.frequencies_hz])
        fed_db = self.source_level_db(levels_db(step="direct")) - cable_db
        losses: list[PathLoss] = []
        warnings: dict[str, None] = {}
        for path in self.paths:
            boresight_db = [levels_db(step="boresight", path=path, polarisation=pol) for pol in POLARISATIONS]
            if self.by == "efficiency":
                sphere_db = self.grid.arrays(
                    (r for r in readings if r.key.get("path") == path), lambda v: v["level_db"]
                )
            for index, frequency_hz in enumerate(self.frequencies_hz):
                stated_db = realized_db(self._antenna(station), self.by, frequency_hz)
                if self.by == "gain":
                    pair_db = [loss_by_gain_db(fed_db[index], stated_db, level[index]) for level in boresight_db]
                else:
                    grid, (theta_db, phi_db) = self.grid, sphere_db[..., index]
                    pattern = Pattern("gain", grid.theta_deg, grid.phi_deg, theta_db, phi_db)
                    strengths = pattern.strengths()
                    pair_db = [
                        *losses_by_efficiency_db(fed_db[index], stated_db, grid.theta_deg, strengths, self.weights)
                    ]
                    flags = pattern_flags(pattern, self.weights)[:1] * (not warnings)
                    warnings |= dict.fromkeys(f"Reference antenna: {flag.message}" for flag in flags)
                losses += [
                    PathLoss(path, polarisation, frequency_hz, float(loss_db), float(cable_db[index]))
                    for polarisation, loss_db in zip(POLARISATIONS, pair_db, strict=True)
                ]
        return CalibrationOutcome(losses, list(warnings))


class VnaCalibration(RangeCalibration):
    """Only ratios count, so the VNA needs no calibration of its own."""

    source = receiver = "vna"
    source_port, receiver_port = VNA_PORT_1, VNA_PORT_2

    if_bandwidth_hz: Bandwidth = 100

    def meter(self, bench: Bench) -> Callable[[], FloatArray]:
        bench.vna.configure(self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)
        return partial(sweep_db, bench)

    def source_level_db(self, direct_db: FloatArray) -> FloatArray:
        return direct_db

    def reading_s(self) -> float:
        return sweep_time_s(len(self.frequencies_hz), self.if_bandwidth_hz)


class GeneratorCalibration(RangeCalibration):
    """The generator's set level is the absolute reference."""

    source, receiver = "generator", "analyser"
    source_port, receiver_port = "the generator", "the analyser"

    def meter(self, bench: Bench) -> Callable[[], FloatArray]:
        tuned_hz = None

        def read(frequency_hz: float) -> float:
            nonlocal tuned_hz
            if frequency_hz != tuned_hz:
                bench.generator.transmit_cw(frequency_hz, self.power_dbm)
                bench.analyser.configure_tone(frequency_hz)
                tuned_hz = frequency_hz
            return bench.analyser.read_steady_power_dbm()

        return lambda: np.array([read(frequency_hz) for frequency_hz in self.frequencies_hz])

    def source_level_db(self, direct_db: FloatArray) -> FloatArray:
        return np.full_like(direct_db, self.power_dbm)

    def reading_s(self) -> float:
        return 0.047 if len(self.frequencies_hz) == 1 else 0.21 * len(self.frequencies_hz)
