"""The true values behind a run's results: far-field values, and exact integrals over the sphere."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from otalab.units import from_db, to_db

from .cut_truth import true_cut_figure
from .devices.leakage import true_leakage
from .devices.radiators import Radiator, spiral_directions
from .model.technologies import UnknownTechnology
from .rooms.base import Room
from .rooms.site import Displaced
from .transmitter_truth import other_reference, true_signal_figure

_ZONES_DEG = {
    "upper_hemisphere": (0, 90),
    "lower_hemisphere": (90, 180),
    "near_horizon_30": (60, 120),
    "near_horizon_45": (45, 135),
}
_BAND_LABELS = ("dut", "technology", "band", "transmit_antenna")
_AS_TOTAL_AND_PART = {"peak_eirp": "trp_peak", "peak_gain": "efficiency_peak"}
_DEFAULT_BANDWIDTH_HZ = 10e6
_CORRELATION_POINTS = 2000


def true_results(room: Room, questions: Iterable[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """An entry for each question that the model can answer. Bands come after the results they sum up."""
    totals: dict[tuple[str, ...], dict[tuple[str, str], float]] = {}  # by band, then by position and channel
    for question in questions:
        quantity, labels = question["quantity"], question["labels"]
        total, _, statistic = quantity.partition("_")
        band = (total, *(labels.get(key, "") for key in _BAND_LABELS))
        if statistic in ("mean", "worst"):
            value = _band_value(totals.get(band, {}), labels.get("position", "").split("+"), total, statistic)
        else:
            value = room.true_value(question)
            if value is None:
                with suppress(UnknownTechnology):  # only a value that depends on the missing record is unknown
                    value = _dut_value(room, quantity, question["frequency_hz"], labels, question["stimulus"])
        if value is not None and math.isfinite(value):
            if quantity in ("trp", "trs") and labels.get("channel") in ("low", "mid", "high"):
                totals.setdefault(band, {})[labels["position"], labels["channel"]] = value
            yield {key: question[key] for key in ("quantity", "unit", "frequency_hz", "labels")} | {"value": value}


def _band_value(
    totals_dbm: Mapping[tuple[str, str], float], positions: list[str], total: str, statistic: str
) -> float | None:
    """The mean or the worst of a band's totals in these positions. Sensitivities are averaged as their inverses."""
    sign = 1 if total == "trp" else -1
    strengths = [from_db(sign * value_dbm) for (position, _), value_dbm in totals_dbm.items() if position in positions]
    if not strengths:
        return None
    if statistic == "worst":
        return sign * to_db(min(strengths))
    return sign * to_db(sum(strengths) / len(strengths))


def _dut_value(
    room: Room, quantity: str, frequency_hz: float | None, labels: Mapping[str, str], stimulus: Mapping[str, Any]
) -> float | None:
    """The true value of a quantity that belongs to the DUT alone, whatever the kind of room."""
    if frequency_hz is None or "kind" not in stimulus:
        return None
    technology = labels.get("technology")
    device = room.device(stimulus["kind"], labels.get("dut", ""), labels.get("position", "free-space"))
    device.transmit_antenna = labels.get("transmit_antenna", "")
    if stimulus["kind"] == "transmitter":
        if (value := true_signal_figure(room, device, quantity, frequency_hz, labels, stimulus)) is not None:
            return value
        if (base := other_reference(device, quantity, frequency_hz, labels, stimulus)) is not None:
            value = _dut_value(room, base.quantity, frequency_hz, labels, stimulus)
            return None if value is None else value + base.offset_db
    if quantity == "trs" and technology:
        return device.trs_dbm(technology, frequency_hz, stimulus.get("bandwidth_hz", _DEFAULT_BANDWIDTH_HZ))
    if quantity in ("aclr", "adjacent_trp"):
        return true_leakage(device, quantity, labels)
    if quantity == "s11":
        return to_db(abs(device.reflection(frequency_hz)) ** 2)
    if quantity == "radiation_efficiency":
        return device.efficiency_db(frequency_hz) - to_db(1 - abs(device.reflection(frequency_hz)) ** 2)
    if quantity == "eirp" and "theta_deg" in stimulus and "plane" not in labels:
        beam_deg = stimulus["theta_deg"], stimulus["phi_deg"]
        directivity = device.radiator(frequency_hz, beam_deg).directivity(*map(math.radians, beam_deg))
        return device.trp_dbm(technology, frequency_hz) + to_db(float(directivity))
    beam = stimulus.get("settings", {}).get("beam")
    radiator = device.radiator(frequency_hz, (beam["theta"], beam["phi"])) if beam else device.radiator(frequency_hz)
    if quantity == "envelope_correlation":
        offsets = [device.offset_of_port(int(port)) for port in re.findall(r"\d+", labels["ports"])]
        return _correlation(*(Displaced(radiator, offset, frequency_hz) for offset in offsets))
    if "plane" in labels:
        is_passive = stimulus["kind"] == "antenna"
        total_db = device.efficiency_db(frequency_hz) if is_passive else device.trp_dbm(technology, frequency_hz)
        return true_cut_figure(radiator, total_db, quantity, labels["plane"], stimulus["settings"].get("angles"))
    if quantity == "directivity":
        return to_db(radiator.peak_directivity)
    total, _, part = _AS_TOTAL_AND_PART.get(quantity, quantity).partition("_")
    if total not in ("trp", "efficiency"):
        return None
    total_db = device.trp_dbm(technology, frequency_hz) if total == "trp" else device.efficiency_db(frequency_hz)
    if not part:
        return total_db
    ratio = _part_over_total(radiator, part)
    return None if ratio is None else total_db + to_db(ratio)


def _correlation(first: Radiator, second: Radiator) -> float:
    """The envelope correlation of two antennas in a uniform field."""
    one, other = (antenna.far_field(*spiral_directions(_CORRELATION_POINTS)) for antenna in (first, second))
    return float(abs(np.vdot(other, one)) ** 2 / (np.vdot(one, one).real * np.vdot(other, other).real))


def _part_over_total(radiator: Radiator, part: str) -> float | None:
    """The power ratio of a pattern's peak, of one polarisation or of one zone to the total."""
    if part == "peak":
        return radiator.peak_directivity
    if part in ("theta", "phi"):
        theta, phi = radiator.component_intensities
        return float(theta if part == "theta" else phi) / radiator.mean_intensity
    if part in _ZONES_DEG:
        return float(radiator.zone_intensity(*_ZONES_DEG[part]).sum()) / radiator.mean_intensity
    return None
