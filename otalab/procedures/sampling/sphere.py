"""Where a handset's TRP and TRS are sampled. The chamber decides: on a sphere, or over a stirring sequence."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from otalab.analysis.figures import sphere_figures
from otalab.analysis.grid_check import size_flags
from otalab.analysis.sphere import sphere_mean
from otalab.calibration import Calibration
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.motion import Direction
from otalab.pattern import Pattern
from otalab.results import Flag
from otalab.units import from_db, to_db

from .grids import SCAN_INSTRUMENTS, SphereScan, Stop, as_reading, starting_direction

if TYPE_CHECKING:
    from otalab.procedures.handset.base import HandsetTest

_MAX_BOUND_ERROR_DB = 0.1
MAX_STEP_DEG = {"trp": 15.0, "trs": 30.0}


class Place(Protocol):
    """Where one sample is taken. Its `str` names it in messages."""

    @property
    def key(self) -> Mapping[str, Any]:
        """What identifies the reading in the journal."""

    @property
    def port(self) -> str: ...

    def go(self, bench: Bench, path: str) -> None: ...


class Sampling(ABC):
    instruments: Collection[str]
    loading: str | None = None  # what the operator puts into the chamber with the DUT
    can_revisit = False  # going back to a place gives the same reading, so drift can be checked
    spread_db = 3.0  # how much a level differs from the last one at the same port

    def __init__(self, test: "HandsetTest", station: Station) -> None:
        self.test = test
        self.station = station

    @abstractmethod
    def check(self, drivers: Drivers) -> None: ...

    def check_calibration(self, calibration: Calibration) -> None:
        for port in self.station.paths[self.test.path]:
            calibration.loss_db(self.test.path, port, self.test.frequency_hz, self.loading or "")

    @abstractmethod
    def estimate(self, reading_s: float) -> Estimate: ...

    @abstractmethod
    def places(self, bench: Bench, recorder: Recorder) -> Iterator[Place]:
        """Each is read before the next is asked for, so `recorder.readings` can tell when to stop."""

    @abstractmethod
    def places_to_call_from(self) -> Sequence[Place]: ...

    @abstractmethod
    def outcome(self, readings: Sequence[Reading], calibration: Calibration, bound_dbm: float) -> Outcome:
        """The total comes first. A reading's `value[test.level_key]` is the level at the instrument.

        It is None in a null, where it was at best `bound_dbm`. Readings without that key are not samples.
        """


def null_flag(count: int, error_db: float) -> Flag:
    """`error_db` is what the nulls would add to the total if each were at its bound."""
    message = (
        f"{count} readings were beyond the instrument's range and count as nulls; "
        f"they could change the total by {error_db:.2f} dB at most."
    )
    if error_db <= _MAX_BOUND_ERROR_DB:
        return Flag("nulls", message)
    return Flag("out-of-range", f"{message} Reduce the path's loss, or raise the call box's max_power.")


class SphereSampling(Sampling):
    instruments = SCAN_INSTRUMENTS
    can_revisit = True

    @property
    def scan(self) -> SphereScan:
        return self.test.grid

    def check(self, drivers: Drivers) -> None:
        test = self.test
        for key in ("loading", "independent_samples"):
            if getattr(test, key) is not None:
                raise SettingError(f"'{key}' is for a reverberation chamber", key)
        self.station.chamber.check_antenna(f"'{test.dut.name}'", test.dut.size_m, test.frequency_hz, handset=True)
        self.scan.check(self.station.motion)

    def estimate(self, reading_s: float) -> Estimate:
        return self.scan.estimate(self.station.motion, reading_s)

    def places(self, bench: Bench, recorder: Recorder) -> Iterator[Place]:
        return self.scan.stops(self.station.motion, starting_direction(recorder.readings, bench))

    def places_to_call_from(self) -> Sequence[Place]:
        return [Stop(d, pol) for d in (Direction(90.0, 0.0), Direction(60.0, 90.0)) for pol in POLARISATIONS]

    def outcome(self, readings: Sequence[Reading], calibration: Calibration, bound_dbm: float) -> Outcome:
        test, scan = self.test, self.scan
        readings = list(self._filled_in(readings)) if scan.thinned else readings
        levels_dbm = scan.arrays(readings, lambda value: value[test.level_key])  # None becomes NaN
        is_null, sign = np.isnan(levels_dbm), -1 if test.pattern_kind == "eis" else 1
        losses_db = np.array([calibration.loss_db(test.path, pol, test.frequency_hz) for pol in POLARISATIONS])

        def pattern_with(null_dbm: float) -> Pattern:
            theta_dbm, phi_dbm = np.where(is_null, null_dbm, levels_dbm) + sign * losses_db[:, None, None]
            return Pattern(test.pattern_kind, scan.theta_deg, scan.phi_deg, theta_dbm, phi_dbm, test.frequency_hz)

        pattern = pattern_with(-sign * np.inf)
        flags = size_flags(test.step_deg, test.dut.size_m, test.frequency_hz)
        if test.step_deg > (most_deg := MAX_STEP_DEG[test.quantity]):
            flags.append(
                Flag("non-standard", f"TS 34.114 asks for steps of {most_deg:g}° or less, so there is no verdict.")
            )
        if scan.thinned:
            flags.append(Flag("non-standard", "The grid was thinned toward the poles, so there is no verdict."))
        if is_null.any():
            counted, at_most = (
                sphere_mean(p.total_strength(), p.theta_deg, test.weights) for p in (pattern, pattern_with(bound_dbm))
            )
            flags.append(null_flag(int(is_null.sum()), to_db(at_most / counted)))
        results = [result.flagged(flags) for result in sphere_figures(pattern, test.weights)]
        return Outcome(results, [pattern], method=f"anechoic chamber, {test.step_deg:g}° grid, {test.weights} weights")

    def _filled_in(self, readings: Sequence[Reading]) -> Iterator[Reading]:
        """A thinned grid's rings, interpolated in power to the full grid."""
        key, sign = self.test.level_key, -1 if self.test.pattern_kind == "eis" else 1
        levels = {
            (r.key["polarisation"], r.key["theta_deg"], r.key["phi_deg"]): r.value[key]
            for r in readings
            if key in r.value
        }
        for polarisation, theta_deg in product(POLARISATIONS, self.scan.theta_deg.tolist()):
            ring_deg = self.scan.ring_phi_deg(theta_deg)
            ring_dbm = [levels[polarisation, theta_deg, phi_deg] for phi_deg in ring_deg]
            strengths = [0 if level is None else from_db(sign * level) for level in ring_dbm]
            for phi_deg in self.scan.phi_deg.tolist():
                level_dbm = sign * to_db(float(np.interp(phi_deg, ring_deg, strengths, period=360)))
                yield as_reading(Stop(Direction(theta_deg, phi_deg), polarisation), key, level_dbm)
