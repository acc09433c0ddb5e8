"""A transform's results, and the evidence that goes with them."""

from dataclasses import replace

import numpy as np

from otalab.evidence import Chart, Check, Series
from otalab.pattern import Pattern, PatternKind, decibels
from otalab.results import Flag, Result
from otalab.units import to_db

from .far_field import VOLTS_SQUARED_PER_MW, FarField, intensity, share_db, sphere_grid

MAX_TRUNCATED_DB = -20.0  # 1 % of the power; it aliases, and may move a level by several tenths of a dB
_QUIET_TRUNCATED_DB = -30.0
_MAX_EDGE_DB = -25.0
_LAST_MODES = 2
_CHART_RANGE_DB = 60


def figures(far_field: FarField, kind: PatternKind = "eirp") -> list[Result]:
    """The peak; and the total and the directivity if the surface catches the power. For gain, 1 mW is fed."""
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
    """What `checks` says in words, for programs."""
    entries = [("truncated_power", far_field.truncated_db, "dB")]
    entries += [("highest_mode", far_field.modes, "")] if far_field.modes is not None else []
    entries += [("edge_level", far_field.edge_db, "dB")] if far_field.edge_db is not None else []
    for name, (low, high) in far_field.valid_deg.items():
        entries += [(f"valid_{name}_min", low, "deg"), (f"valid_{name}_max", high, "deg")]
    return [Result(*entry, far_field.scan.frequency_hz, derived=True) for entry in entries]


def is_sound(far_field: FarField) -> bool:
    """A plane's truncated power is only what leaves outside the valid angles, which spoils nothing."""
    return far_field.modes is None or far_field.truncated_db <= MAX_TRUNCATED_DB


def flags(far_field: FarField) -> list[Flag]:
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


def last_modes_db(far_field: FarField) -> float:
    return to_db(float((10 ** (far_field.spectrum.share_db[-_LAST_MODES:] / 10)).sum()))


def checks(far_field: FarField) -> list[Check]:
    scan = far_field.scan
    rows, columns = (
        f"{step:.4g}°" if is_angle else f"{step * 1e3:.4g} mm"
        for step, is_angle in ((scan.row_step, scan.surface == "sphere"), (scan.column_step, scan.surface != "plane"))
    )
    steps = rows if rows == columns else f"{rows} and {columns}"
    found = [Check("Grid", f"{scan.rows.size} × {scan.columns.size} points on a {scan.surface}, in steps of {steps}")]
    valid = "; ".join(
        f"{'θ' if name == 'theta' else f'towards {name}'} {low:.1f}° to {high:.1f}°"
        for name, (low, high) in far_field.valid_deg.items()
    )
    found.append(Check("Valid angles", valid))
    if far_field.modes is None:
        found.append(
            Check(
                "Truncated power", f"{far_field.truncated_db:.1f} dB of the sampled power is outside the valid angles"
            )
        )
    else:
        truncated = f"{far_field.truncated_db:.1f} dB beyond mode {far_field.modes}"
        found.append(Check("Truncated power", truncated, f"≤ {MAX_TRUNCATED_DB:g} dB", is_sound(far_field)))
        found.append(Check(f"Power in the last {_LAST_MODES} modes", f"{last_modes_db(far_field):.1f} dB"))
    if far_field.edge_db is not None:
        found.append(Check("Level at the scan's edge", f"{far_field.edge_db:.1f} dB"))
    return found


def spectrum_chart(far_fields: dict[str, FarField]) -> Chart:
    spectra = {name: far_field.spectrum for name, far_field in far_fields.items()}
    series = [
        Series(name, s.positions.tolist(), s.share_db.clip(-120).round(2).tolist()) for name, s in spectra.items()
    ]
    return Chart("Mode spectrum", next(iter(spectra.values())).label, "Share of the power (dB)", series)


def cut_charts(far_fields: dict[str, FarField], y_label: str) -> list[Chart]:
    """Through each one's peak, within its valid angles."""
    charts = []
    for title, x_label, angles_deg in (
        ("Vertical cut through the peak", "θ (°)", np.linspace(0, 180, 181)),
        ("Conical cut through the peak", "φ (°)", np.linspace(-180, 180, 361)),
    ):
        series = []
        for name, far_field in far_fields.items():
            peak = far_field.peak
            cut = (angles_deg, peak.phi_deg) if x_label.startswith("θ") else (peak.theta_deg, angles_deg)
            valid = np.broadcast_to(far_field.is_valid(*cut), angles_deg.shape)
            level_db = share_db(intensity(far_field.at(*cut))[valid], VOLTS_SQUARED_PER_MW)
            level_db = level_db.clip(to_db(peak.eirp_mw) - _CHART_RANGE_DB)
            series.append(Series(name, angles_deg[valid].tolist(), level_db.round(3).tolist()))
        charts.append(Chart(title, x_label, y_label, series))
    return charts


def whole_pattern(far_field: FarField, kind: PatternKind, step_deg: float) -> Pattern | None:
    """None unless every direction is valid."""
    if far_field.edge_db is not None:
        return None
    theta_deg, phi_deg = sphere_grid(step_deg)
    field_v = far_field.on_grid(theta_deg, phi_deg)
    theta_pol_db, phi_pol_db = decibels(np.abs(field_v) ** 2 / VOLTS_SQUARED_PER_MW)
    return Pattern(kind, theta_deg, phi_deg, theta_pol_db, phi_pol_db, far_field.scan.frequency_hz, field_v)
