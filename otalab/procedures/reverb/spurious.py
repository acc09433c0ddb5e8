"""A base station's spurious emissions: a survey finds them, and each is then measured as a TRP."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from otalab.analysis.reverb import statistical_uncertainty_db
from otalab.analysis.reverb_spectrum import find_peaks, mean_db, strongest_centre_hz, thinned
from otalab.analysis.reverb_transfer import Transfer, transfer_at, worst_of
from otalab.analysis.reverb_validity import STATISTICS, UNIFORMITY, sample_charts, with_validity
from otalab.calibration import Calibration
from otalab.chambers.stirring import StirringSequence
from otalab.config.mask import AnyMask, MaskRange, Span
from otalab.config.model import Frequencies, Gain, OneOrMany
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.pattern import FloatArray
from otalab.procedures.sampling.places import Value
from otalab.results import Flag, Limit, Result
from otalab.roles import Carrier
from otalab.units import format_frequency, from_db, to_db

from .base_station import PATH, READING_S, BaseStationTest, Measured, at_each_antenna
from .demand import calibrated
from .stirrers import Stirrers

_OUT_OF_BAND = 2.5  # carrier bandwidths to either side, where the spurious domain usually begins
_MAX_CALIBRATION_STEP = 0.1  # of the frequency; the transfer's 1/f² then bends by 0.01 dB between points
_MIN_CARRIER_ABOVE_AMBIENT_DB = 10.0
_SURVEY_MARGIN = 3  # standard uncertainties, added to make the survey's highest level a bound
_TYPICAL_EMISSIONS, _SWEEP_S, _TUNING_S = 4, 0.3, 0.05


@dataclass(frozen=True)
class _Emission:
    part: MaskRange
    frequency_hz: float
    start_hz: float  # the part of the survey that it accounts for
    stop_hz: float


@dataclass
class _Findings:
    results: list[Result] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    contributions_db: dict[str, dict[float, float]] = field(default_factory=lambda: {STATISTICS: {}, UNIFORMITY: {}})
    curves: dict[str, tuple[list[float], list[float]]] = field(default_factory=dict)

    def draw(self, name: str, x: Sequence[float], y: Sequence[float]) -> None:
        curve = self.curves.setdefault(name, ([], []))
        curve[0].extend(x)
        curve[1].extend(y)


class Spurious(BaseStationTest):
    carrier: Carrier
    mask: AnyMask
    exclude: Annotated[tuple[Span, ...], OneOrMany] | None = None  # by default the carrier's out-of-band domain
    also_at_hz: Frequencies = ()  # measured in full whether or not the survey finds anything there
    survey_positions: Annotated[int, Field(ge=2, le=1000)] = 8
    max_emissions: Annotated[int, Field(ge=1, le=1000)] = 20
    directivity_dbi: Gain | None = 10

    @model_validator(mode="after")
    def _has_something_to_sweep(self) -> Self:
        if not self.parts:
            raise SettingError("the whole mask is excluded", "mask")
        for frequency_hz in self.also_at_hz:
            if not any(part.start_hz <= frequency_hz <= part.stop_hz for part in self.parts):
                raise SettingError(f"{format_frequency(frequency_hz)} is outside the mask, or excluded", "also_at")
        return self

    @property
    def parts(self) -> list[MaskRange]:
        centre_hz, reach_hz = self.carrier.frequency_hz, _OUT_OF_BAND * self.carrier.bandwidth_hz
        default = [Span.model_construct(start_hz=centre_hz - reach_hz, stop_hz=centre_hz + reach_hz)]
        parts = list(self.mask.ranges)
        for span in default if self.exclude is None else self.exclude:
            parts = [rest for part in parts for rest in part.without(span)]
        return parts

    def frequencies_hz(self, station: Station) -> list[float]:
        """Each range's own ends are among them, so nothing is interpolated across a filter in an excluded span."""
        frequencies_hz = set()
        for part in self.parts:
            frequency_hz = part.start_hz
            while frequency_hz < part.stop_hz:
                frequencies_hz.add(frequency_hz)
                step_hz = min(station.calibration.max_gap_hz, _MAX_CALIBRATION_STEP * frequency_hz)
                frequency_hz += max(step_hz // 1e5, 1) * 1e5
            frequencies_hz.add(part.stop_hz)
        return sorted(frequencies_hz)

    def _survey_positions(self, station: Station) -> list[int]:
        positions = StirringSequence.of(station).positions
        return sorted({number * positions // self.survey_positions for number in range(self.survey_positions)})

    def estimate(self, station: Station) -> Estimate:
        """How many emissions there are is not known beforehand."""
        sequence, antennas, stops = StirringSequence.of(station), len(station.paths[PATH]), self.survey_positions
        round_s = sequence.duration_s((_TYPICAL_EMISSIONS + len(self.also_at_hz)) * (antennas * READING_S + _TUNING_S))
        survey_s = stops * (10 + antennas * len(self.parts) * _SWEEP_S)
        return Estimate(2 + 3 * stops + 2 * sequence.positions, 2 * round_s + 3 * survey_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken, stirrers = len(recorder.readings), Stirrers(bench.station)

        def survey(step: str, sweeps: Sequence[tuple[float, float, float]]) -> None:
            for position in self._survey_positions(bench.station) if sweeps else ():
                recorder.take(partial(_read_sweeps, bench, stirrers, position, sweeps), step=step, position=position)

        whole = [(part.start_hz, part.stop_hz, part.bandwidth_hz) for part in self.parts]
        with recorder.set_up(partial(self.install, bench)):
            # 1. The ambient over the whole mask.
            with recorder.set_up(bench.dut_control.switch_off):
                quiet = recorder.take(partial(self._read_carrier, bench, stirrers, None), step="carrier off")
                survey("ambient survey", whole)
            # 2. The DUT over the whole mask, then closely around each peak, then each emission in full.
            with recorder.set_up(self.switching_on(bench, self.carrier)):
                carrier_on = partial(self._read_carrier, bench, stirrers, quiet["level_dbm"])
                recorder.take(carrier_on, step="carrier on")
                survey("survey", whole)
                survey("close-up", [_close_up(peak) for peak in self._peaks(recorder.readings)])
                channels = [(e.frequency_hz, e.part.bandwidth_hz) for e in self._emissions(recorder.readings)]
                if channels:
                    self.stir(bench, recorder, channels, step="dut")
                try:
                    recorder.take(carrier_on, step="carrier still on")
                except MeasurementError:  # what was read meanwhile may be of a silent DUT
                    recorder.discard_readings("the carrier went off")
                    raise
            # 3. The ambient at those emissions.
            if channels:
                with recorder.set_up(bench.dut_control.switch_off):
                    self.stir(bench, recorder, channels, step="ambient")
        if len(recorder.readings) > taken and not channels:
            bench.dut_control.switch_off()

    def _read_carrier(self, bench: Bench, stirrers: Stirrers, ambient_dbm: float | None) -> Value:
        """A silent DUT would meet every mask."""
        stirrers.stand_at(bench, 0)
        bench.analyser.configure_channel(self.carrier.frequency_hz, self.carrier.bandwidth_hz)
        level_dbm = max(at_each_antenna(bench, bench.analyser.read_steady_power_dbm))
        if ambient_dbm is not None and level_dbm - ambient_dbm < _MIN_CARRIER_ABOVE_AMBIENT_DB:
            raise MeasurementError(
                f"the carrier at {format_frequency(self.carrier.frequency_hz)} is only {level_dbm - ambient_dbm:.1f} "
                f"dB above the ambient, and {_MIN_CARRIER_ABOVE_AMBIENT_DB:g} dB are needed; is the DUT transmitting?"
            )
        return {"level_dbm": level_dbm}

    def _peaks(self, readings: Sequence[Reading]) -> list[_Emission]:
        """Those nearest to their limit, as far as can be told from the chamber's 1/f² alone."""
        found = [
            (peak.level_db + 2 * to_db(peak.frequency_hz) - part.limit_dbm, part, peak)
            for index, part in enumerate(self.parts)
            for peak in find_peaks(*_spectrum(readings, "survey", index))
        ]
        found.sort(key=lambda entry: -entry[0])
        return [_Emission(part, p.frequency_hz, p.start_hz, p.stop_hz) for _, part, p in found[: self.max_emissions]]

    def _emissions(self, readings: Sequence[Reading]) -> list[_Emission]:
        emissions = []
        for index, peak in enumerate(self._peaks(readings)):
            centre_hz = strongest_centre_hz(*_spectrum(readings, "close-up", index), peak.part.bandwidth_hz)
            resolution_hz = _close_up(peak)[2]
            centre_hz = round(centre_hz / resolution_hz) * resolution_hz
            emissions.append(replace(peak, frequency_hz=min(max(centre_hz, peak.part.start_hz), peak.part.stop_hz)))
        for at_hz in self.also_at_hz:
            part = next(part for part in self.parts if part.start_hz <= at_hz <= part.stop_hz)
            emissions.append(_Emission(part, at_hz, at_hz - part.bandwidth_hz / 2, at_hz + part.bandwidth_hz / 2))
        distinct = {(e.frequency_hz, e.part.start_hz): e for e in reversed(emissions)}
        return [distinct[key] for key in sorted(distinct)]

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        held, emissions = calibrated(calibration, station, PATH, self.whole_loading), self._emissions(readings)
        at = partial(transfer_at, held, max_gap_hz=calibration.max_gap_hz)
        found = _Findings()
        measured = [self.measured(readings, n, at(e.frequency_hz), station) for n, e in enumerate(emissions)]
        for emission, figures in zip(emissions, measured, strict=True):
            self._add_emission(found, emission, figures, station)
        levels_dbm = {emission: figures.trp_dbm for emission, figures in zip(emissions, measured, strict=True)}
        for index in range(len(self.parts)):
            self._add_rest_of_range(found, readings, index, levels_dbm, held, at, station)
        styles: dict[str, Any] = {"mask": "limit", "emissions": "points"}
        series = [Series(name, x, y, styles.get(name, "line")) for name, (x, y) in reversed(found.curves.items())]
        title = f"Spectrum and {self.mask.name}"
        charts = [Chart(title, "Frequency (MHz)", "TRP (dBm)", series, log_x=True)]
        for clearest in sorted(measured, key=lambda m: m.ambient_dbm - m.trp_dbm)[:1]:
            suffix = f" at {format_frequency(clearest.transfer.frequency_hz)}"
            charts += sample_charts(clearest.power_mw, clearest.count, suffix)
        flags = [Flag("example-mask", "These limits are an example, not a regulation.")] * self.mask.example
        results = [result.flagged(flags) for result in sorted(found.results, key=lambda r: r.frequency_hz or 0)]
        method = "The base-station method: spurious emissions in a reverberation chamber, test tolerance 0 dB"
        return Outcome(results, (), charts, found.checks, found.contributions_db, method)

    def _add_emission(self, found: _Findings, emission: _Emission, measured: Measured, station: Station) -> None:
        at_hz = emission.frequency_hz
        findings, spread_db = self.chamber_findings(measured.transfer, station, at_hz, at_hz)
        above_ambient, samples = self.dut_findings(measured)
        result = Result("spurious_trp", measured.trp_dbm, "dBm", at_hz, _labels(emission.part))
        if above_ambient.check.passed:
            findings = [above_ambient, samples, *findings]
        else:
            findings = [samples] * measured.count.is_stirred + findings
            why = f"it is only {above_ambient.check.value} above the ambient, which is included"
            result = _as_bound(result, emission.part, why, above_ambient.remedy)
            found.checks.append(replace(above_ambient.named(format_frequency(at_hz)), passed=None))
        found.results.append(with_validity(result, findings).judged(_limit(emission.part)))
        found.checks += [finding.named(format_frequency(at_hz)) for finding in findings]
        counts = [measured.transfer.effective, *[measured.count.effective] * measured.count.is_stirred]
        found.contributions_db[STATISTICS][at_hz] = statistical_uncertainty_db(*counts)
        found.contributions_db[UNIFORMITY][at_hz] = spread_db
        found.draw("emissions", [at_hz / 1e6], [round(measured.trp_dbm, 2)])

    def _add_rest_of_range(
        self,
        found: _Findings,
        readings: Sequence[Reading],
        index: int,
        measured_dbm: Mapping[_Emission, float],
        held: Sequence[Transfer],
        at: Callable[[float], Transfer],
        station: Station,
    ) -> None:
        """What was not measured in full must be shown to be under the limit too."""
        part = self.parts[index]
        inside = [transfer for transfer in held if part.start_hz < transfer.frequency_hz < part.stop_hz]
        group = [at(part.start_hz), *inside, at(part.stop_hz)]
        gains_db = [to_db(float(np.mean([from_db(-t.loss_db(n)) for n in t.reference_db]))) for t in group]
        frequencies_hz, level_dbm = _spectrum(readings, "survey", index)
        gain_db = np.interp(frequencies_hz, [transfer.frequency_hz for transfer in group], gains_db)
        trp_dbm = level_dbm - gain_db
        found.draw("mask", [part.start_hz / 1e6, part.stop_hz / 1e6], [part.limit_dbm] * 2)
        found.draw("DUT on", *thinned(frequencies_hz, trp_dbm))
        found.draw("ambient", *thinned(frequencies_hz, _spectrum(readings, "ambient survey", index)[1] - gain_db))
        worst = worst_of(group)
        samples = min(len(self._survey_positions(station)) * len(station.paths[PATH]), worst.independent)
        margin_db = _SURVEY_MARGIN * statistical_uncertainty_db(samples)
        for emission, emission_dbm in measured_dbm.items():
            # One that was far stronger in the survey comes and goes, so its full measurement does not speak for it.
            is_near = (emission.start_hz <= frequencies_hz) & (frequencies_hz <= emission.stop_hz)
            trp_dbm[is_near & (emission.part == part) & (trp_dbm < emission_dbm + 2 * margin_db)] = -np.inf
        highest = int(np.argmax(trp_dbm))
        findings, spread_db = self.chamber_findings(worst, station, part.start_hz, part.stop_hz)
        span = f"{part.start_hz / 1e6:.12g} to {format_frequency(part.stop_hz)}"
        found.checks += [finding.named(f"{span}, at worst") for finding in findings]
        if not math.isfinite(trp_dbm[highest]):
            return
        at_hz = float(frequencies_hz[highest])
        labels = _labels(part) | {"range": f"rest of {span}"}
        result = Result("spurious_trp", float(trp_dbm[highest]) + margin_db, "dBm", at_hz, labels)
        why = f"it is the survey's highest level outside the emissions, plus {margin_db:.1f} dB for its few samples"
        remedy = "Lower the ambient, raise 'survey_positions' or 'max_emissions', or add this frequency to 'also_at'."
        found.results.append(with_validity(_as_bound(result, part, why, remedy), findings).judged(_limit(part)))
        found.contributions_db[STATISTICS].setdefault(at_hz, statistical_uncertainty_db(worst.effective))
        found.contributions_db[UNIFORMITY].setdefault(at_hz, spread_db)


def _labels(part: MaskRange) -> dict[str, str]:
    width_hz = part.bandwidth_hz
    return {"bandwidth": format_frequency(width_hz) if width_hz >= 1e6 else f"{width_hz / 1e3:.12g} kHz"}


def _limit(part: MaskRange) -> Limit:
    return Limit(upper=part.limit_dbm, tolerance_db=0)


def _as_bound(result: Result, part: MaskRange, why: str, remedy: str) -> Result:
    """A bound under the limit proves a pass. One above it proves nothing."""
    result = replace(result, labels={**result.labels, "bound": "upper bound"})
    result = result.flagged([Flag("upper-bound", f"This is an upper bound: {why}.")])
    if result.value < part.limit_dbm:
        return result
    flag = Flag("dynamic-range", f"The bound is not under the limit, so the emission cannot be judged. {remedy}")
    return replace(result.flagged([flag]), verdict="invalid")


def _close_up(peak: _Emission) -> tuple[float, float, float]:
    width_hz = peak.part.bandwidth_hz
    resolution_hz = 10.0 ** math.floor(math.log10(width_hz / 10) + 1e-9)
    return peak.frequency_hz - 1.5 * width_hz, peak.frequency_hz + 1.5 * width_hz, resolution_hz


def _read_sweeps(
    bench: Bench, stirrers: Stirrers, position: int, sweeps: Sequence[tuple[float, float, float]]
) -> Value:
    """Each sweep's mean over the fixed antennas."""
    stirrers.stand_at(bench, position)
    traces = []
    for sweep in sweeps:
        taken = at_each_antenna(bench, partial(bench.analyser.sweep, *sweep))
        span_hz, level_dbm = taken[0][0][[0, -1]].tolist(), mean_db([levels_dbm for _, levels_dbm in taken])
        traces.append({"span_hz": span_hz, "level_dbm": level_dbm.round(1).tolist()})
    return {"traces": traces}


def _spectrum(readings: Sequence[Reading], step: str, index: int) -> tuple[FloatArray, FloatArray]:
    traces = [reading.value["traces"][index] for reading in readings if reading.key["step"] == step]
    level_dbm = mean_db([trace["level_dbm"] for trace in traces])
    start_hz, stop_hz = traces[0]["span_hz"]
    return np.linspace(start_hz, stop_hz, level_dbm.size), level_dbm
