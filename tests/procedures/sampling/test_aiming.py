"""A range with another way of aiming needs no change to the procedures."""

import sys

import pytest
from support import PHONE, sphere_readings

import otalab
from otalab.chambers.anechoic import Anechoic
from otalab.procedures import Trp
from otalab.procedures.sampling import TwoAxisAiming


class CrossedOver(TwoAxisAiming):
    """Visits great circles rather than cones, and claims that the lower half is read through the other port."""

    def order(self, directions, start):
        return sorted(directions, key=lambda direction: (direction.phi_deg, direction.theta_deg))

    def port(self, direction, polarisation):
        return {"theta": "phi", "phi": "theta"}[polarisation] if direction.theta_deg > 90 else polarisation


def test_the_aiming_decides_the_order_and_whose_loss_applies(simulated_station, monkeypatch):
    test = Trp(dut=PHONE, band="I", step=60)
    usual = simulated_station(ideal=True).measure(test)
    monkeypatch.setitem(sys.modules, "our_range", type(sys)("our_range"))
    sys.modules["our_range"].CrossedOver = CrossedOver
    monkeypatch.setattr(Anechoic, "aiming", "our_range:CrossedOver")
    crossed = simulated_station(ideal=True).measure(test)

    visited = [(r["key"]["theta_deg"], r["key"]["phi_deg"]) for r in sphere_readings(crossed.folder)][::2]
    assert visited[:3] == [(60, 0), (120, 0), (60, 60)]
    theta_db, phi_db = (usual.calibration().loss_db("call_box", port, 1950e6) for port in ("theta", "phi"))
    assert abs(phi_db - theta_db) > 0.1
    (before,), (after,) = (run.patterns(run.jobs[0]) for run in (usual, crossed))
    assert after.theta_pol_db[0] == pytest.approx(before.theta_pol_db[0], abs=0.02)
    assert after.theta_pol_db[1] == pytest.approx(before.theta_pol_db[1] + phi_db - theta_db, abs=0.02)


class Unhashable(TwoAxisAiming):
    __hash__ = None  # as in a dataclass that is not frozen


def test_an_aiming_that_cannot_be_hashed_is_refused(monkeypatch):
    monkeypatch.setattr(Anechoic, "aiming", f"{__name__}:Unhashable")
    with pytest.raises(otalab.InputError, match="make it a frozen dataclass"):
        otalab.check("trp-anechoic")
