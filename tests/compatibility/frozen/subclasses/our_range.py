"""A lab's subclasses of otalab 0.1.0's own classes."""

from functools import partial

from otalab import Estimate, Flag, Needs, Outcome, Procedure, Result
from otalab.config.chamber import Anechoic
from otalab.config.station import POLARISATIONS
from otalab.instruments.analyser.keysight_x_series import KeysightXSeries
from otalab.motion import Direction
from otalab.procedures import Trp
from otalab.procedures.sampling import Sampling
from otalab.procedures.scan import SCAN_INSTRUMENTS, SphereScan, Step, Stop
from otalab.roles import Setup
from otalab.simulators.model.anechoic import AnechoicRoom
from otalab.simulators.simulation import AnechoicSimulation
from otalab.units import from_db, to_db


class CorrectedTrp(Trp):
    """TRP with a correction on each reading, and a flag that says so."""

    correction_db: float = 0

    def read_power_dbm(self, bench):
        power_dbm = super().read_power_dbm(bench)
        return None if power_dbm is None else power_dbm + self.correction_db

    def flags(self, readings, station):
        return [*super().flags(readings, station), Flag("corrected", f"{self.correction_db:g} dB were added.")]


class StrongestPoint(Procedure):
    """The highest transmission on a sphere, and that at the front."""

    step_deg: Step = 60

    def needs(self, station):
        return Needs({"vna", *SCAN_INSTRUMENTS})

    def check(self, station, drivers):
        SphereScan(self.step_deg).check(station.motion)

    def estimate(self, station):
        return SphereScan(self.step_deg).estimate(station.motion, 0.02)

    def acquire(self, bench, recorder):
        def read(stop):
            stop.go(bench, "vna")
            return {"magnitude": float(abs(bench.vna.measure("S21")[0]))}

        mount = partial(bench.mount, self.dut, self.position, "vna")
        with recorder.set_up(mount, partial(bench.vna.configure, [2.45e9], 0, 1000)):
            SphereScan(self.step_deg).acquire(bench.station.motion, recorder, read)
            recorder.take(partial(read, Stop(Direction(90.0, 0.0), "theta")), place="front")

    def analyse(self, readings, calibration, station):
        magnitudes = SphereScan(self.step_deg).arrays(readings, lambda value: value["magnitude"])
        front = next(reading.value["magnitude"] for reading in readings if "place" in reading.key)
        return Outcome(
            [
                Result("strongest", to_db(float(magnitudes.max()) ** 2), "dB", 2.45e9),
                Result("front", to_db(front**2), "dB", 2.45e9),
                Result("points", float(magnitudes.size), "", 2.45e9),
            ]
        )


class HorizonSampling(Sampling):
    """Samples the horizon only, at the test's own step."""

    instruments = SCAN_INSTRUMENTS

    def stops(self):
        count = round(360 / self.test.step_deg)
        return [Stop(Direction(90.0, n * self.test.step_deg), pol) for n in range(count) for pol in POLARISATIONS]

    def check(self, drivers):
        pass

    def estimate(self, reading_s):
        return Estimate(len(self.stops()), len(self.stops()) * (2 + reading_s))

    def places(self, bench, recorder):
        return iter(self.stops())

    def places_to_call_from(self):
        return self.stops()[:2]

    def outcome(self, readings, calibration, bound_dbm):
        test = self.test
        powers_mw = [
            from_db(r.value[test.level_key] + calibration.loss_db(test.path, r.key["polarisation"], test.frequency_hz))
            for r in readings
            if r.value.get(test.level_key) is not None
        ]
        mean_dbm = to_db(2 * sum(powers_mw) / len(self.stops()))
        return Outcome([Result(test.quantity, mean_dbm, "dBm", test.frequency_hz)], method="the horizon only")


class PaddedChamber(Anechoic):
    sampling = "horizon"


class PaddedRoom(AnechoicRoom):
    """A room with a 6 dB pad behind the probe."""

    pad_db = 0.0

    def furnish(self):
        super().furnish()
        self.pad_db = 6.0

    def chain(self, path, polarisation, frequency_hz):
        return super().chain(path, polarisation, frequency_hz) * 10 ** (-self.pad_db / 20)


class PaddedSimulation(AnechoicSimulation):
    room_class = PaddedRoom

    def welcome(self, room):
        super().welcome(room)
        self.first_mounted = room.setup.mounted
        room.arrange(Setup("handset", "visitor"))


class OffsetAnalyser(KeysightXSeries):
    """An analyser with a key of its own, which is added to each power reading."""

    class Options(KeysightXSeries.Options):
        offset_db: float = 0

    def read_power_dbm(self):
        power_dbm = super().read_power_dbm()
        return None if power_dbm is None else power_dbm + self.options.offset_db
