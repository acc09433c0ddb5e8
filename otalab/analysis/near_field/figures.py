"""A transform's results, and the evidence that goes with them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.pattern import VOLTS_SQUARED_PER_MW, FloatArray, Pattern, PatternKind, decibels
from otalab.results import Flag, Result
from otalab.units import to_db

from .far_field import FarField, intensity, share_db, sphere_grid
from .scan import Scan

MAX_TRUNCATED_DB = -20.0  # 1 % of the power; it aliases, and may move a level by several tenths of a dB
_QUIET_TRUNCATED_DB = -30.0
_MAX_EDGE_DB = -25.0
_LAST_MODES = 2
_CHART_RANGE_DB = 60
_SPECTRUM_FLOOR_DB = -120


def figures(far_field: FarField, kind: PatternKind = "eirp") -> list[Result]:
    """A far field's peak, and its total and directivity if the surface catches the power. For gain, 1 mW is fed."""
    peak, trp_mw, frequency_hz = far_field.peak, far_field.trp_mw, far_field.scan.frequency_hz
    peak_name, peak_unit, total_name, total_unit = {
        "eirp": ("peak_eirp", "dBm", "trp", "dBm"),
        "gain": ("peak_gain", "dBi", "efficiency", "dB"),
    }[kind]
    top = Result(peak_name, to_db(peak.eirp_mw), peak_unit, frequency_hz, derived=True)
    top = replace(top, theta_deg=peak.theta_deg, phi_deg=peak.phi_deg)
    if peak.at_edge:
        message = "The strongest direction is at the edge of the valid angles, so the true peak may lie beyond them."
        top = top.flagged([Flag("peak-at-edge", message)])
    if trp_mw is None:
        return [top]
    total = Result(total_name, to_db(trp_mw), total_unit, frequency_hz, derived=True)
    return [top, total, Result("directivity", top.value - total.value, "dBi", frequency_hz, derived=True)]


def scan_figures(far_field: FarField) -> list[Result]:
    """The truncated power, highest mode, edge level and valid angles: what `checks` says in words, for programs."""
    entries = [("truncated_power", far_field.truncated_db, "dB")]
    if far_field.modes is not None:
        entries.append(("highest_mode", far_field.modes, ""))
    if far_field.edge_db is not None:
        entries.append(("edge_level", far_field.edge_db, "dB"))
    for name, (low, high) in far_field.valid_deg.items():
        entries += [(f"valid_{name}_min", low, "deg"), (f"valid_{name}_max", high, "deg")]
    return [Result(*entry, far_field.scan.frequency_hz, derived=True) for entry in entries]


def is_sound(far_field: FarField) -> bool:
    """Whether the power beyond the kept modes is within `MAX_TRUNCATED_DB`.

    A plane's truncated power is only what leaves outside the valid angles, which spoils nothing.
    """
    return far_field.modes is None or far_field.truncated_db <= MAX_TRUNCATED_DB


def flags(far_field: FarField) -> list[Flag]:
    """Flags for power in or beyond the last modes, and for a scan whose edge is too strong."""
    found = []
    if far_field.modes is not None:
        causes = "the antenna is larger than stated or off centre, the grid is too coarse, or the scan is disturbed"
        if far_field.truncated_db > _QUIET_TRUNCATED_DB:
            message = f"{far_field.truncated_db:.1f} dB of the power lies beyond mode {far_field.modes}: {causes}."
            found.append(Flag("truncated-modes", message))
        elif (last_db := last_modes_db(far_field)) > _QUIET_TRUNCATED_DB:
            found.append(Flag("truncated-modes", f"The last modes hold {last_db:.1f} dB of the power: {causes}."))
    if far_field.edge_db is not None and far_field.edge_db > _MAX_EDGE_DB:
        message = (
            f"The scan's edge is only {-far_field.edge_db:.0f} dB below its strongest point, which ripples the "
            "far field. Scan a larger area."
        )
        found.append(Flag("scan-edge", message))
    return found


def modes_condition(far_field: FarField) -> Condition:
    """The condition that the transform's modes hold the sampled field."""
    messages = (flag.message for flag in flags(far_field) if flag.code == "truncated-modes")
    found = next(messages, "The transform's modes hold the sampled field.")
    return Condition("truncated-modes", "validity", is_sound(far_field), found)


def last_modes_db(far_field: FarField) -> float:
    """The share of the power that the last two modes hold, in dB."""
    return to_db(float((10 ** (far_field.spectrum.share_db[-_LAST_MODES:] / 10)).sum()))


def checks(far_field: FarField) -> list[Check]:
    """The report's rows on a transform: its grid, valid angles, truncated power and edge level."""
    found = [Check("Grid", _describe_grid(far_field.scan)), Check("Valid angles", _describe_valid_angles(far_field))]
    if far_field.modes is None:
        truncated = f"{far_field.truncated_db:.1f} dB of the sampled power is outside the valid angles"
        found.append(Check("Truncated power", truncated))
    else:
        truncated = f"{far_field.truncated_db:.1f} dB beyond mode {far_field.modes}"
        found.append(Check("Truncated power", truncated, f"≤ {MAX_TRUNCATED_DB:g} dB", is_sound(far_field)))
        found.append(Check(f"Power in the last {_LAST_MODES} modes", f"{last_modes_db(far_field):.1f} dB"))
    if far_field.edge_db is not None:
        found.append(Check("Level at the scan's edge", f"{far_field.edge_db:.1f} dB"))
    return found


def _describe_grid(scan: Scan) -> str:
    row_step = _describe_step(scan.row_step, is_angle=scan.surface == "sphere")
    column_step = _describe_step(scan.column_step, is_angle=scan.surface != "plane")
    steps = row_step if row_step == column_step else f"{row_step} and {column_step}"
    return f"{scan.rows.size} × {scan.columns.size} points on a {scan.surface}, in steps of {steps}"


def _describe_step(step: float, is_angle: bool) -> str:
    return f"{step:.4g}°" if is_angle else f"{step * 1e3:.4g} mm"


def _describe_valid_angles(far_field: FarField) -> str:
    ranges = []
    for name, (low_deg, high_deg) in far_field.valid_deg.items():
        angle = "θ" if name == "theta" else f"towards {name}"
        ranges.append(f"{angle} {low_deg:.1f}° to {high_deg:.1f}°")
    return "; ".join(ranges)


def spectrum_chart(far_fields: dict[str, FarField]) -> Chart:
    """A chart of the mode spectra, with a curve under each far field's name."""
    spectra = {name: far_field.spectrum for name, far_field in far_fields.items()}
    series = [
        Series(name, spectrum.positions.tolist(), spectrum.share_db.clip(_SPECTRUM_FLOOR_DB).round(2).tolist())
        for name, spectrum in spectra.items()
    ]
    return Chart("Mode spectrum", next(iter(spectra.values())).label, "Share of the power (dB)", series)


def cut_charts(far_fields: dict[str, FarField], y_label: str) -> list[Chart]:
    """Charts of the vertical and the conical cut through each far field's peak, within its valid angles."""
    theta_deg, phi_deg = np.linspace(0, 180, 181), np.linspace(-180, 180, 361)
    vertical, conical = [], []
    for name, far_field in far_fields.items():
        peak = far_field.peak
        vertical.append(_cut_series(name, far_field, theta_deg, (theta_deg, peak.phi_deg)))
        conical.append(_cut_series(name, far_field, phi_deg, (peak.theta_deg, phi_deg)))
    return [
        Chart("Vertical cut through the peak", "θ (°)", y_label, vertical),
        Chart("Conical cut through the peak", "φ (°)", y_label, conical),
    ]


def _cut_series(name: str, far_field: FarField, angles_deg: FloatArray, cut_deg: tuple[ArrayLike, ArrayLike]) -> Series:
    """The level over `angles_deg`, which is the one of the cut's θ and φ that varies."""
    valid = np.broadcast_to(far_field.is_valid(*cut_deg), angles_deg.shape)
    level_db = share_db(intensity(far_field.at(*cut_deg))[valid], VOLTS_SQUARED_PER_MW)
    level_db = level_db.clip(to_db(far_field.peak.eirp_mw) - _CHART_RANGE_DB)
    return Series(name, angles_deg[valid].tolist(), level_db.round(3).tolist())


def whole_pattern(far_field: FarField, kind: PatternKind, step_deg: float) -> Pattern | None:
    """The far field as a pattern in steps of at most `step_deg`, or None unless every direction is valid."""
    if far_field.edge_db is not None:
        return None
    theta_deg, phi_deg = sphere_grid(step_deg)
    field_v = far_field.on_grid(theta_deg, phi_deg)
    theta_pol_db, phi_pol_db = decibels(np.abs(field_v) ** 2 / VOLTS_SQUARED_PER_MW)
    return Pattern(kind, theta_deg, phi_deg, theta_pol_db, phi_pol_db, far_field.scan.frequency_hz, field_v)
