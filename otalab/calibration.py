"""A chamber calibration: path losses, the raw readings behind them, and what they hold for."""

import cmath
import hashlib
import json
import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import AwareDatetime, FiniteFloat, TypeAdapter, ValidationError

from .errors import InputError, SettingError
from .evidence import Chart, Check
from .formats.readings import decode_reading, encode_reading
from .formats.stored import read_stored, write_stored
from .gate import Condition
from .identity import Identity
from .pattern import ComplexArray
from .units import format_frequency

SAME_FREQUENCY_HZ = 1.0
SUPPLIED = "supplied"  # the key in `details` of a calibration that was not measured
_SUMMED = ("losses", "details", "conditions", "warnings")  # what results are computed from, or judged by


@dataclass(frozen=True)
class PathLoss:
    """The loss in dB from an isotropic radiator at the DUT's place to the instrument's connector."""

    path: str
    port: str  # a polarisation of the probe, or a fixed antenna
    frequency_hz: FiniteFloat
    loss_db: FiniteFloat
    cable_loss_db: FiniteFloat  # of the reference antenna's feed cable; already taken out of loss_db
    loading: str = ""  # of a reverberation chamber
    phase_deg: FiniteFloat | None = None  # of the transfer, for a field along the port's own unit vector


@dataclass(frozen=True)
class Calibration:
    """A station's path losses, with when, how and with what they were measured."""

    date: AwareDatetime
    station: str
    method: Mapping[str, Any]
    reference_antenna: Mapping[str, Any]
    instruments: Mapping[str, Identity]
    installation: Mapping[str, Any]
    simulated: bool
    max_gap_hz: FiniteFloat
    losses: Sequence[PathLoss]
    readings: Sequence[Mapping[str, Any]] = field(repr=False)
    warnings: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    charts: Sequence[Chart] = field(default=(), repr=False)
    checks: Sequence[Check] = ()
    conditions: Sequence[Condition] = ()
    is_edited: bool = False  # its file's figures did not match their checksum

    def loss_db(self, path: str, port: str, frequency_hz: float, loading: str = "", towards_dut: bool = False) -> float:
        """A path's loss in dB, interpolated between close neighbours and never extrapolated.

        `towards_dut` picks the downlink's own loss, where the path was calibrated in both directions.
        """
        if towards_dut and self.has_downlink(path):
            path = downlink_of(path)
        low, high = self._around(path, port, frequency_hz, loading)
        if low is high:
            return low.loss_db
        share = (frequency_hz - low.frequency_hz) / (high.frequency_hz - low.frequency_hz)
        return low.loss_db + (high.loss_db - low.loss_db) * share

    def transfers(self, path: str, port: str, frequencies_hz: Sequence[float]) -> ComplexArray | None:
        """A path's complex transfer at each frequency; None unless its phase was measured at them all.

        A phase is never interpolated, as a few metres of cable turn it right round between neighbours.
        """
        transfers = []
        for frequency_hz in frequencies_hz:
            low, high = self._around(path, port, frequency_hz, "")
            if low is not high or low.phase_deg is None:
                return None
            transfers.append(cmath.rect(10 ** (-low.loss_db / 20), math.radians(low.phase_deg)))
        return np.array(transfers, dtype=complex)

    def _around(self, path: str, port: str, frequency_hz: float, loading: str) -> tuple[PathLoss, PathLoss]:
        """The losses on either side of a frequency; the same one twice for an exact hit."""
        if (path, port, loading) not in self._curves:
            loaded = f" with the loading '{loading}'" if loading else ""
            raise SettingError(f"the calibration does not cover the {path} path{loaded}")
        frequencies_hz, losses = self._curves[path, port, loading]
        low, high = bracket(frequencies_hz, frequency_hz, self.max_gap_hz)
        return losses[low], losses[high]

    @cached_property
    def _curves(self) -> dict[tuple[str, str, str], tuple[list[float], list[PathLoss]]]:
        """The rising frequencies and their losses, by path, port and loading."""
        curves: dict[tuple[str, str, str], tuple[list[float], list[PathLoss]]] = {}
        for loss in sorted(self.losses, key=lambda loss: (loss.frequency_hz, loss.loss_db)):
            frequencies_hz, losses = curves.setdefault((loss.path, loss.port, loss.loading), ([], []))
            frequencies_hz.append(loss.frequency_hz)
            losses.append(loss)
        return curves

    @property
    def supplied(self) -> Mapping[str, Any] | None:
        """The `source`, `date` and `uncertainty_db` of losses that the lab has supplied. None if they were measured."""
        return self.details.get(SUPPLIED)

    def has_downlink(self, path: str) -> bool:
        """Whether the path has a loss of its own towards the DUT, as one with an amplifier has."""
        return any(of_path == downlink_of(path) for of_path, *_ in self._curves)

    def age_days(self, when: datetime) -> float:
        """How many days old it is at a given time."""
        return (when - self.date).total_seconds() / 86400

    def save(self, path: Path) -> None:
        """Write it as a JSON file."""
        as_json = replace(self, readings=[encode_reading(reading) for reading in self.readings])
        content = _ADAPTER.dump_python(as_json, mode="json")
        write_stored(path, content | {"checksum": _checksum(content)})

    @staticmethod
    def load(path: Path) -> Calibration:
        """The calibration in a JSON file."""
        content = read_stored(path)
        if "checksum" in content and content["checksum"] != _checksum(content):
            content["is_edited"] = True
        try:
            stored = _ADAPTER.validate_python(content)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            raise InputError(f"{path}: not a calibration file ({where}: {first['msg']})") from None
        try:
            return replace(stored, readings=[decode_reading(reading) for reading in stored.readings])
        except LookupError, TypeError, ValueError:
            raise InputError(f"{path}: not a calibration file (its readings are damaged)") from None


_ADAPTER = TypeAdapter(Calibration)


def _checksum(content: Mapping[str, Any]) -> str:
    """It does not depend on the layout of the file, nor on whether a number is written 2 or 2.0."""
    figures = json.loads(json.dumps([content.get(key) for key in _SUMMED]), parse_int=float)
    return hashlib.sha256(json.dumps(figures, sort_keys=True).encode()).hexdigest()


def downlink_of(path: str) -> str:
    """A calibration's name for a path in the direction from its instrument to the DUT."""
    return f"{path} downlink"


def bracket(frequencies_hz: Sequence[float], frequency_hz: float, max_gap_hz: float) -> tuple[int, int]:
    """Indices of the calibrated frequencies on either side; the same index twice for an exact hit."""
    high = bisect_left(frequencies_hz, frequency_hz - SAME_FREQUENCY_HZ)
    if high < len(frequencies_hz) and frequencies_hz[high] <= frequency_hz + SAME_FREQUENCY_HZ:
        return high, high
    problem = f"the calibration does not cover {format_frequency(frequency_hz)}"
    if high in (0, len(frequencies_hz)):
        span = " to ".join(dict.fromkeys(map(format_frequency, (frequencies_hz[0], frequencies_hz[-1]))))
        raise SettingError(f"{problem}: it holds only {span}")
    below_hz, above_hz = frequencies_hz[high - 1], frequencies_hz[high]
    if above_hz - below_hz > max_gap_hz + SAME_FREQUENCY_HZ:
        raise SettingError(
            f"{problem}: its neighbours {format_frequency(below_hz)} and {format_frequency(above_hz)} "
            f"are more than {format_frequency(max_gap_hz)} apart"
        )
    return high - 1, high
