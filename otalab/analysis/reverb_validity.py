"""The tests that a reverberation chamber's result must meet, and the evidence that the report draws."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from otalab.config.loading import Spread
from otalab.evidence import Chart, Check, Series
from otalab.gate import Condition
from otalab.pattern import FloatArray
from otalab.results import Flag, Result

from .reverb import SampleCount
from .reverb_transfer import Transfer

HANDSET_SAMPLES = 100
BASE_STATION_SAMPLES = 250
MAX_K_FACTOR_DB = -15.0
MIN_DYNAMIC_RANGE_DB = 20.0
MAX_SPREAD_DB = 1.5
MAX_CABLE_STEP_DB = 3.0  # a cable or an amplifier changes less between two calibrated frequencies; a filter's edge more
CHARACTERISATION_CLAUSE = "RC 10.5.2.3.2"
_CONFIDENCE = 0.95
STATISTICS, UNIFORMITY, DRIFT = "independent samples", "chamber uniformity", "drift"  # as contributions to a budget
_MORE_SAMPLES = "Use more fixed antennas or larger stirrers, take out absorbers, or set 'independent_samples'."
_DRAWN_SAMPLES = 200
_DRAWN_LAGS = 40  # at least
_MAX_DRAWN_AS_POINTS = 20


@dataclass(frozen=True)
class Finding:
    """A test's outcome, and what to change if it failed."""

    code: str
    check: Check
    remedy: str
    kind: Literal["validity", "conformance"] = "validity"

    @property
    def condition(self) -> Condition:
        """The test as evidence for a verdict. One that is neither passed nor failed is unknown."""
        check = self.check
        found = f"{check.name}: {check.value}, {'and' if check.passed else 'but'} it must be {check.requirement}."
        return Condition(self.code, self.kind, check.passed, found, self.remedy)

    @property
    def flag(self) -> Flag:
        """The flag that a result gets if the test failed."""
        return Flag(self.code, self.condition.message)

    def named(self, prefix: str) -> Check:
        """The check, with `prefix` before its name."""
        return replace(self.check, name=f"{prefix}: {self.check.name}")


def with_validity(result: Result, findings: Iterable[Finding]) -> Result:
    """The result, with each test as a condition of its verdict."""
    return result.given(finding.condition for finding in findings)


def sample_finding(count: SampleCount, needed: int) -> Finding:
    """The test that a measurement has `needed` independent samples."""
    value = f"{math.floor(count.independent)} of {count.samples}"
    remedy = _MORE_SAMPLES
    if not count.is_stirred:
        remedy = "The level hardly varies: check that the stirrers turn and that the signal is above the noise."
    elif count.independent == count.samples:
        remedy = "Raise the stirring's 'positions', or set 'independent_samples'."
    check = Check("Independent samples", value, f"at least {needed}", count.independent >= needed)
    return Finding("independent-samples", check, remedy)


def calibration_sample_finding(transfer: Transfer, needed: int) -> Finding:
    """The test that the calibration has `needed` independent samples."""
    value, passed = str(math.floor(transfer.independent)), transfer.independent >= needed
    check = Check("Independent samples in the calibration", value, f"at least {needed}", passed)
    return Finding("independent-samples", check, f"{_MORE_SAMPLES} Then calibrate again.")


def reference_findings(transfer: Transfer) -> list[Finding]:
    """The base-station method's tests of every placement: independent samples, K-factor and dynamic range."""
    k_db, range_db = transfer.k_factor_db, transfer.dynamic_range_db
    return [
        calibration_sample_finding(transfer, BASE_STATION_SAMPLES),
        Finding(
            "k-factor",
            Check("K-factor", f"{k_db:.1f} dB", f"below {MAX_K_FACTOR_DB:g} dB", k_db < MAX_K_FACTOR_DB),
            "Turn the fixed antennas away from the working volume or screen them from it, or take out absorbers.",
        ),
        Finding(
            "fading-range",
            Check(
                "Dynamic range of the transfer",
                f"{range_db:.1f} dB",
                f"at least {MIN_DYNAMIC_RANGE_DB:g} dB",
                range_db >= MIN_DYNAMIC_RANGE_DB,
            ),
            "The field does not fade deeply: use larger stirrers, or block the direct path.",
        ),
    ]


def highest_spread_db(spread_db: float, placements: int) -> float:
    """The most that a chamber's spread can be, with 95 % confidence, if so many placements show `spread_db`."""
    from scipy.special import chdtri

    return spread_db * math.sqrt((placements - 1) / chdtri(placements - 1, _CONFIDENCE))


def uniformity_finding(spread_db: float, placements: int | None = None) -> Finding:
    """The test that the transfer's spread is below `MAX_SPREAD_DB`. Too few `placements` leave it undecided."""
    check = Check("Uniformity", f"{spread_db:.2f} dB", f"below {MAX_SPREAD_DB:g} dB", spread_db < MAX_SPREAD_DB)
    if check.passed and placements and (highest_db := highest_spread_db(spread_db, placements)) >= MAX_SPREAD_DB:
        value = f"{spread_db:.2f} dB over {placements} placements, which leaves up to {highest_db:.2f} dB"
        enough = (n for n in range(placements, 101) if highest_spread_db(spread_db, n) < MAX_SPREAD_DB)
        remedy = f"Raise the calibration's 'placements'; at this spread it takes {next(enough, 'over 100')}."
        return Finding("uniformity", replace(check, value=value, passed=None), remedy, "conformance")
    return Finding("uniformity", check, "Make the working volume smaller, improve the stirring, or take out absorbers.")


def characterisation_findings(spread: Spread) -> list[Finding]:
    """The uniformity test of a characterised working volume, and a failed test if it was not well stirred."""
    findings = [uniformity_finding(spread.spread_db, spread.placements)]
    if not spread.well_stirred:
        check = Check("Characterisation of the working volume", "failed", "passed", False)
        findings.append(Finding("characterisation", check, "Mend what its report names, and run it again."))
    return findings


def filter_edge_conditions(step_db: float) -> list[Condition]:
    """An unmet condition if a transfer is interpolated between frequencies at which the cable differs by this much."""
    if step_db <= MAX_CABLE_STEP_DB:
        return []
    found = f"The path changes by {step_db:.0f} dB between two calibrated frequencies, so it is not known between them."
    remedy = "Use a filter whose edges lie in an excluded span, or lower the station's 'max_gap'."
    return [Condition("filter-edge", "validity", False, found, remedy)]


def ambient_finding(above_db: float) -> Finding:
    """The test that the DUT's level is at least `MIN_DYNAMIC_RANGE_DB` above the ambient."""
    passed = above_db >= MIN_DYNAMIC_RANGE_DB
    check = Check("DUT above the ambient", f"{above_db:.1f} dB", f"at least {MIN_DYNAMIC_RANGE_DB:g} dB", passed)
    remedy = "Check that the DUT transmits; find what leaks into the chamber, or put an amplifier before the analyser."
    return Finding("dynamic-range", check, remedy)


def sample_charts(power: FloatArray, count: SampleCount, suffix: str = "") -> list[Chart]:
    """Charts of the samples' distribution beside Rayleigh's, and of their autocorrelation.

    `power` is linear and indexed [position, fixed antenna, ...]. `suffix` ends each title.
    """
    return [_distribution_chart(power, suffix), _correlation_chart(count, suffix)]


def _distribution_chart(power: FloatArray, suffix: str) -> Chart:
    relative = np.sort((power / np.maximum(power.mean(axis=0), 1e-300)).ravel())
    ranks = np.unique(np.geomspace(1, relative.size, _DRAWN_SAMPLES).round().astype(int)) - 1
    ranks = ranks[relative[ranks] > 0]  # a null has no level to draw
    levels_db = np.linspace(-35, 10, 46)
    series = [
        Series("samples", _listed(10 * np.log10(relative[ranks])), _listed((ranks + 0.5) / relative.size, 6), "points"),
        Series("Rayleigh", _listed(levels_db), _listed(-np.expm1(-(10 ** (levels_db / 10))), 6)),
    ]
    return Chart(f"Sample distribution{suffix}", "Power over its mean (dB)", "Share below", series, log_y=True)


def _correlation_chart(count: SampleCount, suffix: str) -> Chart:
    first_independent_lag = int(np.argmax(count.correlation < count.threshold))
    correlation = count.correlation[: max(_DRAWN_LAGS, 2 * first_independent_lag) + 1]
    lags = [float(lag) for lag in range(correlation.size)]
    series = [
        Series("samples", lags, _listed(correlation)),
        Series("threshold", [0.0, lags[-1]], [round(count.threshold, 4)] * 2, "limit"),
    ]
    return Chart(f"Autocorrelation{suffix}", "Lag (positions)", "Correlation", series)


def transfer_charts(groups: Mapping[str, Sequence[Transfer]]) -> list[Chart]:
    """Charts over frequency of the mean transfer, the K-factor and, if it is known, the spread.

    `groups` holds each curve's transfers under its name.
    """
    all_mhz = [transfer.frequency_hz / 1e6 for group in groups.values() for transfer in group]
    ends_mhz = [min(all_mhz), max(all_mhz)] if len(set(all_mhz)) > 1 else [all_mhz[0] - 5, all_mhz[0] + 5]

    def chart(title: str, y_label: str, figure: str, limit: float | None = None) -> Chart:
        series = [
            Series(
                name,
                [transfer.frequency_hz / 1e6 for transfer in group],
                [round(getattr(transfer, figure), 3) for transfer in group],
                "line" if len(group) > _MAX_DRAWN_AS_POINTS else "points",
            )
            for name, group in groups.items()
        ]
        if limit is not None:
            series.append(Series("limit for base stations", ends_mhz, [limit] * 2, "limit"))
        return Chart(title, "Frequency (MHz)", y_label, series, log_x=ends_mhz[1] > 10 * ends_mhz[0])

    charts = [
        chart("Chamber transfer function", "Mean transfer (dB)", "mean_db"),
        chart("K-factor", "K (dB)", "k_factor_db", MAX_K_FACTOR_DB),
    ]
    if all(transfer.spread_db is not None for group in groups.values() for transfer in group):
        charts.append(chart("Spread over placements", "Standard deviation (dB)", "spread_db", MAX_SPREAD_DB))
    return charts


def _listed(values: FloatArray, decimals: int = 3) -> list[float]:
    return [float(value) for value in values.round(decimals)]
