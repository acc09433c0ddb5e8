"""A lab's own procedure and driver."""

from collections.abc import Collection, Sequence
from functools import partial

import otalab
from otalab.instruments.switch.keysight_11713 import Keysight11713


class HorizonRipple(otalab.Procedure):
    """How far a passive antenna's vertical polarisation varies around the horizon."""

    frequency_hz: otalab.Frequency  # `frequency` in a plan, where it takes a unit
    points: int = 12

    def needs(self, station: otalab.Station) -> otalab.Needs:
        return otalab.Needs({"vna", "positioner", "switch", "operator"})  # a ratio needs no calibrated path

    def estimate(self, station: otalab.Station) -> otalab.Estimate:
        return otalab.Estimate(self.points, 2.5 * self.points)

    def acquire(self, bench: otalab.Bench, recorder: otalab.Recorder) -> None:
        def read(phi_deg: float) -> dict[str, complex]:
            bench.point(otalab.Direction(90, phi_deg))
            bench.select("vna", "theta")
            return {"s21": bench.vna.measure("S21")[0]}

        mount = partial(bench.mount, self.dut, self.position, "vna")
        tune = partial(bench.vna.configure, [self.frequency_hz], "0 dBm", "1 kHz")
        with recorder.set_up(mount, tune):
            for index in range(self.points):
                recorder.take(partial(read, 360 * index / self.points), point=index)

    def analyse(
        self, readings: Sequence[otalab.Reading], calibration: otalab.Calibration, station: otalab.Station
    ) -> otalab.Outcome:
        levels_db = [otalab.to_db(abs(reading.value["s21"]) ** 2) for reading in readings]
        ripple_db = max(levels_db) - min(levels_db)
        return otalab.Outcome([otalab.Result("horizon_ripple", ripple_db, "dB", self.frequency_hz)])


class SlowRelays(Keysight11713):
    """An 11713 with relays that need 50 ms more. It inherits the family's simulator."""

    def select(self, closed: Collection[str], opened: Collection[str]) -> None:
        super().select(closed, opened)
        self.clock.sleep(0.05)
