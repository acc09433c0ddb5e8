"""Compact-range calibration (TR 37.842 clause 10.3.1.1.2): the horn's reflection, the cable, the peak, the path."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from otalab.analysis.substitution import realized_db
from otalab.chambers.ranges import CompactRange, LineRange
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, Drivers, Estimate
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.procedures.sampling.places import Value
from otalab.roles import Setup
from otalab.units import format_frequency, from_db, to_db

from .horn_alignment import HornAlignedCalibration

_MAX_REFLECTION_DB = -3.0
_MAX_MISMATCH_CHANGE_DB = 0.3


class CompactRangeCalibration(HornAlignedCalibration):
    reflection: Literal["measured", "certificate"] = "measured"

    def check(self, station: Station, drivers: Drivers) -> None:
        if not isinstance(station.chamber, CompactRange | LineRange):
            raise SettingError("this method is for a chamber of type 'compact' or 'compact-1d'", "method")
        super().check(station, drivers)

    def estimate(self, station: Station) -> Estimate:
        rest, sweeps = super().estimate(station), int(self.reflection == "measured")
        return Estimate(rest.readings + sweeps, rest.duration_s + sweeps * self.reading_s())

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        if self.reflection == "measured":
            setup = Setup("reference", str(self.antenna), source="vna", details={"feed": "direct"})
            instruction = (
                f"Connect the reference antenna '{self.antenna}' to VNA port 1, at the plane of the VNA's own "
                "calibration and without the feed cable, and point it at absorber."
            )
            steps = partial(self._require_correction, bench), partial(bench.arrange, setup, instruction)
            with recorder.set_up(*steps, partial(self.configure, bench)):
                recorder.take(partial(self._read_reflection, bench), step="reflection")
        super().acquire(bench, recorder)

    def _require_correction(self, bench: Bench) -> None:
        self.configure(bench)
        if not bench.vna.is_corrected():
            raise MeasurementError(
                "calibration: the horn's reflection needs a calibrated VNA. Name its 'cal_set' in the station "
                "file, or set 'reflection: certificate' in the plan's calibration, and start a new run"
            )

    def _read_reflection(self, bench: Bench) -> Value:
        value = self.sweep(bench, "S11")
        if max(value["level_db"]) > _MAX_REFLECTION_DB:
            raise MeasurementError("calibration: the reference antenna reflects most of the power; is it connected?")
        return value

    def analyse(self, readings: Sequence[Reading], station: Station) -> CalibrationOutcome:
        outcome = super().analyse(readings, station)
        if self.reflection == "measured":
            s11_db = next(reading.value["level_db"] for reading in readings if reading.key == {"step": "reflection"})
            outcome = self._with_reflection(outcome, dict(zip(self.frequencies_hz, s11_db, strict=True)), station)
        if isinstance(station.chamber, LineRange):
            outcome = self._with_flatness(outcome, station.chamber)
        return outcome

    def _with_reflection(
        self, outcome: CalibrationOutcome, s11_db: dict[float, float], station: Station
    ) -> CalibrationOutcome:
        """The measured mismatch replaces the certificate's. A realized gain holds its own, and is only checked."""
        antenna = station.reference_antennas[str(self.antenna)]
        is_used = antenna.convention == "ieee"
        measured = " to ".join(dict.fromkeys(f"{pick(s11_db.values()):.1f}" for pick in (min, max)))
        use = "corrects the gain" if is_used else "the realized gain already holds the mismatch"
        outcome = replace(outcome, checks=[Check("Reference antenna, S11", f"{measured} dB; {use}"), *outcome.checks])
        if any(row.s11_db is None for row in antenna.certificate):
            return outcome
        with_mismatch, without = (antenna.model_copy(update={"convention": kind}) for kind in ("ieee", "realized"))
        change_db = {
            f: to_db(1 - from_db(level_db)) - realized_db(with_mismatch, self.by, f) + realized_db(without, self.by, f)
            for f, level_db in s11_db.items()
        }
        worst_hz = max(change_db, key=lambda f: abs(change_db[f]))
        if abs(change_db[worst_hz]) > _MAX_MISMATCH_CHANGE_DB:
            warning = (
                f"The reference antenna's mismatch at {format_frequency(worst_hz)} is {abs(change_db[worst_hz]):.2f} "
                "dB from its certificate's: it may be damaged."
            )
            outcome = replace(outcome, warnings=[*outcome.warnings, warning])
        losses = [replace(loss, loss_db=loss.loss_db + change_db[loss.frequency_hz]) for loss in outcome.losses]
        return replace(outcome, losses=losses) if is_used else outcome

    def _with_flatness(self, outcome: CalibrationOutcome, chamber: LineRange) -> CalibrationOutcome:
        line, weights = chamber.line, chamber.complex_weights
        reached = {f: line.flatness(weights, f) for f in self.frequencies_hz}
        worst_hz = max(reached, key=lambda f: reached[f].amplitude_db)
        amplitude_db, phase_deg = reached[worst_hz].amplitude_db, max(f.phase_deg for f in reached.values())
        check = Check(
            "Quiet-zone flatness, computed from the weights",
            f"{amplitude_db:.2f} dB and {phase_deg:.1f}° peak to peak",
            f"≤ {chamber.max_amplitude_ripple_db:g} dB and {chamber.max_phase_ripple_deg:g}°",
            all(map(chamber.is_flat_enough, reached.values())),
        )
        field, heights_m = line.field_on_axis(weights, worst_hz), line.heights_m(worst_hz).tolist()
        charts = [
            Chart(
                f"Computed field along the probe line, {format_frequency(worst_hz)}",
                "Height in the quiet zone (m)",
                label,
                [
                    Series(f"{port} port", heights_m, row.tolist())
                    for port, row in zip(POLARISATIONS, rows, strict=True)
                ],
            )
            for label, rows in (("Level (dB)", 20 * np.log10(np.abs(field))), ("Phase (°)", np.angle(field, deg=True)))
        ]
        return replace(outcome, checks=[*outcome.checks, check], charts=[*outcome.charts, *charts])
