"""Where a job's frequencies lie between those of its calibration, or of the certificate behind that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from otalab.analysis.interpolation import Point, interpolation_error_db
from otalab.calibration import Calibration, bracket, downlink_of
from otalab.chambers.reverberation import Reverberation
from otalab.config.station import Station
from otalab.errors import SettingError
from otalab.formats.holes import hole_flags
from otalab.gate import Condition
from otalab.results import Flag
from otalab.units import format_frequency

from .procedure import Procedure
from .schedule import frequencies_of

INTERPOLATION = "calibration interpolation"  # the budget's row
_NARROW_GAP_HZ = 50e6  # the default `max_gap`; across no more, a loss counts as calibrated at the frequency
_FAR_FROM_CERTIFIED = 1.25  # as a ratio of frequencies
_COVERAGE_FACTOR = 2
_REMEDY = "Add that frequency to the calibration's 'frequencies', or leave the key out."


@dataclass(frozen=True)
class Gap:
    """The calibrated frequencies on either side of one that a job needs, and the standard uncertainty that it costs."""

    frequency_hz: float
    below_hz: float
    above_hz: float
    uncertainty_db: float = 0.0

    @property
    def is_narrow(self) -> bool:
        """Whether the loss counts as calibrated at the frequency."""
        return round(self.above_hz - self.below_hz) <= _NARROW_GAP_HZ

    def __str__(self) -> str:
        at, below, above = map(format_frequency, (self.frequency_hz, self.below_hz, self.above_hz))
        return f"The path's loss at {at} is interpolated between {below} and {above}."


def gaps_of(calibration: Calibration, procedure: Procedure, station: Station) -> list[Gap]:
    """For each of the job's frequencies that was not calibrated, the gap of the port that is worst off."""
    curves: dict[tuple[str, str, str], list[Point]] = defaultdict(list)
    for loss in calibration.losses:
        curves[loss.path, loss.port, loss.loading].append((loss.frequency_hz, loss.loss_db))
    gaps: list[Gap] = []
    for path, frequencies_hz in procedure.needs(station).paths.items():
        for (of_path, *_), points in curves.items():
            if of_path in (path, downlink_of(path)):
                gaps += _gaps(sorted(points), sorted(frequencies_hz))
    return list({gap.frequency_hz: gap for gap in sorted(gaps, key=lambda gap: gap.uncertainty_db)}.values())


def foreseen_gaps(calibrated_hz: Sequence[float], procedure: Procedure, station: Station) -> list[Gap]:
    """The gaps that a calibration at these frequencies will leave."""
    points = [(frequency_hz, 0.0) for frequency_hz in sorted(calibrated_hz)]
    return list(_gaps(points, sorted(frequencies_of(procedure.needs(station).paths))))


def _gaps(points: Sequence[Point], frequencies_hz: Sequence[float]) -> Iterator[Gap]:
    calibrated_hz = [frequency_hz for frequency_hz, _ in points]
    for frequency_hz in frequencies_hz:
        with suppress(SettingError):  # a frequency beyond the ends is refused elsewhere
            below, above = bracket(calibrated_hz, frequency_hz, float("inf"))
            if below != above:
                error_db = round(interpolation_error_db(points, below, frequency_hz), 4)
                yield Gap(frequency_hz, calibrated_hz[below], calibrated_hz[above], error_db)


def gap_conditions(gaps: Sequence[Gap], procedure: Procedure, station: Station) -> list[Condition]:
    """The condition that the job's frequencies were calibrated, if one was interpolated further than it may be."""
    if gaps and isinstance(station.chamber, Reverberation) and procedure.dut.kind == "base-station":
        found = f"{_worst(gaps)} A filter against the carrier can lie in that gap."
        return [Condition("interpolated", "validity", None, found, _REMEDY, "RC 10.5.2.3.3")]
    if wide := [gap for gap in gaps if not gap.is_narrow]:
        gap = _worst(wide)
        error_db = round(_COVERAGE_FACTOR * gap.uncertainty_db, 2)
        return [Condition("interpolated", "conformance", False, str(gap), _REMEDY, "TS 34.114 B.1", error_db)]
    return []


def gap_flags(gaps: Sequence[Gap], frequency_hz: float | None) -> list[Flag]:
    """A flag if the loss at a result's frequency is interpolated across a narrow gap. A wide one is a condition."""
    if not any(gap.is_narrow and gap.frequency_hz == frequency_hz for gap in gaps):
        return []
    message = (
        f"The path's loss is interpolated between frequencies at most {format_frequency(_NARROW_GAP_HZ)} apart. "
        f"The budget's row '{INTERPOLATION}' allows for it."
    )
    return [Flag("interpolated", message)]


def _worst(gaps: Sequence[Gap]) -> Gap:
    return max(gaps, key=lambda gap: gap.uncertainty_db)


def table_flags(calibration: Calibration, frequency_hz: float | None) -> list[Flag]:
    """Flags if the certificate, or the feed cable's table, has no row near a result's frequency."""
    if frequency_hz is None:
        return []
    settings, antenna = calibration.method.get("settings", {}), calibration.reference_antenna
    figure = "efficiency" if settings.get("by") == "efficiency" else "gain"
    certified_hz = _frequencies_hz(antenna.get("certificate"), figure)
    certificate = f"the certificate of reference antenna {antenna.get('serial')}"
    flags = hole_flags(certified_hz, frequency_hz, certificate) or _far_flags(certified_hz, frequency_hz, certificate)
    return flags + hole_flags(
        _frequencies_hz(settings.get("feed_cable"), "loss"), frequency_hz, "the feed cable's loss"
    )


def _frequencies_hz(rows: Sequence[Mapping[str, Any]] | None, figure: str) -> list[float]:
    return [row["frequency"] for row in rows or () if isinstance(row, Mapping) and row.get(figure) is not None]


def _far_flags(certified_hz: Sequence[float], frequency_hz: float, certificate: str) -> list[Flag]:
    for below_hz, above_hz in pairwise(certified_hz):
        if below_hz * _FAR_FROM_CERTIFIED < frequency_hz < above_hz / _FAR_FROM_CERTIFIED:
            message = (
                f"This frequency lies far from both neighbouring rows of {certificate}, at "
                f"{format_frequency(below_hz)} and {format_frequency(above_hz)}. Have the antenna certified nearer."
            )
            return [Flag("certificate-gap", message)]
    return []
