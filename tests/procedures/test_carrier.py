"""A base station's carrier is read as the power of its ON period."""

import pytest

from otalab.config.dut import Dut
from otalab.procedures.metering.carrier import OnPeriod, may_have_gaps, read_duty_cycle, tune_receiver
from otalab.roles import Beam, Carrier


def carrier(frequency="3500 MHz", **keys):
    return Carrier.model_validate({"frequency": frequency, "bandwidth": "100 MHz", **keys})


def on_period_dbm(bench, carrier):
    bench.dut_control.transmit(Beam(name="b", theta_deg=90, phi_deg=0), carrier, "NR-FR1-TM1.1")
    on_period = OnPeriod.of(carrier, read_duty_cycle(bench, carrier))
    read_dbm = tune_receiver(bench, carrier)
    bench.select("analyser", "theta")
    return read_dbm() + on_period.gain_db, on_period


def test_a_tdd_carrier_has_the_power_of_a_continuous_one(simulated_station):
    with simulated_station(ideal=True).bench() as bench:
        bench.mount(Dut(name="radio", kind="base-station", size_m=0.3))
        bench.point((90, 0))
        continuous_dbm, _ = on_period_dbm(bench, carrier(duty_cycle=1))
        for keys, duty_cycle in (({}, 52 / 70), ({"duty_cycle": 0.68}, 0.68)):  # DDDDDDDSUU with six symbols of S
            power_dbm, on_period = on_period_dbm(bench, carrier(**keys))
            assert power_dbm == pytest.approx(continuous_dbm, abs=0.03)
            assert on_period.duty_cycle == pytest.approx(duty_cycle, abs=0.002)


@pytest.mark.parametrize(
    ("frequency", "keys", "expected"),
    [
        ("1672.5 MHz", {}, True),
        ("1925 MHz", {}, True),
        ("1932.5 MHz", {}, False),
        ("2140 MHz", {}, False),
        ("2140 MHz", {"duty_cycle": 0.5}, True),
        ("3299 MHz", {}, False),
        ("3300 MHz", {}, True),
    ],
)
def test_gaps_are_looked_for_in_a_tdd_band_or_where_they_are_stated(frequency, keys, expected):
    assert may_have_gaps(carrier(frequency, **keys)) == expected


@pytest.mark.parametrize(
    ("stated", "measured", "gain_db", "met"),
    [
        (None, 0.5, 3.01, True),
        (0.5, None, 3.01, True),
        (None, None, 0, None),
        (0.523, 0.5, 3.01, True),  # 0.195 dB apart
        (0.525, 0.5, 3.01, False),
        (1, 0.5, 3.01, False),
    ],
)
def test_a_measured_duty_cycle_goes_before_a_stated_one(stated, measured, gain_db, met):
    on_period = OnPeriod.of(carrier(duty_cycle=stated), {"duty_cycle": measured})
    assert on_period.gain_db == pytest.approx(gain_db, abs=0.005)
    assert [condition.met for condition in on_period.conditions] == [met]


def test_an_fdd_carrier_needs_nothing():
    assert OnPeriod.of(carrier("2140 MHz")) == OnPeriod(1.0, ())
