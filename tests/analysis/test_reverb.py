"""The statistics, on series whose answers are known in closed form."""

import numpy as np
import pytest

from otalab.analysis import reverb
from otalab.analysis.reverb_spectrum import find_peaks, strongest_centre_hz
from otalab.analysis.reverb_transfer import Placement, reference_efficiency_db, reference_transfer
from otalab.config.reference import ReferenceAntenna


def gaussian(*shape, seed=1):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def rayleigh(*shape, seed=1):
    return np.abs(gaussian(*shape, seed=seed)) ** 2


def antenna(convention, **row):
    rows = [{"frequency": frequency, **row} for frequency in ("1 GHz", "3 GHz")]
    return ReferenceAntenna.model_validate({"serial": "1", "size": 0.1, "convention": convention, "certificate": rows})


def test_the_threshold_is_that_of_iec_61000_4_21():
    assert reverb.correlation_threshold(100) == pytest.approx(0.2298, abs=1e-4)
    assert reverb.correlation_threshold(450) == pytest.approx(0.3165, abs=1e-4)
    assert reverb.correlation_threshold(20) == reverb.correlation_threshold(100)


def test_autocorrelation_is_the_circular_sum():
    power = rayleigh(37)
    centred = power - power.mean()
    expected = [centred @ np.roll(centred, -lag) / (37 * power.var()) for lag in range(19)]
    assert reverb.autocorrelation(power) == pytest.approx(expected)


def test_samples_that_come_in_fours_are_counted_so():
    # The correlation is a triangle, 1, 0.75, 0.5, 0.25, 0: under the threshold at lag 3, and summing to 4.
    count = reverb.count_samples(np.repeat(rayleigh(5000, 1, 1), 4, axis=0))
    assert count.independent == pytest.approx(20_000 / 3)
    assert count.effective == pytest.approx(5000, rel=0.06)


def test_taking_turns_between_antennas_does_not_hide_a_slow_stirrer():
    assert reverb.count_samples(rayleigh(400, 4, 1)).independent == 1600
    assert reverb.count_samples(np.repeat(rayleigh(200, 4, 1), 2, axis=0)).independent == 800


def test_antennas_behind_a_stuck_switch_count_once():
    assert reverb.count_samples(np.repeat(rayleigh(200, 1, 1), 4, axis=1)).independent == 200


def test_a_stirrer_that_retraces_its_path_adds_nothing():
    there = rayleigh(300, 1, 1)
    power, angles = np.concatenate([there, there[::-1]]), [*range(300), *range(299, -1, -1)]
    assert reverb.count_samples(power).independent == 600
    assert reverb.count_samples(power, [np.argsort(angles)]).independent == 300


def test_receiver_noise_on_a_still_field_is_not_stirring():
    count = reverb.count_samples(1 + 0.01 * np.random.default_rng(1).normal(size=(200, 4, 1)))
    assert (count.is_stirred, count.independent) == (False, 1)


def test_frequency_stirring_counts_only_uncorrelated_points():
    assert reverb.count_samples(rayleigh(100, 1, 6)).independent == 600
    same = reverb.count_samples(np.repeat(rayleigh(400, 1, 1), 6, axis=2))
    assert same.independent == 400
    assert same.effective == pytest.approx(400, rel=0.15)


def test_k_factor_keeps_each_antennas_own_direct_path():
    transfer = gaussian(20_000, 2, 1) + np.array([0.3, -0.3])[:, None]
    assert reverb.k_factor_db(transfer) == pytest.approx(10 * np.log10(0.09), abs=0.3)


def test_sweeps_give_the_same_in_blocks_as_one_by_one():
    s21 = gaussian(600, 1000) + 0.2
    whole = reverb.sweep_statistics(s21)
    for index in (0, 872, 873, 999):
        series = s21[:, index, None, None]
        assert whole.k_factor_db[index] == pytest.approx(reverb.k_factor_db(series))
        assert whole.effective[index] == pytest.approx(reverb.count_samples(np.abs(series) ** 2).effective)


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        (antenna("ieee", gain="9 dBi", directivity="10 dBi", s11="-10 dB"), (-1, True)),
        (antenna("realized", efficiency="-1 dB", s11="-10 dB"), (-1 - 10 * np.log10(0.9), True)),
        (antenna("realized", efficiency="-1 dB"), (-1, False)),
    ],
)
def test_the_reference_mismatch_counts_once(reference, expected):
    assert reference_efficiency_db(reference, 2e9) == pytest.approx(expected)


def test_trp_follows_annex_b2_by_hand():
    s21 = np.sqrt([0.01, 0.02])[:, None] * np.exp(1j * np.arange(20))[:, None, None]
    placement = Placement(s21, np.array([0.8]), np.array([[0.9], [0.75]]))
    reference = antenna("ieee", efficiency="50 %", s11="-7 dB")
    transfer = reference_transfer(("p", "empty", 2e9), [placement], ["a", "b"], reference, 10 * np.log10(0.25))
    p_ref = 0.01 / (0.9 * 0.8 * 0.5) + 0.02 / (0.75 * 0.8 * 0.5)
    assert transfer.referred({"a": 1.0, "b": 3.0}) == pytest.approx((1 / (0.25 * 0.9) + 3 / (0.25 * 0.75)) / p_ref)


def test_emissions_are_found_on_a_sloping_floor_and_at_its_edge():
    frequencies_hz, levels_db = np.linspace(1e9, 2e9, 1001), np.linspace(-90, -60, 1001)
    levels_db[0] += 10
    levels_db[400:460] += 20
    edge, wide = find_peaks(frequencies_hz, levels_db)
    assert edge.frequency_hz == 1e9
    assert (wide.start_hz, wide.stop_hz) == pytest.approx((1.399e9, 1.46e9))


def test_a_tone_ends_up_in_the_middle_of_the_measurement_bandwidth():
    frequencies_hz, levels_db = np.linspace(0, 3e6, 31), np.full(31, -90.0)
    levels_db[19] = -70
    assert strongest_centre_hz(frequencies_hz, levels_db, 1e6) == pytest.approx(1.9e6, abs=2e3)
