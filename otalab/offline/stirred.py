"""The statistics of stirred data from any reverberation chamber, for `otalab analyze`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from otalab.analysis.reverb import DB_PER_NEPER, SweepStatistics, sweep_statistics
from otalab.errors import InputError
from otalab.formats.sheets import ColumnNames, read_sheets
from otalab.formats.stirred import has_probe_headings, read_probe_readings, read_sweeps, sweep_files
from otalab.formats.table import find_table
from otalab.pattern import FloatArray
from otalab.results import Flag, Result
from otalab.units import format_frequency

Figures = dict[str, tuple[FloatArray, str]]  # each quantity's value at every frequency, and its unit
_FEW_POSITIONS = 100
_AVERAGED_AS_POWER = ("chamber_transfer", "k_factor", "peak_to_mean")


def is_stirred_data(path: Path, columns: ColumnNames | None = None) -> bool:
    """Whether `path` is a folder of Touchstone sweeps or a table of field-probe readings."""
    if path.is_dir():
        return not (path / "result.json").exists() and bool(sweep_files(path))
    try:
        return any(find_table(sheet, has_probe_headings) for sheet in read_sheets(path, columns))
    except InputError:
        return False  # whichever reader gets the file next says what is wrong with it


def analyse_stirred_data(path: Path, columns: ColumnNames | None = None) -> list[Result]:
    """A reverberation chamber's statistics, from a folder of sweeps or a table of field-probe readings.

    The means over frequency come first; then, as derived results, the figures at each frequency.
    """
    frequencies_hz, positions, by_axis = _of_sweeps(path) if path.is_dir() else _of_probe(path, columns)
    means = []
    for quantity, (_, unit) in next(iter(by_axis.values())).items():
        values = np.array([figures[quantity][0] for figures in by_axis.values()])
        mean = Result(quantity, _mean(quantity, values), unit)
        if quantity == "independent_samples" and positions < _FEW_POSITIONS:
            message = (
                f"The correlation threshold is stated for {_FEW_POSITIONS} positions or more, and here are {positions}."
            )
            mean = mean.flagged([Flag("few-positions", message)])
        means.append(mean)
    return [*means, *_at_each_frequency(frequencies_hz, by_axis)]


def _of_sweeps(folder: Path) -> tuple[FloatArray, int, dict[str, Figures]]:
    """The frequencies in Hz, the number of stirrer positions, and the figures under an axis without a name."""
    sweeps = read_sweeps(folder)
    accepted = 1 - np.abs(sweeps.mean_reflections) ** 2  # the share of the power, for each antenna
    fully_reflected = np.flatnonzero(accepted.min(axis=0) <= 0)
    if fully_reflected.size:
        at = format_frequency(sweeps.frequencies_hz[fully_reflected[0]])
        raise InputError(f"{folder}: an antenna reflects all that it is fed at {at}; was the VNA calibrated?")
    statistics = sweep_statistics(sweeps.s21)
    net_db = statistics.mean_power_db - 10 * np.log10(accepted.prod(axis=0))
    return sweeps.frequencies_hz, len(sweeps.s21), {"": {"chamber_transfer": (net_db, "dB"), **_figures(statistics)}}


def _of_probe(path: Path, columns: ColumnNames | None) -> tuple[FloatArray, int, dict[str, Figures]]:
    """The frequencies in Hz, the number of stirrer positions, and the figures of each of the probe's axes."""
    probe = read_probe_readings(path, columns)
    positions = len(next(iter(probe.fields_v_per_m.values())))
    by_axis = {
        axis: {"mean_field": (field.mean(axis=0), "V/m"), **_figures(sweep_statistics(field))}
        for axis, field in probe.fields_v_per_m.items()
    }
    return probe.frequencies_hz, positions, by_axis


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
    if quantity in _AVERAGED_AS_POWER:
        return float(10 * np.log10(np.mean(10 ** (values / 10))))
    return float(values.mean())


def _at_each_frequency(frequencies_hz: FloatArray, by_axis: Mapping[str, Figures]) -> Iterator[Result]:
    for index, frequency_hz in enumerate(frequencies_hz.tolist()):
        for axis, figures in by_axis.items():
            labels = {"axis": axis} if axis else {}
            for name, (values, unit) in figures.items():
                yield Result(name, float(values[index]), unit, frequency_hz, labels, derived=True)
