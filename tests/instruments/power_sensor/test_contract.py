"""What every power sensor driver must do, against its family's simulator."""

import pytest
from rf_bench import drivers_of, rig

from otalab.errors import InstrumentError, MeasurementError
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
