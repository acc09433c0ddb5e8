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
from otalab.procedures.sampling.places import Value

from .horn_alignment import HornAlignedCalibration
from .vna_steps import VnaSteps, align_and_read_crossed, is_polarised

UPLINK = "call_box"
DOWNLINK = downlink_of(UPLINK)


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
        # 1. Read the VNA's own asymmetry, with its ports joined.
        steps = VnaSteps(bench, recorder, partial(self.configure, bench))
        steps.through(partial(self._read_both_ways, bench), "two-way")
        # 2. Calibrate every path from the DUT's place outwards.
        super().acquire(bench, recorder)
        # 3. Sweep the call box's path in both directions, through each port.
        with recorder.set_up(partial(self.connect_last_path, bench)):
            for port in reversed(POLARISATIONS):
                recorder.take(partial(self._read_port, bench, port), step="two-way", port=port)

    def _read_both_ways(self, bench: Bench) -> Value:
        return {"forward_db": self.sweep(bench, "S21")["level_db"], "reverse_db": self.sweep(bench, "S12")["level_db"]}

    def _read_port(self, bench: Bench, port: str) -> Value:
        crossed_db = align_and_read_crossed(bench, UPLINK, port, lambda: self.sweep(bench, "S12")["level_db"])
        value = self._read_both_ways(bench)
        if not is_polarised(value["reverse_db"], crossed_db).all():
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
