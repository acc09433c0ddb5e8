"""What every analyser driver must do, against its family's simulator."""

import numpy as np
import pytest
from rf_bench import drivers_of, rig

from otalab.errors import InstrumentError, MeasurementError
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
