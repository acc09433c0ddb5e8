"""Bursts in traces that are made here from samples, with the noise and the ramps of a real signal."""

import numpy as np
import pytest

from otalab.analysis import bursts
from otalab.procedures.transmitter.figures import is_sparse, lobe_excess_db


def trace_mw(burst, period, start, per_point=20, points=1201):
    """A noise-like signal of 1 mW, 30 dB over the noise. The lengths are in independent samples."""
    random, at = np.random.default_rng(1), (np.arange(per_point * points) + start) % period
    ramp = np.clip(np.minimum(at, burst - at) / 4 + 0.5, 0, 1) * (at < burst + 2)
    return (ramp * random.exponential(1, at.size) + random.exponential(1e-3, at.size)).reshape(points, -1).mean(axis=1)


@pytest.mark.parametrize("start", [0, 777, 4321])
@pytest.mark.parametrize("burst", [1000, 3000, 4800])
def test_a_modulated_burst_has_its_length_power_and_mean(burst, start):
    power_mw = trace_mw(burst, 5000, start)
    gaps = bursts.find_gaps(power_mw, 1e-3)
    lengths = [bursts.burst_points(power_mw, each) for each in bursts.whole_bursts(gaps)]
    assert lengths and lengths == pytest.approx([burst / 20] * len(lengths), abs=1)
    assert bursts.burst_power_mw(power_mw, burst / 20) == pytest.approx(1, abs=3 / burst**0.5)
    assert bursts.mean_power_mw(power_mw, gaps) == pytest.approx(burst / 5000, rel=2 / burst**0.5)


def test_filters_across_a_flat_signal_give_its_power_centre_and_width():
    offsets_hz, within_hz = np.arange(-8, 9) * 0.75e6, np.linspace(-1.7e6, 2.3e6, 4001)
    powers_mw = np.array([np.mean(2.0 ** -((2 * (within_hz - offset_hz) / 1e6) ** 2)) for offset_hz in offsets_hz])
    assert bursts.spectrum_of(offsets_hz, powers_mw, 1e6) == pytest.approx((1, 0.3e6, 4e6 / 12**0.5), rel=0.005)
    passed = np.mean(2.0 ** -((2 * (within_hz - 0.3e6) / 16e6) ** 2))
    assert bursts.share_in_wide_filter(4e6 / 12**0.5, 16e6) == pytest.approx(passed, rel=0.001)


@pytest.mark.parametrize("off_deg", [0, 3, 7.5])
def test_the_allowance_for_a_peak_between_steps_covers_an_arrays_beam(off_deg):
    angles = np.radians(np.array([-15, 0, 15]) - off_deg)
    levels_db = 20 * np.log10(np.abs(np.sinc(2 * np.sin(angles))))  # two wavelengths across
    assert -levels_db[1] <= lobe_excess_db(*levels_db) + 1e-9 <= -2 * levels_db[1] + 1e-6


def test_a_burst_that_need_not_fill_a_point_has_no_length():
    power_mw = np.array([0, 0.1, 1, 0.1, 0, 0.6, 1, 0.9, 0])
    short, long = bursts.whole_bursts(bursts.find_gaps(power_mw, 1e-4))
    assert bursts.burst_points(power_mw, short) is None
    assert bursts.burst_points(power_mw, long) == pytest.approx(2.5)


@pytest.mark.parametrize("step", [0.5, 0.7, 0.749, 0.8, 0.9, 1])
def test_the_excess_covers_an_apertures_beam_at_any_step_that_its_size_allows(step):
    """The step is in λ/D radians, and the beam's field is sin(πx)/πx."""
    angles = np.linspace(0, step / 2, 11) + step * np.array([[-1], [0], [1]])
    before_db, at_db, after_db = 20 * np.log10(np.abs(np.sinc(angles)) + 1e-12)
    sparse = is_sparse(np.degrees(step / 10), size_m=1, frequency_hz=2997.92458e6)  # ten wavelengths
    assert (at_db + lobe_excess_db(np.minimum(before_db, at_db), at_db, after_db, sparse)).min() >= -0.02
