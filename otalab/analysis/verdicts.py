"""A band's verdicts: the mean and the worst of its results over channels and positions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product

from otalab.config.dut import Dut
from otalab.config.limits import BESIDE_THE_HEAD, Limits, Requirement
from otalab.results import Flag, Limit, Result
from otalab.standards.bands import band_named
from otalab.units import from_db, to_db

_BAND_LABELS = ("dut", "technology", "band")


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
    flags = [flag for result in counted.values() for flag in result.flags if flag.code != "call-dropped"]
    flags = list({flag.code: flag for flag in flags}.values())
    if missing:
        listed = "; ".join(f"{position}, {channel}" for position, channel in missing)
        flags.append(Flag("incomplete", f"The set is incomplete, so it cannot pass. Missing: {listed}."))
    by_frequency = sorted(counted.values(), key=lambda r: r.frequency_hz or 0)
    mid = next((r for r in by_frequency if r.labels["channel"] == "mid"), by_frequency[0])
    strengths = [from_db(sign * result.value) for result in counted.values()]
    values = {"mean": sum(strengths) / len(strengths), "worst": min(strengths)}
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
        entry = entry.judged(limit)
        # Results still to come could lift a mean, but never a worst case.
        undecided = missing and not invalid and (entry.verdict == "pass" or statistic == "mean")
        entries.append(replace(entry, verdict="none") if undecided else entry)

    each_limit = _test_requirement(requirement, "worst", limits)
    members = [] if each_limit is None else [r.judged(each_limit) for r in results if r.limit is None]
    return entries, [replace(r, verdict="none") if missing and r.verdict == "pass" else r for r in members]


def _test_requirement(requirement: Requirement, statistic: str, limits: Limits) -> Limit | None:
    """The minimum requirement, relaxed by the test tolerance."""
    tolerances = limits.test_tolerance.trp if requirement.quantity == "trp" else limits.test_tolerance.trs
    minimum_dbm, tolerance_db = {
        "mean": (requirement.mean_dbm, tolerances.mean_db),
        "worst": (requirement.worst_dbm, tolerances.worst_db),
    }[statistic]
    if minimum_dbm is None:
        return None
    limit = Limit(minimum_requirement=minimum_dbm, tolerance_db=tolerance_db)
    if requirement.quantity == "trp":
        return replace(limit, lower=round(minimum_dbm - tolerance_db, 9))
    return replace(limit, upper=round(minimum_dbm + tolerance_db, 9))
