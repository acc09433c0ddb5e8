"""Shielding effectiveness: what a wall takes from the signal between two antennas."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from otalab.calibration import Calibration
from otalab.config.model import Bandwidth, Length, Name, OneOrMany
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Series
from otalab.gate import Condition
from otalab.pattern import decibels
from otalab.procedures.calibration.vna_steps import VnaSteps, sweep_time_s
from otalab.procedures.sampling.places import Value
from otalab.results import Flag, Limit, Result
from otalab.roles import Setup
from otalab.uncertainty.values import Size

from .base import VnaSiteTest

_SWEEPS = 8
_CLEAR_OF_NOISE_DB = 6.0
_MIN_OPEN_DB = -70.0


class Shielding(VnaSiteTest):
    """The shielding effectiveness in dB of the chamber's wall, at each named point and frequency."""

    points: Annotated[
        tuple[Name, ...], OneOrMany, Field(min_length=1), AfterValidator(lambda names: tuple(dict.fromkeys(names)))
    ]
    distance_m: Length = 0.6
    if_bandwidth_hz: Bandwidth = 1
    limit_db: Size = 100  # recommended by TS 34.114 for 800 MHz to 4 GHz

    def needs(self, station: Station) -> Needs:
        return Needs({"vna", "operator"})

    def estimate(self, station: Station) -> Estimate:
        readings = 2 + len(self.points)  # in the open, the noise, and each point
        sweep_s = sweep_time_s(len(self.frequencies_hz), self.if_bandwidth_hz)
        return Estimate(readings, readings * _SWEEPS * sweep_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        steps = VnaSteps(bench, recorder, partial(self._configure, bench))
        facing = f"facing each other {self.distance_m:g} m apart"

        # 1. Read the two antennas with nothing between them.
        instruction = f"Connect an antenna to each VNA port and set them up in the open, {facing}."
        with steps.arranged(self._setup("open"), instruction):
            recorder.take(partial(_read_in_the_open, bench), step="open")
        # 2. Read the VNA's noise, which limits the shielding that can be seen.
        with steps.arranged(self._setup("noise"), "Put a 50 Ω load in the place of the antenna on VNA port 2."):
            recorder.take(partial(_read_mean_level, bench), step="noise")
        # 3. Read through the wall at each point.
        for point in self.points:
            instruction = f"Set the antennas up on either side of '{point}', {facing}, and close the chamber."
            with steps.arranged(self._setup("wall", point), instruction):
                recorder.take(partial(_read_mean_level, bench), step="wall", point=point)

    def _configure(self, bench: Bench) -> None:
        bench.vna.configure(self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)

    def _setup(self, step: str, point: str = "") -> Setup:
        details = {"shielding": step, "point": point, "distance_m": f"{self.distance_m:g}"}
        return Setup(source="vna", receiver="vna", details=details)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        levels_db = {(r.key["step"], r.key.get("point")): np.array(r.value["level_db"]) for r in readings}
        open_db, noise_db = levels_db["open", None], levels_db["noise", None]
        frequencies_mhz = [frequency_hz / 1e6 for frequency_hz in self.frequencies_hz]
        results, series = [], []
        for point in self.points:
            through_db = levels_db["wall", point]
            shielding_db = (open_db - np.maximum(through_db, noise_db)).tolist()
            is_near_noise = through_db - noise_db < _CLEAR_OF_NOISE_DB
            for index, frequency_hz in enumerate(self.frequencies_hz):
                results.append(self._result(point, frequency_hz, shielding_db[index], is_near_noise[index]))
            series.append(Series(point, frequencies_mhz, shielding_db))
        series.append(Series("dynamic range", frequencies_mhz, (open_db - noise_db).tolist(), "points"))
        series.append(Series("limit", frequencies_mhz, [self.limit_db] * len(frequencies_mhz), "limit"))
        chart = Chart("Shielding effectiveness", "Frequency (MHz)", "dB", series)
        return Outcome(results, charts=[chart], method="Insertion loss of the wall between two antennas, with the VNA")

    def _result(self, point: str, frequency_hz: float, shielding_db: float, is_near_noise: bool) -> Result:
        result = Result("shielding_effectiveness", shielding_db, "dB", frequency_hz, {"point": point})
        result = result.judged(Limit(lower=self.limit_db))
        if not is_near_noise:
            return result
        if result.verdict == "pass":
            return result.flagged(
                [Flag("lower-bound", "The signal is near the noise; the shielding is at least this.")]
            )
        found = "The signal is lost in the noise before the limit is reached."
        remedy = "Raise 'power' or lower 'if_bandwidth'."
        return result.given([Condition("dynamic-range", "validity", False, found, remedy)])


def _read_mean_level(bench: Bench) -> Value:
    """S21 in dB at each frequency, from the mean power of several sweeps."""
    powers = [np.abs(bench.vna.measure("S21")) ** 2 for _ in range(_SWEEPS)]
    return {"level_db": decibels(np.mean(powers, axis=0)).tolist()}


def _read_in_the_open(bench: Bench) -> Value:
    value = _read_mean_level(bench)
    if min(value["level_db"]) < _MIN_OPEN_DB:
        raise MeasurementError("almost nothing passes between the antennas in the open; check their cables")
    return value
