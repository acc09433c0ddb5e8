"""What every power sensor driver must do, against its family's simulator."""

import pytest
from rf_bench import drivers_of, rig

from otalab.errors import InstrumentError, MeasurementError, SettingsChanged
from otalab.roles.base import Demands


@pytest.fixture(params=drivers_of("power_sensor"))
def sensor(request):
    with rig("power_sensor", request.param) as made:
        made.driver.zero()
        made.driver.configure(5e9)
        yield made


@pytest.mark.parametrize("power_dbm", [-55, 15])
def test_reads_the_power(sensor, power_dbm):
    sensor.inject(5e9, power_dbm, 20e6)
    assert sensor.driver.read_power_dbm() == pytest.approx(power_dbm, abs=1e-6)
    assert sensor.front_end.errors == []


def test_reads_the_mean_of_a_burst(sensor):
    sensor.inject(5e9, 0, burst_s=1e-3, period_s=10e-3)
    assert sensor.driver.read_power_dbm() == pytest.approx(-10)


def test_too_weak_is_no_reading(sensor):
    sensor.inject(5e9, -80)
    assert sensor.driver.read_power_dbm() is None


def test_overload_is_an_error(sensor):
    sensor.inject(5e9, 26)
    with pytest.raises(MeasurementError, match="overloaded"):
        sensor.driver.read_power_dbm()


def test_will_not_zero_with_rf_on(sensor):
    sensor.inject(5e9, -30)
    with pytest.raises(InstrumentError, match="CAL:ZERO"):
        sensor.driver.zero()


def test_a_frequency_beyond_its_model_is_an_error(sensor):
    with pytest.raises(InstrumentError, match="not calibrated at"):
        sensor.driver.configure(28e9)
    assert [finding.status for finding in sensor.driver.inspect(Demands([28e9]))] == ["ok", "problem"]


def test_a_restart_is_noticed(sensor):
    sensor.front_end.power_cycle()
    with pytest.raises(InstrumentError, match="restarted"):
        sensor.driver.read_power_dbm()


@pytest.mark.parametrize("next_step", [lambda d: d.verify_settings(), lambda d: d.configure(2e9)])
def test_a_changed_frequency_is_noticed(sensor, next_step):
    sensor.driver.verify_settings()
    sensor.front_end.meddle()
    with pytest.raises(SettingsChanged, match="SENS:FREQ"):
        next_step(sensor.driver)


def test_minus_999_is_not_taken_for_noise(sensor, monkeypatch):
    monkeypatch.setattr(sensor.front_end, "array", lambda values: "-999")
    with pytest.raises(InstrumentError, match="no valid result"):
        sensor.driver.read_power_dbm()


@pytest.mark.parametrize(
    ("model", "averages", "lowest_dbm"),
    [("U2000A", 4, -55.93), ("U2000A", 1024, -60), ("U2000H", 1024, -50), ("U2001B", 4, -25.93)],
)
def test_a_u2000_reads_nothing_under_three_times_its_noise(model, averages, lowest_dbm):
    """The data sheet's noise at 4 averages is 1.7 nW, as two standard deviations."""
    with rig("power_sensor", "keysight-u2000", reset=False, averages=averages) as made:
        made.front_end.identity = f"Agilent Technologies,{model},{{serial}},A1.03.06"
        made.driver.open()
        assert made.driver.lowest_dbm == pytest.approx(lowest_dbm, abs=0.01)
