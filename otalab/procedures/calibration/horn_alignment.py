"""A VNA calibration that finds the reference horn's polarisation and beam peak by itself.

At the pole the two axes give a roll and one tilt, so the peak cannot be reached in both planes at once.
But the θ port's cut is the horn's E plane and the φ port's its H plane: each tells what the other lacks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from otalab.analysis.alignment import best_roll_deg, main_lobe, peak_deg
from otalab.analysis.substitution import realized_db
from otalab.config.model import Angle
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, Drivers, Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.motion import Direction
from otalab.pattern import FloatArray
from otalab.procedures.sampling import aiming_of
from otalab.procedures.sampling.places import Stop, Value
from otalab.roles import Setup
from otalab.units import from_db

from .substitution import VnaCalibration
from .vna_steps import confirmed, give_up, other_polarisation, sweep_db

_ROLLS_DEG = (0.0, 45.0, 90.0, 135.0)
_NOMINAL_ROLL_DEG = {"theta": 0.0, "phi": 90.0}
_PLANES = {"theta": "E plane", "phi": "H plane"}
_BEAM_AREA_DEG2 = 30_000.0  # gain × the product of a horn's half-power widths
_STEPS_PER_BEAMWIDTH = 6
_CUT_STEPS = range(-2, 3)
_MAX_CUTS = 3
_WIDEST_BEAM_DEG = 90
_REPEATS_DB = 0.5
_TYPICAL_STEP_DEG = 5.0  # for estimates, where the step hardly matters and the certificate is not yet checked


def _on_cut(roll_deg: float, tilt_deg: float) -> Direction:
    """The direction at a signed tilt from +z, in the plane of this roll."""
    phi_deg = roll_deg + 180 if tilt_deg < 0 else roll_deg
    return Direction(abs(tilt_deg), phi_deg % 360)


@dataclass(frozen=True)
class _Cut:
    """Readings along a line through the horn's beam.

    Levels are indexed [tilt, frequency].
    """

    tilts_deg: FloatArray
    level_db: FloatArray

    @classmethod
    def of(cls, values: Sequence[Value]) -> _Cut:
        """The cut of these readings."""
        return cls(np.array([v["tilt_deg"] for v in values]), np.array([v["level_db"] for v in values]))

    @property
    def peak_deg(self) -> float | None:
        """The tilt of the peak in degrees, from the mean over the frequencies; None if there is no peak."""
        return peak_deg(self.tilts_deg, self.level_db.mean(axis=1))

    def gain_db(self, tilt_deg: float) -> FloatArray:
        """How many dB stronger the beam is at this tilt than with none, at each frequency."""
        lobes = [main_lobe(self.tilts_deg, level_db) for level_db in self.level_db.T]
        return np.array([lobe(tilt_deg) - lobe(0) for lobe in lobes])


def _values(readings: Sequence[Reading], **key: object) -> list[Value]:
    return [reading.value for reading in readings if key.items() <= reading.key.items()]


def _last_cut(readings: Sequence[Reading], port: str) -> _Cut:
    return _Cut.of(_values(readings, step="cut", port=port)[-len(_CUT_STEPS) :])


class HornAlignedCalibration(VnaCalibration):
    """The VNA calibration, corrected to the reference horn's own polarisation and beam peak.

    By efficiency the whole sphere is summed, so there is nothing to search for.
    """

    peak_search: bool = True
    max_tilt_deg: Annotated[Angle, Field(gt=0, le=30)] = 10  # a horn that is further off must be mounted again

    @property
    def _searches(self) -> bool:
        return self.peak_search and self.by == "gain"

    def _step_deg(self, station: Station) -> float:
        """The step of a cut: a fraction of the beamwidth that the horn's certified gain implies."""
        gain_dbi = realized_db(station.reference_antennas[str(self.antenna)], "gain", self.frequencies_hz[-1])
        return round(min(math.sqrt(_BEAM_AREA_DEG2 / from_db(gain_dbi)), _WIDEST_BEAM_DEG) / _STEPS_PER_BEAMWIDTH, 1)

    def check(self, station: Station, drivers: Drivers) -> None:
        can_search = station.motion.is_fully_driven and station.polarisation in ("switch", "roll")
        if self._searches and not can_search:
            message = "the search for the horn's peak needs motors or a switch for each of its many steps"
            raise SettingError(f"{message}; align the horn yourself, and set 'peak_search: no'", "peak_search")
        super().check(station, drivers)

    def estimate(self, station: Station) -> Estimate:
        plain = super().estimate(station)
        if not self._searches:
            return plain
        stops = [Direction(0.0, roll_deg) for roll_deg in _ROLLS_DEG for _ in POLARISATIONS]
        for roll_deg in _NOMINAL_ROLL_DEG.values():
            stops += [_on_cut(roll_deg, steps * _TYPICAL_STEP_DEG) for steps in _CUT_STEPS]
            stops.append(_on_cut(roll_deg, 0))  # the peak
        duration_s = aiming_of(station).tour_time_s(stops) + 2 * len(stops) * self.reading_s()
        return Estimate(plain.readings + len(stops), plain.duration_s + duration_s)

    def connect_last_path(self, bench: Bench) -> None:
        """Have the horn mounted and the VNA on the last path, and configure the VNA.

        The plain calibration leaves the room like this, so only a resumed run calls the operator.
        """
        path = self.paths[-1]
        bench.arrange(
            Setup("reference", str(self.antenna), "free-space", "vna", "vna", path),
            f"Leave the reference antenna '{self.antenna}' exactly as it was mounted, on the feed cable from "
            f"VNA port 1. Connect VNA port 2 to the cable of the {path.replace('_', ' ')} path.",
        )
        self.configure(bench)

    def configure(self, bench: Bench) -> None:
        """Set the VNA to the calibration's frequencies, power and IF bandwidth."""
        bench.vna.configure(self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)

    def sweep(self, bench: Bench, parameter: str = "S21") -> Value:
        """Give a confirmed reading, with the S-parameter's `level_db` at each frequency."""
        return {"level_db": confirmed(partial(sweep_db, bench, parameter)).tolist()}

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        # 1. Calibrate with the horn as it was mounted.
        super().acquire(bench, recorder)
        if not self._searches:
            return
        with recorder.set_up(partial(self.connect_last_path, bench)):
            # 2. Roll the horn, to find where each port is polarised like it.
            rolled_db = self._take_rolls(bench, recorder)
            # 3. At that roll, cut through the beam, and then read its peak.
            for port, nominal_deg in _NOMINAL_ROLL_DEG.items():
                off_deg = best_roll_deg(np.array(_ROLLS_DEG) - nominal_deg, np.array(rolled_db[port]))
                self._find_peak(bench, recorder, port, round(nominal_deg + off_deg, 2))
            # 4. Make sure that the bench has followed throughout.
            for port in POLARISATIONS:
                if doubt := self._doubt(recorder.readings, port):
                    give_up(recorder, f"In the reference antenna's {_PLANES[port]}, {doubt}.")

    def _doubt(self, readings: Sequence[Reading], port: str) -> str | None:
        """What shows that a port's search was not that of a steady beam, if anything does."""
        [at_first] = _values(readings, step="boresight", path=self.paths[-1], polarisation=port)
        [mounted] = _values(readings, step="roll", port=port, roll_deg=_NOMINAL_ROLL_DEG[port])
        [peak], cut = _values(readings, step="peak", port=port), _last_cut(readings, port)
        first_db, mounted_db, peak_db = (float(np.mean(value["level_db"])) for value in (at_first, mounted, peak))
        fitted_db = main_lobe(cut.tilts_deg, cut.level_db.mean(axis=1))(peak["tilt_deg"])
        if abs(mounted_db - first_db) > _REPEATS_DB:
            return f"the boresight's level has changed by {mounted_db - first_db:+.1f} dB"
        if peak_db < mounted_db - _REPEATS_DB:
            return f"the peak reads {mounted_db - peak_db:.1f} dB under the boresight"
        if abs(peak_db - fitted_db) > _REPEATS_DB:
            return f"the peak reads {peak_db - fitted_db:+.1f} dB from what the cut foretold"
        return None

    def _take_rolls(self, bench: Bench, recorder: Recorder) -> dict[str, list[float]]:
        """Each port's level at each roll, as the mean over the frequencies."""
        rolled_db: dict[str, list[float]] = {port: [] for port in POLARISATIONS}
        for roll_deg in _ROLLS_DEG:
            for port in POLARISATIONS:
                read = partial(self._read, bench, port, roll_deg, 0.0)
                value = recorder.take(read, step="roll", port=port, roll_deg=roll_deg)
                rolled_db[port].append(np.mean(value["level_db"]))
        return rolled_db

    def _read(self, bench: Bench, port: str, roll_deg: float, tilt_deg: float) -> Value:
        Stop(_on_cut(roll_deg, tilt_deg), port).go(bench, self.paths[-1])
        return {**self.sweep(bench), "roll_deg": roll_deg, "tilt_deg": tilt_deg}

    def _find_peak(self, bench: Bench, recorder: Recorder, port: str, roll_deg: float) -> None:
        """Cut through the beam until its peak lies within a step of the cut's centre, and read it there."""
        step_deg, centre_deg = self._step_deg(bench.station), 0.0
        for number in range(_MAX_CUTS):
            values = []
            for point, steps in enumerate(_CUT_STEPS):
                read = partial(self._read, bench, port, roll_deg, round(centre_deg + steps * step_deg, 2))
                values.append(recorder.take(read, step="cut", port=port, cut=number, point=point))
            found_deg = _Cut.of(values).peak_deg
            if found_deg is None or abs(found_deg) > self.max_tilt_deg:
                break
            if abs(found_deg - centre_deg) <= step_deg:
                recorder.take(partial(self._read, bench, port, roll_deg, round(found_deg, 2)), step="peak", port=port)
                return
            centre_deg = found_deg
        raise MeasurementError(
            f"calibration: the reference antenna has no beam peak within {self.max_tilt_deg:g}° of +z in its "
            f"{_PLANES[port]}. Mount it again and start a new run; for a dipole, set 'peak_search: no'"
        )

    def analyse(self, readings: Sequence[Reading], station: Station) -> CalibrationOutcome:
        outcome = super().analyse(readings, station)
        if not self._searches:
            return outcome

        peaks = {port: _values(readings, step="peak", port=port)[0] for port in POLARISATIONS}
        cuts = {port: _last_cut(readings, port) for port in POLARISATIONS}
        correction_db, checks, series = {}, [], []
        for port in POLARISATIONS:
            other = other_polarisation(port)
            peak, cut, nominal_deg = peaks[port], cuts[port], _NOMINAL_ROLL_DEG[port]
            mounted_db = _values(readings, step="roll", port=port, roll_deg=nominal_deg)[0]["level_db"]
            gain_db = np.subtract(peak["level_db"], mounted_db) + cuts[other].gain_db(peaks[other]["tilt_deg"])
            correction_db[port] = dict(zip(self.frequencies_hz, gain_db.tolist(), strict=True))
            found = f"tilt {peak['tilt_deg']:.1f}°, roll {peak['roll_deg'] - nominal_deg:.1f}°"
            checks.append(Check(f"Reference antenna, {_PLANES[port]}", f"{found}; {gain_db.max():.2f} dB corrected"))
            relative_db = cut.level_db.mean(axis=1) - np.mean(peak["level_db"])
            series.append(Series(_PLANES[port], cut.tilts_deg.tolist(), relative_db.tolist()))
        chart = Chart("Search for the reference antenna's peak", "Tilt (°)", "Level (dB)", series)
        return replace(
            outcome,
            losses=[
                replace(loss, loss_db=loss.loss_db - correction_db[loss.port][loss.frequency_hz])
                for loss in outcome.losses
            ],
            charts=[*outcome.charts, chart],
            checks=[*outcome.checks, *checks],
        )
