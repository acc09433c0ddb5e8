"""A reverberation chamber's reference transfer function (TS 34.114 annex B.2), and TRP and TRS by it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from otalab.calibration import SAME_FREQUENCY_HZ, Calibration, bracket
from otalab.config.loading import Spread, items_of
from otalab.config.reference import ReferenceAntenna
from otalab.errors import SettingError
from otalab.pattern import ComplexArray, FloatArray
from otalab.units import format_frequency, from_db, to_db

from .reverb import count_samples, dynamic_range_db, k_factor_db


def _certified(antenna: ReferenceAntenna, frequency_hz: float, values: Sequence[float | None]) -> float | None:
    """Interpolated in dB between the rows that have a value."""
    rows = [(row.frequency_hz, v) for row, v in zip(antenna.certificate, values, strict=True) if v is not None]
    if not rows or not rows[0][0] <= frequency_hz <= rows[-1][0]:
        return None
    return float(np.interp(frequency_hz, [row[0] for row in rows], [row[1] for row in rows]))


def _difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def reference_efficiency_db(antenna: ReferenceAntenna, frequency_hz: float) -> tuple[float, bool]:
    """The efficiency, stated or as gain over directivity, and whether the mismatch is still to be applied.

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
    return (efficiency_db, False) if s11_db is None else (efficiency_db - to_db(1 - from_db(s11_db)), True)


def reference_directivity_dbi(antenna: ReferenceAntenna, frequency_hz: float) -> float | None:
    stated = [
        _difference(row.gain_dbi, row.efficiency_db) if row.directivity_dbi is None else row.directivity_dbi
        for row in antenna.certificate
    ]
    return _certified(antenna, frequency_hz, stated)


@dataclass(frozen=True)
class Transfer:
    """One path and loading at one frequency. The test figures are those of the worst placement."""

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

    @property
    def mean_db(self) -> float:
        return to_db(float(np.mean([from_db(value_db) for value_db in self.reference_db.values()])))

    def loss_db(self, antenna: str) -> float:
        return -self.reference_db[antenna] - self.feed_db[antenna]

    def referred(self, means: Mapping[str, float]) -> float:
        """TRP from each fixed antenna's mean power at the instrument; 1/TRS from its mean of 1/level."""
        at_antennas = sum(mean / from_db(self.feed_db[antenna]) for antenna, mean in means.items())
        return at_antennas / sum(from_db(self.reference_db[antenna]) for antenna in means)


@dataclass(frozen=True)
class Placement:
    """What the VNA saw over a stirring sequence with the reference antenna in one place."""

    s21: ComplexArray  # [position, fixed antenna, point of frequency stirring]
    reference_match: FloatArray  # 1 − |⟨Γ⟩|², [point]
    fixed_match: FloatArray  # [fixed antenna, point]
    orders: Sequence[NDArray[np.intp]] = ()


def reference_transfer(
    key: tuple[str, str, float],
    placements: Sequence[Placement],
    antennas: Sequence[str],
    reference: ReferenceAntenna,
    cable_db: float,
) -> Transfer:
    """`key` is the path, loading and frequency; `cable_db` is the cable's transmission."""
    efficiency_db, needs_match = reference_efficiency_db(reference, key[2])
    powers = [np.abs(placement.s21) ** 2 for placement in placements]
    net = np.array(
        [
            (power.mean(axis=0) / p.fixed_match / (p.reference_match if needs_match else 1)).mean(axis=-1)
            for power, p in zip(powers, placements, strict=True)
        ]
    ) / from_db(efficiency_db)
    match = np.mean([placement.fixed_match for placement in placements], axis=(0, 2))
    counts = [count_samples(power, p.orders) for power, p in zip(powers, placements, strict=True)]
    return Transfer(
        *key,
        reference_db={name: to_db(value) for name, value in zip(antennas, net.mean(axis=0), strict=True)},
        feed_db={name: cable_db + to_db(value) for name, value in zip(antennas, match, strict=True)},
        independent=min(count.independent for count in counts),
        effective=len(counts) ** 2 / sum(1 / count.effective for count in counts),
        k_factor_db=max(k_factor_db(placement.s21) for placement in placements),
        dynamic_range_db=min(map(dynamic_range_db, powers)),
        placements=len(placements),
        spread_db=float(np.std(10 * np.log10(net.mean(axis=1)), ddof=1)) if len(placements) > 1 else None,
        directivity_dbi=reference_directivity_dbi(reference, key[2]),
    )


def transfers(calibration: Calibration, path: str, loading: str) -> list[Transfer]:
    """In rising frequency."""
    if "transfers" not in calibration.details:
        raise SettingError("the calibration is not that of a reverberation chamber")
    try:
        on_path = [Transfer(**entry) for entry in calibration.details["transfers"] if entry["path"] == path]
    except (TypeError, KeyError):
        raise SettingError("the calibration's transfer functions are damaged") from None
    if not on_path:
        raise SettingError(f"the calibration does not cover the {path} path")
    if not (found := [transfer for transfer in on_path if transfer.loading == loading]):
        held = ", ".join(dict.fromkeys(f"'{transfer.loading}'" for transfer in on_path))
        raise SettingError(f"the calibration was made with another loading: {held}, not '{loading}'")
    return found


def worst_of(group: Sequence[Transfer]) -> Transfer:
    """The first, with the worst test figures of them all."""
    spreads_db = [t.spread_db for t in group if t.spread_db is not None]
    directivities_dbi = [t.directivity_dbi for t in group if t.directivity_dbi is not None]
    return replace(
        group[0],
        independent=min(t.independent for t in group),
        effective=min(t.effective for t in group),
        k_factor_db=max(t.k_factor_db for t in group),
        dynamic_range_db=min(t.dynamic_range_db for t in group),
        spread_db=max(spreads_db, default=None),
        directivity_dbi=min(directivities_dbi) if len(directivities_dbi) == len(group) else None,
    )


def transfer_at(held: Sequence[Transfer], frequency_hz: float, max_gap_hz: float) -> Transfer:
    """Interpolated in dB between close neighbours."""
    low, high = (held[index] for index in bracket([t.frequency_hz for t in held], frequency_hz, max_gap_hz))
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
    )


def spread_over(spreads: Sequence[Spread], loading: str, start_hz: float, stop_hz: float) -> Spread | None:
    """The worst from the row at or below `start_hz` to that at or above `stop_hz`. A DUT is no other loading."""
    rows = [row for row in spreads if sorted(items_of(row.loading)[0]) == sorted(items_of(loading)[0])]
    below = [row.frequency_hz for row in rows if row.frequency_hz <= start_hz + SAME_FREQUENCY_HZ]
    above = [row.frequency_hz for row in rows if row.frequency_hz >= stop_hz - SAME_FREQUENCY_HZ]
    if not below or not above:
        return None
    ends_hz = max(below), min(above)
    rows = [row for row in rows if min(ends_hz) <= row.frequency_hz <= max(ends_hz)]
    directivities_dbi = [row.directivity_dbi for row in rows if row.directivity_dbi is not None]
    worst = {
        "directivity_dbi": min(directivities_dbi) if len(directivities_dbi) == len(rows) else None,
        "well_stirred": all(row.well_stirred for row in rows),
    }
    return max(rows, key=lambda row: row.spread_db).model_copy(update=worst)
