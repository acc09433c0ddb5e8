"""`otalab nf2ff`."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from otalab.cli.reading import column_option, showing_understanding
from otalab.errors import InputError, SettingError
from otalab.results import Flag
from otalab.units import format_frequency

from . import EXIT_FAULT, PATH, cause_of, echo_json, json_option

if TYPE_CHECKING:
    from otalab.analysis.near_field import FarField, Probe
    from otalab.offline.near_field_files import ScanFile

_MIN_STEP_DEG, _MAX_STEP_DEG = 0.25, 90
_DEFAULT_STEP_DEG = 1
_SAME_RADIUS = 0.02  # relative: a probe's phase centre is not its tip
_SAME_FREQUENCY = 1e-4  # relative
_SPECTRUM_ROWS = 12
_BAR_FLOOR_DB, _BAR_DB_PER_MARK = -100, 3


@click.command()
@click.argument("path", type=PATH, metavar="FILE")
@click.option("--frequency", required=True, metavar="HZ", help="Such as 1.95e9 or '1950 MHz'.")
@click.option("--radius", metavar="M", help="Of the sphere or the cylinder.")
@click.option("--distance", metavar="M", help="From the origin to the plane.")
@click.option("--dut-radius", metavar="M", help="That holds the antenna: about the origin, or a cylinder's axis.")
@click.option("--dut-height", metavar="M", help="Along a cylinder's axis, for the valid angles.")
@click.option("--taper", metavar="M", help="Fade out this much of a plane's border, against edge ripple.")
@click.option("--probe", type=PATH, metavar="FILE", help="The probe's pattern cuts. [default: an ideal dipole]")
@click.option("--out", type=PATH, metavar="FILE", help="Save the far field as a pattern CSV.")
@click.option("--step", metavar="DEG", help="Of the saved far field. [default: a sphere's own grid, else 1]")
@click.option("--spectrum", type=PATH, metavar="FILE", help="Save the mode spectrum as CSV.")
@column_option
@json_option
def nf2ff(
    path: Path,
    probe: Path | None,
    out: Path | None,
    spectrum: Path | None,
    as_json: bool,
    columns: dict[str, str] | None = None,
    **values: str | None,
) -> None:
    """Transform a near-field scan to the far field.

    \b
    FILE holds the field in V/m peak, with the time factor exp(+jωt):
      sphere    theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi
      cylinder  phi_deg,z_m,re_ephi,im_ephi,re_ez,im_ez
      plane     x_m,y_m,re_ex,im_ex,re_ey,im_ey
    """
    from otalab.analysis.near_field import Extent, figures, transform
    from otalab.analysis.near_field.far_field import sphere_grid
    from otalab.offline.near_field_files import read_scan, write_far_field, write_spectrum

    given = _parsed_options(values)
    files = [file.resolve() for file in (path, probe, out, spectrum) if file is not None]
    if len(set(files)) < len(files):
        raise InputError("FILE, --probe, --out and --spectrum must be different files")
    with showing_understanding(as_json):
        file = read_scan(path, columns)
        if file.frequency_hz and abs(file.frequency_hz / given["frequency"] - 1) > _SAME_FREQUENCY:
            raise InputError(f"{path}: it is a scan at {format_frequency(file.frequency_hz)}, not at --frequency")
        distance_m = _distance_m(path, file, given)
        _refuse_options_of_other_surfaces(path, file, given)
        extent = Extent(given.get("dut_radius"), given.get("dut_height"), taper_m=given.get("taper", 0))
        try:
            far_field = transform(file.scan(given["frequency"], distance_m), extent, _read_probe(probe))
            results = [replace(each, derived=each.quantity == "directivity") for each in figures.figures(far_field)]
        except SettingError as error:
            raise InputError(f"{path}: {error}") from None
    flags = [*figures.flags(far_field), *_assumptions(file, far_field, given)]
    modes = figures.modes_condition(far_field)
    results = [result.flagged(flags).given([modes]) for result in results]
    if out is not None:
        is_own_grid = file.surface == "sphere" and "step" not in given
        grid = (file.rows, file.columns) if is_own_grid else sphere_grid(given.get("step", _DEFAULT_STEP_DEG))
        write_far_field(out, far_field, *grid)
    if spectrum is not None:
        write_spectrum(spectrum, far_field)
    if as_json:
        echo_json([result.to_json() for result in (*results, *figures.scan_figures(far_field))])
    else:
        from otalab.cli.display import show_results

        show_results(results)
        _show_evidence(far_field)
        _show_spectrum(far_field)
    sys.exit(0 if modes.met else EXIT_FAULT)


def _parsed_options(texts: dict[str, str | None]) -> dict[str, float]:
    """The numeric options that were given, by name, in hertz, degrees or metres."""
    from otalab.config.model import Angle, Frequency, Length

    kinds = {"frequency": Frequency, "step": Angle}
    given = {name: _parsed(name, kinds.get(name, Length), text) for name, text in texts.items() if text is not None}
    if ("radius" in given) == ("distance" in given):
        raise InputError("give either --radius, for a sphere or a cylinder, or --distance, for a plane")
    if not _MIN_STEP_DEG <= given.get("step", _DEFAULT_STEP_DEG) <= _MAX_STEP_DEG:
        raise InputError(f"--step must be {_MIN_STEP_DEG:g}° to {_MAX_STEP_DEG:g}°")
    return given


def _parsed(name: str, kind: Any, text: str) -> float:
    from pydantic import TypeAdapter, ValidationError

    try:
        return float(TypeAdapter(kind).validate_python(text))
    except ValidationError as error:
        cause = cause_of(error).replace("Input should", f"'{text[:40]}' should")
        raise InputError(f"--{name.replace('_', '-')}: {cause}") from None


def _distance_m(path: Path, file: ScanFile, given: dict[str, float]) -> float:
    """The distance of a plane, or the radius of a sphere or a cylinder."""
    name = "distance" if file.surface == "plane" else "radius"
    if name not in given:
        raise InputError(f"{path}: this is a scan on a {file.surface}, so give its --{name}")
    if file.radius_m and abs(file.radius_m / given[name] - 1) > _SAME_RADIUS:
        raise InputError(f"{path}: it is a scan at a radius of {file.radius_m:g} m, not at --radius")
    return given[name]


def _refuse_options_of_other_surfaces(path: Path, file: ScanFile, given: dict[str, float]) -> None:
    for name, surface in (("dut_height", "cylinder"), ("taper", "plane")):
        if name in given and file.surface != surface:
            raise InputError(f"{path}: --{name.replace('_', '-')} is for a {surface}, and this is a {file.surface}")


def _read_probe(path: Path | None) -> Probe:
    from otalab.analysis.near_field import DIPOLE
    from otalab.chambers.near_field import ProbeCuts
    from otalab.config.source import Where
    from otalab.formats.near_field_probe import read_probe_cuts

    return DIPOLE if path is None else Where(str(path)).validate(ProbeCuts, read_probe_cuts(path)).probe


def _assumptions(file: ScanFile, far_field: FarField, given: dict[str, float]) -> list[Flag]:
    """A warning for each thing that the transform had to assume, because the file or the options left it out."""
    flags = []
    if file.missing:
        flags.append(Flag("one-polarisation", f"The file has no {file.missing} columns; that part counts as zero."))
    size = "dut_height" if file.surface == "cylinder" else "dut_radius"
    if far_field.edge_db is not None and size not in given:
        message = f"Without --{size.replace('_', '-')}, the valid angles are those of a point source, and too wide."
        flags.append(Flag("unknown-size", message))
    return flags


def _show_evidence(far_field: FarField) -> None:
    from otalab.analysis.near_field.figures import checks

    click.echo(f"\nPeak: θ {far_field.peak.theta_deg:g}°, φ {far_field.peak.phi_deg:g}°")
    for check in checks(far_field):
        click.echo(f"{check.name}: {check.value}")
    if far_field.trp_mw is None:
        click.echo("There is no TRP: this surface does not catch all of the power.")


def _show_spectrum(far_field: FarField) -> None:
    """Print the mode spectrum as a few rows of bars."""
    import numpy as np

    spectrum = far_field.spectrum
    click.echo(f"\n{spectrum.label:>25}  Share of the power")
    for part in np.array_split(np.arange(spectrum.positions.size), min(_SPECTRUM_ROWS, spectrum.positions.size)):
        span = " to ".join(dict.fromkeys(f"{spectrum.positions[index]:.3g}" for index in (part[0], part[-1])))
        share_db = 10 * np.log10((10 ** (spectrum.share_db[part] / 10)).sum())
        bar = "#" * round((share_db - _BAR_FLOOR_DB) / _BAR_DB_PER_MARK)
        click.echo(f"{span:>25}  {share_db:6.1f} dB  {bar}".rstrip())


COMMANDS = (nf2ff,)
