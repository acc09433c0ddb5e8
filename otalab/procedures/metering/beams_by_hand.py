"""A base station's beams where the probe is turned by hand: all in one polarisation, and then all in the other."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from otalab.analysis.hand_steps import probe_was_turned
from otalab.analysis.liveness import Sample
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.sampling.turns import nudged, turn_condition

from .nudge import driven_axes

ONE_POLARISATION = "one polarisation"  # a step
_MATTERS_WITHIN_DB = 15.0  # of the first beam's stronger polarisation
_LEAST_ANSWER_DB = 1.0  # more than a drift that the checks let pass
_LOST_DB = 30.0  # the change that a level counts as if it is lost in the noise


@dataclass(frozen=True)
class HalfPlace:
    """One polarisation of a beam on one carrier, seen from the beam's own direction or with an axis turned from it."""

    beam_key: Mapping[str, Any]
    direction: Direction
    port: str
    send: Callable[[Bench], None]
    turned: str | None = None  # the axis

    @property
    def key(self) -> dict[str, Any]:
        """What identifies its reading in the journal."""
        key = {"step": ONE_POLARISATION, "of": self.beam_key["beam"], "frequency_hz": self.beam_key["frequency_hz"]}
        return key | {"port": self.port, "turned": self.turned, "at": str(self.direction)}

    def go(self, bench: Bench, path: str) -> None:
        """Bring the direction to the probe, and only then have the DUT send, as the operator may have to go in."""
        bench.set_by_hand(self.direction, path, self.port)
        bench.point(self.direction)
        bench.select(path, self.port)
        self.send(bench)

    def __str__(self) -> str:
        return f"beam '{self.beam_key['beam']}', {self.port} polarisation"


def turns_from(direction: Direction, station: Station) -> Iterator[tuple[str, Direction]]:
    """Each motor's axis, with the directions that turning it alone leads to.

    They show that it acts, and that the probe was turned even if the beam is alike in both polarisations.
    """
    for axis in driven_axes(station):
        yield from ((axis, each) for each in nudged(direction, axis, station))


def turn_conditions(readings: Sequence[Reading], station: Station, symmetric: Collection[str]) -> list[Condition]:
    """The conditions that each motor acted in each polarisation that matters, and that the probe was turned."""
    own = [reading for reading in readings if reading.key.get("step") == ONE_POLARISATION]
    first = {r.key["port"]: r.value["level_dbm"] for r in own if _place_of(r) == _place_of(own[0])}
    heard_dbm = {port: level_dbm for port, level_dbm in first.items() if level_dbm is not None}
    ports = [port for port in heard_dbm if heard_dbm[port] > max(heard_dbm.values()) - _MATTERS_WITHIN_DB]
    conditions = []
    for axis in driven_axes(station):
        changes_db = [_most_change_db(own, axis, port, heard_dbm[port]) for port in ports]
        change_db = None if None in changes_db else min(each for each in changes_db if each is not None)
        conditions.append(turn_condition(axis, change_db, axis in symmetric, _LEAST_ANSWER_DB))
    samples = [Sample(r.key["port"], _place_of(r), r.value["level_dbm"]) for r in own]
    return [*conditions, probe_was_turned(samples, is_symmetric="polarisation" in symmetric, share=0.0)]


def _place_of(reading: Reading) -> tuple[Any, ...]:
    return tuple(value for name, value in sorted(reading.key.items()) if name != "port")


def _most_change_db(readings: Sequence[Reading], axis: str, port: str, unturned_dbm: float) -> float | None:
    levels_dbm = [r.value["level_dbm"] for r in readings if (r.key["turned"], r.key["port"]) == (axis, port)]
    return max((_LOST_DB if dbm is None else abs(dbm - unturned_dbm) for dbm in levels_dbm), default=None)
