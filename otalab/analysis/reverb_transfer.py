"""A reverberation chamber's reference transfer function (TS 34.114 annex B.2), and TRP and TRS by it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from otalab.calibration import SAME_FREQUENCY_HZ, Calibration, bracket
from otalab.config.loading import Spread, items_of
from otalab.config.reference import ReferenceAntenna
from otalab.errors import SettingError
from otalab.pattern import ComplexArray, FloatArray
from otalab.units import format_frequency, from_db, to_db

from .reverb import count_samples, dynamic_range_db, worst_k_factor_db

_MAX_VALIDATION_STEP = 2.0  # the ratio of two validated frequencies that still speak for those between them


def _certified(antenna: ReferenceAntenna, frequency_hz: float, values: Sequence[float | None]) -> float | None:
    """A column of the certificate, interpolated in dB between the rows that have a value. None beyond them."""
    frequencies_hz, values_db = [], []
    for row, value_db in zip(antenna.certificate, values, strict=True):
        if value_db is not None:
            frequencies_hz.append(row.frequency_hz)
            values_db.append(value_db)
    if not frequencies_hz or not frequencies_hz[0] <= frequency_hz <= frequencies_hz[-1]:
        return None
    return float(np.interp(frequency_hz, frequencies_hz, values_db))


def _lowest_if_all_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return min(known) if len(known) == len(values) else None


def reference_efficiency_db(antenna: ReferenceAntenna, frequency_hz: float) -> tuple[float, bool]:
    """The reference antenna's efficiency in dB, and whether its mismatch is still to be applied.

    The certificate states the efficiency, or gives it as gain over directivity.
    The mismatch measured in the chamber replaces the certificate's, if that can be taken out.
    """
    efficiency_db = _certified(antenna, frequency_hz, [row.efficiency_db for row in antenna.certificate])
    if efficiency_db is None:
        raise SettingError(
            f"the certificate of reference antenna {antenna.serial} gives no efficiency at "
            f"{format_frequency(frequency_hz)}; it needs 'efficiency', or 'gain' and 'directivity', on both sides"
        )
    if antenna.convention == "ieee":
        return efficiency_db, True
    s11_db = _certified(antenna, frequency_hz, [row.s11_db for row in antenna.certificate])
    if s11_db is None:
        return efficiency_db, False
    return efficiency_db - to_db(1 - from_db(s11_db)), True


def reference_directivity_dbi(antenna: ReferenceAntenna, frequency_hz: float) -> float | None:
    """The reference antenna's directivity in dBi, stated or as gain over efficiency. None if it is not certified."""
    directivities_dbi: list[float | None] = []
    for row in antenna.certificate:
        if row.directivity_dbi is None and row.gain_dbi is not None and row.efficiency_db is not None:
            directivities_dbi.append(row.gain_dbi - row.efficiency_db)
        else:
            directivities_dbi.append(row.directivity_dbi)
    return _certified(antenna, frequency_hz, directivities_dbi)


@dataclass(frozen=True)
class Transfer:
    """The chamber's reference transfer function for one path and loading at one frequency.

    The test figures are those of the worst placement.
    """

    path: str
    loading: str
    frequency_hz: float
    reference_db: Mapping[str, float]  # P_ref of each fixed antenna
    feed_db: Mapping[str, float]  # C·(1 − R): the cable, and each fixed antenna's mismatch
    independent: float
    effective: float  # of all placements together
    k_factor_db: float
    dynamic_range_db: float
    placements: int = 1
    spread_db: float | None = None
    directivity_dbi: float | None = None  # of the reference antenna
    downlink_db: float = 0.0  # how much more the cable passes towards the chamber than from it
    cable_step_db: float = 0.0  # by which the cable differs between the frequencies that this is interpolated from

    @property
    def mean_db(self) -> float:
        """The mean power transfer over the fixed antennas, in dB."""
        return to_db(float(np.mean([from_db(value_db) for value_db in self.reference_db.values()])))

    def loss_db(self, antenna: str) -> float:
        """The mean loss from the DUT to the instrument through this fixed antenna, in dB."""
        return -self.reference_db[antenna] - self.feed_db[antenna]

    def referred(self, means: Mapping[str, float]) -> float:
        """Each fixed antenna's linear mean at the instrument, referred to the DUT as one linear total.

        Mean powers give TRP, and means of 1/level give 1/TRS.
        """
        at_antennas = sum(mean / from_db(self.feed_db[antenna]) for antenna, mean in means.items())
        return at_antennas / sum(from_db(self.reference_db[antenna]) for antenna in means)


@dataclass(frozen=True)
class Placement:
    """What the VNA saw over a stirring sequence with the reference antenna in one place."""

    s21: ComplexArray  # [position, fixed antenna, point of frequency stirring]
    reference_match: FloatArray  # 1 − |⟨Γ⟩|², [point]
    fixed_match: FloatArray  # [fixed antenna, point]
    orders: Sequence[NDArray[np.intp]] = ()


def _mean_transfer(placement: Placement, power: FloatArray, needs_match: bool) -> FloatArray:
    """The mean |S21|² without the mismatch, indexed [fixed antenna, point]. The reference's counts if `needs_match`."""
    mean_power = power.mean(axis=0) / placement.fixed_match
    if needs_match:
        mean_power = mean_power / placement.reference_match
    return np.asarray(mean_power)


def reference_transfer(
    key: tuple[str, str, float],
    placements: Sequence[Placement],
    antennas: Sequence[str],
    reference: ReferenceAntenna,
    cable_db: float,
) -> Transfer:
    """The transfer function and its test figures, from the sweeps at each placement of the reference antenna.

    `key` is the path, the loading and the frequency in Hz; `cable_db` is the cable's transmission.
    """
    path, loading, frequency_hz = key
    efficiency_db, needs_match = reference_efficiency_db(reference, frequency_hz)
    means, counts, ranges_db = [], [], []
    for placement in placements:
        power = np.abs(placement.s21) ** 2
        means.append(_mean_transfer(placement, power, needs_match))
        counts.append(count_samples(power, placement.orders))
        ranges_db.append(dynamic_range_db(power))
    at_points = np.array(means) / from_db(efficiency_db)
    net = at_points.mean(axis=-1)  # [placement, fixed antenna]
    # Frequency stirring improves the reference level only: the spread is taken without it (annex G.A.2).
    unstirred_db = 10 * np.log10(at_points[..., at_points.shape[-1] // 2].mean(axis=1))
    match = np.mean([placement.fixed_match for placement in placements], axis=(0, 2))
    return Transfer(
        path,
        loading,
        frequency_hz,
        reference_db={name: to_db(value) for name, value in zip(antennas, net.mean(axis=0), strict=True)},
        feed_db={name: cable_db + to_db(value) for name, value in zip(antennas, match, strict=True)},
        independent=min(count.independent for count in counts),
        effective=len(counts) ** 2 / sum(1 / count.effective for count in counts),
        k_factor_db=worst_k_factor_db([placement.s21 for placement in placements]),
        dynamic_range_db=min(ranges_db),
        placements=len(placements),
        spread_db=float(np.std(unstirred_db, ddof=1)) if len(placements) > 1 else None,
        directivity_dbi=reference_directivity_dbi(reference, frequency_hz),
    )


def transfers(calibration: Calibration, path: str, loading: str) -> list[Transfer]:
    """A calibration's transfer functions for this path and loading, in rising frequency.

    Raises SettingError if it has none.
    """
    if "transfers" not in calibration.details:
        raise SettingError("the calibration is not that of a reverberation chamber")
    try:
        on_path = [Transfer(**entry) for entry in calibration.details["transfers"] if entry["path"] == path]
    except TypeError, KeyError:
        raise SettingError("the calibration's transfer functions are damaged") from None
    if not on_path:
        raise SettingError(f"the calibration does not cover the {path} path")
    if not (found := [transfer for transfer in on_path if transfer.loading == loading]):
        held = ", ".join(dict.fromkeys(f"'{transfer.loading}'" for transfer in on_path))
        raise SettingError(f"the calibration was made with another loading: {held}, not '{loading}'")
    return found


def worst_of(group: Sequence[Transfer]) -> Transfer:
    """The group's first transfer function, with the worst test figures of them all."""
    spreads_db = [transfer.spread_db for transfer in group if transfer.spread_db is not None]
    return replace(
        group[0],
        independent=min(transfer.independent for transfer in group),
        effective=min(transfer.effective for transfer in group),
        k_factor_db=max(transfer.k_factor_db for transfer in group),
        dynamic_range_db=min(transfer.dynamic_range_db for transfer in group),
        spread_db=max(spreads_db, default=None),
        directivity_dbi=_lowest_if_all_known([transfer.directivity_dbi for transfer in group]),
    )


def transfer_at(held: Sequence[Transfer], frequency_hz: float, max_gap_hz: float) -> Transfer:
    """The transfer function at a frequency, interpolated in dB between neighbours within `max_gap_hz`."""
    low_index, high_index = bracket([transfer.frequency_hz for transfer in held], frequency_hz, max_gap_hz)
    low, high = held[low_index], held[high_index]
    if low is high:
        return low
    share = (frequency_hz - low.frequency_hz) / (high.frequency_hz - low.frequency_hz)

    def between(below: Mapping[str, float], above: Mapping[str, float]) -> dict[str, float]:
        return {antenna: value_db + share * (above[antenna] - value_db) for antenna, value_db in below.items()}

    return replace(
        worst_of([low, high]),
        frequency_hz=frequency_hz,
        reference_db=between(low.reference_db, high.reference_db),
        feed_db=between(low.feed_db, high.feed_db),
        downlink_db=low.downlink_db + share * (high.downlink_db - low.downlink_db),
        cable_step_db=cable_step_db([low, high]),
    )


def cable_step_db(in_order: Sequence[Transfer]) -> float:
    """The most by which the cable, with any filter, changes from one of these frequencies to the next, in dB."""
    feeds_db = [float(np.mean(list(transfer.feed_db.values()))) for transfer in in_order]
    steps_db = [abs(high_db - low_db) for low_db, high_db in pairwise(feeds_db)]
    return max([*steps_db, *(transfer.cable_step_db for transfer in in_order)])


def _absorbers(loading: str) -> list[str]:
    absorbers, _ = items_of(loading)
    return sorted(absorbers)


def spread_over(
    spreads: Sequence[Spread], loading: str, start_hz: float, stop_hz: float, max_step: float = _MAX_VALIDATION_STEP
) -> Spread | None:
    """The worst spread with this loading over a range of frequency, or None if the rows do not reach over it.

    The rows count from that at or below `start_hz` to that at or above `stop_hz`, and each frequency may be at most
    `max_step` times the last. A DUT is no other loading.
    """
    rows = [row for row in spreads if _absorbers(row.loading) == _absorbers(loading)]
    below = [row.frequency_hz for row in rows if row.frequency_hz <= start_hz + SAME_FREQUENCY_HZ]
    above = [row.frequency_hz for row in rows if row.frequency_hz >= stop_hz - SAME_FREQUENCY_HZ]
    if not below or not above:
        return None
    ends_hz = max(below), min(above)
    rows = [row for row in rows if min(ends_hz) <= row.frequency_hz <= max(ends_hz)]
    if any(high_hz > max_step * low_hz for low_hz, high_hz in pairwise(sorted(row.frequency_hz for row in rows))):
        return None
    worst = {
        "placements": min((row.placements for row in rows if row.placements), default=None),
        "directivity_dbi": _lowest_if_all_known([row.directivity_dbi for row in rows]),
        "well_stirred": all(row.well_stirred for row in rows),
    }
    return max(rows, key=lambda row: row.spread_db).model_copy(update=worst)
