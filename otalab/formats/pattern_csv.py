"""otalab's own pattern CSV."""

from pathlib import Path

import numpy as np

from otalab.errors import InputError
from otalab.pattern import ENVELOPE_COMMENT, UNMEASURED_COMMENT, FloatArray, Pattern

from .patterns.tables import read_rows
from .sheets import read_sheets
from .stored import FORMAT, replacing


def pattern_columns(pattern: Pattern, name: str | None = None, unit: str | None = None) -> dict[str, FloatArray]:
    """A pattern as columns by heading, with a row for each direction: θ and φ in degrees, then the levels.

    `name` and `unit` stand in for the pattern's own in the headings.
    """
    theta_deg, phi_deg = np.meshgrid(pattern.theta_deg, pattern.phi_deg, indexing="ij")
    if pattern.has_polarisations:
        levels_db = {"theta": pattern.theta_pol_db, "phi": pattern.phi_pol_db}
    else:
        levels_db = {"total": pattern.total_db()}
    name, unit = name or pattern.kind, (unit or pattern.unit).lower()
    columns = {"theta_deg": theta_deg, "phi_deg": phi_deg}
    columns |= {f"{name}_{polarisation}_{unit}": values for polarisation, values in levels_db.items()}
    return {heading: values.ravel() for heading, values in columns.items()}


def write_pattern(path: Path, pattern: Pattern) -> None:
    """Write a pattern as CSV, with its frequency in a comment, and with its phases if it has any."""
    columns = pattern_columns(pattern)
    if pattern.field_v is not None and pattern.has_polarisations:
        phases_deg = np.angle(pattern.field_v, deg=True).reshape(2, -1)
        columns |= dict(zip(("phase_theta_deg", "phase_phi_deg"), phases_deg, strict=True))
    layout = ",".join(["%.10g"] * 2 + ["%.5f"] * (len(columns) - 2)) + "\n"
    with replacing(path) as file:
        file.write(f"# otalab pattern\n# format: {FORMAT}\n")
        if pattern.frequency_hz is not None:
            file.write(f"# frequency_hz: {pattern.frequency_hz:.15g}\n")
        if pattern.is_envelope:
            file.write(f"# {ENVELOPE_COMMENT}\n")
        if pattern.unmeasured:
            file.write(f"# {UNMEASURED_COMMENT}{pattern.unmeasured}\n")
        file.write(",".join(columns) + "\n")
        table = np.column_stack(list(columns.values()))
        file.write(layout * len(table) % tuple(table.ravel().tolist()))


def read_pattern(path: Path) -> Pattern:
    """The pattern of a table that holds one whole sphere. `patterns.read_patterns` reads any file."""
    patterns = [pattern for sheet in read_sheets(path) for pattern in read_rows(sheet)]
    if not patterns:
        raise InputError(f"{path}:1: found no heading row with the columns theta_deg and phi_deg")
    if len(patterns) > 1:
        raise InputError(f"{path}: expected one pattern, but it holds {len(patterns)}")
    if patterns[0].sphere is None:
        raise InputError(f"{path}: expected a whole sphere. {patterns[0].flags[0].message}")
    return patterns[0].sphere
