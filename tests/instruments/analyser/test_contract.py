"""What every analyser driver must do, against its family's simulator."""

import numpy as np
import pytest
from rf_bench import drivers_of, rig

from otalab.errors import InstrumentError, MeasurementError, SettingsChanged
from otalab.roles.base import Demands
from otalab.standards.gsm import GSM
from otalab.standards.utra import TDD

GSM_SIGNAL = {"bandwidth_hz": 200e3, "burst_s": 15e-3 / 26, "period_s": 60e-3 / 13}


@pytest.fixture(params=drivers_of("analyser"))
def analyser(request):
    with rig("analyser", request.param) as made:
        yield made


def test_reads_a_tone(analyser):
    analyser.inject(1.95e9, -30)
    analyser.driver.configure_tone(1.95e9)
    assert analyser.driver.read_power_dbm() == pytest.approx(-30, abs=0.001)
    assert analyser.front_end.errors == []


@pytest.mark.parametrize(("signal_hz", "channel_hz"), [(3.84e6, 3.84e6), (18e6, 20e6), (0, 5e6)])
def test_reads_a_channel_and_not_its_neighbour(analyser, signal_hz, channel_hz):
    analyser.inject(2.14e9 + 1234, -25, signal_hz)
    analyser.inject(2.14e9 + 1.2 * channel_hz, -25, signal_hz)
    analyser.driver.configure_channel(2.14e9, channel_hz)
    assert analyser.driver.read_power_dbm() == pytest.approx(-25, abs=0.02)


def test_noise_is_read_as_its_true_power(analyser):
    analyser.room.ambient_mw_per_hz = lambda receiver, frequency_hz: 1e-10
    analyser.driver.configure_channel(2e9, 10e6)
    assert analyser.driver.read_power_dbm() == pytest.approx(-100 + 70, abs=0.01)


def test_reads_the_power_during_a_burst_wherever_the_frame_stands(analyser):
    analyser.inject(900e6, -20, **GSM_SIGNAL)
    analyser.driver.configure_burst(900e6, GSM.power.burst, trigger_dbm=-50)
    # A Gaussian filter of 1 MHz takes 0.04 dB off a 200 kHz signal.
    assert [analyser.driver.read_power_dbm() for _ in range(5)] == pytest.approx([-20.02] * 5, abs=0.025)


def test_a_burst_below_the_trigger_is_no_reading(analyser):
    analyser.inject(900e6, -55, **GSM_SIGNAL)
    analyser.driver.configure_burst(900e6, GSM.power.burst, trigger_dbm=-50)
    assert analyser.driver.read_power_dbm() is None
    analyser.inject(900e6, -30, **GSM_SIGNAL)
    assert analyser.driver.read_power_dbm() == pytest.approx(-30, abs=0.05)


def test_every_reading_is_fresh_whatever_came_before(analyser):
    analyser.inject(1e9, -40)
    analyser.driver.configure_channel(1e9, 5e6)
    analyser.driver.read_power_dbm()
    analyser.driver.configure_tone(1e9)
    analyser.driver.read_power_dbm()
    analyser.inject(1e9, -40)
    assert analyser.driver.read_power_dbm() == pytest.approx(-36.99, abs=0.01)


def test_sweep_finds_a_spur(analyser):
    analyser.inject(1.1234e9, -35)
    frequencies_hz, levels_dbm = analyser.driver.sweep(1e9, 1.3e9, 1e6)
    assert (frequencies_hz[0], frequencies_hz[-1]) == pytest.approx((1e9, 1.3e9), abs=1)
    assert 0 < np.diff(frequencies_hz).min() <= np.diff(frequencies_hz).max() <= 1e6 + 1
    assert frequencies_hz[levels_dbm.argmax()] == pytest.approx(1.1234e9, abs=0.5e6)
    assert levels_dbm.max() == pytest.approx(-35, abs=0.13)


def test_a_sweep_in_a_bandwidth_wider_than_any_filter_adds_up_what_lies_within_it(analyser):
    for frequency_hz in (1.1234e9, 1.1291e9):
        analyser.inject(frequency_hz, -35)
    frequencies_hz, levels_dbm = analyser.driver.sweep(1.1e9, 1.2e9, 20e6)
    assert (frequencies_hz[0], frequencies_hz[-1]) == (1.1e9, 1.2e9)
    assert levels_dbm.max() == pytest.approx(-32, abs=0.4)
    assert levels_dbm[-1] < -55


def test_ranges_up_for_a_strong_signal_and_down_again_for_a_weak_one(analyser):
    analyser.inject(1e9, 15)
    analyser.driver.configure_tone(1e9)
    assert analyser.driver.read_power_dbm() == pytest.approx(15, abs=0.001)
    analyser.room.emitters.pop()
    analyser.inject(1e9, -70)
    assert analyser.driver.read_power_dbm() == pytest.approx(-70, abs=0.04)


def test_an_overload_beyond_its_attenuator_is_an_error(analyser):
    analyser.inject(1e9, 70)
    analyser.driver.configure_tone(1e9)
    with pytest.raises(MeasurementError, match="overloaded even at full attenuation"):
        analyser.driver.read_power_dbm()


def test_an_interferer_never_changes_a_reading(analyser):
    analyser.inject(100e6, 18)
    analyser.inject(2e9, -50, 3.84e6)
    analyser.driver.configure_channel(2e9, 3.84e6)
    with pytest.raises(MeasurementError, match="outside the channel"):
        analyser.driver.read_power_dbm()
    with pytest.raises(MeasurementError, match="outside the channel"):
        analyser.driver.read_envelope(2e9, 1e6, 0.01, 601)
    analyser.driver.configure_channel(2e9, 3.84e6)
    analyser.room.emitters.pop()
    analyser.inject(2e9, -10, 3.84e6)
    assert analyser.driver.read_power_dbm() == pytest.approx(-10, abs=0.02)


def test_a_frequency_beyond_its_range_is_an_error(analyser):
    with pytest.raises(InstrumentError, match="FREQ:CENT"):
        analyser.driver.configure_tone(60e9)
    with pytest.raises(InstrumentError, match="not been told"):
        analyser.driver.read_power_dbm()


def test_the_last_users_settings_do_not_matter(analyser):
    for line in ("UNIT:POW DBUV", "FORM REAL,64", "FORM:BORD SWAP", "INIT:CONT ON", "TRIG:SOUR VID", "OOPS"):
        analyser.tell(line)
    analyser.driver.reset()
    test_reads_a_tone(analyser)


def test_a_restart_is_noticed(analyser):
    analyser.driver.configure_tone(1e9)
    analyser.driver.read_power_dbm()
    analyser.front_end.power_cycle()
    with pytest.raises(InstrumentError, match="restarted"):
        analyser.driver.read_power_dbm()


def test_inspection_finds_only_the_frequency_that_is_out_of_range(analyser):
    statuses = [finding.status for finding in analyser.driver.inspect(Demands([1e9, 60e9]))]
    assert statuses.count("problem") == 1 and statuses[-1] == "problem"


@pytest.mark.parametrize("name", ["keysight-x-series", "rs-fsw"])
def test_a_reading_takes_four_messages(name):
    with rig("analyser", name) as made:
        made.driver.configure_channel(40e9, 100e6)
        made.driver.read_power_dbm()
        made.messages.clear()
        made.driver.configure_channel(40e9, 100e6)
        made.driver.read_power_dbm()
        assert len(made.sent) == 4


@pytest.mark.parametrize("name", ["siglent-ssa3000x", "rigol-dsa800"])
def test_a_tdd_burst_is_too_wide_for_a_1_mhz_filter(name):
    with rig("analyser", name) as made, pytest.raises(MeasurementError, match="resolution bandwidth of 3 MHz"):
        made.driver.configure_burst(1.9e9, TDD.power.burst, -40)


@pytest.mark.parametrize("power_dbm", [-30, -66])
def test_reads_a_tone_whose_source_is_2_ppm_off(analyser, power_dbm):
    frequency_hz = min(analyser.driver.frequency_range_hz()[1] - 0.1e9, 28e9)
    analyser.inject(frequency_hz * (1 + 2e-6), power_dbm)
    analyser.driver.configure_tone(frequency_hz)
    assert [analyser.driver.read_power_dbm() for _ in range(2)] == pytest.approx([power_dbm] * 2, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("on_s", "period_s"), [(3.714e-3, 5e-3), (6.786e-3, 10e-3), (1e-3, 10e-3), (1e-3, 1e-3)])
def test_finds_the_duty_cycle_and_the_mean_wherever_the_frame_stands(analyser, on_s, period_s):
    analyser.inject(2.6e9, -25, 18e6, burst_s=on_s, period_s=period_s)
    bound_db = 0.005 - 10 * np.log10(1 - (period_s - on_s) / 0.27)  # one gap more in the 27 frames that 18 MHz take
    for _ in range(3):
        analyser.room.clock.sleep(0.0017)
        assert analyser.driver.read_duty_cycle(2.6e9, 20e6, 0.01) == pytest.approx(on_s / period_s, rel=0.002)
        analyser.driver.configure_framed_channel(2.6e9, 20e6, 0.01)
        assert analyser.driver.read_power_dbm() == pytest.approx(-25 + 10 * np.log10(on_s / period_s), abs=bound_db)


@pytest.mark.parametrize(("power_dbm", "is_found"), [(-46, True), (-49, False)])
def test_a_signal_too_weak_to_show_its_gaps_has_no_duty_cycle(analyser, power_dbm, is_found):
    analyser.inject(2.6e9, power_dbm, 18e6, burst_s=3e-3, period_s=5e-3)  # -120 dBm/Hz is -47.4 dBm
    assert (analyser.driver.read_duty_cycle(2.6e9, 20e6, 0.01) is not None) == is_found


@pytest.mark.parametrize(
    "next_step", [lambda d: d.verify_settings(), lambda d: d.configure_tone(2e9)], ids=["verify", "retune"]
)
def test_a_changed_centre_frequency_is_noticed(analyser, next_step):
    analyser.driver.configure_channel(1e9, 5e6)
    analyser.driver.read_power_dbm()
    analyser.driver.verify_settings()
    analyser.front_end.meddle()
    with pytest.raises(SettingsChanged, match="FREQ:CENT"):
        analyser.driver.read_power_dbm()  # a survey must not put it right unnoticed
        next_step(analyser.driver)
    analyser.driver.reset()
    test_reads_a_tone(analyser)


def test_a_spectrum_beside_a_strong_carrier_is_not_compressed(analyser):
    analyser.inject(1.1234e9, -35)
    analyser.driver.sweep(1.1e9, 1.15e9, 1e6)
    analyser.inject(2.14e9, 8, 18e6)
    assert analyser.driver.sweep(1.1e9, 1.15e9, 1e6)[1].max() == pytest.approx(-35, abs=0.13)


def test_a_carrier_is_not_compressed_by_a_neighbour_that_came_on_with_it(analyser):
    analyser.driver.configure_channel(2e9, 5e6)
    analyser.driver.read_power_dbm()
    analyser.inject(2e9, -10, 4.5e6)
    analyser.inject(2.14e9, 8, 18e6)
    assert analyser.driver.read_power_dbm() == pytest.approx(-10, abs=0.02)


def test_it_is_left_sweeping(analyser):
    analyser.close()
    assert analyser.front_end.state["continuous"]
