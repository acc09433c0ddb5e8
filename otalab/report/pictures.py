"""Patterns drawn as PNG or SVG files."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.projections.polar import PolarAxes

from otalab.analysis.cuts import planning_cuts
from otalab.formats.stored import replacing_path
from otalab.pattern import FilePattern, FloatArray, Pattern
from otalab.results import Result, quantity_title

from .plots import RANGE_DB, coverage_chart, cuts, top_db
from .svg import COLOURS

Trace = tuple[str, list[tuple[str, FloatArray, FloatArray]]]  # a name, and each dial's title, angles and levels
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "otalab",
    "grid.color": "#d8dee4",
}
_LINES = ("-", "--", ":", "-.")
_MAX_TITLE_CHARACTERS = 110


@contextmanager
def _picture(path: Path, title: str, size_in: tuple[float, float]) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure = Figure(figsize=size_in, layout="constrained")
        figure.suptitle(_one_line(title), fontweight="bold")
        yield figure
        kind = path.suffix.lower()[1:]
        with replacing_path(path) as draft:
            figure.savefig(draft, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)[:_MAX_TITLE_CHARACTERS]


def _name(pattern: FilePattern) -> str:
    return f"{quantity_title(pattern.quantity)} ({pattern.unit})"


def draw_pattern(path: Path, title: str, pattern: FilePattern, only: str | None = None) -> None:
    """Polar cuts, a map and the coverage curve, or `only` one of them. Two cuts give just the first."""
    sphere = pattern.sphere
    if sphere is None:
        with _picture(path, title, (8, 4.6)) as figure:
            _dials(figure, [("", _planning_dials(pattern))], 0, 1, "dB against the peak")
        return
    levels_db = {"total": sphere.total_db()}
    if sphere.has_polarisations:
        levels_db |= {"θ-polarised": sphere.theta_pol_db, "φ-polarised": sphere.phi_pol_db}
    traces = [(name, cuts(sphere, each_db)) for name, each_db in levels_db.items()]
    with _picture(path, title, {None: (11, 8), "cuts": (11, 4.5)}.get(only, (7, 4))) as figure:
        rows = figure.add_gridspec(2, height_ratios=(1.15, 1))
        top, bottom = (figure, figure) if only else (figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1]))
        if only in (None, "cuts"):
            _dials(top, traces, top_db(sphere), sphere.sign, _name(pattern))
        if only != "cuts":
            left, right = [bottom.add_subplot()] * 2 if only else bottom.subplots(1, 2, width_ratios=(1.7, 1))
            if only != "coverage":
                _map(left, sphere, _name(pattern))
            if only != "map":
                _coverage(right, sphere, _name(pattern))


def draw_overlay(path: Path, title: str, patterns: Sequence[tuple[str, FilePattern]]) -> None:
    """The totals along the first one's cuts. With two cuts among them, each is set against its own peak."""
    spheres = [pattern.sphere for _, pattern in patterns if pattern.sphere is not None]
    with _picture(path, title, (11, 4.8)) as figure:
        if len(spheres) < len(patterns):
            _dials(figure, [(name, _planning_dials(each)) for name, each in patterns], 0, 1, "dB against each peak")
            return
        first = spheres[0]
        is_absolute = len({pattern.quantity for _, pattern in patterns}) == 1
        traces = []
        for (name, _), sphere in zip(patterns, spheres, strict=True):
            levels_db = sphere.total_db() if is_absolute else sphere.sign * sphere.total_db()
            levels_db = levels_db if is_absolute else levels_db - levels_db.max()
            traces.append((name, cuts(*_on_common_grid(first, sphere, levels_db))))
        if is_absolute:
            _dials(figure, traces, max(map(top_db, spheres)), first.sign, _name(patterns[0][1]))
        else:
            _dials(figure, traces, 0, 1, "dB against each peak")


def _on_common_grid(first: Pattern, sphere: Pattern, levels_db: FloatArray) -> tuple[Pattern, FloatArray]:
    """A 1° pattern that peaks where the first does, so that all are cut alike; and the levels on it."""
    theta_deg, phi_deg = np.arange(181.0), np.arange(360.0)
    floor_db = sphere.sign * -300
    rings = [
        np.interp(phi_deg, sphere.phi_deg, np.nan_to_num(ring, neginf=floor_db, posinf=floor_db), period=360)
        for ring in levels_db
    ]
    fine_db = np.transpose([np.interp(theta_deg, sphere.theta_deg, cut, np.nan, np.nan) for cut in np.transpose(rings)])
    ring, cut = np.unravel_index(np.argmax(first.total_strength()), first.theta_pol_db.shape)
    marker_db = np.zeros_like(fine_db)
    marker_db[round(first.theta_deg[ring]), round(first.phi_deg[cut]) % 360] = 1
    return Pattern("gain", theta_deg, phi_deg, marker_db, marker_db), fine_db


def _planning_dials(pattern: FilePattern) -> list[tuple[str, FloatArray, FloatArray]]:
    both = pattern.cuts if pattern.sphere is None else planning_cuts(pattern.sphere)
    assert both is not None
    return [
        (
            title,
            np.append(cut.angles_deg, cut.angles_deg[0] + 360) + turn_deg,
            np.append(cut.levels_db, cut.levels_db[0]),
        )
        for title, cut, turn_deg in (("Round φ", both.azimuth, 0), ("Along θ, front on the right", both.elevation, 90))
    ]


def _dials(figure: FigureBase, traces: Sequence[Trace], outer_db: int, sign: int, scale: str) -> None:
    """φ runs anticlockwise from the right on the first dial, and θ from the top on the others."""
    ticks_db, spokes_deg = range(outer_db - RANGE_DB + 10, outer_db + 1, 10), range(0, 360, 30)
    for index, (title, _, _) in enumerate(traces[0][1]):
        axes = figure.add_subplot(1, len(traces[0][1]), index + 1, projection="polar")
        assert isinstance(axes, PolarAxes)
        for number, (_, dials) in enumerate(traces):
            radii = np.maximum(sign * dials[index][2], outer_db - RANGE_DB)
            axes.plot(
                np.radians(dials[index][1]), radii, _LINES[number % len(_LINES)], color=COLOURS[number % len(COLOURS)]
            )
        axes.set_thetagrids(spokes_deg, [f"{min(a, 360 - a) if index else a}°" for a in spokes_deg])
        if index:
            axes.set_theta_zero_location("N")
            axes.set_theta_direction(-1)
        axes.set_ylim(outer_db - RANGE_DB, outer_db)
        axes.set_yticks(ticks_db, [f"{sign * tick}" for tick in ticks_db], color="#5b6773")
        axes.set_rlabel_position(45)
        axes.set_title(title, fontsize=9)
    names = [_one_line(name) for name, _ in traces]
    figure.legend(
        axes.lines if any(names) else [],
        names if any(names) else [],
        loc="outside lower center",
        ncols=3,
        frameon=False,
        title=scale,
    )


def _map(axes: Axes, sphere: Pattern, scale: str) -> None:
    low_db, high_db = sorted(sphere.sign * db for db in (top_db(sphere), top_db(sphere) - RANGE_DB))
    levels_db = sphere.total_db().clip(low_db, high_db)
    phi_deg, levels_db = np.append(sphere.phi_deg, sphere.phi_deg[0] + 360), np.hstack([levels_db, levels_db[:, :1]])
    colours = "viridis" if sphere.sign > 0 else "viridis_r"
    mesh = axes.pcolormesh(phi_deg, sphere.theta_deg, levels_db, cmap=colours, rasterized=True)
    mesh.set_clim(low_db, high_db)
    axes.set(xlim=(0, 360), ylim=(180, 0), xticks=range(0, 361, 45), yticks=range(0, 181, 30))
    axes.set(xlabel="φ (°)", ylabel="θ (°)")
    axes.figure.colorbar(mesh, ax=axes, label=scale)


def _coverage(axes: Axes, sphere: Pattern, scale: str) -> None:
    chart = coverage_chart(sphere)
    axes.plot(chart.series[0].x, chart.series[0].y, color=COLOURS[0])
    axes.set(xlabel=scale, ylabel=chart.y_label, ylim=(0, 100))
    axes.grid()


def draw_sweep(path: Path, title: str, results: Sequence[Result]) -> None:
    """A panel for each quantity over frequency, with a line for each DUT, position and beam."""
    quantities = list(dict.fromkeys((result.quantity, result.unit) for result in results))
    with _picture(path, title, (8, 1 + 2.4 * len(quantities))) as figure:
        panels = figure.subplots(len(quantities), sharex=True, squeeze=False)[:, 0]
        for axes, (quantity, unit) in zip(panels, quantities, strict=True):
            lines: dict[str, list[tuple[float, float, float]]] = {}
            for result in (result for result in results if result.quantity == quantity):
                name = ", ".join(
                    result.labels[key] for key in ("dut", "band", "position", "beam") if key in result.labels
                )
                point = ((result.frequency_hz or 0) / 1e6, result.value, result.uncertainty_db or math.nan)
                lines.setdefault(_one_line(name), []).append(point)
            bars = [
                axes.errorbar(*zip(*sorted(points), strict=True), marker=".", capsize=2) for points in lines.values()
            ]
            if any(lines) and len(lines) <= 10:
                axes.legend(bars, list(lines), frameon=False)
            axes.set_ylabel(f"{quantity_title(quantity)} ({unit})")
            axes.grid()
        panels[-1].set_xlabel("Frequency (MHz)")
