"""The statistics of stirred data from any reverberation chamber, for `otalab analyze`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from otalab.analysis.reverb import DB_PER_NEPER, SweepStatistics, sweep_statistics
from otalab.errors import InputError
from otalab.formats.sheets import read_sheets
from otalab.formats.stirred import has_probe_headings, read_probe_readings, read_sweeps, sweep_files
from otalab.formats.table import find_table
from otalab.pattern import FloatArray
from otalab.results import Flag, Result
from otalab.units import format_frequency

Figures = dict[str, tuple[FloatArray, str]]  # each quantity's value at every frequency, and its unit
_FEW_POSITIONS = 100
_IN_POWER = ("chamber_transfer", "k_factor", "peak_to_mean")


def is_stirred_data(path: Path) -> bool:
    if path.is_dir():
        return not (path / "result.json").exists() and bool(sweep_files(path))
    try:
        return any(find_table(sheet, has_probe_headings) for sheet in read_sheets(path))
    except InputError:
        return False  # whichever reader gets the file next says what is wrong with it


def analyse_stirred_data(path: Path) -> list[Result]:
    """The means over frequency come first; then, as derived results, the figures at each frequency."""
    if path.is_dir():
        sweeps = read_sweeps(path)
        frequencies_hz, positions = sweeps.frequencies_hz, len(sweeps.s21)
        match = 1 - np.abs(sweeps.mean_reflections) ** 2
        for index in np.flatnonzero(match.min(axis=0) <= 0)[:1].tolist():
            at = format_frequency(frequencies_hz[index])
            raise InputError(f"{path}: an antenna reflects all that it is fed at {at}; was the VNA calibrated?")
        statistics = sweep_statistics(sweeps.s21)
        net_db = statistics.mean_power_db - 10 * np.log10(match.prod(axis=0))
        sets = {"": {"chamber_transfer": (net_db, "dB"), **_figures(statistics)}}
    else:
        probe = read_probe_readings(path)
        frequencies_hz, positions = probe.frequencies_hz, len(next(iter(probe.fields_v_per_m.values())))
        sets = {
            axis: {"mean_field": (field.mean(axis=0), "V/m"), **_figures(sweep_statistics(field))}
            for axis, field in probe.fields_v_per_m.items()
        }
    message = f"The correlation threshold is stated for {_FEW_POSITIONS} positions or more, and here are {positions}."
    flags = {"independent_samples": (Flag("few-positions", message),)} if positions < _FEW_POSITIONS else {}
    means = [
        Result(name, _mean(name, np.array([s[name][0] for s in sets.values()])), unit)
        for name, (_, unit) in next(iter(sets.values())).items()
    ]
    return [*(mean.flagged(flags.get(mean.quantity, ())) for mean in means), *_at_each(frequencies_hz, sets)]


def _figures(statistics: SweepStatistics) -> Figures:
    k_factor = {} if statistics.k_factor_db is None else {"k_factor": (statistics.k_factor_db, "dB")}
    return {
        **k_factor,
        "independent_samples": (statistics.independent, ""),
        "dynamic_range": (statistics.dynamic_range_db, "dB"),
        "power_variation": (statistics.variation, ""),
        "peak_to_mean": (statistics.peak_to_mean_db, "dB"),
        "statistical_uncertainty": (DB_PER_NEPER / np.sqrt(statistics.effective), "dB"),
    }


def _mean(quantity: str, values: FloatArray) -> float:
    return float(10 * np.log10(np.mean(10 ** (values / 10))) if quantity in _IN_POWER else values.mean())


def _at_each(frequencies_hz: FloatArray, sets: Mapping[str, Figures]) -> Iterator[Result]:
    for index, frequency_hz in enumerate(frequencies_hz.tolist()):
        for axis, figures in sets.items():
            labels = {"axis": axis} if axis else {}
            for name, (values, unit) in figures.items():
                yield Result(name, float(values[index]), unit, frequency_hz, labels, derived=True)
