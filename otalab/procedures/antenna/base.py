"""What the measurements of a passive antenna share: the sweep, the feed cable, the match and the gate."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import Annotated

import numpy as np
from pydantic import Field

from otalab.analysis.floors import CABLE, Doubt
from otalab.analysis.gating import check_gate
from otalab.analysis.polarisation import sense
from otalab.analysis.quantity_limits import check_limits
from otalab.calibration import Calibration
from otalab.chambers.fit import fit_conditions
from otalab.config.model import Bandwidth, Frequencies, Power, Tolerance
from otalab.config.quantity_limits import QuantityLimits
from otalab.config.station import Station
from otalab.config.time_gate import GateSetting
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Needs, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Check
from otalab.gate import Condition
from otalab.pattern import ComplexArray, FloatArray
from otalab.procedures.calibration.swept_sphere import MAX_DRIFT_DB, SweptSphere
from otalab.procedures.calibration.vna_steps import VnaSteps, check_power, confirmed, magnitude_db, sweep_time_s
from otalab.procedures.sampling import GridScan, aiming_of
from otalab.procedures.sampling.places import Value
from otalab.results import Result, describe_labels
from otalab.roles import CorrectionStatus
from otalab.uncertainty.budget import Budget
from otalab.units import format_frequency

from .fields import PATH, RangeResponse, as_ratios, as_value

CIRCULAR_QUANTITIES = ("axial_ratio", "rhcp_over_lhcp", "peak_gain_rhcp", "peak_gain_lhcp")
# A budget is for the whole field. The probe's leak and the ports' balance weigh far more on a part of it.
_WITH_A_BUDGET = ("efficiency", "peak_gain", "gain")
_MIN_THROUGH_DB = -40.0
MAX_PHASE_ERROR_DEG = 5.0  # between two polarisations, this gives a circular wave an axial ratio of 0.76 dB
_MOST_SENSES = 4  # that are listed with their frequencies


class AntennaTest(Procedure):
    """A test in which the VNA feeds a passive antenna and sweeps at each stop.

    Gain is realized gain and efficiency is total efficiency: both include the antenna's mismatch.
    """

    frequencies_hz: Annotated[Frequencies, Field(min_length=1)]
    power_dbm: Power = 0
    if_bandwidth_hz: Bandwidth = 1000
    max_drift_db: Annotated[Tolerance, Field(gt=0)] = MAX_DRIFT_DB
    gate: GateSetting = None
    s11: bool = False
    limits: QuantityLimits = Field(default_factory=dict)

    @abstractmethod
    def quantities(self, station: Station) -> list[str]:
        """The quantities that it can give, and so that `limits` may name."""

    @property
    def planes_measured(self) -> Sequence[str]:
        """The planes that a limit may be confined to."""
        return ()

    def needs(self, station: Station) -> Needs:
        capabilities = {"vna": [CorrectionStatus]} if self.s11 else {}
        return Needs({"vna", *aiming_of(station).instruments}, {PATH: self.frequencies_hz}, capabilities)

    def check(self, station: Station, drivers: Drivers) -> None:
        if self.dut.kind != "antenna":
            raise SettingError(f"this test is for a passive antenna; give '{self.dut.name}' 'kind: antenna'")
        check_power(self.power_dbm, station.max_power.vna_dbm, "power", called="this")
        station.chamber.check_antenna(f"'{self.dut.name}'", self.dut.size_m, self.frequencies_hz[-1])
        if self.gate is not None:
            check_gate(self.frequencies_hz, self.gate, getattr(station.chamber, "range_length_m", None))
        check_limits(self.limits, self.quantities(station), self.frequencies_hz, self.planes_measured)

    def check_calibration(self, calibration: Calibration, station: Station) -> None:
        super().check_calibration(calibration, station)
        if self.needs(station).paths:
            self.range_response(calibration, station)

    def conditions(self, station: Station) -> list[Condition]:
        return fit_conditions(station.chamber, self.dut, self.position, self.frequencies_hz[-1])

    def budget_for(self, quantity: str, station: Station) -> Budget | None:
        return super().budget_for(quantity, station) if quantity in _WITH_A_BUDGET else None

    def polarisations(self, station: Station) -> Sequence[str]:
        """The polarisations that the room reads."""
        return aiming_of(station).polarisations

    def range_response(self, calibration: Calibration, station: Station) -> RangeResponse:
        """The range's response at the test's frequencies. Raises SettingError if it lacks what the test needs."""
        response = RangeResponse.of(
            calibration, self.frequencies_hz, self.polarisations(station), self.gate is not None
        )
        self.check_phases(response.has_phase)
        return response

    def check_phases(self, has_phases: bool) -> None:
        """Raise SettingError if a gate, or a limit on the polarisation, needs phases that the calibration lacks."""
        limited = [f"the limit on '{quantity}'" for quantity in self.limits if quantity in CIRCULAR_QUANTITIES]
        if not has_phases and (wanting := ["a gate"] if self.gate is not None else limited):
            raise SettingError(f"{wanting[0]} needs a calibration with the VNA that holds the phase at each frequency")

    @property
    def sweep_s(self) -> float:
        """The seconds that one sweep takes."""
        return sweep_time_s(len(self.frequencies_hz), self.if_bandwidth_hz)

    def swept(self, scan: GridScan) -> SweptSphere:
        """A scan of sweeps, with its checks of the bench."""
        return SweptSphere(scan, _level_db, self.max_drift_db, rests_on_calibration=True)

    def configure(self, bench: Bench) -> None:
        """Set the VNA's sweep, and switch its source on."""
        bench.vna.configure(self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)

    def take_feed_cable(self, bench: Bench, recorder: Recorder) -> None:
        """Record what the feed cable delivers."""

        def read() -> Value:
            if self.s11:
                _require_correction(bench)
            value = confirmed(partial(_sweep, bench), _level_db)
            if _level_db(value).min() < _MIN_THROUGH_DB:
                raise MeasurementError("almost nothing passes the feed cable; check its connections")
            if self.s11:
                value = {**value, "reflection": _sweep(bench, "S11")}
            bench.vna.verify_settings()  # now, as the scan's settings would hide a change
            return value

        VnaSteps(bench, recorder, partial(self.configure, bench)).feed_cable(read, "cable", "antenna")

    def take_scan(
        self, bench: Bench, recorder: Recorder, scan: GridScan, mount: Callable[[], None], subject: str, with_s11: bool
    ) -> None:
        """Mount the antenna, record its reflection if asked to, and sweep at each stop and then at early ones again."""

        def read_s11() -> Value:
            _require_correction(bench)
            # It is compared as the mismatch that it causes, since a good match does not repeat in dB.
            return confirmed(partial(_sweep, bench, "S11"), lambda value: magnitude_db(1 + as_ratios(value)))

        with recorder.set_up(mount, partial(self.configure, bench)):
            if with_s11:
                recorder.take(read_s11, step="s11")
            self.swept(scan).acquire(bench, recorder, PATH, partial(_sweep, bench), subject)

    def phase_conditions(self, scan: GridScan, readings: Sequence[Reading]) -> list[Condition]:
        """For each frequency, the condition that the phase held during a scan. Figures of the levels do not need it."""
        if (values := self.swept(scan).first_and_again(readings)) is None:
            found = "No early reading was taken again with its phase."
            return [Condition("phase-drift", "validity", None, found)] * len(self.frequencies_hz)
        first, again = map(as_ratios, values)
        held = Condition("phase-drift", "validity", True, "The phase held.")
        found = f"The phase of an early reading had moved by over {MAX_PHASE_ERROR_DEG:g}° at the end."
        moved = Condition("phase-drift", "validity", None, found, "Secure the cables, and let the VNA warm up.")
        drifts_deg = np.angle(again * first.conj(), deg=True)
        return [held if abs(drift_deg) <= MAX_PHASE_ERROR_DEG else moved for drift_deg in drifts_deg]

    def match_results(self, readings: Sequence[Reading], fed: ComplexArray) -> list[Result]:
        """S11 in dB at the antenna's connector for each frequency, if it was read.

        The wave passes the feed cable twice. If the VNA's calibration includes the cable, that reads as 0 dB.
        """
        value = next((reading.value for reading in readings if reading.key == {"step": "s11"}), None)
        if value is None:
            return []
        levels_db = np.maximum(magnitude_db(as_ratios(value) / fed**2), -200).tolist()
        found = "The antenna seems to reflect more than it is fed."
        gains = Condition("implausible", "validity", None, found, "Check the VNA's calibration and the feed cable.")
        return [
            Result("s11", level_db, "dB", frequency_hz).given([gains] if level_db >= 0 else [])
            for frequency_hz, level_db in zip(self.frequencies_hz, levels_db, strict=True)
        ]


def fed_by_cable(readings: Iterable[Reading]) -> ComplexArray:
    """What the feed cable delivered at each frequency. Raises LookupError if it was not read."""
    return as_ratios(_feed_cable(readings))


def match_doubts(matches: Sequence[Result], readings: Iterable[Reading]) -> list[Doubt]:
    """For each frequency's S11, what the reflection of the feed cable alone can have added to it."""
    if not matches:
        return []
    cable = _feed_cable(readings)
    floors_db = (_level_db(cable["reflection"]) - 2 * _level_db(cable)).tolist()
    return [Doubt.of_level(s11, CABLE, s11.value - floor_db) for s11, floor_db in zip(matches, floors_db, strict=True)]


def _feed_cable(readings: Iterable[Reading]) -> Value:
    return {reading.key.get("step"): reading.value for reading in readings}["cable"]


def sense_checks(results: Iterable[Result]) -> list[Check]:
    """The sense of the wave at each peak in words, or else why there is none."""
    by_subject: dict[str, list[Result]] = {}
    for result in results:
        if result.quantity == "rhcp_over_lhcp":
            by_subject.setdefault(describe_labels(result.labels), []).append(result)
    if not by_subject:
        return [Check("Sense at the peak", "not known, as the two polarisations were not calibrated in phase")]
    return [
        Check(", ".join(filter(None, ["Sense at the peak", subject])), _senses(ratios))
        for subject, ratios in by_subject.items()
    ]


def _senses(ratios: Sequence[Result]) -> str:
    starts = [(word, next(run)) for word, run in groupby(ratios, key=lambda ratio: sense(ratio.value))]
    if len(starts) == 1:
        return starts[0][0]
    if len(starts) > _MOST_SENSES:
        return "it changes often with frequency; see rhcp_over_lhcp"
    return ", ".join(f"{word} from {format_frequency(ratio.frequency_hz or 0)}" for word, ratio in starts)


def _require_correction(bench: Bench) -> None:
    for parameter in ("S11", "S21"):
        if reason := bench.vna.why_uncorrected(parameter):
            raise MeasurementError(
                f"'s11' needs the VNA's own calibration, which does not hold for {parameter}: {reason}. Make a "
                "two-port calibration over these frequencies, and name it in the station's vna as 'cal_set'"
            )


def _sweep(bench: Bench, parameter: str = "S21") -> Value:
    return as_value(bench.vna.measure(parameter))


def _level_db(value: Value) -> FloatArray:
    return magnitude_db(as_ratios(value))
