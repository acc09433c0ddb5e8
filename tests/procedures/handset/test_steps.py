"""The order of a handset test's steps, and the old way to change them."""

import inspect
import re

import pytest
from pydantic import ValidationError
from support import PHONE

from otalab.procedures import Trp, Trs
from otalab.procedures.readers import Reader, Tuning
from otalab.procedures.scan import SphereScan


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


def test_an_old_style_reader_is_still_the_one_that_reads(simulated_station):
    plain, louder = (simulated_station().measure(cls(dut=PHONE, band="I", step=60)) for cls in (Trp, WithOwnReader))
    assert louder.result("trp").value == pytest.approx(plain.result("trp").value + 3)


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
