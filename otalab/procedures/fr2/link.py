"""One reading: the DUT forms its beam on one polarisation, the beam is locked, and then it is measured."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

from otalab._moved import keep_old_names
from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.motion import Direction
from otalab.procedures.calibration.two_way import UPLINK
from otalab.procedures.metering.call import CallLink
from otalab.procedures.metering.drift import LenientSteadinessCheck
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.metering.power import PowerMeter
from otalab.procedures.sampling.axis_check import check_axes
from otalab.procedures.sampling.places import Place, Stop, Value
from otalab.procedures.sensitivity.meter import ThresholdMeter
from otalab.procedures.sensitivity.search import SearchName
from otalab.roles.call_box import BeamLock, CallSettings
from otalab.standards import technology_of

from .conditions import MAX_DRIFT_DB
from .levels import SIGNS, Quantity, raw_level_dbm

_SPREAD_DB = 3.0
_AROUND_THE_HORIZON = [Stop(Direction(90.0, phi_deg), "theta") for phi_deg in (0.0, 90.0, 180.0, 270.0)]


class BeamMeter:
    """Reads the power and the threshold of a DUT's beam, which is locked while they are read."""

    def __init__(
        self,
        bench: Bench,
        recorder: Recorder,
        call: CallSettings,
        search: SearchName,
        dwell_s: float,
        measured: Collection[Quantity],
        subject: str = "the FR2 test",
    ) -> None:
        """The DUT gets `dwell_s` seconds to find its best beam. `measured` are all the quantities of the job."""
        self.link = CallLink(bench, recorder, call, UPLINK, _AROUND_THE_HORIZON)
        outliers = OutlierGuard(recorder.incident, jump_db=math.inf)  # the ports alternate, so jumps are usual
        read_dbm = partial(outliers.read, self.link.power_dbm, lambda power_dbm: power_dbm)
        self._power = PowerMeter(bench, self.link, call.channel, UPLINK, read_dbm)
        self._threshold = ThresholdMeter(self.link, technology_of(call.channel.band).criterion, search, _SPREAD_DB)
        self._bench = bench
        self._recorder = recorder
        self._dwell_s = dwell_s
        self._measured = measured
        self._steadiness = {
            quantity: LenientSteadinessCheck(
                bench,
                recorder,
                partial(self._read_again_dbm, quantity),
                MAX_DRIFT_DB[quantity],
                subject,
                SIGNS[quantity],
                {"quantity": quantity},
            )
            for quantity in measured
        }

    def take(self, stop: Stop, quantities: Collection[Quantity], stage: str) -> Value:
        """The journal's reading of these quantities at a stop in this stage of the test, or else a fresh one.

        After a break or a restart an earlier level is read again first, as the DUT may have faded or been charged.
        """
        for steadiness in self._steadiness.values():
            steadiness.check_before(stage=stage, **stop.key)
        value = self._recorder.take(partial(self.read, stop, quantities), stage=stage, **stop.key)
        for quantity in quantities:
            self._steadiness[quantity].note(stop, raw_level_dbm(value, quantity, stop.port))
        if "eis" in self._measured:
            self._threshold.learn(stop, value)
        else:  # powers and thresholds cannot be compared, so only one kind says where the link is strongest
            self._power.note_level(stop, value.get("power_dbm", {}).get(stop.port))
        return value

    def check_at_end(self) -> None:
        """Read an early level of each quantity again, at each port."""
        for steadiness in self._steadiness.values():
            steadiness.check_at_end()

    def check_axes(self, strongest: Stop) -> None:
        """Turn each axis by itself from a strong stop, to show that it acts."""
        quantity: Quantity = "eirp" if "eirp" in self._measured else "eis"  # a power scatters less than a threshold
        check_axes(self._recorder, self._bench.station, strongest, partial(self._read_again_dbm, quantity))

    def reference(self, quantity: Quantity) -> Direction | None:
        """The direction of the earliest level that is clear of a null, if any was read."""
        steadiness = self._steadiness[quantity]
        place = steadiness.reference().place if steadiness.levels else None
        return place.direction if isinstance(place, Stop) else None

    def read(self, stop: Stop, quantities: Collection[Quantity]) -> Value:
        """Go to a stop, and read these quantities there."""
        value = self.link.read_at(stop, partial(self._read_locked, stop, quantities))
        return {"call_lost": True} if value is None else value

    def _read_again_dbm(self, quantity: Quantity, place: Place) -> float | None:
        assert isinstance(place, Stop)
        return raw_level_dbm(self.read(place, [quantity]), quantity, place.port)

    def _read_locked(self, stop: Stop, quantities: Collection[Quantity], drops: int) -> Value:
        lock = self._bench.instrument("call_box", BeamLock)
        self._bench.clock.sleep(self._dwell_s)
        lock.lock_beams(True)
        value: dict[str, Any] = {}
        if "eirp" in quantities:
            # The crossed port may be a null for the downlink too, so the call stays there only for a moment.
            value["power_dbm"] = self._power.read_polarisations(last=stop.port)
        if "eis" in quantities:
            value |= self._threshold.read(stop, drops)
        lock.lock_beams(False)
        return value


keep_old_names(__name__)
