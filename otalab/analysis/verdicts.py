"""The decision rule, and a band's verdicts: the mean and the worst over its channels and positions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product

from otalab.config.dut import Dut
from otalab.config.limits import BESIDE_THE_HEAD, Limits, Requirement
from otalab.results import Flag, Limit, Result, family_of
from otalab.standards.technologies import band_named
from otalab.units import from_db, to_db

_BAND_LABELS = ("dut", "technology", "band")
_FLAGS_NOT_PASSED_ON = ("call-dropped", "guard-band")  # from a member to its band's entries


def decide(result: Result, limits: Limits) -> Result:
    """The result under the limits' maximum uncertainty, and their guard band if it has a limit.

    Neither can make a pass.
    """
    family = family_of(result.quantity)
    if family is None:
        return result
    result = _apply_max_uncertainty(result, limits, limits.max_uncertainty_db.get(family))
    if limits.decision.rule == "guard-band" and result.limit is not None:
        return _apply_guard_band(result, result.limit, limits.decision.guard_band_db(result.uncertainty_db))
    return result


def _apply_max_uncertainty(result: Result, limits: Limits, max_db: float | None) -> Result:
    """The result, made invalid if there is a maximum and its uncertainty is larger or unknown."""
    uncertainty_db = result.uncertainty_db
    if max_db is not None and (uncertainty_db is None or uncertainty_db > max_db):
        found = "is not known" if uncertainty_db is None else f"is {uncertainty_db:.3f} dB"
        message = f"The expanded uncertainty {found}, and '{limits.name}' allows {max_db:g} dB at most."
        if not result.has_flag("uncertainty-too-large"):
            result = result.flagged([Flag("uncertainty-too-large", message)])
        return replace(result, verdict="invalid")
    return result


def _apply_guard_band(result: Result, limit: Limit, guard_db: float | None) -> Result:
    """The result against its limit narrowed by `guard_db`. If that is unknown, only a fail stands."""
    if guard_db is None:
        if result.verdict == "fail":
            return result
        flag = Flag("no-guard-band", "The guard band needs the result's uncertainty; give the station a whole budget.")
        return replace(result.flagged([flag]), verdict="invalid")
    lower = None if limit.lower is None else round(limit.lower + guard_db, 9)
    upper = None if limit.upper is None else round(limit.upper - guard_db, 9)
    guarded = result.judged(replace(limit, lower=lower, upper=upper, guard_band_db=guard_db))
    if result.verdict != "pass" or guarded.verdict == "pass":
        return replace(guarded, verdict=result.verdict)
    return guarded.flagged([Flag("guard-band", "The value meets the limit, but lies within the guard band.")])


def judge_bands(totals: Iterable[Result], limits: Limits, duts: Mapping[str, Dut]) -> tuple[list[Result], list[Result]]:
    """Judge the TRP and TRS results of each DUT and band as a set.

    Returns each set's mean and worst as entries of their own, and those of `totals` that the limits give a verdict
    to.
    """
    sets: dict[tuple[str, str, Requirement], list[Result]] = defaultdict(list)
    for result in totals:
        labels = result.labels
        if result.quantity not in ("trp", "trs") or not {*_BAND_LABELS, "channel", "position"} <= set(labels):
            continue
        name = labels["band"] if labels["technology"] == "GSM" else f"{labels['technology']} {labels['band']}"
        band = band_named(name).full_name
        requirement = limits.requirement(result.quantity, band, labels["position"], duts[labels["dut"]])
        if requirement is None and labels["position"] in BESIDE_THE_HEAD:
            requirement = Requirement.model_validate({"quantity": result.quantity, "bands": band})
        if requirement is not None and labels["channel"] in requirement.channels:
            sets[labels["dut"], band, requirement].append(result)
    entries: list[Result] = []
    members: list[Result] = []
    for (dut, band, requirement), results in sets.items():
        band_entries, judged = _judge_set(results, requirement, limits, duts[dut].bands.get(band))
        entries += band_entries
        members += judged
    return entries, members


def _judge_set(
    results: Sequence[Result], requirement: Requirement, limits: Limits, power_class: str | None
) -> tuple[list[Result], list[Result]]:
    """One set's mean and worst, and those of its results that had no limit of their own, all judged."""
    counted = _counted_results(results, requirement)
    missing = [cell for cell in product(requirement.positions, requirement.channels) if cell not in counted]

    entries = []
    for statistic, entry in _band_entries(list(counted.values()), requirement, missing).items():
        limit = _test_requirement(requirement, statistic, limits)
        if limit is None:
            kind = f"power class {power_class}" if power_class else "a DUT that declares no power class for it"
            message = f"'{limits.name}' leaves this band's limit open for {kind}, so there is no verdict."
            entries.append(entry.flagged([Flag("no-limit", message)]))
            continue
        entry = decide(entry.judged(limit), limits)
        # Results still to come could lift a mean, but never a worst case.
        if missing and entry.verdict != "invalid" and (entry.verdict == "pass" or statistic == "mean"):
            entry = replace(entry, verdict="none")
        entries.append(entry)

    members = []
    member_limit = _test_requirement(requirement, "worst", limits)
    for result in results:
        if member_limit is not None and result.limit is None:
            member = decide(result.judged(member_limit), limits)
            if missing and member.verdict == "pass":
                member = replace(member, verdict="none")
            members.append(member)
    return entries, members


def _sign(requirement: Requirement) -> int:
    """The factor that makes a higher value the better one."""
    return 1 if requirement.quantity == "trp" else -1


def _counted_results(results: Sequence[Result], requirement: Requirement) -> dict[tuple[str, str], Result]:
    """The result that counts for each position and channel: of repeats the worst, and a standard one before others."""
    sign = _sign(requirement)
    counted: dict[tuple[str, str], Result] = {}
    for result in sorted(results, key=lambda result: (result.has_flag("non-standard"), sign * result.value)):
        counted.setdefault((result.labels["position"], result.labels["channel"]), result)
    return counted


def _band_entries(
    results: Sequence[Result], requirement: Requirement, missing: Sequence[tuple[str, str]]
) -> dict[str, Result]:
    """The "mean" and the "worst" of a set, not yet judged. The mean is of mW for TRP, and of 1/mW for TRS."""
    sign = _sign(requirement)
    strengths = [from_db(sign * result.value) for result in results]
    statistics = {"mean": sum(strengths) / len(strengths), "worst": min(strengths)}
    uncertainties_db = _band_uncertainties_db(results, strengths)
    by_frequency = sorted(results, key=lambda result: result.frequency_hz or 0)
    mid = next((result for result in by_frequency if result.labels["channel"] == "mid"), by_frequency[0])
    labels = {key: mid.labels[key] for key in _BAND_LABELS} | {"position": "+".join(requirement.positions)}
    is_invalid = any(result.verdict == "invalid" for result in results)
    flags = _band_flags(results, missing)
    return {
        statistic: Result(
            f"{requirement.quantity}_{statistic}",
            sign * to_db(strength),
            "dBm",
            mid.frequency_hz,
            labels,
            uncertainties_db[statistic],
            verdict="invalid" if is_invalid else "none",
            chamber_time_s=round(sum(result.chamber_time_s or 0 for result in results), 3),
            flags=flags,
        )
        for statistic, strength in statistics.items()
    }


def _band_flags(results: Sequence[Result], missing: Sequence[tuple[str, str]]) -> tuple[Flag, ...]:
    """One of the members' flags for each code, and one that lists the missing positions and channels."""
    by_code = {flag.code: flag for result in results for flag in result.flags}
    flags = [flag for code, flag in by_code.items() if code not in _FLAGS_NOT_PASSED_ON]
    if missing:
        listed = "; ".join(f"{position}, {channel}" for position, channel in missing)
        flags.append(Flag("incomplete", f"The set is incomplete, so it cannot pass. Missing: {listed}."))
    return tuple(flags)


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
