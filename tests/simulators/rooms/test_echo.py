"""A wall's echo in the simulated anechoic room."""

import math

import numpy as np
import pytest

from otalab import Dut
from otalab.motion import Direction
from otalab.simulators.devices.radiators import Dipoles
from otalab.simulators.rooms.echo import WallEcho

WALL = WallEcho(wall="1.2 m", level="-25 dB")


def test_an_echo_comes_as_late_and_as_strong_as_the_geometry_says():
    frequencies_hz = np.linspace(2e9, 3e9, 201)
    along_theta, along_phi = WALL.field(Dipoles([[0, 0, 0]], [[0, 0, 1]], 1e12), math.pi / 2, 1, 3, frequencies_hz)
    assert np.abs(along_theta) == pytest.approx(10 ** (-25 / 20))
    assert np.diff(np.unwrap(np.angle(along_theta))) / (2 * np.pi * 5e6) == pytest.approx(-2.808e-9, rel=1e-3)
    assert np.abs(along_phi).max() < 1e-12


def test_an_echo_fills_a_null():
    along_theta, along_phi = WALL.field(Dipoles([[0, 0, 0]], [[1, 0, 0]], 1e12), math.pi / 2, 0, 3, 2e9)
    assert abs(along_phi) == pytest.approx(10 ** (-25 / 20) * 2.4 / math.hypot(3, 2.4))
    assert abs(along_theta) < 1e-12


def test_an_ideal_station_keeps_the_echo_that_it_names(simulated_station):
    def sweep(**keys):
        with simulated_station(ideal=True, **keys).bench() as bench:
            bench.mount(Dut(name="dipole", kind="antenna", size_m=0.06), "free-space", "vna")
            bench.point(Direction(90, 0))
            bench.select("vna", "theta")
            bench.vna.configure(np.linspace(2e9, 3e9, 101).tolist(), 0, 1000)
            return bench.vna.measure("S21")

    ripple_db = 20 * np.log10(np.abs(sweep(echoes={"wall": "1.2 m"}) / sweep()))
    assert (ripple_db.min(), ripple_db.max()) == pytest.approx((-0.5, 0.48), abs=0.03)
