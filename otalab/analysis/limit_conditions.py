"""Whether a limit is meant for a result: its row, its sign, its channels and its bandwidth."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from otalab import units
from otalab.config.dut import Dut
from otalab.config.limits import PAIRS_OF_POSITIONS, Limits, Requirement
from otalab.gate import Condition
from otalab.results import Label, describe_labels
from otalab.standards.bands import CHANNEL_NAMES, Band
from otalab.standards.technologies import band_named
from otalab.units import format_frequency

Labels = Mapping[str, Label]
ANTENNA = "transmit_antenna"  # the label of a TRP that was measured on one of several
_SET_LABELS = frozenset({"dut", "technology", "band", "channel", "position"})


class BandSet(NamedTuple):
    """The results that one row of the limits judges together."""

    dut: str
    band: str
    bandwidth_hz: float
    requirement: Requirement


def band_set_of(quantity: str, labels: Labels, limits: Limits, duts: Mapping[str, Dut]) -> BandSet | None:
    """The set that a result belongs to, if any. Beside the head or in a hand there is one, even without a limit."""
    if quantity not in ("trp", "trs") or not set(labels) >= _SET_LABELS:
        return None
    band = _band(labels)
    bandwidth_hz = _bandwidth_hz(labels)
    requirement = limits.requirement(quantity, band.full_name, labels["position"], duts[labels["dut"]], bandwidth_hz)
    if requirement is None and (pair := next((p for p in PAIRS_OF_POSITIONS if labels["position"] in p), None)):
        requirement = Requirement.model_validate({"quantity": quantity, "bands": band.full_name, "positions": pair})
    if requirement is None or labels["channel"] not in requirement.channels:
        return None
    return BandSet(labels["dut"], band.full_name, bandwidth_hz, requirement)


def set_conditions(band_set: BandSet, members: Sequence[Labels]) -> list[Condition]:
    """What the set's own make-up says about its verdict, whatever is measured."""
    requirement = band_set.requirement
    conditions = [*_channel_conditions(members), *_bandwidth_conditions(band_set)]
    if requirement.quantity == "trs":
        conditions += [*sign_conditions(requirement.mean_dbm), *sign_conditions(requirement.worst_dbm)]
    return conditions


def completeness_conditions(
    requirement: Requirement, members: Iterable[Labels], dut: Dut | None = None
) -> list[Condition]:
    """The condition that each position and channel of the row is measured, if some are not.

    A TRP needs them with each of the DUT's transmit antennas.
    """
    members = list(members)
    antennas = dut.transmit_antennas if dut is not None and requirement.quantity == "trp" else ()
    measured = {(labels["position"], labels["channel"], labels.get(ANTENNA)) for labels in members}
    missing = [
        f"{position}, {channel}" + (f", antenna {antenna}" if antenna else "")
        for antenna, position, channel in product(antennas or [None], requirement.positions, requirement.channels)
        if (position, channel, antenna) not in measured
    ]
    if not missing:
        return []
    found = f"The set is incomplete, so it cannot pass. Missing: {'; '.join(missing)}."
    remedy = "A plan's `campaign` measures them all."
    standard = (_band(members[0]) if members and "band" in members[0] else band_named(requirement.bands[0])).standard
    return [Condition("incomplete", "conformance", False, found, remedy, standard.set_clause)]


def sign_conditions(limit_dbm: float | None) -> list[Condition]:
    """The condition that a receiver can fail this limit of its sensitivity, if it cannot."""
    if limit_dbm is None or limit_dbm <= 0:
        return []
    found = f"No receiver can fail a sensitivity limit of +{limit_dbm:g} dBm."
    return [Condition("limit-sign", "validity", None, found, f"Did you mean -{limit_dbm:g} dBm?")]


def no_limit_message(band_set: BandSet, limits: Limits, dut: Dut) -> str:
    """Why a set's limit is open."""
    power_class = dut.bands.get(band_set.band)
    kind = f"power class {power_class}" if power_class else "a DUT that declares no power class for it"
    quantity = band_set.requirement.quantity
    if any(row.names_a_width and row.quantity == quantity and band_set.band in row.bands for row in limits.limits):
        width = "no 'width'" if dut.width_m is None else f"a width of {1000 * dut.width_m:g} mm"
        kind += f" and {width}, in the positions {' and '.join(band_set.requirement.positions)}"
    return f"'{limits.name}' leaves this band's limit open for {kind}, so there is no verdict."


def unmatched_warnings(limits: Limits, totals: Sequence[tuple[str, Labels]], duts: Mapping[str, Dut]) -> list[str]:
    """A warning if no row of the limits judges any of these jobs, each given as its quantity and labels."""
    sets = [band_set_of(quantity, labels, limits, duts) for quantity, labels in totals]
    if not totals or any(band_set and band_set.requirement in limits.limits for band_set in sets):
        return []
    quantity, labels = totals[0]
    return [
        f"No row of the limits '{limits.name}' matches any job, so they judge nothing. The first job is {quantity} of "
        f"{describe_labels(labels)}. Compare each row's `bands`, `power_classes`, `bandwidths`, `channels` and "
        "`positions`, which are head-left and head-right unless it names others."
    ]


def _band(labels: Labels) -> Band:
    return band_named(labels["band"] if labels["technology"] == "GSM" else f"{labels['technology']} {labels['band']}")


def _bandwidth_hz(labels: Labels) -> float:
    if "bandwidth" in labels:
        return units.FREQUENCY.parse(labels["bandwidth"])
    return _band(labels).checked_bandwidth_hz(None)


def _channel_conditions(members: Iterable[Labels]) -> list[Condition]:
    """A condition for each channel that is called low, mid or high but is not what the standard means by that."""
    conditions = []
    for labels in members:
        if "channel_number" not in labels:
            continue
        band, name = _band(labels), labels["channel"]
        usual: dict[str, int] = dict(zip(CHANNEL_NAMES, band.default_channels(_bandwidth_hz(labels)), strict=True))
        uplink_hz, _ = band.frequencies_hz(int(labels["channel_number"]))
        away_hz = {other: abs(band.frequencies_hz(number)[0] - uplink_hz) for other, number in usual.items()}
        if band.standard.has_fixed_channels and away_hz[name]:
            found = f"Channel {labels['channel_number']} is not the {name} test channel of {band.full_name}."
            remedy = f"Remove it from the plan's `channels`; the standard's is {usual[name]}."
            conditions.append(Condition("test-channels", "conformance", False, found, remedy, band.standard.name))
        elif away_hz[name] > min(away_hz.values()):
            found = f"Channel {labels['channel_number']} is not in the {name} range of {band.full_name}."
            remedy = f"Give one near {usual[name]} under the plan's `channels`."
            conditions.append(Condition("test-channels", "conformance", False, found, remedy, "TS 34.114 5.2.4.1"))
    return list(dict.fromkeys(conditions))


def _bandwidth_conditions(band_set: BandSet) -> list[Condition]:
    """A sensitivity follows the bandwidth, so a row that names none is for the band's usual one."""
    requirement, usual_hz = band_set.requirement, band_named(band_set.band).checked_bandwidth_hz(None)
    is_open = requirement.mean_dbm is None and requirement.worst_dbm is None
    if requirement.quantity != "trs" or is_open or requirement.bandwidths_hz or band_set.bandwidth_hz == usual_hz:
        return []
    measured = format_frequency(band_set.bandwidth_hz)
    found = f"The limit names no bandwidth, so it is for {format_frequency(usual_hz)}, not for {measured}."
    remedy = f"Give the limits a row with `bandwidths: {measured}`."
    return [Condition("limit-bandwidth", "conformance", False, found, remedy)]
