"""The figures of a pattern that came from a file, and what is doubtful about it."""

from dataclasses import replace

import numpy as np

from otalab.pattern import FilePattern, Pattern, PlanningCuts
from otalab.results import Flag, Result

from .cuts import beamwidth_deg, front_to_back_db, planning_cuts
from .figures import sphere_figures
from .sphere import Weights

_PEAKS = {
    "eirp": "peak_eirp",
    "eis": "best_eis",
    "gain": "peak_gain",
    "directivity": "peak_directivity",
    "level": "peak_level",
}
_MAX_EFFICIENCY_DB = 1.0  # what measuring a lossless antenna may give
_MAX_MEAN_DIRECTIVITY_DB = 0.5
_MAX_POLE_SPREAD_DB = 6.0
_UNCALIBRATED = Flag(
    "uncalibrated",
    "These are a receiver's levels, so they give no TRP or efficiency. Give a reference antenna's scan with "
    "--reference, or say with --quantity what they are.",
)


def file_figures(pattern: FilePattern, weights: Weights = "sin-theta") -> list[Result]:
    """The headline figure first. An absurd file's figures are marked invalid."""
    figures = _level_figures(pattern, weights)
    if pattern.input_power_dbm is not None and pattern.quantity == "eirp":
        as_gain = {"trp": ("efficiency", "dB"), "peak_eirp": ("peak_gain", "dBi")}
        figures[3:3] = [
            replace(figure, quantity=name, value=figure.value - pattern.input_power_dbm, unit=unit, derived=True)
            for figure in figures
            for name, unit in [as_gain.get(figure.quantity, ("", ""))]
            if name
        ]
    extras = _beam_figures(pattern) | dict(pattern.stated)
    figures += [Result(name, value, unit, pattern.frequency_hz, derived=True) for name, (value, unit) in extras.items()]
    flags = [*_doubts(pattern, figures), *pattern.flags, *(figures[0].flags if figures else ())]
    verdict = "invalid" if pattern.is_absurd else "none"
    return [
        replace(figure, labels=pattern.labels, verdict=verdict, derived=index > 0, flags=()).flagged(flags)  # type: ignore[arg-type]
        for index, figure in enumerate(figures)
    ]


def _level_figures(pattern: FilePattern, weights: Weights) -> list[Result]:
    if pattern.peak is None:
        return []
    peak = Result(_PEAKS[pattern.quantity], pattern.peak.level_db, pattern.unit, pattern.frequency_hz)
    peak = replace(peak, theta_deg=pattern.peak.theta_deg, phi_deg=pattern.peak.phi_deg)
    figures = [] if pattern.sphere is None else sphere_figures(pattern.sphere, weights)
    if not figures or pattern.quantity in ("eirp", "eis", "gain"):
        return figures or [peak]
    mean, _, directivity = figures[:3]
    mean = replace(mean, quantity=f"mean_{pattern.quantity}", unit=pattern.unit)
    if pattern.quantity == "level":
        return [peak.flagged(mean.flags), mean, directivity]
    return [directivity, peak, mean, *(figure for figure in figures if figure.quantity == "polarisation_ratio")]


def _beam_figures(pattern: FilePattern) -> dict[str, tuple[float, str]]:
    cuts: PlanningCuts | None = pattern.cuts
    is_near_horizon = True
    if pattern.sphere is not None and pattern.peak is not None and pattern.quantity != "level":
        cuts, is_near_horizon = planning_cuts(pattern.sphere), 45 <= pattern.peak.theta_deg <= 135
    if cuts is None:
        return {}
    prefix = "rx_" if pattern.quantity == "eis" else ""
    widths_deg = {"elevation": beamwidth_deg(cuts.elevation)}
    widths_deg["azimuth"] = beamwidth_deg(cuts.azimuth) if is_near_horizon else None
    figures = {f"{prefix}beamwidth_{plane}": (width, "deg") for plane, width in widths_deg.items() if width is not None}
    if is_near_horizon:
        figures[f"{prefix}front_to_back"] = (front_to_back_db(cuts.azimuth), "dB")
    return figures


def _doubts(pattern: FilePattern, figures: list[Result]) -> list[Flag]:
    values = {figure.quantity: figure.value for figure in figures}
    messages = []
    if pattern.is_absurd and pattern.peak is not None:
        messages.append(f"No antenna gives a peak of {pattern.peak.level_db:.0f} {pattern.unit}; check the file.")
    elif values.get("efficiency", 0) > _MAX_EFFICIENCY_DB:
        messages.append(
            f"An efficiency of {values['efficiency']:+.1f} dB is more than a passive antenna can have; "
            "check the calibration, and that the values are gain."
        )
    if abs(values.get("mean_directivity", 0)) > _MAX_MEAN_DIRECTIVITY_DB:
        messages.append(f"Directivity averages 0 dBi over a sphere, but here {values['mean_directivity']:+.1f} dBi.")
    if pattern.sphere is not None and (spread_db := _pole_spread_db(pattern.sphere)) > _MAX_POLE_SPREAD_DB:
        messages.append(
            f"A pole is one direction, yet its level changes by at least {spread_db:.0f} dB with φ; "
            "check which angle is which, and that both polarisations are there."
        )
    return [*(Flag("implausible", message) for message in messages), *[_UNCALIBRATED] * (pattern.quantity == "level")]


def _pole_spread_db(pattern: Pattern) -> float:
    strength_db = pattern.sign * pattern.total_db()
    at_poles_db = np.maximum(strength_db, strength_db.max() - 15)[np.isin(pattern.theta_deg, (0, 180))]
    return float(np.ptp(at_poles_db, axis=1).max(initial=0))
