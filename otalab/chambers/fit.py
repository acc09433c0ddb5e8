"""Whether all that is mounted, the DUT's body and its phantom too, fits a far-field range."""

from otalab.config.chamber import Chamber
from otalab.config.dut import Dut
from otalab.gate import Condition
from otalab.standards.handset_standards import TS_34_114, HandsetStandard
from otalab.units import format_frequency

from .anechoic import Anechoic

# TS 34.114 gives no dimensions, so these are round figures for the largest of each.
_HEAD = ("the head phantom", 0.3)
_HAND, _HEAD_AND_HAND = ("the hand phantom", 0.25), ("the head with the hand", 0.3)
_PHANTOMS = {
    "head-left": _HEAD,
    "head-right": _HEAD,
    "laptop-ground-plane": ("the laptop ground plane", 0.4),
    "hand-left": _HAND,
    "hand-right": _HAND,
    "head-hand-left": _HEAD_AND_HAND,
    "head-hand-right": _HEAD_AND_HAND,
}


def fit_conditions(
    chamber: Chamber, dut: Dut, position: str, frequency_hz: float, standard: HandsetStandard = TS_34_114
) -> list[Condition]:
    """The conditions that the DUT's body and its phantom lie inside the quiet zone, and in the far field.

    What radiates is checked before a run is accepted; this is about what is larger than that. A standard
    with a range length of its own holds every range to it, and asks no more for what fits its quiet zone.
    """
    parts = [(f"the body of '{dut.name}'", dut.body_m or 0.0), _PHANTOMS.get(position, ("", 0.0))]
    what, size_m = max(parts, key=lambda part: part[1])
    if not isinstance(chamber, Anechoic):
        return []
    conditions = _standard_range_conditions(chamber, standard, frequency_hz)
    if size_m <= dut.size_m:
        return conditions
    largest = f"The largest part, {what}, measures {size_m:g} m"
    if chamber.quiet_zone_m is not None:
        found = f"{largest}, and the quiet zone {chamber.quiet_zone_m:g} m."
        remedy = "Use a chamber with a larger 'quiet_zone'."
        met = True if size_m <= chamber.quiet_zone_m else None  # nothing is known of the field outside it
        conditions.append(Condition("quiet-zone", "validity", met, found, remedy, "TS 34.114 A.1.1, A.2.3"))
    if chamber.needs_far_field and size_m > (standard.quiet_zone_m or 0):
        needed_m = chamber.needed_range_m(size_m, frequency_hz, handset=True)
        found = (
            f"{largest}. It needs a range of {needed_m:.2f} m at {format_frequency(frequency_hz)}, "
            f"and this one has {chamber.range_length_m:g} m."
        )
        met = chamber.range_length_m >= needed_m
        conditions.append(Condition("short-range", "conformance", met, found, "Use a longer range.", "TS 34.114 A.2.2"))
    return conditions


def _standard_range_conditions(chamber: Anechoic, standard: HandsetStandard, frequency_hz: float) -> list[Condition]:
    if standard.range_length_m is None or not chamber.needs_far_field:
        return []
    needed_m = standard.range_length_m(frequency_hz)
    found = (
        f"{standard.name} needs a range of {needed_m:.2f} m at {format_frequency(frequency_hz)}, "
        f"and this one has {chamber.range_length_m:g} m."
    )
    met = chamber.range_length_m >= needed_m
    return [Condition("short-range", "conformance", met, found, "Use a longer range.", standard.name)]
