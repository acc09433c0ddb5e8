"""The conditions of a handset's verdict that come from the room and from the call."""

from collections.abc import Iterable

from otalab.config.environment import NORMAL_HUMIDITY_PERCENT, NORMAL_TEMPERATURE_C
from otalab.config.station import Station
from otalab.evidence import Check
from otalab.gate import Condition
from otalab.procedures.metering.call import call_condition as call_condition
from otalab.procedures.metering.call import drop_flags as drop_flags
from otalab.results import Flag
from otalab.units import format_frequency

_LIQUID_REACH = 0.1  # a sample of the liquid speaks for frequencies within this share of its own
_SPOILING_FLAGS = ("out-of-range", "call-lost", "noise-floor", "normalisation")


def liquid_conditions(station: Station, position: str, frequency_hz: float) -> list[Condition]:
    """Beside the head, the condition that its liquid was measured near this frequency."""
    if not position.startswith("head-"):
        return []
    near = [sample for sample in station.head_liquid if abs(sample.frequency_hz / frequency_hz - 1) <= _LIQUID_REACH]
    if near:
        sample = min(near, key=lambda sample: abs(sample.frequency_hz - frequency_hz))
        when = f"on {sample.measured_on}" if sample.measured_on else "on a day that the station does not state"
        found = f"The head liquid was measured at {format_frequency(sample.frequency_hz)} {when}."
    else:
        found = f"The station's head_liquid has no measurement near {format_frequency(frequency_hz)}."
    remedy = "Measure the liquid there, and add the row."
    return [Condition("liquid-unchecked", "conformance", True if near else None, found, remedy, "TS 34.114 A.1.1")]


def _climate(station: Station) -> list[tuple[str, float | None, str, tuple[float, float]]]:
    environment = station.environment
    return [
        ("temperature", environment.temperature_c, "°C", NORMAL_TEMPERATURE_C),
        ("humidity", environment.humidity_percent, "%", NORMAL_HUMIDITY_PERCENT),
    ]


def climate_conditions(station: Station) -> list[Condition]:
    """The conditions that the temperature and the humidity are normal, as far as the station states them."""
    return [
        Condition(
            "environment",
            "conformance",
            low <= value <= high,
            f"The {name} is {value:g} {unit}, and a normal one is {low:g} to {high:g} {unit}.",
            "Condition the room, and correct the station's 'environment'.",
            "TS 34.114 5.2.4.1",
        )
        for name, value, unit, (low, high) in _climate(station)
        if value is not None
    ]


def climate_checks(station: Station) -> list[Check]:
    """The temperature and the humidity, for the report. It says so where the station does not state one."""
    checks = []
    for name, value, unit, (low, high) in _climate(station):
        shown = "not stated in the station's 'environment'" if value is None else f"{value:g} {unit}"
        is_normal = None if value is None else low <= value <= high
        checks.append(Check(name.capitalize(), shown, f"{low:g} to {high:g} {unit}", is_normal))
    return checks


def conditions_of_flags(flags: Iterable[Flag], stated: Iterable[Condition]) -> list[Condition]:
    """The unmet conditions that a plug-in's test or sampling states only by a flag."""
    known = {condition.message for condition in stated}
    spoiling = [flag for flag in flags if flag.code in _SPOILING_FLAGS and flag.message not in known]
    return [Condition(flag.code, "validity", False, flag.message) for flag in spoiling]
