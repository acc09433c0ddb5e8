"""`otalab.analyze`: figures from a file or a run folder, without instruments."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from otalab.analysis.file_figures import file_figures
from otalab.analysis.sphere import Weights
from otalab.errors import InputError, SettingError
from otalab.formats.holes import hole_flags
from otalab.formats.patterns import read_patterns
from otalab.formats.understanding import gathering, tell
from otalab.pattern import KINDS, FilePattern, Quantity
from otalab.results import Flag, Result
from otalab.units import format_frequency

from .stirred import analyse_stirred_data, is_stirred_data

if TYPE_CHECKING:  # the engine is slow to import, and a file does not need it
    from otalab.engine.procedure import Acquisition

PathText = str | PathLike[str]
SAME_FREQUENCY = 1e-5  # relative: solvers print five or six digits


def analyze(
    path: PathText,
    *,
    calibration: PathText | Sequence[PathText] = (),
    out: PathText | None = None,
    weights: Weights = "sin-theta",
    classes: Iterable[type[Acquisition]] = (),
    frequency_hz: float | None = None,
    quantity: Quantity | None = None,
    reference: PathText | None = None,
    certificate: PathText | None = None,
    columns: Mapping[str, str] | None = None,
    gate: str | Mapping[str, str] | None = None,
    limits: PathText | None = None,
) -> list[Result]:
    """The figures of a pattern file or of stirred data, or a run computed again and saved in `out` if given.

    With the scan of a `reference` antenna and its `certificate`, the file is an uncalibrated scan. `columns` gives
    headings to a table's columns, by their own headings or their numbers: `{"3": "Gain (dBi)"}`. `gate` takes the
    place of a run's own, and is written as in a plan. `limits` is a YAML file with a test's key of that name.
    """
    is_run = (Path(path) / "run.json").is_file()
    if gate is not None and not is_run:
        raise InputError(f"{path}: a gate is for a run folder, which holds the sweeps")
    if limits is not None and not is_run:
        from .own_limits import judged_by_file  # it loads pydantic, which a plain pattern does not need

        options = {"frequency_hz": frequency_hz, "quantity": quantity, "reference": reference, "columns": columns}
        unjudged = analyze(path, weights=weights, certificate=certificate, **options)  # type: ignore[arg-type]
        return judged_by_file(unjudged, Path(limits))
    given = {"frequency": frequency_hz, "quantity": quantity, "reference": reference, "certificate": certificate}
    pattern_options = [name for name, value in given.items() if value is not None]
    if weights != "sin-theta":
        pattern_options.append("weights")
    if Path(path).is_dir():
        if columns:
            raise InputError(f"{path}: --column is for a table, not for a folder")
        if not (Path(path) / "run.json").exists() and (stirred := _stirred_results(Path(path), pattern_options)):
            return stirred
        if pattern_options and (Path(path) / "run.json").exists():
            tell(path, doubts=[f"A run has its own settings, so {' and '.join(pattern_options)} cannot be applied."])
        if isinstance(calibration, str | PathLike):
            calibration = [calibration]
        return _analyze_run(Path(path), [Path(file) for file in calibration], out, classes, gate, limits)
    if Path(path).suffix == ".json" and Path(path).with_name("run.json").exists():
        raise InputError(f"{path}: this is a file of a run; give the run's folder, {Path(path).parent}")
    if calibration or out:
        tell(path, doubts=["`calibration` and `out` are for a run's folder, and are not applied to a file."])
    try:
        patterns = load_patterns(path, frequency_hz, quantity, reference, certificate, weights, columns)
    except InputError:
        # Stirred data are tried second, so that a large pattern is read only once.
        if stirred := _stirred_results(Path(path), pattern_options, columns):
            return stirred
        raise
    try:
        return [result for pattern in patterns for result in file_figures(pattern, weights)]
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None


def _stirred_results(
    path: Path, pattern_options: Sequence[str], columns: Mapping[str, str] | None = None
) -> list[Result]:
    """The statistics of stirred data, or nothing if `path` holds something else."""
    if not is_stirred_data(path, columns):
        return []
    if pattern_options:
        raise InputError(f"{path}: --{pattern_options[0]} is for a pattern file, not for stirred data")
    return analyse_stirred_data(path, columns)


def _analyze_run(
    path: Path,
    calibrations: list[Path],
    out: PathText | None,
    classes: Iterable[type[Acquisition]],
    gate: str | Mapping[str, str] | None,
    limits: PathText | None,
) -> list[Result]:
    # The engine is slow to import, and a file does not need it.
    from otalab.engine.publish import write_summaries
    from otalab.engine.reanalysis import reanalyse
    from otalab.report import write_reports

    from .own_limits import read_limits

    changes: dict[str, object] = {} if gate is None else {"gate": gate}
    if limits is not None:
        changes["limits"] = read_limits(Path(limits)).to_yaml_data()["limits"]
    with tempfile.TemporaryDirectory() as scratch:
        recomputed = reanalyse(path, Path(out or scratch), calibrations, classes, changes)
        if out is not None:
            with gathering():  # how the run's own files are read is no news
                write_summaries(recomputed, write_reports)
        return recomputed.results


def load_patterns(
    path: PathText,
    frequency_hz: float | None = None,
    quantity: Quantity | None = None,
    reference: PathText | None = None,
    certificate: PathText | None = None,
    weights: Weights = "sin-theta",
    columns: Mapping[str, str] | None = None,
) -> list[FilePattern]:
    """Read a file's patterns, as gains by substitution if a `reference` scan and its `certificate` are given.

    `frequency_hz` picks among its frequencies, or stands in if it states none.
    """
    if (reference is None) != (certificate is None):
        raise InputError("a substitution needs both the reference antenna's scan and its certificate")
    patterns = at_frequency(path, read_patterns(Path(path), columns), frequency_hz)
    if quantity is not None:
        patterns = [_as_quantity(path, pattern, quantity) for pattern in patterns]
    if reference is None or certificate is None:
        return patterns
    references = read_patterns(Path(reference))
    if frequency_hz is not None and len(references) == 1 and references[0].frequency_hz is None:
        references = [references[0].at(frequency_hz)]
    _require_scans(path, patterns)
    _require_scans(reference, references)
    return _substituted(patterns, references, Path(reference), Path(certificate), weights)


def at_frequency(origin: PathText, patterns: list[FilePattern], frequency_hz: float | None) -> list[FilePattern]:
    """The patterns at `frequency_hz`, or all of them if it is None.

    Patterns that state no frequency are given this one. `origin` names their file in an error.
    """
    if frequency_hz is None:
        return patterns
    stated_hz = sorted({pattern.frequency_hz for pattern in patterns if pattern.frequency_hz is not None})
    if not stated_hz:
        if len({pattern.quantity for pattern in patterns}) < len(patterns):
            raise InputError(
                f"{origin}: it holds {len(patterns)} patterns, and does not say which is at what frequency"
            )
        return [pattern.at(frequency_hz) for pattern in patterns]
    nearest_hz = min(stated_hz, key=lambda stated: abs(stated - frequency_hz))
    if abs(nearest_hz - frequency_hz) > SAME_FREQUENCY * frequency_hz:
        raise InputError(
            f"{origin}: it has no pattern at {format_frequency(frequency_hz)}; "
            f"the nearest is at {format_frequency(nearest_hz)}"
        )
    return [pattern for pattern in patterns if pattern.frequency_hz == nearest_hz]


def _as_quantity(path: PathText, pattern: FilePattern, quantity: Quantity) -> FilePattern:
    """The same decibels under another name."""
    if (quantity == "eis") != (pattern.quantity == "eis"):
        raise InputError(f"{path}: EIS adds up differently from the other quantities, so say it in the file's headings")
    if pattern.is_normalised and quantity != "level":
        raise InputError(f"{path}: it is normalised, so its levels are not {quantity}")
    sphere = None if pattern.sphere is None else replace(pattern.sphere, kind=KINDS[quantity])
    level_unit = "dBm" if pattern.unit == "dBm" else "dB"
    return replace(pattern, quantity=quantity, sphere=sphere, level_unit=level_unit).with_total_peak()


def _require_scans(path: PathText, scans: list[FilePattern]) -> None:
    """Refuse anything but one whole sphere of received levels for each stated frequency."""
    for scan in scans:
        if scan.sphere is None or scan.quantity == "eis" or scan.is_normalised:
            raise InputError(f"{path}: a substitution needs the levels received over a whole sphere")
        if scan.frequency_hz is None:
            raise InputError(f"{path}: it states no frequency; give one with --frequency")
    if len({scan.frequency_hz for scan in scans}) < len(scans):
        raise InputError(f"{path}: a substitution needs one scan for each frequency")


def _substituted(
    scans: list[FilePattern], references: list[FilePattern], reference: Path, certificate: Path, weights: Weights
) -> list[FilePattern]:
    """The scans as gain patterns, calibrated by the reference antenna's scans and certified efficiency."""
    # These load pydantic, which a plain pattern does not need.
    from otalab.analysis.substitution import gain_by_substitution
    from otalab.formats.reference_data import read_certificate

    data = read_certificate(certificate)
    efficiencies_db = data.columns_db.get("efficiency", np.full(len(data.places), np.nan))
    stated = [
        (frequency_hz, efficiency_db)
        for frequency_hz, efficiency_db in zip(data.frequencies_hz, efficiencies_db, strict=True)
        if np.isfinite(efficiency_db)
    ]
    if not stated:
        raise InputError(f"{certificate}: it states no efficiency, which the substitution needs")
    try:
        gains = gain_by_substitution(scans, references, stated, weights, (f"the scan {reference}", str(certificate)))
    except SettingError as error:
        raise InputError(f"{error}; pick a frequency with --frequency") from None
    tables_hz = {
        str(certificate): [frequency_hz for frequency_hz, _ in stated],
        f"the scan {reference}": [each.frequency_hz or 0.0 for each in references],
    }
    doubts = [Flag("file-not-understood", f"In {certificate}: {doubt}") for doubt in data.doubts]
    flagged = []
    for gain in gains:
        holes = (flag for name, at_hz in tables_hz.items() for flag in hole_flags(at_hz, gain.frequency_hz or 0, name))
        flagged.append(replace(gain, flags=(*gain.flags, *holes, *doubts)))
    return flagged
