"""Every figure that follows from a cut: its peak, beamwidth, front-to-back ratio, side lobe and polarisations."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from otalab.cut_sweep import CutKind, CutSweep, Plane, direction_in
from otalab.gate import Condition
from otalab.pattern import Cut, FloatArray
from otalab.results import Result

from .cuts import beamwidth_deg
from .polarisation import circular_figures

_HALF_POWER_DB = 3.0
_LEAST_LOBE_DB = 1.0  # by which a lobe rises over the dip before it; less is ripple
_FLOOR_DB = -300.0
_HARMLESS_DB = 0.5  # of a peak that falls between two steps
_SAME_ANGLE_DEG = 1e-6


def cut_quantities(kind: CutKind, planes: Collection[Plane], angles: int) -> list[str]:
    """The quantities that `cut_figures` can give for cuts of so many angles."""
    levels = [] if kind == "relative" else [_peak_name(kind, angles), f"{kind}_co_polar", f"{kind}_cross_polar"]
    shapes = [*dict.fromkeys(map(_beamwidth_name, planes)), "front_to_back", "side_lobe_level", "peak_angle"]
    return [*levels, *(shapes if angles > 1 else []), "cross_polar_discrimination"]


def _peak_name(kind: CutKind, angles: int) -> str:
    return f"peak_{kind}" if angles > 1 else kind


def _beamwidth_name(plane: Plane) -> str:
    return "beamwidth_azimuth" if plane == "azimuth" else "beamwidth_elevation"


def cut_figures(cut: CutSweep, co_polar_only: bool = False) -> list[Result]:
    """The figures of each frequency in turn, labelled with the plane. One that the cut does not show is left out.

    They are those of both polarisations together, or with `co_polar_only` of that one.
    """
    shape_db = np.maximum(cut.co_polar_db if co_polar_only else cut.total_db(), _FLOOR_DB)
    return [
        result
        for index in range(cut.frequencies_hz.size)
        for result in _figures_at(cut, index, shape_db[:, index])
        if math.isfinite(result.value)
    ]


def circular_cut_figures(cut: CutSweep) -> list[Result]:
    """The axial ratio and the ratio of the hands at the cut's peak, and each hand's peak. They need its phases."""
    if (field := cut.amplitudes()) is None:
        return []
    results = []
    for figure in circular_figures(field, cut.kind, cut.unit):
        for frequency_hz, value, top in zip(cut.frequencies_hz.tolist(), figure.values, figure.directions, strict=True):
            theta_deg, phi_deg = direction_in(cut.plane, float(cut.angles_deg[top]))
            result = Result(
                figure.quantity, float(value), figure.unit, frequency_hz, {"plane": cut.plane}, derived=True
            )
            results.append(replace(result, theta_deg=theta_deg, phi_deg=phi_deg))
    return results


def _figures_at(cut: CutSweep, index: int, levels_db: FloatArray) -> list[Result]:
    top = int(np.argmax(levels_db))
    theta_deg, phi_deg = direction_in(cut.plane, float(cut.angles_deg[top]))

    def figure(quantity: str, value: float, unit: str, derived: bool = False) -> Result:
        return Result(
            quantity, float(value), unit, float(cut.frequencies_hz[index]), {"plane": cut.plane}, derived=derived
        )

    figures, co_db, cross_db = [], cut.co_polar_db[top, index], cut.cross_polar_db[top, index]
    if cut.kind != "relative":
        peak = figure(_peak_name(cut.kind, levels_db.size), levels_db[top], cut.unit)
        figures.append(replace(peak, theta_deg=theta_deg, phi_deg=phi_deg))
    sides = [_outwards(cut, top, way) for way in (1, -1)]
    width_deg = None
    if all((levels_db[side] < levels_db[top] - _HALF_POWER_DB).any() for side in sides):
        width_deg = beamwidth_deg(Cut(cut.angles_deg, levels_db))
    if width_deg is not None:
        figures.append(figure(_beamwidth_name(cut.plane), width_deg, "deg"))
    behind = np.flatnonzero(np.abs((cut.angles_deg - cut.angles_deg[top]) % 360 - 180) < _SAME_ANGLE_DEG)
    if behind.size:
        figures.append(figure("front_to_back", levels_db[top] - levels_db[behind[0]], "dB"))
    if width_deg is not None:
        figures.append(figure("side_lobe_level", _side_lobe_db(levels_db, sides) - levels_db[top], "dB", derived=True))
    if levels_db.size > 1:
        figures.append(figure("peak_angle", cut.angles_deg[top], "deg", derived=True))
    if cut.kind != "relative":
        figures.append(figure(f"{cut.kind}_co_polar", co_db, cut.unit, derived=True))
        figures.append(figure(f"{cut.kind}_cross_polar", cross_db, cut.unit, derived=True))
    if math.isfinite(co_db):
        figures.append(figure("cross_polar_discrimination", co_db - cross_db, "dB", derived=True))
    if width_deg is None:
        return figures
    resolved = [_resolution_condition(cut.step_deg, width_deg)]
    return [result.given(resolved) for result in figures]


def _outwards(cut: CutSweep, top: int, way: int) -> np.ndarray:
    """The indices from the peak outwards in one sense, as far as no step is missing."""
    order = (top + way * np.arange(cut.angles_deg.size)) % cut.angles_deg.size
    gaps = np.flatnonzero(way * np.diff(cut.angles_deg[order]) % 360 > cut.step_deg + _SAME_ANGLE_DEG)
    return order[: gaps[0] + 1] if gaps.size else order


def _side_lobe_db(levels_db: FloatArray, sides: list[np.ndarray]) -> float:
    """The highest level outside the main lobe, a back lobe's too; −inf if there is no other lobe.

    The main lobe ends on each side at the first dip below half power from which the level rises again.
    """
    outside = np.ones(levels_db.size, dtype=bool)
    for side in sides:
        along_db = levels_db[side]
        lowest_db = np.minimum.accumulate(along_db)
        rises = np.flatnonzero((lowest_db < along_db[0] - _HALF_POWER_DB) & (along_db > lowest_db + _LEAST_LOBE_DB))
        end = int(np.argmin(along_db[: rises[0]])) + 1 if rises.size else side.size
        outside[side[:end]] = False
    return float(levels_db[outside].max(initial=-math.inf))


def _resolution_condition(step_deg: float, width_deg: float) -> Condition:
    """The condition that the steps resolve the beam, whose top is a parabola with its peak half a step off at worst."""
    error_db = _HALF_POWER_DB * (step_deg / width_deg) ** 2
    if error_db <= _HARMLESS_DB:
        return Condition("coarse-grid", "validity", True, "The steps resolve the beam.")
    found = f"Steps of {step_deg:g}° are too coarse for this beam: its peak can fall between them."
    return Condition("coarse-grid", "validity", False, found, "Use a finer 'step'.", error_db=round(error_db, 2))
