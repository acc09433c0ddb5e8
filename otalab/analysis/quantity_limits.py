"""Holds a test's results against its own `limits`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from otalab.config.decision import DecisionRule
from otalab.config.quantity_limits import LimitSegment
from otalab.errors import SettingError, suggest
from otalab.gate import Condition
from otalab.results import Limit, Result, quantity_title
from otalab.units import format_frequency

from .curves import describe_frequencies
from .verdicts import apply_guard_band

Limits = Mapping[str, Sequence[LimitSegment]]
_SAME_FREQUENCY_HZ = 1.0


def check_limits(
    limits: Limits, quantities: Collection[str], frequencies_hz: Collection[float], planes: Collection[str] = ()
) -> None:
    """Raise a SettingError for the key `limits` if a test of these quantities would leave part of one unjudged."""
    for quantity, segments in limits.items():
        if quantity not in quantities:
            raise SettingError(
                f"there is no '{quantity}' to judge; {suggest(quantity, quantities)}", "limits", quantity
            )
        for segment in segments:
            if problem := _problem(segment, frequencies_hz, planes):
                raise SettingError(f"the limit on '{quantity}' {problem}", "limits", quantity)


def _problem(segment: LimitSegment, frequencies_hz: Collection[float], planes: Collection[str]) -> str | None:
    if segment.plane is not None and segment.plane.lower() not in planes:
        return f"is for the plane '{segment.plane}', which is not measured"
    for end_hz in filter(None, segment.ends_hz):
        if not frequencies_hz:
            return "is for some frequencies, and none is stated"
        if not min(frequencies_hz) - _SAME_FREQUENCY_HZ <= end_hz <= max(frequencies_hz) + _SAME_FREQUENCY_HZ:
            return f"reaches {format_frequency(end_hz)}, beyond what is measured"
    if frequencies_hz and not any(_holds_at(segment, frequency_hz) for frequency_hz in frequencies_hz):
        return "holds at none of the measured frequencies"
    return None


def _holds_at(segment: LimitSegment, frequency_hz: float | None) -> bool:
    start_hz, stop_hz = segment.ends_hz
    if frequency_hz is None:
        return start_hz is None and stop_hz is None
    after_start = start_hz is None or frequency_hz >= start_hz - _SAME_FREQUENCY_HZ
    return after_start and (stop_hz is None or frequency_hz <= stop_hz + _SAME_FREQUENCY_HZ)


def _applies(segment: LimitSegment, frequency_hz: float | None, plane: str | None) -> bool:
    return _holds_at(segment, frequency_hz) and (segment.plane is None or segment.plane.lower() == plane)


def judged(results: Sequence[Result], limits: Limits) -> list[Result]:
    """The results with their limits and verdicts. A quantity with a limit is no longer `derived`.

    Where segments overlap, the tighter bound counts. If a limited quantity has no value somewhere, nothing passes.
    """
    if not limits:
        return list(results)
    bounds = {
        quantity: [(segment, segment.values(quantity, "min"), segment.values(quantity, "max")) for segment in segments]
        for quantity, segments in limits.items()
    }
    missing = _missing_values(results, limits)
    found = []
    for result in results:
        lower, upper = [], []
        for segment, lowest, highest in bounds.get(result.quantity, ()):
            if _applies(segment, result.frequency_hz, result.labels.get("plane")):
                lower += _along(segment, lowest, result.frequency_hz)
                upper += _along(segment, highest, result.frequency_hz)
        if result.quantity in limits:
            result = replace(result, derived=False)
        if result.quantity == "peak_angle" and lower and upper:  # 355° lies between −10° and 10°
            turns = round(((max(lower) + min(upper)) / 2 - result.value) / 360)
            result = replace(result, value=result.value + 360 * turns)
        if lower or upper:
            result = result.judged(Limit(max(lower, default=None), min(upper, default=None)))
        found.append(result.given(missing) if missing and not result.derived else result)
    return found


def guarded_ratio(result: Result, decision: DecisionRule) -> Result:
    """A result that has no uncertainty budget, under the decision rule. Only a fixed `width` can guard a ratio."""
    if decision.rule != "guard-band" or result.limit is None:
        return result
    if decision.width_db is not None and result.unit in ("dB", "dBi"):
        return apply_guard_band(result, result.limit, decision.width_db)
    if decision.factor == 0 or result.verdict == "fail":
        return result
    found = f"{quantity_title(result.quantity)} has no uncertainty budget, so it cannot be given a guard band."
    remedy = "A fixed 'width' guards ratios in dB; put other such limits in a plan without a guard band."
    return result.given([Condition("no-guard-band", "validity", None, found, remedy)])


def _along(segment: LimitSegment, ends: tuple[float, ...], frequency_hz: float | None) -> list[float]:
    """A bound's value at a frequency, as a list that is empty if the bound is not given."""
    if not ends or not (segment.start_hz and segment.stop_hz and frequency_hz):
        return list(ends[:1])
    share = (frequency_hz - segment.start_hz) / (segment.stop_hz - segment.start_hz)
    return [round(ends[0] + share * (ends[1] - ends[0]), 9)]


def _missing_values(results: Sequence[Result], limits: Limits) -> list[Condition]:
    """An unknown condition for each quantity that lacks a value where it has a limit, as an omni's beamwidth does."""
    places = {(result.frequency_hz, result.labels.get("plane")) for result in results}
    measured_hz = {frequency_hz for frequency_hz, _ in places if frequency_hz}
    conditions = []
    for quantity, segments in limits.items():
        has = {(result.frequency_hz, result.labels.get("plane")) for result in results if result.quantity == quantity}
        planes = _planes_with(quantity, {plane for _, plane in places}, {plane for _, plane in has})
        lacking_hz = {
            frequency_hz
            for frequency_hz, plane in places - has
            if plane in planes and any(_applies(segment, frequency_hz, plane) for segment in segments)
        }
        if lacking_hz or not all(any(_applies(segment, *place) for place in has) for segment in segments):
            stated_hz = list(filter(None, lacking_hz))
            where = f" at {describe_frequencies(stated_hz, measured_hz)}" if stated_hz else " for it to judge"
            found = f"{quantity_title(quantity)} has a limit, but no value{where}."
            conditions.append(Condition("limit-unjudged", "validity", None, found, "Confine or remove that limit."))
    return conditions


def _planes_with(quantity: str, planes: set[str | None], seen_in: set[str | None]) -> set[str | None]:
    """The planes that should have a quantity. None stands for the whole test, whose results, such as S11, have none."""
    if None in seen_in or planes == {None}:
        return {None}
    if quantity == "beamwidth_azimuth":
        return {"azimuth"}
    return planes - {None, "azimuth" if quantity == "beamwidth_elevation" else None}
