"""The gain of three antennas without a reference, from the transmission between each two of them."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from otalab.analysis.gate_chart import gate_chart
from otalab.analysis.gating import CONTRIBUTION, EDGE_FLAG, check_gate, gate_alike, is_near_edge
from otalab.analysis.quantity_limits import check_limits, judged
from otalab.analysis.three_antenna import PAIRS, most_gain_dbi, three_antenna_gains_dbi
from otalab.calibration import Calibration
from otalab.chambers.anechoic import Anechoic
from otalab.config.dut import Dut
from otalab.config.model import Bandwidth, Frequencies, Length, Power, Tolerance, key_as_written
from otalab.config.quantity_limits import QuantityLimits
from otalab.config.station import Station
from otalab.config.time_gate import GateSetting
from otalab.config.uncertainty import StationBudget
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Estimate, Needs, Outcome, Procedure
from otalab.engine.recorder import Recorder
from otalab.errors import MeasurementError, SettingError
from otalab.evidence import Check
from otalab.gate import Condition
from otalab.pattern import ComplexArray, FloatArray
from otalab.procedures.calibration.vna_steps import VnaSteps, check_power, magnitude_db, sweep_time_s
from otalab.procedures.sampling.places import Value
from otalab.results import Result
from otalab.roles import Setup
from otalab.uncertainty.budget import Budget
from otalab.units import format_frequency, wavelength_m

from .fields import as_ratios, as_value

_SWEEPS = 9  # of each step, whose median is kept
_MEDIAN_OVER_MEAN = 1.25  # a median's standard error against a mean's
_MIN_THROUGH_DB = -40.0
_MIN_PAIR_LOSS_DB = 10.0  # below the through; any less, and the antennas act on each other
_MIN_WAVELENGTHS = 3
_MOST_SCATTER_DB = 0.1
_LEAST_GAIN_DBI = -20.0
_ABOVE_BOUND_DB = 1.0


def _an_antenna(data: Any) -> Any:
    return {"kind": "antenna", **data} if isinstance(data, dict) and not key_as_written(data, "kind") else data


class ThreeAntenna(Procedure):
    """The realized gain in dBi of the DUT and of two `others`, each along the direction in which it is aimed.

    No antenna need be known and the range is not calibrated. Each antenna gets a certificate that a station can use.
    """

    quantity: ClassVar[str] = "peak_gain"

    others: Annotated[tuple[Annotated[Dut, BeforeValidator(_an_antenna)], ...], Field(min_length=2, max_length=2)]
    frequencies_hz: Annotated[Frequencies, Field(min_length=1)]
    distance_m: Length | None = None  # between the phase centres; by default the range's length
    adapter_loss_db: Tolerance = 0  # of what joins the two cables for the through
    power_dbm: Power = 0
    if_bandwidth_hz: Bandwidth = 1000
    max_drift_db: Annotated[Tolerance, Field(gt=0)] = 0.2
    gate: GateSetting = None
    limits: QuantityLimits = Field(default_factory=dict)
    budget: StationBudget | None = None

    @property
    def antennas(self) -> tuple[Dut, ...]:
        """All three, the DUT first."""
        return (self.dut, *self.others)

    def budget_for(self, quantity: str, station: Station) -> Budget | None:
        """The test's own. The station's is for a substitution, whose errors are others."""
        return self.budget

    def _distance_m(self, station: Station) -> float:
        chamber = station.chamber
        if not isinstance(chamber, Anechoic):
            raise SettingError("the three-antenna method needs an anechoic range")
        if self.distance_m is None and not chamber.needs_far_field:
            raise SettingError("give the 'distance' between the two antennas, which this range's length is not")
        return self.distance_m or chamber.range_length_m

    def needs(self, station: Station) -> Needs:
        return Needs({"vna", "operator"})

    def check(self, station: Station, drivers: Drivers) -> None:
        if len({antenna.name.casefold() for antenna in self.antennas}) < len(self.antennas):
            raise SettingError("give each of the three antennas a 'name' of its own", "others")
        check_power(self.power_dbm, station.max_power.vna_dbm, "power", called="this")
        distance_m = self._distance_m(station)
        for antenna in self.antennas:
            if antenna.kind != "antenna":
                raise SettingError(f"this test is for passive antennas; give '{antenna.name}' 'kind: antenna'")
            for frequency_hz in (self.frequencies_hz[0], self.frequencies_hz[-1]):
                lambda_m = wavelength_m(frequency_hz)
                if distance_m < (needed_m := max(2 * antenna.size_m**2 / lambda_m, _MIN_WAVELENGTHS * lambda_m)):
                    raise SettingError(
                        f"a distance of {distance_m:g} m is too short: '{antenna.name}' ({antenna.size_m:g} m) needs "
                        f"{needed_m:.2f} m at {format_frequency(frequency_hz)}"
                    )
        if self.gate is not None:
            check_gate(self.frequencies_hz, self.gate, distance_m)
        check_limits(self.limits, [self.quantity], self.frequencies_hz)

    def estimate(self, station: Station) -> Estimate:
        readings = len(PAIRS) + 2
        return Estimate(readings, readings * _SWEEPS * sweep_time_s(len(self.frequencies_hz), self.if_bandwidth_hz))

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        configure = partial(bench.vna.configure, self.frequencies_hz, self.power_dbm, self.if_bandwidth_hz)
        steps, distance_m = VnaSteps(bench, recorder, configure), self._distance_m(bench.station)
        joined = Setup(source="vna", receiver="vna", details={"cables": "joined"})
        join = "Join the far ends of the cables on VNA ports 1 and 2."

        # 1. Read what the two cables pass.
        with steps.arranged(joined, join):
            recorder.take(partial(_read_through, bench), step="through")
        # 2. Read each pair. From one to the next, only one antenna changes.
        for first, second in self._pairs():
            details = {"sends": first.name, "receives": second.name, "distance_m": f"{distance_m:.9g}"}
            instruction = (
                f"Connect {_called(first)} to the cable of VNA port 1 and {_called(second)} to that of port 2. Aim "
                f"them at each other with the same polarisation, and their phase centres {distance_m:g} m apart."
            )
            with steps.arranged(Setup(source="vna", receiver="vna", details=details), instruction):
                recorder.take(partial(_read, bench), step="pair", sends=first.name, receives=second.name)
        # 3. Read the cables again, which shows what bending them and the VNA's drift have changed.
        with steps.arranged(joined, f"Once more: {join}"):
            recorder.take(partial(_read_through, bench), step="through again")

    def _pairs(self) -> list[tuple[Dut, Dut]]:
        return [(self.antennas[first], self.antennas[second]) for first, second in PAIRS]

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        frequencies_hz, distance_m = np.array(self.frequencies_hz), self._distance_m(station)
        taken = {(r.key["step"], r.key.get("sends"), r.key.get("receives")): r.value for r in readings}
        before, after = (as_ratios(taken[step, None, None]) for step in ("through", "through again"))
        pairs = {f"'{a.name}' to '{b.name}'": taken["pair", a.name, b.name] for a, b in self._pairs()}
        # The cables' level is the mean of both throughs, with the first one's phase.
        cables = before * np.sqrt(np.abs(after / before)) * 10 ** (self.adapter_loss_db / 20)
        transmissions: dict[str, ComplexArray] = {name: as_ratios(value) / cables for name, value in pairs.items()}

        of_the_gate, charts, contributions_db = list[Condition](), [], {}
        if self.gate is not None:
            gated = gate_alike(frequencies_hz, transmissions, self.gate, max(each.size_m for each in self.antennas))
            transmissions, of_the_gate, charts = dict(gated.sweeps), list(gated.conditions), [gate_chart(gated)]
            contributions_db[CONTRIBUTION] = np.linalg.norm(list(gated.uncertainties_db.values()), axis=0) / 2
        levels_db = np.array([magnitude_db(transmission) for transmission in transmissions.values()])
        gains_dbi = three_antenna_gains_dbi(levels_db, frequencies_hz, distance_m)

        # Each pair counts half in each gain, and so does the through.
        drift_db = np.abs(magnitude_db(after / before))
        scatter_db = np.linalg.norm([value["scatter_db"] for value in pairs.values()], axis=0) / 2
        evidence = self._evidence(drift_db, scatter_db, levels_db.max(axis=0), gains_dbi)
        is_at_edge = is_near_edge(frequencies_hz) & (self.gate is not None)
        results = [
            Result(self.quantity, gain_dbi, "dBi", frequency_hz, {"dut": antenna.name})
            .given([*conditions, *of_the_gate])
            .flagged([EDGE_FLAG] if at_edge else [])
            for antenna, own_dbi in zip(self.antennas, gains_dbi.tolist(), strict=True)
            for frequency_hz, gain_dbi, conditions, at_edge in zip(
                self.frequencies_hz, own_dbi, evidence, is_at_edge, strict=True
            )
        ]
        contributions_db |= {"drift": drift_db / 4 / np.sqrt(3), "repeatability": scatter_db}
        return Outcome(
            judged(results, self.limits),
            charts=charts,
            checks=[
                Check("Antennas", ", ".join(map(_called, self.antennas))),
                Check("Distance between the phase centres", f"{distance_m:g} m, as stated"),
            ],
            contributions_db={
                source: dict(zip(self.frequencies_hz, values_db.tolist(), strict=True))
                for source, values_db in contributions_db.items()
            },
            method="Three-antenna method with the VNA",
            certified=self.antennas,
        )

    def _evidence(
        self, drift_db: FloatArray, scatter_db: FloatArray, strongest_db: FloatArray, gains_dbi: FloatArray
    ) -> list[list[Condition]]:
        """The conditions at each frequency. Each gain rests on all three pairs, so they are the same for all."""
        bounds_dbi = np.array([most_gain_dbi(each.size_m, np.array(self.frequencies_hz)) for each in self.antennas])
        is_plausible = ((gains_dbi > _LEAST_GAIN_DBI) & (gains_dbi < bounds_dbi + _ABOVE_BOUND_DB)).all(axis=0)
        return [
            [
                _cables_held(float(drift_db[index]), self.max_drift_db),
                _clear_of_noise(float(scatter_db[index])),
                _through_the_air(float(strongest_db[index])),
                _plausible(bool(is_plausible[index])),
            ]
            for index in range(len(self.frequencies_hz))
        ]


def _called(antenna: Dut) -> str:
    return f"'{antenna.name}'" + (f" (serial {antenna.serial})" if antenna.serial else "")


def _read(bench: Bench) -> Value:
    """The median S21 of several sweeps, which a stray does not move, and its standard error in dB."""
    sweeps = np.array([bench.vna.measure("S21") for _ in range(_SWEEPS)])
    bench.vna.verify_settings()  # now, as the next step's settings would hide a change
    if not sweeps.all():
        raise MeasurementError("the VNA reads nothing at all; check the cables")
    levels_db = magnitude_db(sweeps)
    phases_rad = np.angle(sweeps[0]) + np.median(np.angle(sweeps / sweeps[0]), axis=0)
    median = 10 ** (np.median(levels_db, axis=0) / 20) * np.exp(1j * phases_rad)
    scatter_db = _MEDIAN_OVER_MEAN * levels_db.std(axis=0, ddof=1) / np.sqrt(_SWEEPS)
    return {**as_value(median), "scatter_db": scatter_db.tolist()}


def _read_through(bench: Bench) -> Value:
    value = _read(bench)
    if magnitude_db(as_ratios(value)).min() < _MIN_THROUGH_DB:
        raise MeasurementError("almost nothing passes the joined cables; check their connections")
    return value


def _cables_held(drift_db: float, max_drift_db: float) -> Condition:
    if drift_db <= max_drift_db:
        return Condition("drift", "validity", True, "The joined cables read at the end as at the start.")
    found = f"The joined cables read {drift_db:.2f} dB otherwise at the end, and 'max_drift' is {max_drift_db:g} dB."
    return Condition("drift", "validity", False, found, "Check the cables and connectors, and let the VNA warm up.")


def _clear_of_noise(scatter_db: float) -> Condition:
    if scatter_db <= _MOST_SCATTER_DB:
        return Condition("noise-floor", "validity", True, "The readings are clear of the noise.")
    found = f"Repeated sweeps leave each gain in doubt by {scatter_db:.2f} dB."
    return Condition("noise-floor", "validity", None, found, "Raise 'power' or narrow 'if_bandwidth'.")


def _through_the_air(strongest_db: float) -> Condition:
    if strongest_db < -_MIN_PAIR_LOSS_DB:
        return Condition("coupling", "validity", True, "Each pair reads well below the joined cables.")
    found = f"A pair reads within {_MIN_PAIR_LOSS_DB:g} dB of the joined cables."
    return Condition("coupling", "validity", False, found, "Check that the VNA sweeps, or use a longer 'distance'.")


def _plausible(is_plausible: bool) -> Condition:
    if is_plausible:
        return Condition("implausible", "validity", True, "Antennas of these sizes can have these gains.")
    found = "One gain is too high for its antenna's size, or very low. A pair that is badly aimed spoils all three."
    return Condition("implausible", "validity", None, found, "Check each pair's aim and polarisation, and each 'size'.")
