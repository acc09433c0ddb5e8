"""A base station's spurious emissions: a survey finds them, and each is then measured as a TRP."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from otalab.analysis.reverb import statistical_uncertainty_db
from otalab.analysis.reverb_liveness import stirring_conditions
from otalab.analysis.reverb_spectrum import thinned
from otalab.analysis.reverb_transfer import Transfer, cable_step_db, transfer_at, worst_of
from otalab.analysis.reverb_validity import (
    DRIFT,
    STATISTICS,
    UNIFORMITY,
    filter_edge_conditions,
    sample_charts,
    with_validity,
)
from otalab.calibration import Calibration
from otalab.chambers.stirring import StirringSequence
from otalab.config.mask import AnyMask, MaskRange, Span
from otalab.config.model import Frequencies, Gain, OneOrMany
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.pattern import FloatArray
from otalab.procedures.metering.carrier import OnPeriod, tune_receiver
from otalab.procedures.metering.mounting import check_mounting
from otalab.procedures.sampling.places import Value
from otalab.results import Flag, Limit, Result
from otalab.roles import Carrier, SpectrumSweep
from otalab.standards.base_stations import spurious_uncertainty_db, widest_band_hz
from otalab.units import format_frequency, from_db, to_db

from .base_station import PATH, READING_S, BaseStationTest, Measured, at_each_antenna
from .demand import calibrated
from .exclusion import downlink_band_of, standard_exclusion
from .steadiness import CarrierWatch, scatter_of_db, standstill_of
from .stirrers import Stirrers
from .survey import (
    AMBIENT_SURVEY,
    CLOSE_UP,
    DUT_SURVEY,
    Emission,
    SweepSettings,
    located,
    mean_spectrum,
    peaks_worst_first,
    read_sweeps,
)

_FIRST_EXCLUSION = 2.5  # carrier bandwidths to either side, which release 0.1 left out by default
# A stored job spells out every setting, so it has all of these. One without `downlink_band` is of that release.
_KEYS_OF_A_STORED_JOB = {"beam", "test_model", "loading", "exclude", "also_at", "survey_positions", "max_emissions"}
_MAX_CALIBRATION_STEP = 0.1  # of the frequency; the transfer's 1/f² then bends by 0.01 dB between points
_CALIBRATION_RASTER_HZ = 1e5  # each step is a whole number of these
_MIN_CARRIER_ABOVE_AMBIENT_DB = 10.0
_SURVEY_MARGIN = 3  # standard uncertainties, added to make the survey's highest level a bound

# For the estimate only.
_TYPICAL_EMISSIONS = 4
_SURVEYS = 3  # the ambient, the DUT and the close-ups
_CARRIER_READINGS = 2
_SURVEY_MOVE_S = 10
_SWEEP_S = 0.3
_TUNING_S = 0.05


@dataclass
class _OutcomeParts:
    """What the analysis has gathered so far."""

    calibrated_on: datetime
    results: list[Result] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    contributions_db: dict[str, dict[float, float]] = field(default_factory=lambda: {STATISTICS: {}, UNIFORMITY: {}})
    curves: dict[str, tuple[list[float], list[float]]] = field(default_factory=dict)

    def draw(self, name: str, frequencies_mhz: Sequence[float], levels_dbm: Sequence[float]) -> None:
        """Add points to a curve of the spectrum."""
        curve_mhz, curve_dbm = self.curves.setdefault(name, ([], []))
        curve_mhz.extend(frequencies_mhz)
        curve_dbm.extend(levels_dbm)

    def spectrum_chart(self, title: str) -> Chart:
        styles: dict[str, Any] = {"mask": "limit", "emissions": "points"}
        series = [Series(name, x, y, styles.get(name, "line")) for name, (x, y) in reversed(self.curves.items())]
        return Chart(title, "Frequency (MHz)", "TRP (dBm)", series, log_x=True)


@dataclass(frozen=True)
class _SurveyedPart:
    """The surveys of one part of the mask, as TRP."""

    part: MaskRange
    frequencies_hz: FloatArray
    trp_dbm: FloatArray
    ambient_dbm: FloatArray
    worst_transfer: Transfer


class Spurious(BaseStationTest):
    """The TRP in dBm of each spurious emission of a base station, judged against a mask.

    Each part of the mask also gets an upper bound for all that was not measured in full.
    """

    carrier: Carrier
    mask: AnyMask
    exclude: Annotated[tuple[Span, ...], OneOrMany] | None = None  # by default the downlink band and its margins
    downlink_band: Span | None = None  # by default the first known one that holds the carrier
    span: Span | None = None  # the part of the mask that this chamber can measure; by default all of it
    also_at_hz: Frequencies = ()  # measured in full whether or not the survey finds anything there
    survey_positions: Annotated[int, Field(ge=2, le=1000)] = 8
    max_emissions: Annotated[int, Field(ge=1, le=1000)] = 20
    directivity_dbi: Gain | None = 10

    @model_validator(mode="before")
    @classmethod
    def _keep_stored_exclusion(cls, data: Any) -> Any:
        """A job that began with the earlier default is resumed and analysed with it."""
        is_stored = isinstance(data, dict) and data.keys() >= _KEYS_OF_A_STORED_JOB
        if not is_stored or "downlink_band" in data or data["exclude"] is not None:
            return data
        carrier = Carrier.model_validate(data.get("carrier"))
        reach_hz = _FIRST_EXCLUSION * carrier.bandwidth_hz
        return {**data, "exclude": {"start": carrier.frequency_hz - reach_hz, "stop": carrier.frequency_hz + reach_hz}}

    @model_validator(mode="after")
    def _carrier_is_in_its_band(self) -> Self:
        band = self.downlink_band
        if band is not None and not band.start_hz <= self.carrier.frequency_hz <= band.stop_hz:
            raise SettingError("the carrier is outside this band", "downlink_band")
        if band is None and self.mask.standard:
            raise SettingError("where this mask ends depends on the band, so give the 'downlink_band'", "mask")
        if (meant := self.mask.carriers) and not meant.start_hz <= self.carrier.frequency_hz <= meant.stop_hz:
            raise SettingError(f"this mask is for carriers from {_text(meant)}", "mask")
        return self

    @model_validator(mode="after")
    def _mask_suits_the_band(self) -> Self:
        """A standard's mask must leave nothing unswept but the band and its margins."""
        if not self.mask.standard or (band := self.downlink_band) is None:
            return self
        if band.stop_hz - band.start_hz > (widest_hz := widest_band_hz(band.start_hz)):
            problem = f"the standard's margins are bundled for bands up to {format_frequency(widest_hz)} wide"
            raise SettingError(problem, "downlink_band")
        left_out = self._standard_exclusion()
        for below, above in pairwise(self._ranges):
            gap = Span.model_construct(start_hz=below.stop_hz, stop_hz=above.start_hz)
            holds_carrier = gap.start_hz < self.carrier.frequency_hz < gap.stop_hz
            if holds_carrier and (gap.start_hz < left_out.start_hz or gap.stop_hz > left_out.stop_hz):
                problem = f"this mask has no limit from {_text(gap)}, but the band leaves out only {_text(left_out)}"
                raise SettingError(f"{problem}; is it another band's mask?", "downlink_band")
        return self

    @model_validator(mode="after")
    def _has_something_to_sweep(self) -> Self:
        if not self.parts:
            raise SettingError("the whole mask is excluded", "mask")
        for frequency_hz in self.also_at_hz:
            if self._part_at(frequency_hz) is None:
                raise SettingError(f"{format_frequency(frequency_hz)} is outside the mask, or excluded", "also_at")
        return self

    @property
    def parts(self) -> list[MaskRange]:
        """What is left of the mask's ranges without the excluded spans, in rising frequency."""
        parts = self._ranges
        if self.span is not None:
            parts = [rest for part in parts for rest in part.within(self.span.start_hz, self.span.stop_hz)]
        for span in self._excluded_spans():
            parts = [rest for part in parts for rest in part.without(span)]
        return parts

    @property
    def _ranges(self) -> list[MaskRange]:
        return self.mask.ranges_for(self.downlink_band or downlink_band_of(self.carrier))

    def _limit(self, part: MaskRange, frequency_hz: float) -> Limit:
        at_hz = min(frequency_hz, part.stop_hz)  # a sweep's last point may be rounded up
        most_db = spurious_uncertainty_db(self.carrier.frequency_hz, at_hz) if self.mask.standard else None
        return Limit(upper=part.limit_dbm, tolerance_db=0, is_standard=True, max_uncertainty_db=most_db)

    def _span_flags(self) -> list[Flag]:
        """A flag if the plan's `span` leaves out a part of the mask."""
        if self.span is None or not (rest := [each for part in self._ranges for each in part.without(self.span)]):
            return []
        return [
            Flag("partial-mask", f"The mask also holds from {', '.join(map(_text, rest))}, which was not measured.")
        ]

    def _excluded_spans(self) -> Sequence[Span]:
        return [self._standard_exclusion()] if self.exclude is None else self.exclude

    def _standard_exclusion(self) -> Span:
        return standard_exclusion(self.downlink_band or downlink_band_of(self.carrier))

    def _exclusion_flags(self) -> list[Flag]:
        """A flag if the plan leaves out a part of the mask that the standard would have swept."""
        standard = self._standard_exclusion()
        due = [rest for part in self._ranges for rest in part.without(standard)]
        for span in self._excluded_spans():
            if any(span.start_hz < part.stop_hz and part.start_hz < span.stop_hz for part in due):
                message = (
                    f"Nothing was sought from {_text(span)}, though the standard leaves out only {_text(standard)}."
                )
                return [Flag("wide-exclusion", message)]
        return []

    def _part_at(self, frequency_hz: float) -> MaskRange | None:
        return next((part for part in self.parts if part.start_hz <= frequency_hz <= part.stop_hz), None)

    def frequencies_hz(self, station: Station) -> list[float]:
        """The frequencies in Hz at which the chamber must be calibrated: steps across each part of the mask.

        Each part's own ends are among them, so nothing is interpolated across a filter in an excluded span.
        """
        frequencies_hz = set()
        for part in self.parts:
            frequency_hz = part.start_hz
            while frequency_hz < part.stop_hz:
                frequencies_hz.add(frequency_hz)
                step_hz = min(station.calibration.max_gap_hz, _MAX_CALIBRATION_STEP * frequency_hz)
                frequency_hz += max(step_hz // _CALIBRATION_RASTER_HZ, 1) * _CALIBRATION_RASTER_HZ
            frequencies_hz.add(part.stop_hz)
        return sorted(frequencies_hz)

    def needs(self, station: Station) -> Needs:
        needs = super().needs(station)
        return replace(needs, capabilities={PATH: [*needs.capabilities[PATH], SpectrumSweep]})

    def estimate(self, station: Station) -> Estimate:
        """The readings and their time for a typical DUT: how many emissions it has is not known beforehand."""
        sequence, antennas = StirringSequence.of(station), len(station.paths[PATH])
        channels = _TYPICAL_EMISSIONS + len(self.also_at_hz)
        round_s = sequence.duration_s(channels * (antennas * READING_S + _TUNING_S))
        survey_s = self.survey_positions * (_SURVEY_MOVE_S + antennas * len(self.parts) * _SWEEP_S)
        rounds = 2  # the DUT and the ambient
        readings = _CARRIER_READINGS + _SURVEYS * self.survey_positions + rounds * sequence.positions
        return Estimate(readings, rounds * round_s + _SURVEYS * survey_s)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        taken_before = len(recorder.readings)
        stirrers = Stirrers(bench.station)
        watch = CarrierWatch(bench, recorder, self.carrier, 0, self.max_drift_db, self.subject())
        survey = partial(self._survey, bench, recorder, stirrers)
        whole_mask = [SweepSettings(part.start_hz, part.stop_hz, part.bandwidth_hz) for part in self.parts]

        # 1. Connect the analyser. The calibration has made the reference measurement.
        with recorder.set_up(partial(self.install, bench)):
            # 2. With the DUT off, read the ambient in the carrier's channel and over the whole mask.
            with recorder.set_up(bench.dut_control.switch_off):
                ambient = recorder.take(partial(self._read_carrier, bench, stirrers, None), step="carrier off")
                survey(AMBIENT_SURVEY, whole_mask)
            # 3. Switch the carrier on, and see that it is there.
            with recorder.set_up(self.switching_on(bench, self.carrier)):
                read_carrier = partial(self._read_carrier, bench, stirrers, ambient["level_dbm"])
                recorder.take(read_carrier, step="carrier on")
                watch.start()
                # 4. Survey the whole mask, and then closely around each peak. The carrier shows that the field is
                #    stirred, even if there is no emission to show it.
                survey(DUT_SURVEY, whole_mask, partial(self._read_carrier_as_it_stands, bench))
                survey(CLOSE_UP, [peak.close_up for peak in self._peaks(recorder.readings)])
                # 5. Read each emission's power over the stirring sequence.
                emissions = self._emissions(recorder.readings)
                channels = [(emission.frequency_hz, emission.part.bandwidth_hz) for emission in emissions]
                if channels:
                    self.stir(bench, recorder, channels, step="dut")
                # 6. See that the carrier is still there and as strong, and that an earlier job's level has held.
                try:
                    recorder.take(read_carrier, step="carrier still on")
                except MeasurementError:  # what was read meanwhile may be of a silent DUT
                    recorder.discard_readings("the carrier went off")
                    raise
                watch.end()
                check_mounting(bench, recorder, watch.reference(self.switching_on(bench, self.carrier)))
            # 7. Switch the DUT off, and read the ambient at each emission over the stirring sequence.
            if channels:
                with recorder.set_up(bench.dut_control.switch_off):
                    self.stir(bench, recorder, channels, step="ambient")
            elif len(recorder.readings) > taken_before:
                bench.dut_control.switch_off()

    def _survey(
        self,
        bench: Bench,
        recorder: Recorder,
        stirrers: Stirrers,
        step: str,
        sweeps: Sequence[SweepSettings],
        read_more: Callable[[], Value] = dict,
    ) -> None:
        """Take these sweeps, if there are any, at each of the survey's positions."""

        def read(position: int) -> Value:
            return {**read_sweeps(bench, stirrers, position, sweeps), **read_more()}

        if not sweeps:
            return
        for position in self._survey_positions(bench.station):
            recorder.take(partial(read, position), step=step, position=position)

    def _read_carrier_as_it_stands(self, bench: Bench) -> Value:
        bench.verify_settings(["analyser"])  # the next step configures it anew
        return {"carrier_dbm": at_each_antenna(bench, tune_receiver(bench, self.carrier))}

    def _survey_positions(self, station: Station) -> list[int]:
        """Positions of the stirrers, spread evenly over one round."""
        positions = StirringSequence.of(station).positions
        return sorted({number * positions // self.survey_positions for number in range(self.survey_positions)})

    def _read_carrier(self, bench: Bench, stirrers: Stirrers, ambient_dbm: float | None) -> Value:
        """Read the level in dBm in the carrier's channel, at the fixed antenna where it is highest.

        Given the ambient, it raises MeasurementError unless the carrier stands out: a silent DUT would meet every mask.
        """
        stirrers.stand_at(bench, 0)
        level_dbm: float = max(at_each_antenna(bench, tune_receiver(bench, self.carrier)))
        if ambient_dbm is not None and level_dbm - ambient_dbm < _MIN_CARRIER_ABOVE_AMBIENT_DB:
            raise MeasurementError(
                f"the carrier at {format_frequency(self.carrier.frequency_hz)} is only {level_dbm - ambient_dbm:.1f} "
                f"dB above the ambient, and {_MIN_CARRIER_ABOVE_AMBIENT_DB:g} dB are needed; is the DUT transmitting?"
            )
        return {"level_dbm": level_dbm}

    def _peaks(self, readings: Sequence[Reading]) -> list[Emission]:
        """The survey's peaks that get a close-up and a full measurement."""
        return peaks_worst_first(readings, self.parts)[: self.max_emissions]

    def _emissions(self, readings: Sequence[Reading]) -> list[Emission]:
        """All that is measured in full, each once and in rising frequency: the located peaks, and `also_at`."""
        emissions = [located(peak, readings, index) for index, peak in enumerate(self._peaks(readings))]
        for at_hz in self.also_at_hz:
            part = self._part_at(at_hz)
            assert part is not None  # the settings have been checked for it
            emissions.append(Emission(part, at_hz, at_hz - part.bandwidth_hz / 2, at_hz + part.bandwidth_hz / 2))
        distinct: dict[tuple[float, float], Emission] = {}
        for emission in emissions:
            distinct.setdefault((emission.frequency_hz, emission.part.start_hz), emission)
        return [distinct[key] for key in sorted(distinct)]

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        transfers = calibrated(calibration, station, PATH, self.whole_loading)
        outcome = _OutcomeParts(calibration.date)

        measured: dict[Emission, Measured] = {}
        for index, emission in enumerate(self._emissions(readings)):
            transfer = transfer_at(transfers, emission.frequency_hz, calibration.max_gap_hz)
            measured[emission] = self.measured(readings, index, transfer, station)
            self._add_emission(outcome, emission, measured[emission], station)

        for index, part in enumerate(self.parts):
            surveyed = _surveyed_part(readings, index, part, transfers, calibration.max_gap_hz)
            outcome.draw("mask", [part.start_hz / 1e6, part.stop_hz / 1e6], [part.limit_dbm, part.limit_dbm])
            outcome.draw("DUT on", *thinned(surveyed.frequencies_hz, surveyed.trp_dbm))
            outcome.draw("ambient", *thinned(surveyed.frequencies_hz, surveyed.ambient_dbm))
            self._add_rest_of_part(outcome, surveyed, measured, station)

        charts = [outcome.spectrum_chart(f"Spectrum and {self.mask.name}")]
        if measured:
            clearest = max(measured.values(), key=lambda each: each.trp_dbm - each.ambient_dbm)
            suffix = f" at {format_frequency(clearest.transfer.frequency_hz)}"
            charts += sample_charts(clearest.power_mw, clearest.count, suffix)
        conditions, drift_db = self.steadiness(readings, self.carrier)
        standstill = standstill_of(readings, self.carrier)
        if carrier_dbm := [r.value["carrier_dbm"] for r in readings if "carrier_dbm" in r.value]:
            conditions += stirring_conditions(np.array(carrier_dbm), scatter_of_db(standstill))
        on_period, flags = OnPeriod.of(self.carrier, standstill), [*self._exclusion_flags(), *self._span_flags()]
        if self.mask.example:
            flags.append(Flag("example-mask", "These limits are an example, not a regulation."))
        results = [
            result.given([*conditions, *_on_period_conditions(result, on_period)]).flagged(flags)
            for result in sorted(outcome.results, key=lambda result: result.frequency_hz or 0)
        ]
        outcome.contributions_db[DRIFT] = dict.fromkeys(outcome.contributions_db[STATISTICS], drift_db)
        left_out = ", ".join(map(_text, self._excluded_spans())) or "nothing"
        method = (
            "The base-station method: spurious emissions in a reverberation chamber, test tolerance 0 dB, "
            f"leaving out {left_out}"
        )
        checks = [Check("Left out of the mask", left_out), *outcome.checks]
        return Outcome(results, (), charts, checks, outcome.contributions_db, method)

    def _add_emission(self, outcome: _OutcomeParts, emission: Emission, measured: Measured, station: Station) -> None:
        """Add an emission's TRP, which is only an upper bound if it is too near the ambient."""
        at_hz, frequency = emission.frequency_hz, format_frequency(emission.frequency_hz)
        findings, uniformity_db = self.chamber_findings(measured.transfer, station, at_hz, at_hz, outcome.calibrated_on)
        above_ambient, samples = self.dut_findings(measured)
        result = Result("spurious_trp", measured.trp_dbm, "dBm", at_hz, _labels(emission.part))
        if above_ambient.check.passed:
            findings = [above_ambient, samples, *findings]
        else:
            if measured.count.is_stirred:  # a level that hardly varies has no samples to count
                findings = [samples, *findings]
            why = f"it is only {above_ambient.check.value} above the ambient, which is included"
            result = _as_bound(result, emission.part, why, above_ambient.remedy)
            outcome.checks.append(replace(above_ambient.named(frequency), passed=None))
        result = result.given(self.stray_conditions(measured, station))
        result = result.given(filter_edge_conditions(measured.transfer.cable_step_db))
        outcome.results.append(with_validity(result, findings).judged(self._limit(emission.part, at_hz)))
        outcome.checks += [finding.named(frequency) for finding in findings]
        if measured.count.is_stirred:
            outcome.contributions_db[STATISTICS][at_hz] = measured.uncertainty_db
        else:
            outcome.contributions_db[STATISTICS][at_hz] = statistical_uncertainty_db(measured.transfer.effective)
        if uniformity_db is not None:
            outcome.contributions_db[UNIFORMITY][at_hz] = uniformity_db
        outcome.draw("emissions", [at_hz / 1e6], [round(measured.trp_dbm, 2)])

    def _add_rest_of_part(
        self, outcome: _OutcomeParts, surveyed: _SurveyedPart, measured: Mapping[Emission, Measured], station: Station
    ) -> None:
        """Add an upper bound for what was not measured in full, which must be shown to be under the limit too."""
        part, worst = surveyed.part, surveyed.worst_transfer
        findings, uniformity_db = self.chamber_findings(
            worst, station, part.start_hz, part.stop_hz, outcome.calibrated_on
        )
        span = _text(part)
        outcome.checks += [finding.named(f"{span}, at worst") for finding in findings]

        samples = min(len(self._survey_positions(station)) * len(station.paths[PATH]), worst.independent)
        margin_db = _SURVEY_MARGIN * statistical_uncertainty_db(samples)
        rest_dbm = _without_emissions_dbm(surveyed, measured, margin_db)
        highest = int(np.argmax(rest_dbm))
        if not math.isfinite(rest_dbm[highest]):  # the emissions account for the whole part
            return

        at_hz = float(surveyed.frequencies_hz[highest])
        labels = _labels(part) | {"range": f"rest of {span}"}
        result = Result("spurious_trp", float(rest_dbm[highest]) + margin_db, "dBm", at_hz, labels)
        result = result.given(filter_edge_conditions(worst.cable_step_db))
        why = f"it is the survey's highest level outside the emissions, plus {margin_db:.1f} dB for its few samples"
        remedy = "Lower the ambient, raise 'survey_positions' or 'max_emissions', or add this frequency to 'also_at'."
        bound = with_validity(_as_bound(result, part, why, remedy), findings)
        outcome.results.append(bound.judged(self._limit(part, at_hz)))
        outcome.contributions_db[STATISTICS].setdefault(at_hz, statistical_uncertainty_db(worst.effective))
        if uniformity_db is not None:
            outcome.contributions_db[UNIFORMITY].setdefault(at_hz, uniformity_db)


def _surveyed_part(
    readings: Sequence[Reading], index: int, part: MaskRange, transfers: Sequence[Transfer], max_gap_hz: float
) -> _SurveyedPart:
    """The surveys of the mask's part at this index, referred to the DUT through the chamber's transfers."""
    across_part = [
        transfer_at(transfers, part.start_hz, max_gap_hz),
        *(transfer for transfer in transfers if part.start_hz < transfer.frequency_hz < part.stop_hz),
        transfer_at(transfers, part.stop_hz, max_gap_hz),
    ]
    frequencies_hz, dut_dbm = mean_spectrum(readings, DUT_SURVEY, index)
    _, ambient_dbm = mean_spectrum(readings, AMBIENT_SURVEY, index)
    calibrated_hz = [transfer.frequency_hz for transfer in across_part]
    gain_db = np.interp(frequencies_hz, calibrated_hz, [_mean_gain_db(transfer) for transfer in across_part])
    worst = replace(worst_of(across_part), cable_step_db=cable_step_db(across_part))
    return _SurveyedPart(part, frequencies_hz, dut_dbm - gain_db, ambient_dbm - gain_db, worst)


def _mean_gain_db(transfer: Transfer) -> float:
    """The gain from the DUT to the analyser, as a mean over the fixed antennas."""
    gains = [from_db(-transfer.loss_db(antenna)) for antenna in transfer.reference_db]
    return to_db(float(np.mean(gains)))


def _without_emissions_dbm(
    surveyed: _SurveyedPart, measured: Mapping[Emission, Measured], margin_db: float
) -> FloatArray:
    """The survey's TRP, with minus infinity wherever an emission's full measurement accounts for it."""
    frequencies_hz, rest_dbm = surveyed.frequencies_hz, surveyed.trp_dbm.copy()
    for emission, in_full in measured.items():
        if emission.part == surveyed.part:
            is_near = (emission.start_hz <= frequencies_hz) & (frequencies_hz <= emission.stop_hz)
            # One that was far stronger in the survey comes and goes, so its full measurement does not speak for it.
            is_steady = rest_dbm < in_full.trp_dbm + 2 * margin_db
            rest_dbm[is_near & is_steady] = -np.inf
    return rest_dbm


def _labels(part: MaskRange) -> dict[str, str]:
    width_hz = part.bandwidth_hz
    if width_hz >= 1e6:
        return {"bandwidth": format_frequency(width_hz)}
    return {"bandwidth": f"{width_hz / 1e3:.12g} kHz"}


def _text(span: Span) -> str:
    return f"{span.start_hz / 1e6:.12g} to {format_frequency(span.stop_hz)}"


def _on_period_conditions(result: Result, on_period: OnPeriod) -> list[Condition]:
    """The conditions that an emission, which is read as a mean, also meets its limit within a TDD carrier's bursts."""
    margin_db = result.limit.margin_db if result.limit else None
    if margin_db is None or margin_db <= 0:  # the bursts can only be stronger
        return []
    if margin_db > on_period.gain_db:
        return list(on_period.conditions)
    found = (
        f"This is a mean power. While the carrier is on it may be {on_period.gain_db:.1f} dB more, and over the limit."
    )
    return [Condition("on-period", "validity", None, found, "Measure this emission with a gated sweep.")]


def _as_bound(result: Result, part: MaskRange, why: str, remedy: str) -> Result:
    """The result marked as an upper bound. One under the limit proves a pass; any other is invalid."""
    result = replace(result, labels={**result.labels, "bound": "upper bound"})
    result = result.flagged([Flag("upper-bound", f"This is an upper bound: {why}.")])
    if result.value < part.limit_dbm:
        return result
    found = "The bound is not under the limit, so the emission cannot be judged."
    return result.given([Condition("dynamic-range", "validity", False, found, remedy)])
