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


def decide(result: Result, limits: Limits) -> Result:
    """Applies the maximum uncertainty, and the guard band if the result has a limit. Neither can make a pass."""
    family, uncertainty_db = family_of(result.quantity), result.uncertainty_db
    if family is None:
        return result
    most_db = limits.max_uncertainty_db.get(family)
    if most_db is not None and (uncertainty_db is None or uncertainty_db > most_db):
        found = "is not known" if uncertainty_db is None else f"is {uncertainty_db:.3f} dB"
        message = f"The expanded uncertainty {found}, and '{limits.name}' allows {most_db:g} dB at most."
        if not result.has_flag("uncertainty-too-large"):
            result = result.flagged([Flag("uncertainty-too-large", message)])
        result = replace(result, verdict="invalid")
    if limits.decision.rule != "guard-band" or (limit := result.limit) is None:
        return result
    if (guard_db := limits.decision.guard_band_db(uncertainty_db)) is None:
        flag = Flag("no-guard-band", "The guard band needs the result's uncertainty; give the station a whole budget.")
        return result if result.verdict == "fail" else replace(result.flagged([flag]), verdict="invalid")
    lower = None if limit.lower is None else round(limit.lower + guard_db, 9)
    upper = None if limit.upper is None else round(limit.upper - guard_db, 9)
    guarded = result.judged(replace(limit, lower=lower, upper=upper, guard_band_db=guard_db))
    if result.verdict != "pass" or guarded.verdict == "pass":
        return replace(guarded, verdict=result.verdict)
    return guarded.flagged([Flag("guard-band", "The value meets the limit, but lies within the guard band.")])


def judge_bands(totals: Iterable[Result], limits: Limits, duts: Mapping[str, Dut]) -> tuple[list[Result], list[Result]]:
    """The bands' own entries, and those of `totals` that the limits give a verdict to."""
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
    sign = 1 if requirement.quantity == "trp" else -1  # so that higher is better
    counted: dict[tuple[str, str], Result] = {}
    # Of repeated measurements the worst counts, and a standard one before any other.
    for result in sorted(results, key=lambda r: (r.has_flag("non-standard"), sign * r.value)):
        counted.setdefault((result.labels["position"], result.labels["channel"]), result)
    missing = [cell for cell in product(requirement.positions, requirement.channels) if cell not in counted]
    flags = [
        flag for result in counted.values() for flag in result.flags if flag.code not in ("call-dropped", "guard-band")
    ]
    flags = list({flag.code: flag for flag in flags}.values())
    if missing:
        listed = "; ".join(f"{position}, {channel}" for position, channel in missing)
        flags.append(Flag("incomplete", f"The set is incomplete, so it cannot pass. Missing: {listed}."))
    by_frequency = sorted(counted.values(), key=lambda r: r.frequency_hz or 0)
    mid = next((r for r in by_frequency if r.labels["channel"] == "mid"), by_frequency[0])
    strengths = [from_db(sign * result.value) for result in counted.values()]
    values = {"mean": sum(strengths) / len(strengths), "worst": min(strengths)}
    uncertainties_db = _band_uncertainties_db(list(counted.values()), strengths)
    labels = {key: mid.labels[key] for key in _BAND_LABELS} | {"position": "+".join(requirement.positions)}
    invalid = any(result.verdict == "invalid" for result in counted.values())

    entries = []
    for statistic, strength in values.items():
        entry = Result(
            f"{requirement.quantity}_{statistic}",
            sign * to_db(strength),
            "dBm",
            mid.frequency_hz,
            labels,
            uncertainties_db[statistic],
            verdict="invalid" if invalid else "none",
            chamber_time_s=round(sum(result.chamber_time_s or 0 for result in counted.values()), 3),
            flags=tuple(flags),
        )
        limit = _test_requirement(requirement, statistic, limits)
        if limit is None:
            kind = f"power class {power_class}" if power_class else "a DUT that declares no power class for it"
            message = f"'{limits.name}' leaves this band's limit open for {kind}, so there is no verdict."
            entries.append(entry.flagged([Flag("no-limit", message)]))
            continue
        entry = decide(entry.judged(limit), limits)
        # Results still to come could lift a mean, but never a worst case.
        undecided = missing and entry.verdict != "invalid" and (entry.verdict == "pass" or statistic == "mean")
        entries.append(replace(entry, verdict="none") if undecided else entry)

    each_limit = _test_requirement(requirement, "worst", limits)
    members = [] if each_limit is None else [decide(r.judged(each_limit), limits) for r in results if r.limit is None]
    return entries, [replace(r, verdict="none") if missing and r.verdict == "pass" else r for r in members]


def _band_uncertainties_db(results: Sequence[Result], strengths: Sequence[float]) -> dict[str, float | None]:
    """The members share one station and calibration, so their errors are taken not to average out."""
    known_db = [result.uncertainty_db for result in results if result.uncertainty_db is not None]
    if len(known_db) < len(results):
        return {"mean": None, "worst": None}
    mean_db = sum(u_db * strength for u_db, strength in zip(known_db, strengths, strict=True)) / sum(strengths)
    return {"mean": round(mean_db, 4), "worst": known_db[strengths.index(min(strengths))]}


def _test_requirement(requirement: Requirement, statistic: str, limits: Limits) -> Limit | None:
    """The minimum requirement, relaxed by the test tolerance unless a guard band decides."""
    tolerances = limits.test_tolerance.trp if requirement.quantity == "trp" else limits.test_tolerance.trs
    minimum_dbm, tolerance_db = {
        "mean": (requirement.mean_dbm, tolerances.mean_db),
        "worst": (requirement.worst_dbm, tolerances.worst_db),
    }[statistic]
    if minimum_dbm is None:
        return None
    if limits.decision.rule == "guard-band":
        tolerance_db = 0.0
    limit = Limit(minimum_requirement=minimum_dbm, tolerance_db=tolerance_db)
    if requirement.quantity == "trp":
        return replace(limit, lower=round(minimum_dbm - tolerance_db, 9))
    return replace(limit, upper=round(minimum_dbm + tolerance_db, 9))
