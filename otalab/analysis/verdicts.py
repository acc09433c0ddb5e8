"""The decision rule, and a band's verdicts: the mean and the worst over its channels and positions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from otalab.config.dut import Dut
from otalab.config.limits import Limits, Requirement
from otalab.gate import Condition
from otalab.results import Flag, Limit, Result, family_of
from otalab.standards import band_named
from otalab.units import from_db, to_db

from .limit_conditions import ANTENNA, BandSet, band_set_of, completeness_conditions, no_limit_message, set_conditions
from .limit_conditions import sign_conditions as sign_conditions
from .tightening import tightened, without_test_tolerance

_BAND_LABELS = ("dut", "technology", "band", "bandwidth", ANTENNA)
_NOT_PASSED_ON = ("call-dropped", "guard-band", "limit-sign")  # from a member to its band's entries


def decide(result: Result, limits: Limits) -> Result:
    """The result under the limits' maximum uncertainty, and their guard band if it has a limit.

    Neither can make a pass.
    """
    family = family_of(result.quantity)
    if family is None:
        return result
    result = _apply_max_uncertainty(result, limits, limits.max_uncertainty_db.get(family))
    if limits.decision.rule == "guard-band" and result.limit is not None:
        limit = without_test_tolerance(result.limit)
        result = result if limit == result.limit else result.judged(limit)
        result = apply_guard_band(result, limit, limits.decision.guard_band_db(result.uncertainty_db))
    return tightened(result)


def _apply_max_uncertainty(result: Result, limits: Limits, max_db: float | None) -> Result:
    """The result, made invalid if there is a maximum and its uncertainty is larger or unknown."""
    uncertainty_db = result.uncertainty_db
    if max_db is None or (uncertainty_db is not None and uncertainty_db <= max_db):
        return result
    if any(condition.code == "uncertainty-too-large" for condition in result.conditions):
        return result
    size = "is not known" if uncertainty_db is None else f"is {uncertainty_db:.3f} dB"
    found = f"The expanded uncertainty {size}, and '{limits.name}' allows {max_db:g} dB at most."
    remedy = "`otalab budget RUN` shows its rows."
    return result.given([Condition("uncertainty-too-large", "validity", False, found, remedy)])


def apply_guard_band(result: Result, limit: Limit, guard_db: float | None) -> Result:
    """The result against its limit narrowed by `guard_db`. If that is unknown, only a fail stands."""
    if guard_db is None:
        if result.verdict == "fail":
            return result
        found = "The guard band needs the result's uncertainty; give the station a whole budget."
        return result.given([Condition("no-guard-band", "validity", False, found, error_db=0)])
    lower = None if limit.lower is None else round(limit.lower + guard_db, 9)
    upper = None if limit.upper is None else round(limit.upper - guard_db, 9)
    guarded = result.judged(replace(limit, lower=lower, upper=upper, guard_band_db=guard_db))
    if result.verdict == "pass" and guarded.verdict == "fail":
        return guarded.flagged([Flag("guard-band", "The value meets the limit, but lies within the guard band.")])
    return guarded


def judge_bands(totals: Iterable[Result], limits: Limits, duts: Mapping[str, Dut]) -> tuple[list[Result], list[Result]]:
    """Judge the TRP and TRS results of each DUT and band as a set.

    Returns each set's mean and worst as entries of their own, and those of `totals` that the limits give a verdict
    to. Where the band's standard judges only the mean, there is a worst only if the limits have one.
    """
    sets: dict[BandSet, list[Result]] = defaultdict(list)
    for result in totals:
        if band_set := band_set_of(result.quantity, result.labels, limits, duts):
            sets[band_set].append(result)
    entries: list[Result] = []
    members: list[Result] = []
    for band_set, results in sets.items():
        band_entries, judged = _judge_set(results, band_set, limits, duts[band_set.dut])
        entries += band_entries
        members += judged
    return entries, members


def _judge_set(
    results: Sequence[Result], band_set: BandSet, limits: Limits, dut: Dut
) -> tuple[list[Result], list[Result]]:
    """One set's mean and worst, and those of its results that had no limit of their own, all judged."""
    requirement = band_set.requirement
    of_all_antennas = _counted_results(results, requirement)
    counted, choice = _of_the_best_antenna(of_all_antennas)
    of_the_set = set_conditions(band_set, [result.labels for result in of_all_antennas])
    incomplete = completeness_conditions(requirement, (result.labels for result in of_all_antennas), dut)
    # An antenna whose results are in doubt may be the best after all.
    of_the_set += _band_conditions([result for result in of_all_antennas if result not in counted])
    has_every_antenna = not (incomplete and dut.transmit_antennas[1:] and requirement.quantity == "trp")
    # Results still to come could lift a mean, but never a worst case, unless they are another antenna's.
    conditions = {
        "mean": [*of_the_set, *incomplete],
        "worst": [
            *of_the_set,
            *(replace(condition, error_db=0 if has_every_antenna else None) for condition in incomplete),
        ],
    }

    entries = []
    for statistic, entry in _band_entries(counted, requirement).items():
        entry = entry.given(conditions[statistic]).flagged(choice)
        limit = _test_requirement(requirement, statistic, limits)
        if limit is None and statistic == "worst" and not band_named(band_set.band).standard.judges_worst:
            continue
        if limit is None:
            entries.append(entry.flagged([Flag("no-limit", no_limit_message(band_set, limits, dut))]))
        else:
            entries.append(decide(entry.judged(limit), limits))

    member_limit = _test_requirement(requirement, "worst", limits)
    if member_limit is None:
        return entries, []
    judged_antenna = counted[0].labels.get(ANTENNA)
    unjudged = [result for result in results if result.limit is None and result.labels.get(ANTENNA) == judged_antenna]
    return entries, [decide(result.given(conditions["worst"]).judged(member_limit), limits) for result in unjudged]


def _sign(requirement: Requirement) -> int:
    """The factor that makes a higher value the better one."""
    return 1 if requirement.quantity == "trp" else -1


def _counted_results(results: Sequence[Result], requirement: Requirement) -> list[Result]:
    """The result that counts for each antenna, position and channel: of repeats the worst, and a standard one first."""
    sign = _sign(requirement)
    counted: dict[tuple[str | None, str, str], Result] = {}
    for result in sorted(results, key=lambda result: (result.has_flag("non-standard"), sign * result.value)):
        counted.setdefault((result.labels.get(ANTENNA), result.labels["position"], result.labels["channel"]), result)
    return list(counted.values())


def _of_the_best_antenna(results: Sequence[Result]) -> tuple[list[Result], list[Flag]]:
    """The TRPs of the transmit antenna whose mean is highest, and a flag that gives each mean if there are several."""
    by_antenna: dict[str | None, list[Result]] = defaultdict(list)
    for result in results:
        by_antenna[result.labels.get(ANTENNA)].append(result)
    if len(by_antenna) == 1:
        return list(results), []
    means_dbm = {name: to_db(fmean(from_db(result.value) for result in own)) for name, own in by_antenna.items()}
    ranked = sorted(means_dbm, key=lambda name: -means_dbm[name])
    means = ", ".join(f"'{name}' {means_dbm[name]:.2f} dBm" for name in ranked)
    return by_antenna[ranked[0]], [Flag("best-antenna", f"The transmit antenna with the best mean is judged: {means}.")]


def _band_entries(results: Sequence[Result], requirement: Requirement) -> dict[str, Result]:
    """The "mean" and the "worst" of a set, not yet judged. The mean is of mW for TRP, and of 1/mW for TRS."""
    sign = _sign(requirement)
    strengths = [from_db(sign * result.value) for result in results]
    statistics = {"mean": sum(strengths) / len(strengths), "worst": min(strengths)}
    uncertainties_db = _band_uncertainties_db(results, strengths)
    by_frequency = sorted(results, key=lambda result: result.frequency_hz or 0)
    mid = next((result for result in by_frequency if result.labels["channel"] == "mid"), by_frequency[0])
    labels = {key: mid.labels[key] for key in _BAND_LABELS if key in mid.labels}
    labels["position"] = "+".join(requirement.positions)
    conditions = _band_conditions(results)
    flags = _band_flags(results, conditions)
    return {
        statistic: Result(
            f"{requirement.quantity}_{statistic}",
            sign * to_db(strength),
            "dBm",
            mid.frequency_hz,
            labels,
            uncertainties_db[statistic],
            chamber_time_s=round(sum(result.chamber_time_s or 0 for result in results), 3),
            flags=flags,
        ).given(conditions)
        for statistic, strength in statistics.items()
    }


def _band_conditions(results: Sequence[Result]) -> list[Condition]:
    """Of each kind of condition that a member does not meet, the one that allows the largest error."""
    unmet = [condition for result in results for condition in result.unmet if condition.code not in _NOT_PASSED_ON]
    unmet.sort(key=lambda condition: math.inf if condition.error_db is None else condition.error_db)
    return list({(condition.code, condition.kind, condition.met): condition for condition in unmet}.values())


def _band_flags(results: Sequence[Result], conditions: Sequence[Condition]) -> tuple[Flag, ...]:
    """One of the members' flags for each code, other than those that the conditions bring with them."""
    left_out = {*_NOT_PASSED_ON, *(condition.code for condition in conditions)}
    by_code = {flag.code: flag for result in results for flag in result.flags}
    return tuple(flag for code, flag in by_code.items() if code not in left_out)


def _band_uncertainties_db(results: Sequence[Result], strengths: Sequence[float]) -> dict[str, float | None]:
    """The uncertainties of a set's "mean" and "worst", in dB. Both are None if any member has none.

    The members share one station and calibration, so their errors are taken not to average out.
    """
    known_db = [result.uncertainty_db for result in results if result.uncertainty_db is not None]
    if len(known_db) < len(results):
        return {"mean": None, "worst": None}
    mean_db = sum(u_db * strength for u_db, strength in zip(known_db, strengths, strict=True)) / sum(strengths)
    return {"mean": round(mean_db, 4), "worst": known_db[strengths.index(min(strengths))]}


def _test_requirement(requirement: Requirement, statistic: str, limits: Limits) -> Limit | None:
    """The minimum requirement, relaxed by the test tolerance unless a guard band decides."""
    tolerances = limits.test_tolerance.trp if requirement.quantity == "trp" else limits.test_tolerance.trs
    tolerances = requirement.test_tolerance or tolerances
    if statistic == "mean":
        minimum_dbm, tolerance_db = requirement.mean_dbm, tolerances.mean_db
    else:
        minimum_dbm, tolerance_db = requirement.worst_dbm, tolerances.worst_db
    if minimum_dbm is None:
        return None
    if limits.decision.rule == "guard-band":
        tolerance_db = 0.0
    limit = Limit(minimum_requirement=minimum_dbm, tolerance_db=tolerance_db, is_standard=True)
    if requirement.quantity == "trp":
        return replace(limit, lower=round(minimum_dbm - tolerance_db, 9))
    return replace(limit, upper=round(minimum_dbm + tolerance_db, 9))
