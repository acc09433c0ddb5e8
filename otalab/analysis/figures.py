"""Every figure that follows from one sphere."""

import math
from dataclasses import replace

import numpy as np

from otalab.pattern import FloatArray, Pattern
from otalab.results import Flag, Result
from otalab.units import to_db

from .grid_check import pattern_flags
from .sphere import WHOLE_SPHERE_DEG, Weights, percentile, sphere_mean

ZONES_DEG = {
    "upper_hemisphere": (0.0, 90.0),
    "lower_hemisphere": (90.0, 180.0),
    "near_horizon_30": (60.0, 120.0),
    "near_horizon_45": (45.0, 135.0),
}
PERCENTILES = (10, 50, 90)
_NAMES = {  # the total, the peak, and the prefix that keeps receive figures apart from transmit ones
    "eirp": ("trp", "peak_eirp", ""),
    "eis": ("trs", "best_eis", "rx_"),
    "gain": ("efficiency", "peak_gain", ""),
}


def sphere_figures(pattern: Pattern, weights: Weights = "sin-theta") -> list[Result]:
    """A sphere's figures: its total, peak, directivity, polarisations, zones and percentiles, in that order.

    A figure that is a null is left out. An envelope has no total, and gives only its peak and percentiles.
    """
    total_name, peak_name, prefix = _NAMES[pattern.kind]
    total_unit = "dB" if pattern.kind == "gain" else "dBm"
    theta_pol, phi_pol = pattern.strengths()
    strength, level_db = theta_pol + phi_pol, pattern.total_db()

    def mean_db(part: FloatArray, zone_deg: tuple[float, float] = WHOLE_SPHERE_DEG) -> float:
        return to_db(sphere_mean(part, pattern.theta_deg, weights, zone_deg))

    def figure(quantity: str, value: float, unit: str) -> Result:
        return Result(quantity, value, unit, pattern.frequency_hz, derived=quantity != total_name)

    ring, cut = np.unravel_index(np.argmax(strength), strength.shape)
    peak = replace(
        figure(peak_name, float(level_db[ring, cut]), pattern.unit),
        theta_deg=float(pattern.theta_deg[ring]),
        phi_deg=float(pattern.phi_deg[cut]),
    )
    figures = [
        figure(total_name, pattern.sign * mean_db(strength), total_unit),
        peak,
        figure(f"{prefix}directivity", pattern.sign * peak.value - mean_db(strength), "dBi"),
    ]
    if pattern.has_polarisations:
        figures += [
            figure(f"{total_name}_theta", pattern.sign * mean_db(theta_pol), total_unit),
            figure(f"{total_name}_phi", pattern.sign * mean_db(phi_pol), total_unit),
            figure(f"{prefix}polarisation_ratio", mean_db(theta_pol) - mean_db(phi_pol), "dB"),
        ]
    for zone, zone_deg in ZONES_DEG.items():
        figures.append(figure(f"{total_name}_{zone}", pattern.sign * mean_db(strength, zone_deg), total_unit))
    if not math.isfinite(figures[0].value):
        return []
    if pattern.is_envelope:
        figures = [replace(peak, derived=False)]
        flags = [Flag("envelope", "Each direction holds the DUT's best beam for it, so there is no total.")]
    else:
        flags = pattern_flags(pattern, weights)
    if pattern.unmeasured:
        flags.append(Flag("partial-sphere", f"The sphere lacks {pattern.unmeasured}, whose levels are filled in."))
    for percent in PERCENTILES:
        value = percentile(level_db, pattern.theta_deg, percent, weights)
        figures.append(figure(f"{pattern.kind}_percentile_{percent}", value, pattern.unit))
    return [result.flagged(flags) for result in figures if math.isfinite(result.value)]
