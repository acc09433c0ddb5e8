"""The order of a handset test's steps, and the old way to change them."""

import inspect
import re

import pytest
from pydantic import ValidationError
from support import PHONE, journal, sphere_readings

from otalab.procedures import Fr2, PassiveAntenna, Trp, Trs
from otalab.procedures.readers import Reader, Tuning
from otalab.procedures.sampling import EqualStepGrid, SphereSampling
from otalab.procedures.scan import SphereScan
from otalab.standards import technologies


@pytest.mark.parametrize("test", [Trp, Trs])
def test_acquire_fits_on_a_screen_and_numbers_its_steps(test):
    source = inspect.getsource(vars(test)["acquire"])
    assert len(source.splitlines()) <= 24
    assert re.findall(r"# (\d)\. ", source)[:3] == ["1", "2", "3"]


class NotesTheCall(Trp):
    def meter(self, bench, recorder, active):
        meter = super().meter(bench, recorder, active)
        read_at = meter.read_at

        def checked(place):
            assert bench.call_box.is_connected()
            return read_at(place)

        meter.read_at = checked
        return meter


def test_the_call_is_up_before_the_first_reading_begins(simulated_station):
    assert simulated_station().measure(NotesTheCall(dut=PHONE, band="I", step=60)).status == "complete"


def test_a_band_with_steered_beams_has_no_trp():
    with pytest.raises(ValidationError, match="use 'test: fr2'"):
        Trp(dut=PHONE, band="n257")


class Louder(Reader):
    def read(self, place, drops):
        return {"power_dbm": self.bench.call_box.read_power_dbm() + 3}


class WithOwnReader(Trp):
    def reader(self, bench, recorder, tuning):
        return Louder(self, bench, recorder, tuning)


class DrivesItsReader(Trs):
    def acquire(self, bench, recorder):
        reader = self.reader(bench, recorder, Tuning())
        reader.prepare()
        reader.scan()
        reader.finish()


class ReaderMixin:
    def reader(self, bench, recorder, tuning):
        return Louder(self, bench, recorder, tuning)


class AcquireMixin:
    def acquire(self, bench, recorder):
        recorder.take(lambda: {"volts": 4.1}, step="battery")
        super().acquire(bench, recorder)


class WithMixedInReader(ReaderMixin, Trp):
    pass


class WithMixedInAcquire(AcquireMixin, Trp):
    pass


class WithReaderUnderAcquire(WithMixedInAcquire):
    def reader(self, bench, recorder, tuning):
        return Louder(self, bench, recorder, tuning)


@pytest.mark.parametrize("own", [WithOwnReader, WithMixedInReader, WithReaderUnderAcquire])
def test_an_old_style_reader_is_still_the_one_that_reads(simulated_station, own):
    plain, louder = (simulated_station(ideal=True).measure(cls(dut=PHONE, band="I", step=60)) for cls in (Trp, own))
    assert louder.result("trp").value == pytest.approx(plain.result("trp").value + 3)
    steps = [record.get("key", {}).get("step") for record in journal(louder.folder)]
    assert ("battery" in steps) == issubclass(own, AcquireMixin)


def test_a_shared_pass_does_not_take_the_place_of_a_mixins_acquire():
    assert Trp.shares_passes and NotesTheCall.shares_passes
    assert not WithMixedInAcquire.shares_passes


def test_an_old_table_refuses_a_change_that_nothing_would_heed():
    with pytest.raises(TypeError):
        technologies.CRITERIA["FDD"] = technologies.CRITERIA["GSM"]


@pytest.mark.parametrize("keys", [{"step": 60}, {"search": "normalized"}])
def test_a_built_in_reader_can_still_be_driven_by_hand(simulated_station, keys):
    plain, driven = (simulated_station().measure(cls(dut=PHONE, band="I", **keys)) for cls in (Trs, DrivesItsReader))
    assert driven.result("trs").value == plain.result("trs").value


class WithOwnScan(Trp):
    @property
    def grid(self):
        return SphereScan(60, poles=True)


def test_a_grid_may_still_be_a_sphere_scan_and_be_used_as_one(simulated_station):
    keys = {"dut": PHONE, "band": "I", "weights": "clenshaw-curtis"}
    plain, own = (simulated_station().measure(test) for test in (Trp(step=60, **keys), WithOwnScan(**keys)))
    assert own.result("trp").value == plain.result("trp").value
    (station,) = plain.stations.values()
    assert len(list(Trp(step=60, **keys).grid.stops(station.motion))) == 2 * 4 * 6


class SamplingWithPoles(SphereSampling):
    instruments = frozenset({"positioner", "switch", "operator", "vna"})

    @property
    def scan(self):
        return SphereScan(super().scan.step_deg, poles=True)


class WithOwnSampling(Trp):
    def sampling(self, station):
        return SamplingWithPoles(self, station)


def test_a_samplings_own_scan_and_instruments_still_count(simulated_station):
    test = WithOwnSampling(dut=PHONE, band="I", step=60)
    run = simulated_station().measure(test)
    assert {reading["key"]["theta_deg"] for reading in sphere_readings(run.folder)} == {0, 60, 120, 180}
    assert "vna" in test.needs(*run.stations.values()).instruments


@pytest.mark.parametrize("built_in", [Fr2, PassiveAntenna])
def test_a_procedures_own_scan_still_decides_its_grid(built_in):
    class WithPoles(built_in):
        @property
        def scan(self):
            return SphereScan(super().scan.step_deg, poles=True)

    assert WithPoles.model_construct(step_deg=60).grid.theta_deg.tolist() == [0, 60, 120, 180]


def test_the_nearest_of_an_old_scan_and_a_new_grid_decides():
    class Old(PassiveAntenna):
        scan = property(lambda self: SphereScan(30))

    class New(Old):
        grid = property(lambda self: EqualStepGrid(step=45))

    class Heir(New):
        pass

    assert [cls(dut=PHONE, frequencies="1 GHz").grid.step_deg for cls in (Old, New, Heir)] == [30, 45, 45]
