"""The simulated chamber against the theory of reverberation chambers."""

import numpy as np
import pytest
from reverb_chambers import handset_station, write
from scipy import stats

from otalab.roles import Setup
from otalab.simulators.devices.radiators import Dipoles
from otalab.simulators.rooms.stirred_field import StirredField, mean_effective_gain

C = 299_792_458.0


def fields(count, radii_m=(0.7,)):
    return [StirredField(seed, "pair", radii_m) for seed in range(count)]


def test_the_field_is_rayleigh_distributed_with_a_uniform_phase():
    angles_deg = np.random.default_rng(1).uniform(0, 360, (4000, 3))
    values = StirredField(1, "pair", [0.7] * 3).at(angles_deg, np.array([2e9]), 400e-9)
    assert stats.kstest(np.abs(values) ** 2, "expon").pvalue > 0.01
    assert stats.kstest(np.angle(values), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


def test_power_decorrelates_over_the_stirrers_angle_as_its_size_says():
    angles_deg = np.arange(0, 360, 1.0)[:, None]
    power = np.array([np.abs(field.at(angles_deg, np.array([1e9]), 0)) ** 2 for field in fields(60)])
    for lag in (1, 3, 5, 10):
        expected = np.exp(-((2 * (2 * np.pi * 1e9 / C) * 0.7 * np.sin(np.radians(lag) / 2)) ** 2))
        assert np.corrcoef(power.ravel(), np.roll(power, lag, axis=1).ravel())[0, 1] == pytest.approx(
            expected, abs=0.05
        )


def test_power_decorrelates_over_frequency_as_a_lorentzian():
    frequencies_hz, decay_s = 2e9 + 0.1e6 * np.arange(400), 400e-9
    power = np.array([np.abs(field.at(np.zeros((1, 1)), frequencies_hz, decay_s)) ** 2 for field in fields(60)])
    for lag in (1, 4, 12):
        expected = 1 / (1 + (2 * np.pi * lag * 0.1e6 * decay_s) ** 2)
        assert np.corrcoef(power[:, lag:].ravel(), power[:, :-lag].ravel())[0, 1] == pytest.approx(expected, abs=0.05)


@pytest.fixture
def room_of(simulated_station, tmp_path):
    def make(**simulation):
        station = simulated_station(station=write(tmp_path / "station.yaml", handset_station(**simulation)))
        with station.bench():
            return station.simulation.room

    return make


def stirred(room, radiator):
    values = []
    for angles_deg in np.random.default_rng(1).uniform(0, 360, (1500, 2)):
        room.axes["turntable"].place(angles_deg[0])
        room.axes["wall paddle"].place(angles_deg[1])
        values.append(room.to_port(radiator, "call_box", "front", 2e9, 1e6))
    return np.array(values) / room.path_cable("call_box", 2e9)


def test_loading_lowers_q_and_the_transfer_follows_hill(room_of):
    room = room_of(loadings={"foam": 0.45})
    volume_m3, length_m = 3.4 * 2.6 * 2.3, C / 2e9
    for loading, absorption_m2 in (("empty", 0.15), ("foam", 0.6)):
        room.arrange(Setup("handset", "phone", details={"loading": loading}))
        q = 2 * np.pi * volume_m3 / (length_m * absorption_m2)
        assert 2 * np.pi * 2e9 * room.decay_s == pytest.approx(q)
        mean = np.mean(np.abs(stirred(room, room.mounted.radiator(2e9))) ** 2)
        lost_in_the_fixed_antenna_db = 10 * np.log10(length_m**3 * q / (16 * np.pi**2 * volume_m3) / mean)
        assert 0.8 < lost_in_the_fixed_antenna_db < 1.7


def test_the_direct_path_grows_with_directivity(room_of):
    room = room_of(direct_path="0 dB", absorption=2)
    for kind in ("antenna", "base-station"):
        room.arrange(Setup(kind, "dut"))
        radiator = room.mounted.radiator(2e9)
        values = stirred(room, radiator)
        # Holloway's K = (3/2)·V·D/(λ·Q·r²) is for one of three field components; an antenna's is 2/3 of that.
        q = 2 * np.pi * 2e9 * room.decay_s
        expected = 3.4 * 2.6 * 2.3 * radiator.peak_directivity / (C / 2e9 * q * 1.7**2)
        assert abs(values.mean()) ** 2 / values.var() == pytest.approx(expected, rel=0.3)


# A vertical short dipole is θ-polarised, and ⟨sin²θ⟩ is 4/5 under its pattern and 2/3 over the sphere.
# A horizontal one has a quarter of its power in θ.
@pytest.mark.parametrize(
    ("turn_deg", "polarisation", "elevation", "expected"),
    [(0, 1, 1, 1), (0, 2, 1, 2 / 1.5), (90, 2, 1, 1.25 / 1.5), (0, 1, 2, (1 + 4 / 5) / (1 + 2 / 3))],
)
def test_the_mean_effective_gain_of_a_short_dipole(turn_deg, polarisation, elevation, expected):
    dipole = Dipoles([[0, 0, 0]], [[0, 0, 1]], 2e9)
    gain = mean_effective_gain(dipole, turn_deg, 10 * np.log10(polarisation), 10 * np.log10(elevation))
    assert gain == pytest.approx(expected, rel=1e-3)


def test_the_stirred_field_depends_on_the_duts_polarisation(room_of):
    room = room_of(ideal=False, polarisation_imbalance="3.0103 dB", elevation_imbalance="0 dB", direct_path="-200 dB")
    vertical, horizontal = (Dipoles([[0, 0, 0]], [moment], 2e9) for moment in ([0, 0, 1], [1, 0, 0]))
    ratio = room.to_port(vertical, "call_box", "front", 2e9, 1e6) / room.to_port(
        horizontal, "call_box", "front", 2e9, 1e6
    )
    assert abs(ratio) ** 2 == pytest.approx(2 / 1.25, rel=1e-3)
