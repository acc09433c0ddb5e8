"""Reads a base station's carrier, and the channels beside it, at one stop after another."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from otalab.config.station import POLARISATIONS
from otalab.engine.bench import Bench
from otalab.engine.recorder import Recorder
from otalab.procedures.metering.carrier import may_have_gaps, read_duty_cycle, tune_receiver
from otalab.procedures.metering.outliers import OutlierGuard
from otalab.procedures.sampling import Place
from otalab.procedures.sampling.places import Value
from otalab.roles import Carrier
from otalab.standards.base_stations import adjacent_filter_hz, adjacent_offsets
from otalab.units import to_db

from .sphere import PATH

_FAR_OUT = 3  # bandwidths above the carrier
_LOW_DUTY_CYCLE = 0.5  # of a TDD carrier whose own is not stated
_SILENT_DBM = -100.0


class AdjacentChannel(NamedTuple):
    """A channel that lies `offset` bandwidths from a carrier, with the centre and the width of its filter in Hz."""

    offset: int
    frequency_hz: float
    filter_hz: float

    @property
    def name(self) -> str:
        """Such as `second lower`."""
        return f"{'second ' if abs(self.offset) == 2 else ''}{'lower' if self.offset < 0 else 'upper'}"


def adjacent_channels(carrier: Carrier) -> list[AdjacentChannel]:
    """The channels whose TRP an ACLR compares with the carrier's, in rising frequency."""
    filter_hz = adjacent_filter_hz(carrier.frequency_hz, carrier.bandwidth_hz)
    return [
        AdjacentChannel(offset, carrier.frequency_hz + offset * carrier.bandwidth_hz, filter_hz)
        for offset in adjacent_offsets(carrier.frequency_hz)
    ]


class CarrierMeter:
    """Reads mean powers in dBm at the analyser: a carrier's, and those of any `adjacent` channels."""

    def __init__(self, bench: Bench, recorder: Recorder, carrier: Carrier, adjacent: Sequence[AdjacentChannel]) -> None:
        self._bench = bench
        self._carrier = carrier
        self._guard = OutlierGuard(recorder.incident)
        self._guards = {channel: OutlierGuard(recorder.incident) for channel in adjacent}
        self._far_out = None
        if adjacent:
            far_out_hz = carrier.frequency_hz + _FAR_OUT * carrier.bandwidth_hz
            self._far_out = AdjacentChannel(_FAR_OUT, far_out_hz, adjacent[0].filter_hz)

    def _read_dbm(self) -> float:
        tune_receiver(self._bench, self._carrier, PATH)
        return self._bench.analyser.read_steady_power_dbm()

    def _read_beside_dbm(self, channel: AdjacentChannel, carrier_dbm: float) -> float:
        """A channel's power, with the attenuation that the carrier needs while it is on."""
        carrier = self._carrier
        duty_cycle = carrier.duty_cycle or (_LOW_DUTY_CYCLE if may_have_gaps(carrier) else 1)
        tune_receiver(self._bench, carrier, PATH, (channel.frequency_hz, channel.filter_hz))
        return self._bench.analyser.read_beside_dbm(carrier_dbm - to_db(duty_cycle))

    def read_at(self, place: Place) -> Value:
        """Go to a place, and give a reading of `power_dbm` and of each channel's `adjacent_dbm`.

        The analyser attenuates a strong carrier, which lifts its noise. A channel far out bounds that as `floor_dbm`.
        """
        place.go(self._bench, PATH)
        power_dbm = self._guard.read(self._read_dbm, float, place.port)
        if self._far_out is None:
            return {"power_dbm": power_dbm}
        adjacent_dbm = [
            guard.read(partial(self._read_beside_dbm, channel, power_dbm), float, place.port)
            for channel, guard in self._guards.items()
        ]
        floor_dbm = self._read_beside_dbm(self._far_out, power_dbm)
        return {"power_dbm": power_dbm, "adjacent_dbm": adjacent_dbm, "floor_dbm": floor_dbm}

    def carrier_dbm(self, place: Place) -> float:
        """Go to a place, and read the carrier alone."""
        place.go(self._bench, PATH)
        return self._read_dbm()

    def read_noise(self) -> Value:
        """With the DUT silent, a reading of `noise_dbm`: the noisier port's, for the carrier and then each channel."""
        reads: list[Callable[[], float]] = [self._read_dbm]
        reads += [partial(self._read_beside_dbm, channel, _SILENT_DBM) for channel in self._guards]
        by_port = []
        for port in POLARISATIONS:
            with self._bench.without_operator():  # a probe that is turned by hand has one cable, and so one noise
                self._bench.select(PATH, port)
            by_port.append([min(read(), read()) for read in reads])  # one stray must not cost the verdict
        return {"noise_dbm": list(map(max, *by_port, strict=True))}

    def read_duty_cycle(self, place: Place) -> Value:
        """Go to a place where the carrier is strong, and give a reading of its `duty_cycle`."""
        place.go(self._bench, PATH)
        return read_duty_cycle(self._bench, self._carrier, PATH)
