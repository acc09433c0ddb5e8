"""The golden-device check: today's result on a control chart of the same device's earlier ones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist, fmean, stdev
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from otalab.calibration import Calibration
from otalab.config.model import FilePath, Model, Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import InputError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.formats.stored import read_stored
from otalab.results import Flag, Label, Limit, Result, label_text, quantity_title
from otalab.units import format_frequency

from .base import WrappedTest, evidence_of

_MIN_RUNS = 5
_SHIFT_RUNS = 8  # in a row on one side of the centre
_MAX_CHARTS = 8
_LIMIT_DEVIATIONS = 3


def identity_of(quantity: str, frequency_hz: float | None, labels: Mapping[str, Label]) -> object:
    """A key that is equal for results of the same thing, from different runs or repetitions."""
    # As text, because a stored label may be text where the procedure gave a number, such as beam 3.
    return quantity, frequency_hz, frozenset((name, label_text(value)) for name, value in labels.items())


def title_of(result: Result) -> str:
    """A result's quantity, labels and frequency in words, for a chart or a check."""
    at = f" at {format_frequency(result.frequency_hz)}" if result.frequency_hz else ""
    return f"{quantity_title(result.quantity)} {result.subject}".strip() + at


class PastResult(Model):
    """A result of an earlier golden-device check. `in_control` is false if that check failed."""

    date: str
    station: str
    simulated: bool
    quantity: str
    frequency_hz: float | None
    labels: dict[str, Label]
    value: float
    in_control: bool


def _past_results(path: Path, dut: str) -> Iterator[dict[str, Any]]:
    """The valid results of a run's golden-device checks."""
    run = read_stored(path)
    try:
        stations = {job["id"]: job["station"] for job in run["jobs"]}
        results = {(r["job"], identity_of(r["quantity"], r["frequency_hz"], r["labels"])): r for r in run["results"]}
        for check in run["results"]:
            if check["quantity"] != "golden_deviation" or check["verdict"] == "invalid":
                continue
            labels = dict(check["labels"])
            quantity = labels.pop("of")
            if labels["dut"] == dut:
                yield {
                    "date": run["started"],
                    "station": stations[check["job"]],
                    "simulated": run["simulated"],
                    "quantity": quantity,
                    "frequency": check["frequency_hz"],
                    "labels": labels,
                    "value": results[check["job"], identity_of(quantity, check["frequency_hz"], labels)]["value"],
                    "in_control": check["verdict"] != "fail",
                }
    except KeyError, TypeError:
        raise InputError(f"{path}: not the results of a run; move it out of the history") from None


class GoldenDevice(WrappedTest):
    """Measures a known device, and judges how many dB each result lies from the mean of its earlier ones."""

    history: FilePath  # the folder that the earlier runs' folders are in
    baseline: Annotated[int, Field(ge=_MIN_RUNS)] = 20  # the first runs fix the limits, so a slow drift shows
    min_spread_db: Annotated[Tolerance, Field(gt=0)] = 0.02
    past: tuple[PastResult, ...] | None = None  # filled in from `history`, so that the run stands alone

    @model_validator(mode="after")
    def _read_history(self) -> Self:
        if self.past is None:
            if not self.history.is_dir():
                raise SettingError(f"there is no folder {self.history}; make it, and put these runs in it", "history")
            files = sorted(self.history.glob("*/result.json"))
            found = [PastResult.model_validate(entry) for file in files for entry in _past_results(file, self.dut.name)]
            self.__dict__["past"] = tuple(sorted(found, key=lambda result: result.date))  # the model is frozen
        return self

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        self.inner.acquire(bench, recorder)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        outcome = self.inner.analyse(readings, calibration, station)
        results, charts, checks = list(outcome.results), [], list(outcome.checks)
        for result in outcome.results:
            if result.derived:
                continue
            past = self._earlier(result, station)
            own, chart = self._control(result, past)
            results += own
            charts.append(chart)
            checks.append(Check(f"Earlier runs of {title_of(result)}", str(len(past))))
        method = f"Golden-device check. {outcome.method}"
        return replace(
            outcome, results=results, charts=[*charts[:_MAX_CHARTS], *outcome.charts], checks=checks, method=method
        )

    def _earlier(self, result: Result, station: Station) -> list[PastResult]:
        """The past results of the same thing on the same station, oldest first."""
        labels = {**self.labels(), **result.labels}
        as_once_stored = {name: value for name, value in labels.items() if name != "bandwidth"}
        wanted = [identity_of(result.quantity, result.frequency_hz, each) for each in (labels, as_once_stored)]
        return [
            earlier
            for earlier in self.past or ()
            if (earlier.station, earlier.simulated) == (station.name, station.simulation is not None)
            and identity_of(earlier.quantity, earlier.frequency_hz, earlier.labels) in wanted
        ]

    def _control(self, result: Result, past: Sequence[PastResult]) -> tuple[list[Result], Chart]:
        """A result's deviation, its spread once there is enough history, and its control chart."""
        values = [*(earlier.value for earlier in past), result.value]
        accepted = [earlier.value for earlier in past if earlier.in_control]
        baseline = accepted[: self.baseline]
        centre = fmean(baseline) if baseline else result.value
        labels = {**result.labels, "of": result.quantity}
        deviation = Result("golden_deviation", result.value - centre, "dB", result.frequency_hz, labels)
        deviation = deviation.given(evidence_of(result))
        series = [Series("result", list(range(1, len(values) + 1)), values, "points")]
        if len(baseline) < _MIN_RUNS:
            message = f"Control limits need {_MIN_RUNS} earlier runs in {self.history.name}, which has {len(baseline)}."
            results = [deviation.flagged([Flag("short-history", message)])]
        else:
            width_db = self._limit_width_db(baseline)
            deviation = deviation.judged(Limit(-width_db, width_db))
            if _has_shifted(values, centre):
                message = f"The last {_SHIFT_RUNS} results lie on one side of the centre: something has shifted."
                deviation = deviation.flagged([Flag("shift", message)])
            results = [deviation, Result("golden_spread", stdev(accepted), "dB", result.frequency_hz, labels)]
            ends = [1, len(values)]
            series.append(Series("centre", ends, [centre] * 2))
            for name, level in (("upper limit", centre + width_db), ("lower limit", centre - width_db)):
                series.append(Series(name, ends, [level] * 2, "limit"))
        return results, Chart(f"Control chart: {title_of(result)}", "Run, oldest first", result.unit, series)

    def _limit_width_db(self, baseline: Sequence[float]) -> float:
        """Three standard deviations, widened for a mean and a spread that are themselves estimates."""
        from scipy.special import stdtrit  # slow to import

        students_t = float(stdtrit(len(baseline) - 1, NormalDist().cdf(_LIMIT_DEVIATIONS)))
        return students_t * math.sqrt(1 + 1 / len(baseline)) * max(stdev(baseline), self.min_spread_db)


def _has_shifted(values: Sequence[float], centre: float) -> bool:
    """Whether the latest results all lie on one side of the centre."""
    latest = values[-_SHIFT_RUNS:]
    return len(latest) == _SHIFT_RUNS and (min(latest) > centre or max(latest) < centre)
