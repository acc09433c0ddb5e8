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
from .vna_steps import VnaSteps, align_and_read_crossed, is_polarised, require_through

UPLINK = "call_box"
DOWNLINK = downlink_of(UPLINK)
# What the two directions add: both ways with the VNA's ports joined, then both ways and crossed at each port.
_EXTRA_READINGS, _EXTRA_SWEEPS = 3, 16
_EXTRA_MOTION_S = 10


class TwoWayCalibration(HornAlignedCalibration):
    """The horn-aligned calibration, with a separate loss for the downlink of the call box's path.

    S12 over S21 is what the path has more in one direction: the horn, its cable and the air are reciprocal.
    """

    def for_procedures(self, procedures: Sequence[Procedure], station: Station) -> Self:
        """Put the call box's path last, so that it is still connected for the reverse sweeps."""
        method = super().for_procedures(procedures, station)
        return method.model_copy(update={"paths": tuple(sorted(self.paths, key=lambda path: path == UPLINK))})

    def estimate(self, station: Station) -> Estimate:
        rest = super().estimate(station)
        if UPLINK not in self.paths:
            return rest
        duration_s = rest.duration_s + _EXTRA_SWEEPS * self.reading_s() + _EXTRA_MOTION_S
        return Estimate(rest.readings + _EXTRA_READINGS, duration_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        if UPLINK not in self.paths:
            super().acquire(bench, recorder)
            return
        # 1. Read the VNA's own asymmetry, with its ports joined.
        steps = VnaSteps(bench, recorder, partial(self.configure, bench))
        steps.through(partial(self._read_through, bench), "two-way")
        # 2. Calibrate every path from the DUT's place outwards.
        super().acquire(bench, recorder)
        # 3. Sweep the call box's path in both directions, through each port.
        with recorder.set_up(partial(self.connect_last_path, bench)):
            for port in reversed(POLARISATIONS):
                recorder.take(partial(self._read_port, bench, port), step="two-way", port=port)

    def _read_both_ways(self, bench: Bench) -> Value:
        return {"forward_db": self.sweep(bench, "S21")["level_db"], "reverse_db": self.sweep(bench, "S12")["level_db"]}

    def _read_through(self, bench: Bench) -> Value:
        value = self._read_both_ways(bench)
        require_through(-np.minimum(value["forward_db"], value["reverse_db"]), self.frequencies_hz)
        return value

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
        asymmetry_db = {
            reading.key.get("port"): np.subtract(reading.value["reverse_db"], reading.value["forward_db"])
            for reading in readings
            if reading.key["step"] == "two-way"
        }
        of_the_vna_db = asymmetry_db[None]  # read with its ports joined
        gain_db = {port: asymmetry_db[port] - of_the_vna_db for port in POLARISATIONS}
        index_of = {frequency_hz: index for index, frequency_hz in enumerate(self.frequencies_hz)}
        downlink = [
            replace(loss, path=DOWNLINK, loss_db=loss.loss_db - float(gain_db[loss.port][index_of[loss.frequency_hz]]))
            for loss in outcome.losses
            if loss.path == UPLINK
        ]
        check = Check("Call-box path, downlink gain over uplink gain", f"{np.mean([*gain_db.values()]):.2f} dB")
        return replace(outcome, losses=[*outcome.losses, *downlink], checks=[*outcome.checks, check])
