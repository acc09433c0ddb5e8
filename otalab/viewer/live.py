"""A job's readings so far, followed in its journal and drawn."""

import json
import os
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from otalab.evidence import Chart, Series
from otalab.pattern import FloatArray, decibels
from otalab.report import charts, plots
from otalab.units import from_db, to_db

# A reading's key for its level, what it is, and −1 if lower is stronger.
_LEVELS = {
    "field": ("Near field (dB)", 1),
    "level_dbm": ("Level (dBm)", -1),
    "power_dbm": ("Power (dBm)", 1),
    "level_db": ("Transmission (dB)", 1),
    "re": ("Transmission (dB)", 1),
}
_MAX_TRACE_POINTS = 5000
_FIRST_CELL_DEG = 15.0  # until a second ring or cut tells the step


def _level(key: str, value: dict[str, Any]) -> float:
    """A reading's level in dB or dBm; of a sweep, the middle frequency's. A null is infinitely weak."""
    if value[key] is None:
        _, sign = _LEVELS[key]
        return -sign * np.inf
    if isinstance(value[key], dict):  # by polarisation
        return to_db(sum(from_db(level) for level in value[key].values() if level is not None))
    levels = np.ravel(value[key]).astype(float)
    if key == "field":  # the real and imaginary parts of every polarisation and probe
        return to_db(float(np.square(levels).sum()))
    if key == "re":
        levels = decibels(np.square(levels) + np.square(np.ravel(value["im"])))
    return float(levels[levels.size // 2])


def _step_deg(angles_deg: FloatArray) -> float:
    return float(np.median(np.diff(angles_deg))) if angles_deg.size > 1 else _FIRST_CELL_DEG


class Follower:
    """Follows one job's readings in its journal, and draws them.

    It reads only what was added since it last looked, and holds the file open no longer than that.
    """

    def __init__(self, path: Path, job: str) -> None:
        self._path = path
        self._job = job
        self._read_bytes = 0
        self._forget()

    def _forget(self) -> None:
        self.readings = 0
        self._key: str | None = None
        self._trace: deque[tuple[int, float]] = deque(maxlen=_MAX_TRACE_POINTS)
        self._cuts: dict[str, list[Series]] = {}
        self._sphere: dict[str, dict[tuple[float, float], float]] = {}

    def catch_up(self) -> None:
        """Take in the whole lines that the journal has gained since the last call."""
        with suppress(OSError), self._path.open("rb") as file:
            if file.seek(0, os.SEEK_END) < self._read_bytes:  # a damaged line was deleted
                self._read_bytes = 0
                self._forget()
            file.seek(self._read_bytes)
            for line in file:
                if not line.endswith(b"\n"):  # still being written
                    break
                self._read_bytes += len(line)
                with suppress(ValueError, LookupError, TypeError, AttributeError):  # not a reading that can be drawn
                    self._take(json.loads(line))

    def _take(self, record: dict[str, Any]) -> None:
        if record["job"] != self._job:
            return
        if record["type"] == "set-aside":
            self._forget()
        if record["type"] != "reading":
            return
        self.readings += 1
        place, value = record["key"], record["value"]
        if "cut" in place:
            self._take_cut(place, value)
        else:
            self._take_level(place, value)

    def _take_cut(self, place: dict[str, Any], value: dict[str, Any]) -> None:
        """Keep a cut that was read on the move. Each sample starts with its angle and ends with its level."""
        by_port = {place["port"]: value["reports"]} if "port" in place else value
        for port, samples in by_port.items():
            if port in plots.PORT_NAMES:
                angles_deg, *_, levels_dbm = np.array(samples, dtype=float).T.tolist()
                self._cuts.setdefault(port, []).append(Series("", angles_deg, levels_dbm))

    def _take_level(self, place: dict[str, Any], value: dict[str, Any]) -> None:
        """Keep a single level. Another kind of level starts the trace anew, unless a sphere has been begun."""
        key = next((key for key in _LEVELS if key in value), None)
        if key is None:
            return
        level = _level(key, value)
        if key != self._key and not self._sphere:
            self._key = key
            self._trace.clear()
        if key != self._key:
            return
        self._trace.append((self.readings, level))
        if {"theta_deg", "phi_deg", "polarisation"} <= place.keys() and place.get("stage", "grid") == "grid":
            theta_deg, phi_deg = (round(place[name] * 2) / 2 for name in ("theta_deg", "phi_deg"))  # to the finest grid
            self._sphere.setdefault(place["polarisation"], {})[theta_deg, phi_deg % 360] = level

    @property
    def directions(self) -> set[tuple[float, float]]:
        """The θ and φ in degrees of each direction that has a reading so far."""
        return {direction for levels in self._sphere.values() for direction in levels}

    def drawings(self) -> list[Markup]:
        """The readings as SVG: their cuts, or a map for each polarisation, or else their levels in order."""
        if self._cuts:
            return [
                charts.draw(Chart(f"Cuts so far, {plots.PORT_NAMES[port]}-polarised", "Angle (°)", "Level (dBm)", cuts))
                for port, cuts in self._cuts.items()
            ]
        if self._key is None:
            return []
        name, sign = _LEVELS[self._key]
        if self._sphere:
            return self._maps(name, sign)
        numbers, levels = zip(*self._trace, strict=True)
        return [charts.draw(Chart("Readings so far", "Reading", name, [Series("", numbers, levels, "points")]))]

    def _maps(self, name: str, sign: int) -> list[Markup]:
        """A map for each polarisation, θ first, all on one scale."""
        theta_deg, phi_deg = (np.unique(angles_deg) for angles_deg in zip(*self.directions, strict=True))
        steps_deg = (_step_deg(theta_deg), _step_deg(phi_deg))
        polarisations = sorted(self._sphere, reverse=True)
        grids = np.full((len(polarisations), theta_deg.size, phi_deg.size), np.nan)
        for polarisation, grid in zip(polarisations, grids, strict=True):
            levels = self._sphere[polarisation]
            thetas, phis = zip(*levels, strict=True)
            grid[np.searchsorted(theta_deg, thetas), np.searchsorted(phi_deg, phis)] = list(levels.values())
        maps = []
        for polarisation, grid in zip(polarisations, grids, strict=True):
            title = f"{name}, {plots.PORT_NAMES.get(polarisation, polarisation)}-polarised"
            maps.append(plots.level_map(title, theta_deg, phi_deg, grid, sign, steps_deg, scale_from_db=grids))
        return maps
