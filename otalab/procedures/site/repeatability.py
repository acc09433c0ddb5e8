"""Repeatability: the scatter of one test, made again and again."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, stdev
from typing import Annotated, Any, cast

from pydantic import Field

from otalab.calibration import Calibration
from otalab.config.model import Tolerance
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError
from otalab.evidence import Chart, Series
from otalab.results import Limit, Result
from otalab.roles import Setup

from .base import WrappedTest
from .golden import identity_of, title_of

_KEY = "repetition"


def _of_repetition(readings: Sequence[Reading], number: int) -> list[Reading]:
    return [
        replace(reading, key={name: value for name, value in reading.key.items() if name != _KEY})
        for reading in readings
        if reading.key[_KEY] == number
    ]


class _Repetition:
    """The job's recorder as one repetition sees it."""

    def __init__(self, recorder: Recorder, number: int) -> None:
        self._recorder = recorder
        self._number = number
        self.resumed_at = len(self.readings)

    @property
    def readings(self) -> list[Reading]:
        return _of_repetition(self._recorder.readings, self._number)

    def take(self, read: Callable[[], Mapping[str, Any]], **key: Any) -> Mapping[str, Any]:
        return self._recorder.take(read, **key, **{_KEY: self._number})

    def has(self, **key: Any) -> bool:
        return self._recorder.has(**key, **{_KEY: self._number})

    def __getattr__(self, name: str) -> Any:
        return getattr(self._recorder, name)


class Repeatability(WrappedTest):
    repetitions: Annotated[int, Field(ge=3, le=100)] = 10
    remount: bool = True  # so that the scatter holds the placing of the DUT
    limit_db: Tolerance | None = None

    def estimate(self, station: Station) -> Estimate:
        once = self.inner.estimate(station)
        return Estimate(self.repetitions * once.readings, self.repetitions * once.duration_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        def take_out(repetition: _Repetition) -> None:
            if not repetition.readings:
                bench.arrange(Setup(), f"Take '{self.dut.name}' out of its holder.")

        for number in range(1, self.repetitions + 1):
            repetition = _Repetition(recorder, number)
            with recorder.set_up(*[partial(take_out, repetition)] * (self.remount and number > 1)):
                self.inner.acquire(bench, cast(Recorder, repetition))

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        numbers, inner = range(1, self.repetitions + 1), self.inner
        outcomes = [inner.analyse(_of_repetition(readings, number), calibration, station) for number in numbers]
        repeated: dict[object, list[Result]] = defaultdict(list)
        for result in (result for outcome in outcomes for result in outcome.results if not result.derived):
            repeated[identity_of(result.quantity, result.frequency_hz, result.labels)].append(result)
        results, series = [], []
        for each in (each for each in repeated.values() if len(each) == self.repetitions):
            values = [result.value for result in each]
            labels = {**each[0].labels, "of": each[0].quantity}
            spread = Result("repeatability", stdev(values), "dB", each[0].frequency_hz, labels)
            if invalid := [result for result in each if result.verdict == "invalid"]:
                spread = replace(spread, verdict="invalid", flags=invalid[0].flags)
            results.append(spread if self.limit_db is None else spread.judged(Limit(upper=self.limit_db)))
            series.append(Series(title_of(each[0]), list(numbers), [v - fmean(values) for v in values], "points"))
        if not results:
            raise MeasurementError("no result came out of every repetition")
        chart = Chart("Repeatability", "Repetition", "Difference from the mean (dB)", series[:8])
        method = f"Standard deviation of {self.repetitions} repetitions of: {outcomes[0].method}"
        return Outcome(results, charts=[chart], method=method)
