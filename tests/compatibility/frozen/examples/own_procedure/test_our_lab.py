"""Installing otalab makes the `simulated_station` fixture available to pytest."""

import pytest
from our_lab import HorizonRipple

import otalab


def test_a_tilted_dipole_has_no_ripple_in_its_vertical_polarisation(simulated_station):
    station = simulated_station(dut={"model": "dipole"}, ideal=True)
    whip = otalab.Dut(name="whip", kind="antenna", size="6 cm")
    run = station.measure(HorizonRipple(dut=whip, frequency="2450 MHz"))
    assert run.result("horizon_ripple").value == pytest.approx(0, abs=0.01)


def test_once_installed_it_is_found_by_name(simulated_station, tmp_path):
    plan = tmp_path / "plan.yaml"
    plan.write_text("duts: {whip: {kind: antenna, size: 6 cm}}\ntests: {test: horizon-ripple, frequency: 2.45 GHz}")
    assert simulated_station(dut={"model": "handset"}).run(plan).result("horizon_ripple").value > 0.5
