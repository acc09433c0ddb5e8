"""Time gating, against closed forms and scikit-rf."""

import numpy as np
import pytest
from pydantic import ValidationError

from otalab.analysis.gating import check_gate, gate_alike, is_near_edge
from otalab.analysis.impulse_response import impulse_response
from otalab.config.model import Model
from otalab.config.time_gate import GateSetting, TimeGate
from otalab.errors import SettingError

HZ = np.linspace(2e9, 3e9, 201)
ECHO = 10 ** (-25 / 20)


def delay(delay_ns):
    return np.exp(-2j * np.pi * HZ * delay_ns * 1e-9)


def antenna(quality=1.4):
    """A resonance at 2.45 GHz, behind free space and 67 ns of cable."""
    return delay(67.3) * 2.5e9 / HZ / (1 + 1j * quality * (HZ / 2.45e9 - 2.45e9 / HZ))


def error_db(sweep, truth):
    return np.abs(20 * np.log10(np.abs(sweep / truth)))


def unmet(gated):
    return {condition.code for condition in gated.conditions if not condition.met}


class Gated(Model):
    gate: GateSetting


def gate(setting):
    return Gated(gate=setting).gate


@pytest.mark.parametrize("setting", ["auto", "2 ns"])
@pytest.mark.parametrize("late_ns", [2.81, 3.3, 4, 10, 45])
@pytest.mark.parametrize("phase", [1, 1j, -1])
def test_a_gate_brings_half_a_decibel_of_ripple_under_a_tenth(setting, late_ns, phase):
    sweep = antenna() * (1 + phase * ECHO * delay(late_ns))
    gated = gate_alike(HZ, {"the DUT": sweep}, gate(setting))
    assert error_db(sweep, antenna()).max() == pytest.approx(0.5, abs=0.02)
    assert np.abs(gated.sweeps["the DUT"] / antenna() - 1).max() < 10 ** (0.1 / 20) - 1  # in phase too
    assert not unmet(gated)


def test_scikit_rf_agrees_amid_the_span_and_errs_at_its_ends():
    import skrf

    sweep = delay(20) * (1 + ECHO * delay(12))
    network = skrf.Network(frequency=skrf.Frequency.from_f(HZ, unit="Hz"), s=sweep)
    theirs = skrf.time.time_gate(network, center=20, span=16, t_unit="ns", window="boxcar").s[:, 0, 0]
    ours = gate_alike(HZ, {"a": sweep}, gate("16 ns")).sweeps["a"]
    assert error_db(ours, theirs)[70:131].max() < 0.05
    assert error_db(theirs, delay(20)).max() > 0.5 > 0.05 > error_db(ours, delay(20)).max()


def test_each_group_is_gated_around_its_own_direct_path_and_keeps_its_shape():
    pattern = np.array([[1, 0.1j, 0], [0.5, -1, 0.01]])[..., None]
    truths = {"reference": antenna(), "DUT": pattern * antenna() * delay(9)}
    gated = gate_alike(HZ, {name: sweep * (1 + ECHO * delay(6)) for name, sweep in truths.items()}, "auto")
    for name, truth in truths.items():
        np.testing.assert_allclose(gated.sweeps[name], truth, rtol=0.01)
    assert gated.responses["DUT"].direct_s - gated.responses["reference"].direct_s == pytest.approx(9e-9, abs=2e-10)


def test_a_direction_far_from_the_mean_delay_passes_unchanged():
    """An antenna 15 cm off the axis of rotation arrives up to 0.5 ns early or late."""
    truth = np.array([antenna() * delay(0.5 * np.cos(angle)) for angle in np.radians(np.arange(0, 360, 2))])
    gated = gate_alike(HZ, {"a": truth * (1 + ECHO * delay(8))}, "auto", size_m=0.3)
    assert error_db(gated.sweeps["a"], truth).max() < 0.1


def test_the_impulse_response_shows_an_echo_at_its_delay_and_level():
    response = impulse_response(HZ, 0.1 * delay(30) * (1 + ECHO * delay(12)))
    assert (response.direct_s, response.direct_db) == pytest.approx((30e-9, -20), rel=0.005)
    assert np.interp(12e-9, response.delays_s, response.levels_db) == pytest.approx(-25, abs=0.3)


def test_an_echo_that_is_stronger_than_the_direct_path_is_removed_and_reported():
    gated = gate_alike(HZ, {"a": delay(30) * (1 + 2 * delay(8))}, "auto")
    assert error_db(gated.sweeps["a"], delay(30)).max() < 0.3
    assert "gate-path" in unmet(gated)


@pytest.mark.parametrize(("quality", "width"), [(5, "2 ns"), (10, "8 ns"), (20, "4 ns")])
def test_a_gate_that_cuts_the_antennas_ringing_is_reported(quality, width):
    gated = gate_alike(HZ, {"a": antenna(quality)}, gate(width))
    assert error_db(gated.sweeps["a"], antenna(quality)).max() > 0.2
    assert unmet(gated) == {"gate-cuts"}


@pytest.mark.parametrize("quality", [1, 10, 50])
def test_a_found_gate_holds_the_ringing_and_says_that_it_saw_no_echo(quality):
    gated = gate_alike(HZ, {"a": antenna(quality)}, "auto")
    assert error_db(gated.sweeps["a"], antenna(quality)).max() < 0.05
    assert unmet(gated) == {"no-echo"}


def ratio_and_doubt_db(dut, reference, room, setting, size_m=None):
    """The gate's results, and amid the span the error of the ratio and its expanded uncertainty."""
    gated = gate_alike(HZ, {"the DUT": dut * room, "reference": reference * room.conj()[::-1]}, gate(setting), size_m)
    errors_db = error_db(gated.sweeps["the DUT"] / gated.sweeps["reference"], dut / reference)
    return gated, errors_db[20:181], 2 * gated.uncertainty_db("reference")[20:181]


def test_an_echo_that_the_ringing_hides_is_reported_and_counted():
    room = 1 + ECHO * delay(6.1) + ECHO * delay(30)
    gated, errors_db, doubt_db = ratio_and_doubt_db(antenna(15), delay(21), room, "auto")
    assert errors_db.max() > 0.4 and np.mean(errors_db < doubt_db) > 0.9
    assert unmet(gated) == {"gate-echo"}


@pytest.mark.parametrize("level_db", [-15, -25, -35])
def test_an_echo_inside_a_gate_set_by_hand_is_counted_at_its_level(level_db):
    room = 1 + 10 ** (level_db / 20) * delay(8)
    gated = gate_alike(HZ, {"a": antenna() * room}, gate("-1 ns to 12 ns"))
    assert gated.uncertainty_db() == pytest.approx(np.std(20 * np.log10(np.abs(room))), rel=0.05)
    assert unmet(gated) == {"gate-echo"}


def test_a_gate_that_fits_adds_little_uncertainty():
    gated, errors_db, doubt_db = ratio_and_doubt_db(antenna(), delay(21), 1 + ECHO * delay(10), "auto")
    assert errors_db.max() < 0.05 and doubt_db.max() < 0.05 and not unmet(gated)


def test_ringing_that_is_cut_within_a_large_antennas_size_is_reported():
    gated, errors_db, doubt_db = ratio_and_doubt_db(antenna(9), delay(21), 1 + ECHO * delay(10), "-1 ns to 2.4 ns", 0.3)
    assert errors_db.max() > 0.15 and np.mean(errors_db < doubt_db) > 0.95
    assert unmet(gated) == {"gate-cuts"}


def test_the_beats_of_a_dual_band_antenna_are_not_taken_for_echoes():
    dual = delay(40) * sum(1 / (1 + 12j * (HZ / hz - hz / HZ)) for hz in (2.3e9, 2.7e9))
    gated = gate_alike(HZ, {"a": dual * (1 + ECHO * delay(20))}, "auto")
    assert error_db(gated.sweeps["a"], dual)[[60, 140]].max() < 0.1  # at its two resonances
    assert unmet(gated) == {"gate-beats"}
    assert not unmet(gate_alike(HZ, {"a": dual * (1 + ECHO * delay(20))}, gated.gate))


def test_sweeps_of_nothing_stay_nothing():
    assert not gate_alike(HZ, {"a": np.zeros((2, HZ.size))}, "auto").sweeps["a"].any()


@pytest.mark.parametrize(
    ("frequencies_hz", "setting", "message"),
    [
        (np.linspace(2.4e9, 2.5e9, 201), "auto", "100 MHz is too narrow to gate: it resolves 20 ns.* 400 MHz"),
        (np.linspace(2.2e9, 2.7e9, 201), "2.81 ns", "too narrow .* needs 712 MHz"),
        (np.linspace(2e9, 3e9, 11), "auto", "at least 21 frequencies"),
        (np.geomspace(2e9, 3e9, 201), "auto", "evenly spaced"),
        (np.linspace(1e9, 6e9, 51), "auto", "repeat every 10 ns.* at least 104 points"),
        (HZ, "150 ns", "repeat every 200 ns"),
    ],
)
def test_a_sweep_that_cannot_be_gated_is_refused(frequencies_hz, setting, message):
    with pytest.raises(SettingError, match=message):
        check_gate(frequencies_hz, gate(setting), range_length_m=3)


def test_the_outer_tenths_are_the_edges():
    assert np.flatnonzero(~is_near_edge(HZ))[[0, -1]].tolist() == [20, 180]


def test_the_forms_of_a_gate():
    assert [gate(text) for text in ("Auto", True, "none", False, None)] == ["auto", "auto", None, None, None]
    assert gate("3 ns") == gate({"start": "-1,5 ns", "stop": "1500 ps"}) == gate("-1.5 ns to 1.5 ns")
    assert gate(gate("3 ns").to_yaml_data()) == TimeGate(start=-1.5e-9, stop=1.5e-9)


@pytest.mark.parametrize(
    ("setting", "message"),
    [(3, "did you mean '3 ns'"), ("wide", "expected 'auto'"), ({"start": "8 ns", "stop": "12 ns"}, "direct path")],
)
def test_a_wrong_gate_is_explained(setting, message):
    with pytest.raises(ValidationError, match=message):
        gate(setting)
