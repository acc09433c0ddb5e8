"""A pattern's drawings: polar cuts, the θ–φ map, the coverage curve, and the data of the rotatable view."""

import base64
import io
import math
from typing import Any

import numpy as np
from markupsafe import Markup
from PIL import Image

from otalab.analysis.sphere import ring_weights
from otalab.evidence import Chart, Series
from otalab.pattern import FloatArray, Pattern

from . import charts, svg

RANGE_DB = 30
QUANTITY_NAMES = {"eirp": "EIRP", "eis": "EIS", "gain": "Gain"}
PORT_NAMES = {"theta": "θ", "phi": "φ"}
_MAX_SURFACE_RINGS = 61
_COVERAGE_POINTS = 101
_TRACES = (("total", svg.INK, ""), ("θ-polarised", svg.COLOURS[0], "6 4"), ("φ-polarised", svg.COLOURS[1], "1 4"))
_VIRIDIS = [list(bytes.fromhex(c)) for c in ("440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962")]
_VIRIDIS += [list(bytes.fromhex(c)) for c in ("addc30", "fde725")]
_SHADES = 255  # the palette's last entry is for what was not measured
_PALETTE = np.transpose([np.interp(np.linspace(0, 8, _SHADES), range(9), part) for part in np.transpose(_VIRIDIS)])
_PALETTE_BYTES = _PALETTE.round().astype(np.uint8).tobytes() + bytes.fromhex("eceff2")
_MAP_PIXELS = (180, 360)


def _name(pattern: Pattern) -> str:
    return f"{QUANTITY_NAMES[pattern.kind]} ({pattern.unit})"


def _scale_top_db(strength_db: FloatArray) -> int:
    measured_db = strength_db[np.isfinite(strength_db)]
    return 5 * math.ceil(float(measured_db.max()) / 5) if measured_db.size else 0


def top_db(pattern: Pattern) -> int:
    """The outer edge of the scale, with EIS turned so that stronger is further out."""
    return _scale_top_db(pattern.sign * pattern.total_db())


def _apart_deg(angles_deg: FloatArray, wanted_deg: float) -> FloatArray:
    return np.asarray(np.abs((angles_deg - wanted_deg + 180) % 360 - 180), dtype=float)


def cuts(pattern: Pattern, levels_db: FloatArray) -> list[tuple[str, FloatArray, FloatArray]]:
    """The title, the angles in degrees and the levels of a cone and of two great circles.

    The cone and the first circle go through the peak, so that a narrow beam is not missed.
    """
    strength = np.nan_to_num(pattern.total_strength())
    ring, cut = np.unravel_index(np.argmax(strength), strength.shape)
    if pattern.theta_deg[ring] in (0, 180):  # the cone through a pole is a point
        ring, cut = np.argmin(np.abs(pattern.theta_deg - 90)), np.intp(0)
    around = np.append(np.arange(pattern.phi_deg.size), 0)
    angles_deg = np.append(pattern.phi_deg, pattern.phi_deg[0] + 360)
    found = [(f"Round φ at θ = {pattern.theta_deg[ring]:g}°", angles_deg, levels_db[ring, around])]
    gap = [] if pattern.theta_deg[-1] == 180 else [np.nan]  # nothing is drawn across a pole that was not measured
    for wanted_deg in (pattern.phi_deg[cut], pattern.phi_deg[cut] + 90):
        near = int(np.argmin(_apart_deg(pattern.phi_deg, wanted_deg)))
        far = int(np.argmin(_apart_deg(pattern.phi_deg, pattern.phi_deg[near] + 180)))
        angles_deg = np.concatenate([pattern.theta_deg, gap, 360 - pattern.theta_deg[::-1]])
        title = f"Along θ at φ = {pattern.phi_deg[far]:g}° (left), {pattern.phi_deg[near]:g}° (right)"
        found.append((title, angles_deg, np.concatenate([levels_db[:, near], gap, levels_db[::-1, far]])))
    return found


def _on_dial(index: int, angles_deg: Any, radii: Any) -> tuple[FloatArray, FloatArray]:
    """φ runs anticlockwise from the right on the first dial, and θ from the top on the others."""
    turned = np.radians(90 - np.asarray(angles_deg) if index else angles_deg)
    return 160 + 320 * index + radii * np.cos(turned), 148 - radii * np.sin(turned)


def polar_cuts(pattern: Pattern) -> Markup:
    outer_db, radius = top_db(pattern), 102
    levels = (pattern.total_db(), pattern.theta_pol_db, pattern.phi_pol_db)
    spokes_deg = np.arange(0, 360, 30)
    parts = []
    for index, traces in enumerate(zip(*(cuts(pattern, level_db) for level_db in levels), strict=True)):
        x, y = map(float, _on_dial(index, 0, 0))
        rings = {down_db: radius * (1 - down_db / RANGE_DB) for down_db in range(0, RANGE_DB, 10)}
        grid = [f"M{x - r:g} {y:g}a{r:g} {r:g} 0 1 0 0-.01" for r in rings.values()]
        grid += [f"M{x:g} {y:g}L{a:.0f} {b:.0f}" for a, b in zip(*_on_dial(index, spokes_deg, radius), strict=True)]
        parts += [svg.stroke("".join(grid), svg.GRID), svg.text(x, 10, traces[0][0], bold=True)]
        for angle_deg, a, b in zip(spokes_deg, *_on_dial(index, spokes_deg, radius + 15), strict=True):
            parts.append(svg.text(a, b, f"{min(angle_deg, 360 - angle_deg) if index else angle_deg}°", quiet=True))
        for (_, angles_deg, level_db), (_, colour, dashes) in zip(traces, _TRACES, strict=True):
            radii = radius * np.maximum(1 + (pattern.sign * level_db - outer_db) / RANGE_DB, 0)
            parts.append(svg.stroke(svg.line_steps(*_on_dial(index, angles_deg, radii)), colour, 1.7, dashes))
        for down_db, r in rings.items():
            parts.append(svg.text(x, y - r + 8, svg.tick_label(pattern.sign * (outer_db - down_db)), quiet=True))
    parts.append(svg.text(340, 290, f"{_name(pattern)}:", "end"))
    for left, (label, colour, dashes) in zip((355, 435, 555), _TRACES, strict=True):
        parts += [svg.stroke(f"M{left} 290h24", colour, 1.7, dashes), svg.text(left + 30, 290, label, "start")]
    return svg.picture(f"Polar cuts of {_name(pattern)}", 960, 300, parts)


def _image(shades: FloatArray, x: int, y: int, width: int, height: int) -> Markup:
    """Shades run from 0 to 1; NaN is grey."""
    indices = np.nan_to_num(np.clip(shades, 0, 1) * (_SHADES - 1), nan=_SHADES).round().astype(np.uint8)
    image, buffer = Image.fromarray(indices), io.BytesIO()
    image.putpalette(_PALETTE_BYTES)
    image.save(buffer, "png")
    return Markup(
        '<image x="{}" y="{}" width="{}" height="{}" preserveAspectRatio="none" href="data:image/png;base64,{}"/>'
    ).format(x, y, width, height, base64.b64encode(buffer.getvalue()).decode())


def level_map(
    title: str,
    theta_deg: FloatArray,
    phi_deg: FloatArray,
    level_db: FloatArray,
    sign: int = 1,
    steps_deg: tuple[float, float] | None = None,
    scale_from_db: FloatArray | None = None,
) -> Markup:
    """Levels indexed [θ, φ] as colours. A direction more than half a step from every sample is grey."""
    theta_step_deg, phi_step_deg = steps_deg or (float(np.diff(theta_deg).min()), float(np.diff(phi_deg).min()))
    outer_db = _scale_top_db(sign * (level_db if scale_from_db is None else scale_from_db))
    rows, columns = _MAP_PIXELS
    to_rings_deg = np.abs(((np.arange(rows) + 0.499) * 180 / rows)[:, None] - theta_deg)
    to_cuts_deg = np.abs((((np.arange(columns) + 0.499) * 360 / columns)[:, None] - phi_deg + 180) % 360 - 180)
    shades = (
        1 + (sign * level_db[np.ix_(to_rings_deg.argmin(axis=1), to_cuts_deg.argmin(axis=1))] - outer_db) / RANGE_DB
    )
    shades[to_rings_deg.min(axis=1) > theta_step_deg / 2 + 1e-6] = np.nan
    shades[:, to_cuts_deg.min(axis=1) > phi_step_deg / 2 + 1e-6] = np.nan
    left, top, width, height = 48, 30, 252, 170
    parts = [svg.text(180, 10, title, bold=True), _image(shades, left, top, width, height)]
    parts += [svg.text(left + width * n / 4, top + height + 12, f"{90 * n}°", quiet=True) for n in range(5)]
    parts += [svg.text(left - 4, top + height * n / 4, f"{45 * n}°", "end", quiet=True) for n in range(5)]
    parts += [svg.text(left + width / 2, top + height + 30, "φ"), svg.text(7, top + height / 2, "θ")]
    parts.append(_image(np.linspace(1, 0, 64)[:, None], left + width + 10, top, 10, height))
    for down_db in range(0, RANGE_DB + 1, 10):
        label = svg.tick_label(sign * (outer_db - down_db))
        parts.append(svg.text(left + width + 24, top + height * down_db / RANGE_DB, label, "start", quiet=True))
    return svg.picture(f"Map of {title}", 360, 242, parts)


def sphere_map(pattern: Pattern) -> Markup:
    return level_map(f"{_name(pattern)}, total", pattern.theta_deg, pattern.phi_deg, pattern.total_db(), pattern.sign)


def coverage_chart(pattern: Pattern) -> Chart:
    """The share of the measured area in which the level is at or below each value."""
    level_db = pattern.total_db().ravel()
    area = np.repeat(ring_weights(pattern.theta_deg), pattern.phi_deg.size)
    order = np.argsort(level_db)[: np.count_nonzero(~np.isnan(level_db))]
    percent = 100 * np.cumsum(area[order]) / area[order].sum()
    kept = np.searchsorted(percent, np.linspace(0, 100, _COVERAGE_POINTS))
    kept = np.unique(np.append(kept, order.size - 1).clip(max=order.size - 1))
    kept = kept[pattern.sign * level_db[order][kept] > top_db(pattern) - 2 * RANGE_DB]
    share = "sphere" if order.size == level_db.size else "valid area"
    series = Series("", level_db[order][kept].tolist(), percent[kept].clip(max=100).tolist())
    return Chart("Coverage", _name(pattern), f"% of {share} at or below", [series])


def coverage(pattern: Pattern) -> Markup:
    return charts.draw(coverage_chart(pattern), width=300, plot_height=170)


def _kept_steps(strength_db: FloatArray, every: int, axis: int) -> FloatArray:
    """The strongest of each `every` samples, so that thinning does not blunt a narrow beam."""
    return np.fmax.reduceat(strength_db, np.arange(0, strength_db.shape[axis], every), axis=axis)


def surface(pattern: Pattern) -> dict[str, Any]:
    """How far each direction's total level is above the bottom of the scale; the page makes a shape of it."""
    every = math.ceil(pattern.theta_deg.size / _MAX_SURFACE_RINGS)
    strength_db = _kept_steps(_kept_steps(pattern.sign * pattern.total_db(), every, 0), every, 1)
    radii = (1000 * np.maximum(1 + (strength_db - top_db(pattern)) / RANGE_DB, 0)).round()

    def middles_deg(angles_deg: FloatArray) -> list[float]:
        return [round(float(angles_deg[start : start + every].mean()), 2) for start in range(0, angles_deg.size, every)]

    return {
        "theta": middles_deg(pattern.theta_deg),
        "phi": middles_deg(pattern.phi_deg),
        "permille": [[None if math.isnan(radius) else int(radius) for radius in ring] for ring in radii.tolist()],
        "colours": _VIRIDIS,
    }
