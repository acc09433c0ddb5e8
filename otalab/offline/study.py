"""Tests a budget: many simulated copies of a station each measure a plan, and are held against the truth."""

import hashlib
import json
import math
import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from otalab import api, plugins
from otalab._version import __version__
from otalab.config.bundled import locate
from otalab.config.model import yaml_key
from otalab.config.plan import Plan
from otalab.config.source import read_yaml, write_yaml
from otalab.config.station import Station
from otalab.engine.reanalysis import reanalyse
from otalab.engine.run import Run
from otalab.engine.simulation import simulation_class
from otalab.errors import InputError, OtalabError, SettingError
from otalab.formats.stored import read_stored, write_stored

STATIONS = 200
ACCEPTED = (0.90, 0.99)  # an interval that always covers is too wide
_MIN_TO_JUDGE = 100  # with fewer, a right budget misses that range too often by chance
_OPERATOR_AND_DUT_ROLES = ("operator", "dut_control")


class Sample(NamedTuple):
    """One measured result: its error against the truth and its expanded uncertainty, both in dB."""

    quantity: str
    error_db: float
    uncertainty_db: float
    is_valid: bool


@dataclass(frozen=True)
class Coverage:
    """How often one quantity's uncertainty held the truth, over its valid results.

    `covered` is that share, from 0 to 1. `scatter_db` is the root mean square of their errors.
    """

    quantity: str
    stations: int
    results: int
    invalid: int
    covered: float
    mean_error_db: float
    scatter_db: float
    uncertainty_db: float

    @property
    def finding(self) -> str:
        """Whether the budget is right, too narrow or too wide, or that too few stations were measured to tell."""
        if self.stations < _MIN_TO_JUDGE:
            return "too few stations"
        least, most = ACCEPTED
        if self.covered < least:
            return "too narrow"
        return "too wide" if self.covered > most else "right"


@dataclass(frozen=True)
class Study:
    """What a study found: the coverage of each quantity, and why any run failed."""

    coverages: Sequence[Coverage]
    failures: Mapping[int, str]  # runs that did not finish, by seed


def study(
    plan: str | Path,
    station: str | Path | None = None,
    stations: int = STATIONS,
    *,
    simulation: Path | None = None,
    first_seed: int = 1,
    workers: int | None = None,
    out: Path | None = None,
    on_station: Callable[[], None] = lambda: None,
) -> Study:
    """Measure a plan on simulated copies of a station, and count how often its budget holds the truth.

    `simulation` is a file of keys for the station's section of that name. `out` keeps the runs, to be used again.
    """
    try:
        plan_file = locate("plans", plan).resolve()
        station_file = _station_of(plan_file) if station is None else locate("stations", station)
    except SettingError as error:
        raise InputError(str(error)) from None
    copy = simulated_copy(station_file, simulation)
    if copy.uncertainty.budget is None and not copy.uncertainty.budgets:
        raise InputError(f"{station_file}: there is no budget to test; name one under 'uncertainty'")
    station_folder = station_file.resolve().parent
    _search_for_drivers(copy, station_folder)
    api.check(plan_file, copy)
    if out is not None:
        _claim_folder(out, plan_file, copy)
    measure = partial(_measure, plan_file, copy.to_yaml_data(), station_folder, out)
    seeds = range(first_seed, first_seed + stations)
    measured: list[list[Sample]] = []
    failures = {}
    for seed, samples in zip(seeds, _in_parallel(measure, seeds, workers or os.cpu_count() or 1), strict=True):
        if isinstance(samples, str):
            failures[seed] = samples
        else:
            measured.append(samples)
        on_station()
    quantities = dict.fromkeys(sample.quantity for samples in measured for sample in samples)
    return Study([found for quantity in quantities if (found := _coverage(quantity, measured))], failures)


def _search_for_drivers(station: Station, station_folder: Path) -> None:
    """Let a driver that is named as `module:Class` be found beside the station file."""
    if any(":" in entry.driver for entry in station.instruments.values()):
        plugins.search_in([station_folder])


def _station_of(plan_file: Path) -> Path:
    data, where = read_yaml(plan_file)
    names = where.validate(Plan, data).station
    if len(names) != 1:
        raise where.error("a study is of one station; choose it with --station")
    with where.at("station").blamed():
        return locate("stations", names[0], where.folder)


def simulated_copy(station_file: Path, simulation: Path | None = None) -> Station:
    """The station as a simulation with errors. It has no addresses or calibration store, so touches nothing real."""
    data, where = read_yaml(station_file)
    original = where.validate(Station, data)
    data = original.to_yaml_data()
    data["instruments"] = {
        name: entry | {"resource": None}
        for name, entry in data["instruments"].items()
        if original.simulation is not None or name not in _OPERATOR_AND_DUT_ROLES
    }
    data["calibration"]["store"] = None
    settings, settings_where = read_yaml(simulation) if simulation else ({}, where.at("simulation"))
    given = {yaml_key(key): value for key, value in (*data.get("simulation", {}).items(), *settings.items())}
    data["simulation"] = given | {"ideal": False, "served_port": None, "speed": 1}
    copy = where.with_keys_from(simulation=settings_where).validate(Station, data)
    simulation_class(copy).check(copy, settings_where)
    return copy


def _claim_folder(out: Path, plan_file: Path, station: Station) -> None:
    """Mark an empty folder as this study's, or check that it already is.

    Kept runs may be used again with another budget, but with nothing else changed.
    """
    settings = json.dumps([__version__, read_yaml(plan_file)[0], station.to_yaml_data() | {"uncertainty": None}])
    content = {"settings": hashlib.sha256(settings.encode()).hexdigest()}
    marker = out / "study.json"
    if not out.exists() or not any(out.iterdir()):
        write_stored(marker, content)
    elif not marker.exists() or read_stored(marker) != content:
        raise InputError(f"{out} holds something other than a study of this plan and station; choose another folder")


def _in_parallel(
    measure: Callable[[int], list[Sample] | str], seeds: Sequence[int], workers: int
) -> Iterator[list[Sample] | str]:
    if min(workers, len(seeds)) == 1:
        yield from map(measure, seeds)
        return
    pool = ProcessPoolExecutor(min(workers, len(seeds)), multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(measure, seeds)
    finally:
        pool.shutdown(cancel_futures=True)


def _measure(plan: Path, data: dict[str, Any], station_folder: Path, out: Path | None, seed: int) -> list[Sample] | str:
    """One station's results, or why it has none."""
    station = Station.model_validate(data | {"simulation": data["simulation"] | {"seed": seed}})
    _search_for_drivers(station, station_folder)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (out or Path(scratch)) / f"seed-{seed}"
        try:
            if not (folder / "run.json").exists():
                run = api.run(plan, station, folder, report=False)
            else:
                run = _kept_run(folder, station, Path(scratch, "again"))
        except InputError:
            raise
        except OtalabError as error:
            return str(error)
        return _samples(run) if run.status == "complete" else str(run.error)


def _kept_run(folder: Path, station: Station, scratch: Path) -> Run:
    """A kept run, finished if need be, and analysed again in `scratch` with the station's present budget."""
    if not (folder / "truth.json").exists():
        api.resume(folder, report=False)
    stored, _ = read_yaml(folder / "station.yaml")
    write_yaml(folder / "station.yaml", stored | {"uncertainty": station.uncertainty.to_yaml_data()})
    return reanalyse(folder, scratch)


def _samples(run: Run) -> list[Sample]:
    """The run's main results that have both an uncertainty and a true value."""
    truths = read_stored(run.folder / "truth.json")["results"]
    true_values = {
        (truth["quantity"], truth["frequency_hz"], frozenset(truth["labels"].items())): truth["value"]
        for truth in truths
    }
    samples = []
    for result in run.headline_results():
        key = (result.quantity, result.frequency_hz, frozenset(result.labels.items()))
        for flag in result.flags:
            if flag.code in ("incomplete-budget", "no-uncertainty"):
                raise InputError(flag.message)
        if key in true_values and result.uncertainty_db is not None and not result.has_flag("upper-bound"):
            error_db = result.value - true_values[key]
            samples.append(Sample(result.quantity, error_db, result.uncertainty_db, result.verdict != "invalid"))
    if not samples:
        raise InputError("no result of this plan has both an uncertainty and a true value in the simulator")
    return samples


def _coverage(quantity: str, measured: Sequence[Sequence[Sample]]) -> Coverage | None:
    every = [sample for samples in measured for sample in samples if sample.quantity == quantity]
    valid = [sample for sample in every if sample.is_valid]
    if not valid:
        return None
    return Coverage(
        quantity,
        stations=sum(any(each.quantity == quantity and each.is_valid for each in samples) for samples in measured),
        results=len(valid),
        invalid=len(every) - len(valid),
        covered=fmean(abs(sample.error_db) <= sample.uncertainty_db for sample in valid),
        mean_error_db=fmean(sample.error_db for sample in valid),
        scatter_db=math.sqrt(fmean(sample.error_db**2 for sample in valid)),
        uncertainty_db=fmean(sample.uncertainty_db for sample in valid),
    )


def table_lines(rows: Sequence[tuple[str, Coverage]]) -> list[str]:
    """The lines of a Markdown table of titled coverages, which also lines up in a terminal."""
    headings = ["Result", "Stations", "Invalid", "Mean error", "RMS error", "U (95 %)", "Covered", "Budget is"]
    cells = [
        [
            title,
            str(coverage.stations),
            str(coverage.invalid),
            f"{coverage.mean_error_db:+.2f} dB",
            f"{coverage.scatter_db:.2f} dB",
            f"{coverage.uncertainty_db:.2f} dB",
            f"{100 * coverage.covered:.1f} %",
            coverage.finding,
        ]
        for title, coverage in rows
    ]
    widths = [max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    rule = ["-" * width for width in widths]
    return [f"| {' | '.join(map(str.ljust, row, widths, strict=True))} |" for row in (headings, rule, *cells)]
