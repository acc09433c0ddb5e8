"""One reading: the DUT forms its beam on one polarisation, the beam is locked, and then it is measured."""

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

from otalab.config.station import POLARISATIONS
from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.motion import Direction
from otalab.procedures.calibration.two_way import UPLINK
from otalab.procedures.metering.call import Call
from otalab.procedures.sampling.grids import Stop, Value
from otalab.procedures.sensitivity.search import Trial, make_search
from otalab.roles import ErrorRate
from otalab.roles.call_box import BeamLock
from otalab.standards.nr import NR

from .levels import Quantity

if TYPE_CHECKING:
    from .procedure import Fr2

_FIRST_GUESS_BELOW_HIGHEST_DB = 30.0
_SPREAD_DB = 3.0


class BeamReader:
    def __init__(self, test: "Fr2", bench: Bench, recorder: Recorder) -> None:
        self._test = test
        self._bench = bench
        self._recorder = recorder
        around = [Direction(90.0, phi_deg) for phi_deg in (0.0, 90.0, 180.0, 270.0)]
        self.call = Call(bench, recorder, test.call_settings, UPLINK, [Stop(d, "theta") for d in around])
        self._search = make_search(test.search, NR.criterion, bench.call_box.min_level_dbm, self.call.highest_dbm)
        self._last_dbm: dict[str, float] = {}

    def take(self, stop: Stop, quantities: Collection[Quantity], stage: str) -> Value:
        def read() -> Value:
            value = self.call.read_at(stop, partial(self._read_locked, stop, quantities))
            return {"call_lost": True} if value is None else value

        value = self._recorder.take(read, stage=stage, **stop.key)
        if (level_dbm := value.get("level_dbm")) is not None:
            self._last_dbm[stop.port] = level_dbm
            self._search.learn(level_dbm, [Trial(*trial) for trial in value["trials"]])
            self.call.remember(stop, -level_dbm)
        elif "eis" not in self._test.measure and (power_dbm := value.get("power_dbm", {}).get(stop.port)) is not None:
            self.call.remember(stop, power_dbm)
        return value

    def _read_locked(self, stop: Stop, quantities: Collection[Quantity], drops: int) -> Value:
        bench, value = self._bench, dict[str, Any]()
        lock = bench.instrument("call_box", BeamLock)
        bench.clock.sleep(self._test.beam_dwell_s)
        lock.lock_beams(True)
        if "eirp" in quantities:
            value["power_dbm"] = self._read_powers_dbm(stop.port)
        if "eis" in quantities:
            value["level_dbm"], value["trials"] = self._search.find(self._measure_errors, *self._guess(stop, drops))
            bench.call_box.set_level(self.call.highest_dbm)  # the next direction may be far weaker
        lock.lock_beams(False)
        return value

    def _read_powers_dbm(self, link: str) -> dict[str, float | None]:
        """The crossed port may be a null for the downlink too, so the call stays there only for a moment."""
        bench, powers_dbm = self._bench, {}
        for port in sorted(POLARISATIONS, key=lambda port: port == link):
            bench.select(UPLINK, port)
            powers_dbm[port] = bench.call_box.read_power_dbm()
        return powers_dbm

    def _guess(self, stop: Stop, drops: int) -> tuple[float, float]:
        if drops:  # come down from the top, so that a further drop is not the search's doing
            return self.call.highest_dbm + 3, _SPREAD_DB
        if stop.port in self._last_dbm:
            return self._last_dbm[stop.port], _SPREAD_DB
        return self.call.highest_dbm - _FIRST_GUESS_BELOW_HIGHEST_DB, 12.0

    def _measure_errors(self, level_dbm: float, samples: int) -> ErrorRate:
        self._bench.call_box.set_level(level_dbm)
        return self._bench.call_box.measure_errors(samples)
