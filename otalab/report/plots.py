"""The report's drawings: SVG from matplotlib, and the data of the rotatable pattern."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from otalab.pattern import FloatArray, Pattern
from otalab.results import Result

RANGE_DB = 30
_MAX_SURFACE_RINGS = 61
_STYLE: Any = {"svg.fonttype": "none", "font.size": 8, "font.family": "sans-serif", "font.sans-serif": ["DejaVu Sans"]}
_TRACES = (("total", "#1b2733", "-"), ("θ", "#0b6bcb", "--"), ("φ", "#c2570c", ":"))
QUANTITY_NAMES = {"eirp": "EIRP", "eis": "EIS", "gain": "Gain"}


def _svg(figure: Figure) -> Markup:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = buffer.getvalue()
    text = re.sub(r"(\d\.\d\d)\d+", r"\1", text[text.index("<svg") :])
    return Markup(re.sub(r"\s+", " ", text))  # only our own words and numbers are drawn


def _top_db(pattern: Pattern) -> int:
    """The outer edge of the scale, with EIS turned so that stronger is further out."""
    return 5 * math.ceil(float((pattern.sign * pattern.total_db()).max()) / 5)


def _cuts(pattern: Pattern, levels_db: FloatArray) -> list[tuple[str, FloatArray, FloatArray]]:
    """The title, the angles in degrees and the levels of the horizon and of two great circles."""
    ring = int(np.argmin(np.abs(pattern.theta_deg - 90)))
    around = np.append(np.arange(pattern.phi_deg.size), 0)
    angles_deg = np.append(pattern.phi_deg, pattern.phi_deg[0] + 360)
    cuts = [(f"φ at θ = {pattern.theta_deg[ring]:g}°", angles_deg, levels_db[ring, around])]
    gap = [] if pattern.has_poles else [np.nan]  # nothing is drawn across a pole that was not measured
    for wanted_deg in (0, 90):
        near, far = (int(np.argmin(np.abs(pattern.phi_deg - phi))) for phi in (wanted_deg, wanted_deg + 180))
        angles_deg = np.concatenate([pattern.theta_deg, gap, 360 - pattern.theta_deg[::-1]])
        title = f"θ at φ = {pattern.phi_deg[near]:g}° (right) and {pattern.phi_deg[far]:g}°"
        cuts.append((title, angles_deg, np.concatenate([levels_db[:, near], gap, levels_db[::-1, far]])))
    return cuts


def polar_cuts(pattern: Pattern) -> Markup:
    top_db = _top_db(pattern)
    ticks_db = range(top_db - RANGE_DB + 10, top_db + 1, 10)
    levels = (pattern.total_db(), pattern.theta_pol_db, pattern.phi_pol_db)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(9.6, 3.5))
        figure.subplots_adjust(left=0.04, right=0.96, top=0.83, bottom=0.17, wspace=0.25)
        for index, traces in enumerate(zip(*(_cuts(pattern, level_db) for level_db in levels), strict=True)):
            axes = figure.add_subplot(1, 3, index + 1, projection="polar")
            assert isinstance(axes, PolarAxes)
            for (_, angles_deg, level_db), (label, colour, line) in zip(traces, _TRACES, strict=True):
                radii = np.maximum(pattern.sign * level_db, top_db - RANGE_DB)
                axes.plot(np.radians(angles_deg), radii, line, color=colour, label=None if index else label)
            spokes_deg = range(0, 360, 45)
            axes.set_thetagrids(spokes_deg, [f"{min(a, 360 - a) if index else a}°" for a in spokes_deg])
            if index:
                axes.set_theta_zero_location("N")
                axes.set_theta_direction(-1)
            axes.set_ylim(top_db - RANGE_DB, top_db)
            axes.set_yticks(ticks_db, [f"{pattern.sign * tick}" for tick in ticks_db], color="#5b6773")
            axes.grid(color="#d8dee4")
            axes.set_title(traces[0][0], y=1.1)
        name = f"{QUANTITY_NAMES[pattern.kind]} in {pattern.unit}"
        figure.legend(loc="lower center", ncols=3, frameon=False, title=f"{name}, by polarisation", borderpad=0)
        return _svg(figure)


def over_frequency(results: Sequence[Result]) -> Markup:
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(9.6, 2.8), layout="constrained")
        axes = figure.add_subplot()
        for quantity, label in (("peak_gain", "peak gain (dBi)"), ("efficiency", "efficiency (dB)")):
            points = [((r.frequency_hz or 0) / 1e6, r.value) for r in results if r.quantity == quantity]
            axes.plot(*zip(*points, strict=True), marker=".", label=label)
        axes.set_xlabel("MHz")
        axes.grid(color="#d8dee4")
        axes.legend(frameon=False)
        return _svg(figure)


def surface(pattern: Pattern) -> dict[str, Any]:
    """The total level on the grid; the page turns it into a shape."""
    every = math.ceil(pattern.theta_deg.size / _MAX_SURFACE_RINGS)
    top_db = _top_db(pattern)
    strength_db = np.maximum(pattern.sign * pattern.total_db(), top_db - 2 * RANGE_DB)[::every, ::every]
    return {
        "theta": pattern.theta_deg[::every].tolist(),
        "phi": pattern.phi_deg[::every].tolist(),
        "strength": strength_db.round(2).tolist(),
        "floor": top_db - RANGE_DB,
        "top": top_db,
        "sign": pattern.sign,
        "name": f"{QUANTITY_NAMES[pattern.kind]} ({pattern.unit})",
    }
