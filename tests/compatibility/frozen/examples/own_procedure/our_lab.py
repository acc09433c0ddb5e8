"""A lab's own procedure and driver."""

import math
from collections.abc import Collection, Sequence
from functools import partial

from otalab import Estimate, Needs, Outcome, Procedure, Result
from otalab.calibration import Calibration
from otalab.config.model import Frequency
from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.instruments.switch.keysight_11713 import Keysight11713
from otalab.motion import Direction


class HorizonRipple(Procedure):
    """How far a passive antenna's vertical polarisation varies around the horizon."""

    frequency_hz: Frequency  # `frequency` in a plan, where it takes a unit
    points: int = 12

    def needs(self, station: Station) -> Needs:
        return Needs({"vna", "positioner", "switch", "operator"})  # a ratio needs no calibrated path

    def estimate(self, station: Station) -> Estimate:
        return Estimate(self.points, 2.5 * self.points)

    def acquire(self, bench: Bench, recorder: Recorder) -> None:
        def read(phi_deg: float) -> dict[str, float]:
            bench.point(Direction(90, phi_deg))
            bench.select("vna", "theta")
            return {"magnitude": float(abs(bench.vna.measure("S21")[0]))}

        mount = partial(bench.mount, self.dut, self.position, "vna")
        with recorder.set_up(mount, partial(bench.vna.configure, [self.frequency_hz], 0, 1000)):
            for index in range(self.points):
                recorder.take(partial(read, 360 * index / self.points), point=index)

    def analyse(self, readings: Sequence[Reading], calibration: Calibration, station: Station) -> Outcome:
        magnitudes = [reading.value["magnitude"] for reading in readings]
        ripple_db = 20 * math.log10(max(magnitudes) / min(magnitudes))
        return Outcome([Result("horizon_ripple", ripple_db, "dB", self.frequency_hz)])


class SlowRelays(Keysight11713):
    """An 11713 with relays that need 50 ms more. It inherits the family's simulator."""

    def select(self, closed: Collection[str], opened: Collection[str]) -> None:
        super().select(closed, opened)
        self.clock.sleep(0.05)
