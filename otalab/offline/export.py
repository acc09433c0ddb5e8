"""`otalab.export`: a run or a pattern file in a format that another program reads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from otalab.analysis.cuts import planning_cuts
from otalab.analysis.file_figures import file_figures
from otalab.errors import InputError, suggest
from otalab.formats.pattern_csv import pattern_columns
from otalab.formats.patterns.msi import write_msi
from otalab.formats.spreadsheet import Cell, Rows, write_csv, write_xlsx
from otalab.formats.stored import FORMAT
from otalab.formats.touchstone import Touchstone, write_touchstone
from otalab.pattern import ENVELOPE_COMMENT, FilePattern
from otalab.results import result_record

from .analyze import SAME_FREQUENCY, PathText
from .sources import Source, describe_pattern, open_source

if TYPE_CHECKING:
    from .compare import Difference

_TABLES, _PICTURES, _PLANNING, _TOUCHSTONE = (".csv", ".xlsx"), (".png", ".svg"), (".msi", ".pln"), (".s2p",)
_SIMULATED = "simulated: no real device was measured"
_FEED_CABLE = "feed-cable"
_MAX_PANELS = 6


def export(
    source: PathText,
    out: PathText,
    *,
    frequency_hz: float | None = None,
    job: str | None = None,
    pattern: int | None = None,
    results: bool = False,
    plot: str | None = None,
    path: str | None = None,
) -> None:
    """The suffix of `out` chooses the format. The keywords are the options of `otalab export`."""
    out = Path(out)
    suffix = _suffix(out, (*_TABLES, *_PLANNING, *_TOUCHSTONE, *_PICTURES))
    for name, value, suffixes in (
        ("results", results, _TABLES),
        ("plot", plot, _PICTURES),
        ("path", path, _TOUCHSTONE),
    ):
        if value and suffix not in suffixes:
            raise InputError(f"--{name} is for {' and '.join(suffixes)}, not {suffix}")
    opened = open_source(source, frequency_hz, job)
    _refuse_overwriting([opened], out)
    if pattern is not None:
        chosen = list(islice(opened.patterns(), max(pattern - 1, 0), max(pattern, 0)))
        if not chosen:
            raise InputError(f"{source} has no pattern number {pattern}")
        own = opened.results if opened.run else file_figures(chosen[0])
        opened = replace(opened, results=own, patterns=partial(iter, chosen))
    if not opened.results and not path:
        raise InputError(f"{source} has no result{' there' if frequency_hz or job else ''} to export")
    if results:
        _write_table(out, "Results", _rows([result_record(r) | _marks(opened.simulated) for r in opened.results]))
    elif suffix == ".xlsx":
        _export_workbook(opened, out)
    elif suffix == ".csv":
        write_csv(out, _long_rows(opened))
    elif suffix in _PLANNING:
        _export_msi(opened, out)
    elif suffix in _TOUCHSTONE:
        _export_touchstone(opened, out, path)
    else:
        _export_picture(opened, out, plot)


def _suffix(out: Path, choices: Sequence[str]) -> str:
    if out.suffix.lower() not in choices:
        raise InputError(f"{out}: the suffix chooses the format; use {', '.join(choices)}")
    return out.suffix.lower()


def _refuse_overwriting(sources: Sequence[Source], out: Path) -> None:
    for source in sources if out.exists() else ():
        run = source.run
        originals = [source.path] if run is None else [file for job in run.jobs for file in run.pattern_files(job)]
        if out.resolve() in map(Path.resolve, originals):
            raise InputError(f"{out} is what is being read; choose another name")


def _marks(simulated: bool) -> dict[str, Cell]:
    return {"simulated": "yes" if simulated else "no", "format": FORMAT}


def _rows(records: Sequence[dict[str, Any]]) -> Rows:
    headings = list(dict.fromkeys(chain(*sorted(records, key=len, reverse=True))))
    return [headings, *([record.get(heading) for heading in headings] for record in records)]


def _write_table(out: Path, title: str, rows: Rows) -> None:
    if out.suffix.lower() == ".csv":
        write_csv(out, rows)
    else:
        write_xlsx(out, [(title, rows)])


def _pattern_rows(pattern: FilePattern) -> Iterator[Sequence[Cell]]:
    assert pattern.sphere is not None
    columns = pattern_columns(pattern.sphere, pattern.quantity, pattern.unit)
    if pattern.sphere.field_v is not None:
        phases_deg = np.angle(pattern.sphere.field_v, deg=True).reshape(2, -1)
        columns |= dict(zip(("phase_theta_deg", "phase_phi_deg"), phases_deg, strict=True))
    yield list(columns)
    yield from zip(*(values.round(6).tolist() for values in columns.values()), strict=True)


def _comments(source: Source, pattern: FilePattern, frequency_hz: float | None) -> list[list[Cell]]:
    lines = ["otalab pattern", f"format: {FORMAT}", *[_SIMULATED] * source.simulated]
    lines += [ENVELOPE_COMMENT] * bool(pattern.sphere and pattern.sphere.is_envelope)
    return [[f"# {line}"] for line in lines + [f"frequency_hz: {frequency_hz or 0:.15g}"] * bool(frequency_hz)]


def _long_rows(source: Source) -> Iterator[Sequence[Cell]]:
    """Patterns at several frequencies go one below the other."""
    patterns = _whole(source, "; write its figures with --results")
    is_sweep = len({pattern.frequency_hz for pattern in patterns}) == len(patterns) > 1
    if not is_sweep or len({tuple(next(_pattern_rows(pattern))) for pattern in patterns}) > 1:
        yield from _comments(source, patterns[0], _only(source, patterns).frequency_hz)
        yield from _pattern_rows(patterns[0])
        return
    yield from _comments(source, patterns[0], None)
    yield ["frequency_hz", *next(_pattern_rows(patterns[0]))]
    for pattern in patterns:
        yield from ([pattern.frequency_hz, *row] for row in islice(_pattern_rows(pattern), 1, None))


def _export_workbook(source: Source, out: Path) -> None:
    figures = _rows([result_record(result) | _marks(source.simulated) for result in source.results])
    patterns = (
        (_sheet_name(pattern), chain(_comments(source, pattern, pattern.frequency_hz), _pattern_rows(pattern)))
        for pattern in source.patterns()
        if pattern.sphere is not None
    )
    write_xlsx(out, chain([("Results", figures)], patterns))


def _sheet_name(pattern: FilePattern) -> str:
    number = pattern.labels.get("job", "").partition("-")[0]
    frequency = f"{pattern.frequency_hz / 1e6:.12g} MHz" if pattern.frequency_hz else ""
    return " ".join(filter(None, (number, pattern.quantity, frequency)))


def _whole(source: Source, hint: str = "", with_cuts: bool = False) -> list[FilePattern]:
    patterns = list(source.patterns())
    usable = [pattern for pattern in patterns if pattern.sphere is not None or (with_cuts and pattern.cuts is not None)]
    if not usable:
        raise InputError(f"{source.path} holds no whole sphere{hint}")
    return usable


def _only(source: Source, patterns: Sequence[FilePattern]) -> FilePattern:
    if len(patterns) > 1:
        listed = "; ".join(
            f"{n}: {p.quantity}, {describe_pattern(p)}" for n, p in enumerate(patterns[:4], 1)
        ) + "; ..." * (len(patterns) > 4)
        options = "--pattern or --frequency" if source.run is None else "--pattern, --job or --frequency"
        raise InputError(f"{source.path} holds {len(patterns)} patterns ({listed}); pick one with {options}")
    return patterns[0]


def _export_msi(source: Source, out: Path) -> None:
    pattern = _only(source, _whole(source, with_cuts=True))
    figures = {result.quantity: result.value for result in file_figures(pattern)}
    gain_dbi = next((figures[name] for name in ("peak_gain", "directivity", "rx_directivity") if name in figures), None)
    notes = ["GAIN is the directivity"] * ("peak_gain" not in figures and gain_dbi is not None)
    cuts = pattern.cuts if pattern.sphere is None else planning_cuts(pattern.sphere)
    assert cuts is not None
    name = pattern.labels.get("job") or source.path.stem
    write_msi(out, name, pattern.frequency_hz, gain_dbi, cuts, [*notes, *[_SIMULATED] * source.simulated])


def _export_touchstone(source: Source, out: Path, path: str | None) -> None:
    if path is None:
        what = "the peak realized gain" if source.run else "the peak gain"
        points = [(r.frequency_hz or 0.0, r.value) for r in source.results if r.quantity == "peak_gain"]
        if not points:
            choices = "; name a calibrated path with --path" * (source.run is not None)
            raise InputError(f"{source.path} has no antenna gain to write{choices}")
        if len(dict(points)) < len(points) or not all(dict(points)):
            raise InputError(f"{source.path} does not have one gain for each frequency; give --job or --frequency")
    else:
        what, points = f"the transmission of {path}", _path_points(source, path)
    frequencies_hz, levels_db = np.transpose(sorted(points))
    s = np.zeros((len(points), 2, 2), dtype=complex)
    s[:, 1, 0] = s[:, 0, 1] = 10 ** (levels_db / 20)
    comments = [f"S21 and S12 are {what}. Phases and reflections are not given.", *[_SIMULATED] * source.simulated]
    write_touchstone(out, Touchstone(frequencies_hz, s), comments)


def _path_points(source: Source, path: str) -> list[tuple[float, float]]:
    """A path is named `instrument.port`, then the loading if it has one, after the station if there are several."""
    curves: dict[str, dict[float, float]] = {}
    stations = list(source.run.stations) if source.run else []
    for station in stations:
        calibration = source.run.calibration(station) if source.run else None
        prefix = f"{station}." * (len(stations) > 1)
        for loss in calibration.losses if calibration else ():
            name = ".".join(filter(None, (loss.path, loss.port, loss.loading)))
            curves.setdefault(prefix + name, {})[loss.frequency_hz] = -loss.loss_db
            curves.setdefault(prefix + _FEED_CABLE, {})[loss.frequency_hz] = -loss.cable_loss_db
    if path not in curves:
        raise InputError(f"{source.path} has no calibrated path '{path}'; {suggest(path, curves)}")
    return list(curves[path].items())


def _title(source: Source, subject: str) -> str:
    return ": ".join(filter(None, (source.path.resolve().name + " (simulated)" * source.simulated, subject)))


def _export_picture(source: Source, out: Path, plot: str | None) -> None:
    from otalab.report import pictures  # matplotlib is slow to import

    if plot == "sweep":
        results = [r for r in source.results if r.frequency_hz and (not r.derived or r.quantity.startswith("peak_"))]
        if not results:
            raise InputError(f"{source.path} states no frequency to draw over")
        names = list(dict.fromkeys(result.quantity for result in results))[:_MAX_PANELS]
        pictures.draw_sweep(out, _title(source, ""), [result for result in results if result.quantity in names])
        return
    hint = "; draw its figures over frequency with --plot sweep"
    pattern = _only(source, _whole(source, hint, with_cuts=plot in (None, "cuts")))
    pictures.draw_pattern(out, _title(source, describe_pattern(pattern)), pattern, plot)


def export_overlay(sources: Sequence[Source], out: Path) -> None:
    """One pattern of each source: its only one, or its only one that is like another source's only one."""
    from otalab.report import pictures

    _suffix(out, _PICTURES)
    _refuse_overwriting(sources, out)
    candidates = [_whole(source, " to draw", with_cuts=True) for source in sources]
    model = min(candidates, key=len)[0]
    chosen = []
    for source, patterns in zip(sources, candidates, strict=True):
        patterns = [each for each in patterns if each.quantity == model.quantity] or patterns
        near_hz = SAME_FREQUENCY * (model.frequency_hz or 0)
        alike = [each for each in patterns if abs((each.frequency_hz or 0) - (model.frequency_hz or 0)) <= near_hz]
        if len(alike or patterns) > 1:
            raise InputError(
                f"{source.path} holds {len(patterns)} such patterns; pick one with --frequency, or name its file"
            )
        chosen.append((_title(source, describe_pattern((alike or patterns)[0])), (alike or patterns)[0]))
    pictures.draw_overlay(out, "Total of both polarisations", chosen)


def export_differences(sources: Sequence[Source], differences: Sequence["Difference"], out: Path) -> None:
    _suffix(out, _TABLES)
    _refuse_overwriting(sources, out)
    compared = ("source", "baseline_value", "value", "difference", "allowed_db", "change")
    marks = {"baseline": str(sources[0].path), **_marks(any(source.simulated for source in sources))}
    records = [
        result_record(each.figure) | {name: each.to_json()[name] for name in compared} | marks for each in differences
    ]
    _write_table(out, "Comparison", _rows(records))
