"""What TS 38.161 adds to a TRP or a TRS in an NR band of frequency range 1: its defaults and its conditions."""

from typing import Any

from otalab.config.dut import IN_A_HAND, Dut
from otalab.config.model import key_as_written, keyword
from otalab.config.station import Station
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.roles import CallSettings
from otalab.standards import band_named
from otalab.standards.handset_standards import TS_38_161, grip_for
from otalab.standards.nr_fr1 import Fr1Band

_UNJUDGED = "so a standard's limit is not judged."


def with_defaults(data: Any, quantity: str) -> Any:
    """A test's keys, with its band's bandwidth and the standard's coarsest grid where an FR1 test leaves them out."""
    if not isinstance(data, dict):
        return data

    def given(name: str) -> Any:
        return data.get(key_as_written(data, name))

    try:
        band = band_named(str(given("band")))
    except SettingError:  # the key's own validation says so
        return data
    if not isinstance(band, Fr1Band):
        return data
    defaults: dict[str, Any] = {"bandwidth": band.bandwidth_hz}
    if keyword(given("grid")) in (None, "equal-step"):
        weights = keyword(given("weights")) or "clenshaw-curtis"
        # A normalized search spreads its anchors over more cuts than the widest step has.
        is_widest = weights == "clenshaw-curtis" and keyword(given("search")) != "normalized"
        step_deg = TS_38_161.max_step_deg[quantity, "clenshaw-curtis" if is_widest else "sin-theta"]
        defaults |= {"weights": weights, "step": step_deg}
    return data | {name: value for name, value in defaults.items() if key_as_written(data, name) is None}


def check_receiver(band: Fr1Band, path: str) -> None:
    """Raise SettingError for an analyser in a TDD band, whose mean over time is not the power in the uplink's slots."""
    if band.is_tdd and path == "analyser":
        message = f"{band.name} is a TDD band, and only the call box knows its uplink's slots; set 'receiver: call-box'"
        raise SettingError(message, "receiver")


def _departure(found: str, remedy: str, clause: str) -> Condition:
    return Condition("non-standard", "conformance", False, found, remedy, f"TS 38.161 {clause}")


def method_conditions(station: Station, shortcut_key: str | None) -> list[Condition]:
    """The unmet conditions of a method that the standard does not have. `shortcut_key` chose a normalised TRS."""
    conditions = []
    if station.chamber.sampling != "sphere":
        found = f"TS 38.161 V18.0.0 allows only an anechoic chamber, not a {station.chamber.kind}, {_UNJUDGED}"
        conditions.append(_departure(found, "Measure in an anechoic chamber, or give the test a 'limit'.", "annex A"))
    if shortcut_key is not None:
        found = f"TS 38.161 V18.0.0 asks for the level of 95 % throughput in every direction, {_UNJUDGED}"
        conditions.append(_departure(found, f"Remove '{shortcut_key}', or give the test a 'limit'.", "annex A"))
    return conditions


def allocation_conditions(call: CallSettings, band: Fr1Band, for_sensitivity: bool) -> list[Condition]:
    """The condition that the uplink has the table's resource blocks, if it has others."""
    blocks, start = band.allocation(for_sensitivity)
    if (call.uplink_resource_blocks, call.uplink_start_block) == (blocks, start):
        return []
    found = f"TS 38.161 gives {band.name} an uplink of {blocks} resource blocks from block {start}, {_UNJUDGED}"
    return [_departure(found, "Remove the test's keys that begin with 'uplink_'.", "5.3")]


def hand_conditions(dut: Dut, position: str) -> list[Condition]:
    """The condition that one of the standard's hands fits the DUT, if none does."""
    if position not in IN_A_HAND or dut.width_m is None or grip_for(dut.width_m) is not None:
        return []
    found = f"'{dut.name}' is {1000 * dut.width_m:g} mm wide, and the standard's hands hold 56 to 92 mm."
    return [Condition("hand-width", "conformance", False, found, "Check the DUT's 'width'.", "TS 38.161")]
