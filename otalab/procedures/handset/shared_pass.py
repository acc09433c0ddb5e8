"""Several channels, and TX and RX, with one visit to each direction."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from otalab.config.station import POLARISATIONS, Station
from otalab.engine.procedure import Estimate
from otalab.procedures.metering.call import CALL_SET_UP_S
from otalab.procedures.metering.meter import Reader
from otalab.procedures.sampling.grids import SWITCHING_S, SphereScan, Stop, nearer_end_first, starting_direction, tour
from otalab.roles import CallSettings

if TYPE_CHECKING:
    from .base import HandsetTest

_HANDOVER_S = 1.52
_ANALYSER_RETUNE_S = 0.1


def estimate_pass(tests: Sequence["HandsetTest"], station: Station) -> Estimate:
    directions, duration_s = tour(frozenset(test.grid for test in tests), station.motion)
    grids_of_channel: dict[CallSettings, set[SphereScan]] = {}
    for test in tests:
        grids_of_channel.setdefault(test.call_settings, set()).add(test.grid)
        retune_s = _ANALYSER_RETUNE_S * (test.path == "analyser" and len(tests) > 2)
        duration_s += len(test.grid.directions) * (SWITCHING_S + retune_s + 2 * test.reading_s) + test.drift_check_s
    visits = sum(len(tour(frozenset(grids), station.motion)[0]) for grids in grids_of_channel.values())
    duration_s += (visits - len(directions)) * _HANDOVER_S + CALL_SET_UP_S
    return Estimate(sum(2 * len(test.grid.directions) for test in tests), duration_s)


def scan_together(readers: Sequence[Reader]) -> None:
    """Jobs and polarisations are taken back and forth, so that each starts as the last one ended."""
    bench = readers[0].bench
    motion = bench.station.motion
    start = starting_direction((reading for reader in readers for reading in reader.recorder.readings), bench)
    directions, _ = tour(frozenset(reader.test.grid for reader in readers), motion)
    order, polarisations = list(readers), list(POLARISATIONS)
    for direction in nearer_end_first(directions, start, motion):
        for reader in order:
            if direction in reader.test.grid.directions:
                for polarisation in polarisations:
                    reader.take(Stop(direction, polarisation))
                polarisations.reverse()
        order.reverse()
