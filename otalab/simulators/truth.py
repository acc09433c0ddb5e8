"""The true values behind a run's results: far-field values, and exact integrals over the sphere."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from otalab.units import from_db, to_db

from .rooms.base import Room

_ZONES_DEG = {
    "upper_hemisphere": (0, 90),
    "lower_hemisphere": (90, 180),
    "near_horizon_30": (60, 120),
    "near_horizon_45": (45, 135),
}
_BAND = ("dut", "technology", "band")


def true_results(room: Room, questions: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """An entry for each question that the model can answer. Bands come after the results they sum up."""
    totals: dict[tuple[str, ...], dict[tuple[str, str], float]] = {}
    for question in questions:
        quantity, labels = question["quantity"], question["labels"]
        total, _, statistic = quantity.partition("_")
        band = (total, *(labels.get(key, "") for key in _BAND))
        if statistic in ("mean", "worst"):
            positions = labels.get("position", "").split("+")
            values = [value for (position, _), value in totals.get(band, {}).items() if position in positions]
            value = _band_value(values, statistic, 1 if total == "trp" else -1) if values else None
        else:
            value = room.true_value(question)
            if value is None:
                value = _value(room, quantity, question["frequency_hz"], labels, question["stimulus"])
        if value is not None and math.isfinite(value):
            if quantity in ("trp", "trs") and labels.get("channel") in ("low", "mid", "high"):
                totals.setdefault(band, {})[labels["position"], labels["channel"]] = value
            yield {key: question[key] for key in ("quantity", "unit", "frequency_hz", "labels")} | {"value": value}


def _band_value(values_dbm: list[float], statistic: str, sign: int) -> float:
    strengths = [from_db(sign * value) for value in values_dbm]
    return sign * to_db(min(strengths) if statistic == "worst" else sum(strengths) / len(strengths))


def _value(
    room: Room, quantity: str, frequency_hz: float | None, labels: Mapping[str, str], stimulus: Mapping[str, Any]
) -> float | None:
    if frequency_hz is None or "kind" not in stimulus:
        return None
    technology = labels.get("technology")
    if technology is not None and technology not in room.technologies:
        return None
    device = room.device(stimulus["kind"], labels.get("dut", ""), labels.get("position", "free-space"))
    if quantity == "trs" and technology:
        return device.trs_dbm(technology, frequency_hz, stimulus.get("bandwidth_hz", 10e6))
    if quantity == "eirp" and "theta_deg" in stimulus:
        beam_deg = stimulus["theta_deg"], stimulus["phi_deg"]
        directivity = device.radiator(frequency_hz, beam_deg).directivity(*map(math.radians, beam_deg))
        return device.trp_dbm(technology, frequency_hz) + to_db(float(directivity))
    radiator = device.radiator(frequency_hz)
    if quantity == "directivity":
        return to_db(radiator.peak_directivity)
    total, _, part = {"peak_eirp": "trp_peak", "peak_gain": "efficiency_peak"}.get(quantity, quantity).partition("_")
    if total not in ("trp", "efficiency"):
        return None
    total_db = device.trp_dbm(technology, frequency_hz) if total == "trp" else device.efficiency_db(frequency_hz)
    if not part:
        return total_db
    if part == "peak":
        return total_db + to_db(radiator.peak_directivity)
    if part in ("theta", "phi"):
        return total_db + to_db(float(radiator.zone_intensity()[int(part == "phi")]) / radiator.mean_intensity)
    if part in _ZONES_DEG:
        return total_db + to_db(float(radiator.zone_intensity(*_ZONES_DEG[part]).sum()) / radiator.mean_intensity)
    return None
