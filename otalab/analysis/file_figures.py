"""The figures of a pattern that came from a file, and what is doubtful about it."""

from dataclasses import replace

import numpy as np

from otalab.gate import Condition
from otalab.pattern import VOLTS_SQUARED_PER_MW, FilePattern, Pattern, PlanningCuts, on_the_sphere
from otalab.results import Flag, Result

from .cuts import beamwidth_deg, front_to_back_db, planning_cuts
from .figures import sphere_figures
from .polarisation import circular_figures
from .sphere import Weights

_PEAKS = {
    "eirp": "peak_eirp",
    "eis": "best_eis",
    "gain": "peak_gain",
    "directivity": "peak_directivity",
    "level": "peak_level",
}
_AS_GAIN = {"trp": ("efficiency", "dB"), "peak_eirp": ("peak_gain", "dBi")}  # once the input power is taken off
_LEADING_FIGURES = 3  # a sphere's total, peak and directivity
_NEAR_HORIZON_DEG = (45, 135)  # of θ; a beam nearer to a pole gets no azimuth figures
_POLE_FLOOR_DB = 15  # below the peak; a null's depth says nothing about a pole
_MAX_EFFICIENCY_DB = 1.0  # what measuring a lossless antenna may give
_MAX_MEAN_DIRECTIVITY_DB = 0.5
_MAX_POLE_SPREAD_DB = 6.0
_UNCALIBRATED = Flag(
    "uncalibrated",
    "These are a receiver's levels, so they give no TRP or efficiency. Give a reference antenna's scan with "
    "--reference, or say with --quantity what they are.",
)
_NORMALISED = Flag("normalised", "The pattern is normalised, so it gives its directivity and shape, and no gain.")


def file_figures(pattern: FilePattern, weights: Weights = "sin-theta") -> list[Result]:
    """Every figure of a file's pattern, the headline first. An absurd file's figures are marked invalid."""
    figures = _level_figures(pattern, weights)
    if pattern.input_power_dbm is not None and pattern.quantity == "eirp":
        gains = _gain_figures(figures, pattern.input_power_dbm)
        figures = [*figures[:_LEADING_FIGURES], *gains, *figures[_LEADING_FIGURES:]]
    extras = _beam_figures(pattern) | dict(pattern.stated)
    figures += [Result(name, value, unit, pattern.frequency_hz, derived=True) for name, (value, unit) in extras.items()]
    if not figures:
        return []
    flags = [*_doubts(pattern, figures), *pattern.flags, *figures[0].flags]
    figures = [*(replace(figure, flags=()) for figure in figures), *_circular_figures(pattern)]
    conditions = _absurdities(pattern)
    return [
        replace(figure, labels=pattern.labels, derived=index > 0).given(conditions).flagged(flags)
        for index, figure in enumerate(figures)
    ]


def _circular_figures(pattern: FilePattern) -> list[Result]:
    """The axial ratio and the hands at the peak, and each hand's peak, as far as the file tells them.

    A receiver's levels tell none, as the loss and the phase of its two ports differ.
    """
    ellipses = pattern.ellipses
    if ellipses is None or not ellipses.field_v.any() or (pattern.quantity == "level" and not pattern.is_normalised):
        return []
    field = ellipses.field_v[..., None] / np.sqrt(VOLTS_SQUARED_PER_MW)
    figures = circular_figures(field, pattern.quantity, pattern.unit)
    if pattern.is_normalised:
        figures = [figure for figure in figures if not figure.quantity.startswith("peak_")]
    elif pattern.quantity == "eirp" and pattern.input_power_dbm is not None:
        gains = circular_figures(field * 10 ** (-pattern.input_power_dbm / 20))
        figures += [figure for figure in gains if figure.quantity.startswith("peak_")]
    results = []
    for figure in figures:
        row = int(figure.directions[0])
        theta_deg, phi_deg = on_the_sphere(float(ellipses.theta_deg[row]), float(ellipses.phi_deg[row]))
        result = Result(figure.quantity, float(figure.values[0]), figure.unit, pattern.frequency_hz)
        result = replace(result, theta_deg=theta_deg, phi_deg=phi_deg)
        if figure.quantity == "axial_ratio":
            results.append(result)
        elif ellipses.has_sense:
            results.append(result.flagged(ellipses.flags))
    return results


def _gain_figures(eirp_figures: list[Result], input_power_dbm: float) -> list[Result]:
    """The efficiency and the peak gain, from the TRP and the peak EIRP."""
    gains = []
    for figure in eirp_figures:
        if figure.quantity in _AS_GAIN:
            name, unit = _AS_GAIN[figure.quantity]
            gains.append(replace(figure, quantity=name, value=figure.value - input_power_dbm, unit=unit, derived=True))
    return gains


def _level_figures(pattern: FilePattern, weights: Weights) -> list[Result]:
    """The sphere's figures that mean something for the file's quantity, or else the peak alone."""
    if pattern.peak is None:
        return []
    peak = Result(_PEAKS[pattern.quantity], pattern.peak.level_db, pattern.unit, pattern.frequency_hz)
    peak = replace(peak, theta_deg=pattern.peak.theta_deg, phi_deg=pattern.peak.phi_deg)
    figures = [] if pattern.sphere is None else sphere_figures(pattern.sphere, weights)
    if not figures:
        return [peak]
    if pattern.quantity in ("eirp", "eis", "gain"):
        return figures
    mean, _, directivity = figures[:_LEADING_FIGURES]
    if pattern.is_normalised:
        return [replace(directivity, theta_deg=peak.theta_deg, phi_deg=peak.phi_deg)]
    mean = replace(mean, quantity=f"mean_{pattern.quantity}", unit=pattern.unit)
    if pattern.quantity == "level":
        return [peak.flagged(mean.flags), mean, directivity]
    return [directivity, peak, mean, *(figure for figure in figures if figure.quantity == "polarisation_ratio")]


def _beam_figures(pattern: FilePattern) -> dict[str, tuple[float, str]]:
    """The beamwidths and the front-to-back ratio, as (value, unit) by quantity."""
    cuts: PlanningCuts | None = pattern.cuts
    is_near_horizon = True
    has_shape = pattern.quantity != "level" or pattern.is_normalised
    if pattern.sphere is not None and pattern.peak is not None and has_shape:
        cuts = planning_cuts(pattern.sphere)
        is_near_horizon = _NEAR_HORIZON_DEG[0] <= pattern.peak.theta_deg <= _NEAR_HORIZON_DEG[1]
    if cuts is None:
        return {}
    prefix = "rx_" if pattern.quantity == "eis" else ""
    figures = {}
    if (elevation_deg := beamwidth_deg(cuts.elevation)) is not None:
        figures[f"{prefix}beamwidth_elevation"] = (elevation_deg, "deg")
    if is_near_horizon:
        if (azimuth_deg := beamwidth_deg(cuts.azimuth)) is not None:
            figures[f"{prefix}beamwidth_azimuth"] = (azimuth_deg, "deg")
        figures[f"{prefix}front_to_back"] = (front_to_back_db(cuts.azimuth), "dB")
    return figures


def _absurdities(pattern: FilePattern) -> list[Condition]:
    """The condition that an antenna can give the file's peak, if none can."""
    if not pattern.is_absurd or pattern.peak is None:
        return []
    found = f"No antenna gives a peak of {pattern.peak.level_db:.0f} {pattern.unit}; check the file."
    return [Condition("implausible", "validity", False, found)]


def _doubts(pattern: FilePattern, figures: list[Result]) -> list[Flag]:
    """Flags for what is implausible about the pattern, and for levels that are not calibrated."""
    values = {figure.quantity: figure.value for figure in figures}
    messages = []
    if values.get("efficiency", 0) > _MAX_EFFICIENCY_DB and not pattern.is_absurd:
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
    flags = [Flag("implausible", message) for message in messages]
    if pattern.quantity == "level":
        flags.append(_NORMALISED if pattern.is_normalised else _UNCALIBRATED)
    return flags


def _pole_spread_db(pattern: Pattern) -> float:
    """The most that the total level at either pole changes with φ, in dB."""
    strength_db = pattern.sign * pattern.total_db()
    at_poles_db = np.maximum(strength_db, strength_db.max() - _POLE_FLOOR_DB)[np.isin(pattern.theta_deg, (0, 180))]
    return float(np.ptp(at_poles_db, axis=1).max(initial=0))
