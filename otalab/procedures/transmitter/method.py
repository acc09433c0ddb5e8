"""What a test does differently for a DUT that transmits by itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from otalab.analysis.quantity_limits import check_limits, judged
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Drivers, Needs, Outcome
from otalab.engine.recorder import Recorder
from otalab.errors import SettingError
from otalab.motion import Direction
from otalab.procedures.metering.link import ActiveSettings, DutLink
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.sampling.grids import EqualStepGrid, Grid, ThinnedGrid
from otalab.procedures.sampling.places import Place, Stop
from otalab.procedures.sampling.single_pole import SinglePoleGrid
from otalab.roles import PowerEnvelope, RadioRequest, Transmitting
from otalab.standards import Channel

from .figures import SignalFacts, allowing_for_steps, peak_excess_db, with_peak_erp
from .keys import TransmitterKeys
from .link import TransmitLink
from .meter import TransmitterMeter, needs_survey
from .settings import Expectation

_LONGEST_PERIOD_S = 1.0
_FURTHER_DIRECTIONS = 8  # in which the signal is looked for
_READING_S = {"analyser": 0.04, "power_sensor": 0.2}
_SET_UP_S = {"analyser": 12.0, "power_sensor": 25.0}


@cache  # so that each grid works out its directions once
def with_poles(grid: Grid, is_stepped: bool) -> Grid:
    """An equal-step grid with its poles, which the sin θ sum does not need. Any other grid stays as it is."""
    if type(grid) is EqualStepGrid and is_stepped:
        return SinglePoleGrid(step_deg=grid.step_deg, weights=grid.weights)
    if type(grid) in (EqualStepGrid, ThinnedGrid):
        return type(grid).model_validate(grid.to_yaml_data() | {"poles": True})
    return grid


@dataclass(frozen=True)
class TransmitterMethod:
    """A test's transmitter keys, with the request that the DUT gets and the path over which it is read."""

    keys: TransmitterKeys
    request: RadioRequest
    channel: Channel
    path: str

    @property
    def expected(self) -> Expectation:
        """What the plan says of the signal."""
        return Expectation(self.request, self.keys.duty_cycle, self.keys.max_period_s or _LONGEST_PERIOD_S)

    @property
    def reading_s(self) -> float:
        """The seconds that one reading takes, if the bursts are frequent."""
        return _READING_S[self.path]

    @property
    def set_up_s(self) -> float:
        """The seconds for the noise and for describing the signal."""
        return _SET_UP_S[self.path]

    def check_keys(self, lower_limit_dbm: float | None = None) -> None:
        """Raise SettingError if the keys contradict one another."""
        if self.request.signal != "cw" and not self.request.bandwidth_hz:
            raise SettingError("give the 'bandwidth' that the signal lies in, or 'signal: cw' for a carrier")
        if self.request.signal != "burst" and self.keys.duty_cycle not in (None, 1):
            raise SettingError(f"a '{self.request.signal}' signal is always on; use 'signal: burst'", "duty_cycle")
        if lower_limit_dbm is not None and "trp" in (self.keys.limits or {}):
            raise SettingError("'limits' already has one for the TRP", "limit")

    def needs(self, needs: Needs, station: Station) -> Needs:
        """A test's needs, with those of the DUT's control and of the analyser that describes the signal."""
        instruments, capabilities = {*needs.instruments, "dut_control"}, {"dut_control": list[type]([Transmitting])}
        if self.path == "analyser" or (needs_survey(self.path, self.expected) and "analyser" in station.paths):
            instruments.add("analyser")
            capabilities["analyser"] = [PowerEnvelope]
        return replace(needs, instruments=instruments, capabilities={**needs.capabilities, **capabilities})

    def check(self, station: Station, drivers: Drivers) -> None:
        """Raise SettingError unless the station can have the DUT send this, and read it."""
        control = drivers["dut_control"]
        if issubclass(control, Transmitting):
            options = control.Options.model_validate(station.instruments["dut_control"].extras)
            control.check_transmitting(options, self.request)
        if needs_survey(self.path, self.expected) and "analyser" not in station.paths:
            raise SettingError(
                "a power sensor reads only the mean of bursts, and this station has no analyser to time them; "
                "give their 'duty_cycle'",
                "receiver",
            )

    def check_total(self, station: Station) -> None:
        """Raise SettingError if a TRP on this station would leave one of the `limits` unjudged."""
        peaks = () if station.chamber.sampling == "stirred" else ("peak_eirp", "peak_erp")
        check_limits(self.keys.limits or {}, ("trp", "time_averaged_trp", *peaks), [self.request.frequency_hz])

    def link(self, bench: Bench, active: ActiveSettings) -> TransmitLink:
        """The link, not yet started."""
        return TransmitLink(bench, self.request, self.path, active)

    def meter(
        self,
        bench: Bench,
        recorder: Recorder,
        link: DutLink,
        likely: Sequence[Place],
        directions: Sequence[Direction],
        outliers: OutlierGuard | None,
    ) -> TransmitterMeter:
        """The meter. It looks for the signal at the `likely` places, and then in some of the `directions`."""
        assert isinstance(link, TransmitLink)
        further = directions[:: len(directions) // _FURTHER_DIRECTIONS + 1]
        places = [*likely, *(Stop(direction, polarisation) for direction in further for polarisation in POLARISATIONS)]
        return TransmitterMeter(bench, recorder, link, self.channel, self.path, self.expected, places, outliers)

    def facts(self, readings: Sequence[Reading]) -> SignalFacts:
        """What the readings tell of the signal."""
        return SignalFacts.of(readings, self.expected, self.path)

    def with_signal(self, outcome: Outcome, readings: Sequence[Reading], scatter_db: float) -> Outcome:
        """An outcome of powers within the burst, with what is known of the signal."""
        facts, first = self.facts(readings), outcome.results[0]
        results = [result.given(facts.conditions(scatter_db)).flagged(facts.flags()) for result in outcome.results]
        own_db = {source: {self.request.frequency_hz: db} for source, db in facts.contributions_db().items()}
        return replace(
            outcome,
            results=[*results, *facts.results(first), facts.time_averaged(results[0])],
            checks=[*outcome.checks, *facts.checks()],
            contributions_db={**outcome.contributions_db, **own_db},
            method=outcome.method + facts.describe(),
        )

    def total(
        self, outcome: Outcome, grid: Grid, size_m: float, readings: Sequence[Reading], scatter_db: float
    ) -> Outcome:
        """A TRP's outcome as a transmitter's: with the peak ERP, the signal, and the verdicts of `limits`."""
        outcome = self.with_signal(replace(outcome, results=with_peak_erp(outcome.results)), readings, scatter_db)
        excesses_db = (peak_excess_db(pattern, grid, size_m, self.request.frequency_hz) for pattern in outcome.patterns)
        return self.judged(outcome, max(excesses_db, default=0.0))

    def judged(self, outcome: Outcome, excess_db: float) -> Outcome:
        """An outcome with the verdicts of `limits`. The true peak may be `excess_db` above the highest reading."""
        results = judged(outcome.results, self.keys.limits or {})
        return replace(outcome, results=[allowing_for_steps(result, excess_db) for result in results])
