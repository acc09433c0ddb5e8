"""The cabled check's keys and its steps."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from otalab.analysis.substitution import cable_loss_db
from otalab.calibration import Calibration
from otalab.config.dut import Dut
from otalab.config.model import Decibels, Frequencies, OneOrMany, Tolerance
from otalab.config.reference import CableLoss
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.procedures.calibration.vna_steps import sweep_db
from otalab.procedures.sampling.places import Value
from otalab.results import Label
from otalab.roles import Setup, SpectrumSweep
from otalab.units import format_frequency

from . import ends
from .frequency import read_offset_hz, refined_offset_hz
from .outcome import Expected, outcome_of

_MOST_FREQUENCIES = 5
_NEIGHBOUR_SHARE = 0.95  # a plan's only frequency gets a second, so that the instruments must retune
_MOST_ARRIVING_DBM = 10.0
_NOTHING_PASSES_DB = 40.0  # more loss than the pad explains
_READING_S, _FREQUENCY_SEARCH_S, _ZEROING_S = 0.4, 10.0, 20.0

Part = Literal["generator", "vna", "analyser", "power_sensor", "call_box"]


class CabledCheck(Procedure):
    """Each source into each receiver through one cable and pad: their levels, linearity and frequencies.

    The VNA measures the loss of cable and pad, unless `loss` gives it. Without either, it is taken from `pad`.
    """

    uses_dut = False

    dut: Dut = Dut.model_validate({"name": "instruments", "kind": "antenna", "size": 1})
    frequencies_hz: Annotated[Frequencies, Field(min_length=1)]
    instruments: Annotated[tuple[Part, ...], OneOrMany] = ()  # by default all that the station has
    pad_db: Annotated[Decibels, Field(ge=3, le=30)] = 10
    loss: CableLoss | None = None
    span_db: Annotated[Decibels, Field(ge=6)] | None = None  # of the levels, for a source that cannot go so low
    tolerance_db: Annotated[Tolerance, Field(gt=0)] | None = None  # of a level, in place of the two ends' allowances

    @staticmethod
    def frequencies_for(needed_hz: Collection[float]) -> list[float]:
        """A few of the frequencies that a plan needs, from its lowest to its highest."""
        rising_hz = sorted(needed_hz)
        if len(rising_hz) == 1:
            return [round(_NEIGHBOUR_SHARE * rising_hz[0], -5), rising_hz[0]]
        aims_hz = np.linspace(rising_hz[0], rising_hz[-1], _MOST_FREQUENCIES)
        return sorted({rising_hz[int(np.argmin(np.abs(np.subtract(rising_hz, aim_hz))))] for aim_hz in aims_hz})

    def labels(self) -> dict[str, Label]:
        return {}

    def subject(self) -> str:
        return "the instruments"

    def _names(self, station: Station) -> list[str]:
        return list(self.instruments) or [name for name in ends.TITLES if name in station.instruments]

    def needs(self, station: Station) -> Needs:
        return Needs({*self._names(station), "operator"})

    def check(self, station: Station, drivers: Drivers) -> None:
        names = self._names(station)
        if "vna" not in names and not ends.pairs_of(names):
            raise SettingError("a cabled check needs a VNA, or a source and a receiver that are two instruments")
        if self.loss is not None:
            for frequency_hz in self.frequencies_hz:
                cable_loss_db(self.loss, frequency_hz)

    def estimate(self, station: Station) -> Estimate:
        names = self._names(station)
        pairs = ends.pairs_of(names)
        searches = sum(receiver == "analyser" for _, receiver in pairs)
        readings = (len(pairs) * len(self.frequencies_hz) + ("vna" in names)) * (1 + ends.LEVELS)
        zeroing_s = _ZEROING_S * sum(receiver == "power_sensor" for _, receiver in pairs)
        return Estimate(readings + searches, readings * _READING_S + searches * _FREQUENCY_SEARCH_S + zeroing_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        names = self._names(bench.station)
        if "vna" in names:
            self._measure_the_cable(bench, recorder)
        for source, receiver in ends.pairs_of(names):
            self._measure_pair(bench, recorder, source, receiver)
        if not recorder.readings:
            raise MeasurementError("nothing can be checked: the call box cannot send or read these tones")

    def _setup(self, source: str, receiver: str) -> Setup:
        return Setup(source=source, receiver=receiver, receiver_at="pad", details={"pad_db": f"{self.pad_db:g}"})

    def _measure_the_cable(self, bench: Bench, recorder: Recorder) -> None:
        levels_dbm = ends.levels_dbm("vna", bench.station, self.span_db)
        # 1. Read the VNA's test cables alone, so that it needs no calibration of its own.
        joined = Setup(source="vna", receiver="vna", receiver_at="source")
        with recorder.set_up(partial(bench.arrange, joined, "Connect VNA port 1 straight to VNA port 2.")):
            recorder.take(partial(self._sweep, bench, levels_dbm[-1], 0), step="through")
        # 2. Read the cable and the pad at each level.
        instruction = (
            f"Put a short cable with a {self.pad_db:g} dB pad on its end between VNA port 1 and VNA port 2. "
            "Keep the two together for all the steps that follow."
        )
        with recorder.set_up(partial(bench.arrange, self._setup("vna", "vna"), instruction)):
            for level_dbm in levels_dbm:
                recorder.take(partial(self._sweep, bench, level_dbm, self.pad_db), step="loss", level_dbm=level_dbm)

    def _sweep(self, bench: Bench, level_dbm: float, pad_db: float) -> Value:
        bench.vna.configure(self.frequencies_hz, level_dbm, ends.IF_BANDWIDTH_HZ)
        levels_db = sweep_db(bench)
        if levels_db.min() < -pad_db - _NOTHING_PASSES_DB:
            raise MeasurementError("almost nothing passes between the VNA's ports; check the connection")
        return {"level_db": levels_db.tolist()}

    def _measure_pair(self, bench: Bench, recorder: Recorder, source: str, receiver: str) -> None:
        frequencies_hz = [
            f for f in self.frequencies_hz if ends.can_tune(bench, source, f) and ends.can_tune(bench, receiver, f)
        ]
        if not frequencies_hz:
            return
        levels_dbm = ends.levels_dbm(source, bench.station, self.span_db)
        take = partial(recorder.take, source=source, receiver=receiver)
        instruction = (
            f"Connect {ends.SOURCES[source].connector} to {ends.RECEIVERS[receiver].connector} through the cable "
            f"and the {self.pad_db:g} dB pad, with the pad at the receiver and no amplifier between them."
        )
        steps = [partial(bench.arrange, self._setup(source, receiver), instruction)]
        with recorder.set_up(*steps, *([bench.power_sensor.zero] if receiver == "power_sensor" else [])):
            # 3. With the source still off, read the receiver's noise.
            for frequency_hz in frequencies_hz:
                take(partial(_read_lowest, bench, receiver, frequency_hz), step="noise", frequency_hz=frequency_hz)
            # 4. Step the level upwards at each frequency.
            for frequency_hz in frequencies_hz:
                for level_dbm in levels_dbm:
                    read = partial(_read_level, bench, source, receiver, frequency_hz, level_dbm, levels_dbm[-1])
                    take(read, step="level", frequency_hz=frequency_hz, level_dbm=level_dbm)
            # 5. Find the tone where a reference's error moves it the most.
            if receiver == "analyser" and isinstance(bench.analyser, SpectrumSweep):
                read = partial(_read_offset, bench, source, frequencies_hz[-1], levels_dbm[-1])
                take(read, step="frequency", frequency_hz=frequencies_hz[-1])

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        stated_db = None if self.loss is None else [cable_loss_db(self.loss, f) for f in self.frequencies_hz]
        present = [name for name in ends.TITLES if name in station.instruments]
        return outcome_of(readings, Expected(self.frequencies_hz, self.pad_db, stated_db, self.tolerance_db, present))


def _read_lowest(bench: Bench, receiver: str, frequency_hz: float) -> Value:
    return {"lowest_dbm": ends.read_lowest_dbm(bench, receiver, frequency_hz)}


def _read_level(
    bench: Bench, source: str, receiver: str, frequency_hz: float, level_dbm: float, highest_dbm: float
) -> Value:
    """One reading. It stops the check before a higher level could harm the receiver."""
    ends.send(bench, source, frequency_hz, level_dbm)
    power_dbm = ends.read_dbm(bench, receiver, frequency_hz)
    bench.instruments[source].confirm()  # a source that has restarted meanwhile was off
    if power_dbm - level_dbm + highest_dbm > _MOST_ARRIVING_DBM:
        raise MeasurementError(
            f"the {ends.TITLES[receiver]} reads {power_dbm:.1f} dBm with the {ends.TITLES[source]} at {level_dbm:g} "
            f"dBm and {format_frequency(frequency_hz)}, so the level is raised no further. Remove any amplifier, "
            "and look for a level offset in both"
        )
    return {"power_dbm": power_dbm}


def _read_offset(bench: Bench, source: str, frequency_hz: float, level_dbm: float) -> Value:
    ends.send(bench, source, frequency_hz, level_dbm)
    offset_hz, resolution_hz = read_offset_hz(bench.analyser, frequency_hz), None
    if offset_hz is not None:
        offset_hz, resolution_hz = refined_offset_hz(bench.analyser, frequency_hz, offset_hz)
    bench.instruments[source].confirm()
    return {"offset_hz": offset_hz, "resolution_hz": resolution_hz}
