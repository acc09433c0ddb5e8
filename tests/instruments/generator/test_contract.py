"""What every generator driver must do, against its family's simulator."""

import math

import pytest
from rf_bench import cable_loss_db, drivers_of, rig

from otalab.errors import InstrumentError, SettingsChanged
from otalab.roles.base import Demands


@pytest.fixture(params=drivers_of("generator"))
def generator(request):
    with rig("generator", request.param) as made:
        made.connect_cable("generator", "analyser")
        yield made


def arriving(made):
    signals = made.room.signals_at("analyser", made.room.clock.now_s())
    return [(signal.frequency_hz, 10 * math.log10(signal.power_mw)) for signal in signals]


def test_transmits_exactly_what_is_asked_until_made_safe(generator):
    assert arriving(generator) == []
    generator.driver.transmit_cw(5_750_040_001, -12.34)
    assert arriving(generator) == [(5_750_040_001, pytest.approx(-12.34 - cable_loss_db(5_750_040_001)))]
    generator.driver.confirm()
    generator.driver.make_safe()
    generator.driver.confirm()
    assert arriving(generator) == [] and generator.front_end.errors == []


def test_reset_ends_the_last_users_offset_and_output(generator):
    generator.tell("POW:OFFS 20;:OUTP ON;:OOPS")
    generator.driver.reset()
    test_transmits_exactly_what_is_asked_until_made_safe(generator)


@pytest.mark.parametrize(("frequency_hz", "level_dbm", "words"), [(1e9, 11, "max_power"), (70e9, 0, "out of range")])
def test_refuses_and_stays_off(generator, frequency_hz, level_dbm, words):
    with pytest.raises(InstrumentError, match=words):
        generator.driver.transmit_cw(frequency_hz, level_dbm)
    assert arriving(generator) == []


def test_unlevelled_from_the_start(generator):
    generator.fault("unlevelled")
    with pytest.raises(InstrumentError, match="unlevel"):
        generator.driver.transmit_cw(1e9, 0)


@pytest.mark.parametrize("next_step", [lambda d: d.confirm(), lambda d: d.transmit_cw(2e9, 0)], ids=["confirm", "tune"])
def test_unlevelled_only_during_a_reading(generator, next_step):
    generator.driver.transmit_cw(1e9, 0)
    generator.fault("unlevelled")
    arriving(generator)
    generator.room.conditions.clear()
    with pytest.raises(InstrumentError, match="unlevel"):
        next_step(generator.driver)


def test_a_restart_is_noticed(generator):
    generator.driver.transmit_cw(1e9, 0)
    generator.front_end.power_cycle()
    with pytest.raises(InstrumentError, match="restarted"):
        generator.driver.confirm()


def test_inspection_finds_only_the_frequency_that_is_out_of_range(generator):
    statuses = [finding.status for finding in generator.driver.inspect(Demands([1e9, 60e9]))]
    assert statuses == ["ok", "ok", "problem"]


@pytest.mark.parametrize("name", ["rs-smb", "rs-smw"])
def test_a_level_limit_left_on_the_instrument_is_found(name):
    with rig("generator", name) as made:
        made.tell("POW:LIM -20")
        made.driver.reset()
        with pytest.raises(InstrumentError, match="level limit of -20 dBm"):
            made.driver.transmit_cw(1e9, 0)


@pytest.mark.parametrize("next_step", [lambda d: d.verify_settings(), lambda d: d.transmit_cw(2e9, 0)])
def test_a_changed_level_is_noticed(generator, next_step):
    generator.driver.transmit_cw(1e9, 0)
    generator.driver.verify_settings()
    generator.front_end.meddle()
    with pytest.raises(SettingsChanged, match="POW"):
        next_step(generator.driver)
