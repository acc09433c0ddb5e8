"""Compact-range calibration (TR 37.842 clause 10.3.1.1.2): the horn's reflection, the cable, the peak, the path."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from otalab.analysis.substitution import realized_db
from otalab.chambers.ranges import CompactRange, LineRange
from otalab.config.reference import ReferenceAntenna
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import CalibrationOutcome, Drivers, Estimate, Needs
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.procedures.sampling.places import Value
from otalab.roles import CorrectionStatus, Setup
from otalab.units import format_frequency, from_db, to_db

from .horn_alignment import HornAlignedCalibration
from .vna_steps import describe_span

_MAX_REFLECTION_DB = -3.0
_MAX_MISMATCH_CHANGE_DB = 0.3


class CompactRangeCalibration(HornAlignedCalibration):
    """The horn-aligned calibration of a compact range, with the horn's reflection measured first."""

    reflection: Literal["measured", "certificate"] = "measured"

    def needs(self, station: Station) -> Needs:
        needs = super().needs(station)
        if self.reflection == "measured":
            return replace(needs, capabilities={"vna": [CorrectionStatus]})
        return needs

    def check(self, station: Station, drivers: Drivers) -> None:
        if not isinstance(station.chamber, CompactRange | LineRange):
            raise SettingError("this method is for a chamber of type 'compact' or 'compact-1d'", "method")
        super().check(station, drivers)

    def estimate(self, station: Station) -> Estimate:
        rest = super().estimate(station)
        if self.reflection == "measured":
            return Estimate(rest.readings + 1, rest.duration_s + 2 * self.reading_s())
        return rest

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        # 1. Read the horn's reflection at its own connector, unless the certificate's is to be used.
        if self.reflection == "measured":
            setup = Setup("reference", str(self.antenna), source="vna", details={"feed": "direct"})
            instruction = (
                f"Connect the reference antenna '{self.antenna}' to VNA port 1, at the plane of the VNA's own "
                "calibration and without the feed cable, and point it at absorber."
            )
            require_correction = partial(self._require_correction, bench)
            connect = partial(bench.arrange, setup, instruction)
            with recorder.set_up(require_correction, connect, partial(self.configure, bench)):
                recorder.take(partial(self._read_reflection, bench), step="reflection")
        # 2. Read the feed cable and each path, and find the horn's peak.
        super().acquire(bench, recorder)

    def _require_correction(self, bench: Bench) -> None:
        self.configure(bench)
        if reason := bench.vna.why_uncorrected("S11"):
            raise MeasurementError(
                f"calibration: the horn's reflection needs a calibrated VNA, and {reason}. Name its 'cal_set' in the "
                "station file, or set 'reflection: certificate' in the plan's calibration, and start a new run"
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
        """The outcome with the measured mismatch in place of the certificate's.

        A realized gain holds its own, and is only checked.
        """
        antenna = station.reference_antennas[str(self.antenna)]
        is_used = antenna.convention == "ieee"
        measured = describe_span(min(s11_db.values()), max(s11_db.values()), decimals=1)
        use = "corrects the gain" if is_used else "the realized gain already holds the mismatch"
        outcome = replace(outcome, checks=[Check("Reference antenna, S11", f"{measured}; {use}"), *outcome.checks])
        if any(row.s11_db is None for row in antenna.certificate):
            return outcome
        change_db = {
            frequency_hz: self._mismatch_change_db(antenna, frequency_hz, level_db)
            for frequency_hz, level_db in s11_db.items()
        }
        worst_hz = max(change_db, key=lambda frequency_hz: abs(change_db[frequency_hz]))
        if abs(change_db[worst_hz]) > _MAX_MISMATCH_CHANGE_DB:
            warning = (
                f"The reference antenna's mismatch at {format_frequency(worst_hz)} is {abs(change_db[worst_hz]):.2f} "
                "dB from its certificate's: it may be damaged."
            )
            outcome = replace(outcome, warnings=[*outcome.warnings, warning])
        if not is_used:
            return outcome
        losses = [replace(loss, loss_db=loss.loss_db + change_db[loss.frequency_hz]) for loss in outcome.losses]
        return replace(outcome, losses=losses)

    def _mismatch_change_db(self, antenna: ReferenceAntenna, frequency_hz: float, s11_db: float) -> float:
        """How much more power the antenna accepts with this reflection than with its certificate's."""
        with_mismatch_db = realized_db(antenna.model_copy(update={"convention": "ieee"}), self.by, frequency_hz)
        without_db = realized_db(antenna.model_copy(update={"convention": "realized"}), self.by, frequency_hz)
        return to_db(1 - from_db(s11_db)) - with_mismatch_db + without_db

    def _with_flatness(self, outcome: CalibrationOutcome, chamber: LineRange) -> CalibrationOutcome:
        """The outcome with a check and charts of the field that the probe line's weights should give."""
        weights = chamber.complex_weights
        reached = {frequency_hz: chamber.line.flatness(weights, frequency_hz) for frequency_hz in self.frequencies_hz}
        worst_hz = max(reached, key=lambda frequency_hz: reached[frequency_hz].amplitude_db)
        phase_deg = max(flatness.phase_deg for flatness in reached.values())
        check = Check(
            "Quiet-zone flatness, computed from the weights",
            f"{reached[worst_hz].amplitude_db:.2f} dB and {phase_deg:.1f}° peak to peak",
            f"≤ {chamber.max_amplitude_ripple_db:g} dB and {chamber.max_phase_ripple_deg:g}°",
            all(map(chamber.is_flat_enough, reached.values())),
        )
        charts = _field_charts(chamber, worst_hz)
        return replace(outcome, checks=[*outcome.checks, check], charts=[*outcome.charts, *charts])


def _field_charts(chamber: LineRange, frequency_hz: float) -> list[Chart]:
    """The computed level and phase of each port's field, along the probe line."""
    field = chamber.line.field_on_axis(chamber.complex_weights, frequency_hz)
    heights_m = chamber.line.heights_m(frequency_hz).tolist()
    title = f"Computed field along the probe line, {format_frequency(frequency_hz)}"
    charts = []
    for label, rows in (("Level (dB)", 20 * np.log10(np.abs(field))), ("Phase (°)", np.angle(field, deg=True))):
        ports = zip(POLARISATIONS, rows, strict=True)
        series = [Series(f"{port} port", heights_m, row.tolist()) for port, row in ports]
        charts.append(Chart(title, "Height in the quiet zone (m)", label, series))
    return charts
