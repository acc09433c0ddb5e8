"""Calibrates the call box's path in both directions, since an amplifier makes them differ."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from otalab.calibration import downlink_of
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, Estimate, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.evidence import Check
from otalab.motion import Direction
from otalab.procedures.sampling.places import Stop, Value
from otalab.roles import Setup

from .horn_alignment import HornAlignedCalibration

UPLINK = "call_box"
DOWNLINK = downlink_of(UPLINK)
_MIN_POLARISATION_CONTRAST_DB = 15.0
_ALIGNED = {"theta": Direction(0.0, 0.0), "phi": Direction(0.0, 90.0)}


class TwoWayCalibration(HornAlignedCalibration):
    """S12 over S21 is what the path has more in one direction: the horn, its cable and the air are reciprocal."""

    def for_procedures(self, procedures: Sequence[Procedure], station: Station) -> Self:
        """The call box's path comes last, so that it is still connected for the reverse sweeps."""
        method = super().for_procedures(procedures, station)
        return method.model_copy(update={"paths": tuple(sorted(self.paths, key=lambda path: path == UPLINK))})

    def estimate(self, station: Station) -> Estimate:
        rest = super().estimate(station)
        return (
            Estimate(rest.readings + 3, rest.duration_s + 8 * self.reading_s() + 10) if UPLINK in self.paths else rest
        )

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        if UPLINK not in self.paths:
            super().acquire(bench, recorder)
            return
        setup = Setup(source="vna", receiver="vna", receiver_at="source")
        join = partial(bench.arrange, setup, "Connect VNA port 1 straight to VNA port 2.")
        with recorder.set_up(join, partial(self.configure, bench)):
            recorder.take(partial(self._read_both_ways, bench), step="two-way")  # the VNA's own asymmetry
        super().acquire(bench, recorder)
        with recorder.set_up(partial(self.connect_last_path, bench)):
            for port in POLARISATIONS[::-1]:
                recorder.take(partial(self._read_port, bench, port), step="two-way", port=port)

    def _read_both_ways(self, bench: Bench) -> Value:
        return {"forward_db": self.sweep(bench, "S21")["level_db"], "reverse_db": self.sweep(bench, "S12")["level_db"]}

    def _read_port(self, bench: Bench, port: str) -> Value:
        Stop(_ALIGNED[port], next(other for other in POLARISATIONS if other != port)).go(bench, UPLINK)
        crossed_db = self.sweep(bench, "S12")["level_db"]
        bench.select(UPLINK, port)
        value = self._read_both_ways(bench)
        if np.min(np.subtract(value["reverse_db"], crossed_db)) < _MIN_POLARISATION_CONTRAST_DB:
            raise MeasurementError(
                f"calibration: almost nothing passes from the call box's cable to the {port} port; "
                "is the downlink amplifier on?"
            )
        return value

    def analyse(self, readings: Sequence[Reading], station: Station) -> CalibrationOutcome:
        outcome = super().analyse(readings, station)
        if UPLINK not in self.paths:
            return outcome
        reverse_db = {
            r.key.get("port"): np.subtract(r.value["reverse_db"], r.value["forward_db"])
            for r in readings
            if r.key["step"] == "two-way"
        }
        gain_db = {port: reverse_db[port] - reverse_db[None] for port in POLARISATIONS}
        index = {frequency_hz: number for number, frequency_hz in enumerate(self.frequencies_hz)}
        downlink = [
            replace(loss, path=DOWNLINK, loss_db=loss.loss_db - float(gain_db[loss.port][index[loss.frequency_hz]]))
            for loss in outcome.losses
            if loss.path == UPLINK
        ]
        check = Check("Call-box path, downlink gain over uplink gain", f"{np.mean([*gain_db.values()]):.2f} dB")
        return replace(outcome, losses=[*outcome.losses, *downlink], checks=[*outcome.checks, check])
