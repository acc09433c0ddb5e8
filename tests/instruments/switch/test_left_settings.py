"""Settings under which a switch reads back as it was told to, though no relay has moved."""

from contextlib import closing

import pytest
from rigs import PATHS, SWITCHES

from otalab.errors import InstrumentError
from otalab.roles.base import Demands


def left_with(rig, name, *commands):
    bench = rig("switch", SWITCHES[name], PATHS[name], connect=False)
    with bench.room.lock:
        for command in commands:
            bench.front_end.respond(command)
    return bench


def make_path(bench, driver):
    station = bench.checked.station
    contacts = station.paths["analyser"]["theta"]
    driver.reset()
    driver.finish_reset()
    driver.select(contacts, station.all_contacts - set(contacts))
    return bench.room.route("analyser", bench.clock.now_s())


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [
        ("11713", "CONF:BANK2 OFF", "supply of bank 2 is off"),
        ("34980a-microwave", "ROUT:RMOD:DRIV:SOUR OFF,(@4100)", "supply of extender 4100 is off.*coil_supply"),
        ("osp", "CONF:LOCK:MODE ON", "locked"),
    ],
)
def test_relays_that_cannot_move_stop_first_contact_and_the_run(rig, name, command, words):
    bench = left_with(rig, name, command)
    with closing(bench.make_driver()) as driver:
        driver.open()
        assert [finding.status for finding in driver.inspect(Demands())].count("problem") == 1
        with pytest.raises(InstrumentError, match=words):
            make_path(bench, driver)


@pytest.mark.parametrize(("name", "command"), [("osp", "CONF:VIRT ON"), ("l4445a", "ROUT:RMOD:DRIV:SOUR OFF,(@1100)")])
def test_what_the_driver_may_mend_is_mended(rig, name, command):
    bench = left_with(rig, name, command)
    with closing(bench.make_driver()) as driver:
        driver.open()
        assert "problem" not in [finding.status for finding in driver.inspect(Demands())]
        assert make_path(bench, driver) == ("analyser", "theta")


def test_the_labs_own_commands_may_switch_a_supply_on(rig):
    bench = rig("switch", SWITCHES["11713"] | {"after_reset": "CONF:BANK1 P15v"}, PATHS["11713"], connect=False)
    bench.front_end.respond("CONF:BANK1 OFF")
    with closing(bench.make_driver()) as driver:
        driver.open()
        assert {finding.status for finding in driver.inspect(Demands())} == {"ok", "note"}
        assert make_path(bench, driver) == ("analyser", "theta")


def test_a_supply_that_trips_during_a_job_is_noticed_at_its_end(rig):
    bench = rig("switch", SWITCHES["l4445a"], PATHS["l4445a"])
    bench.driver.verify_settings()
    with bench.room.lock:
        bench.front_end.respond("ROUT:RMOD:DRIV:SOUR OFF,(@1200)")
    with pytest.raises(InstrumentError, match="extender 1200 is off"):
        bench.driver.verify_settings()


def test_an_11713b_has_one_bank_and_is_not_asked_for_its_supply(rig):
    bench = left_with(rig, "11713")
    bench.front_end.identity = "Agilent Technologies,11713B,{serial},1.04"
    with closing(bench.make_driver()) as driver:
        driver.open()
        with pytest.raises(InstrumentError, match="11713B has no bank 2"):
            make_path(bench, driver)
    assert not any("BANK" in message for message in bench.sent)


def test_a_unit_that_does_not_answer_these_questions_still_switches(rig):
    bench = rig("switch", SWITCHES["11713"] | {"timeout": 0.1}, PATHS["11713"], connect=False)
    bench.answer(lambda line, reply: None if "BANK" in line else reply)
    with closing(bench.make_driver()) as driver:
        driver.open()
        assert make_path(bench, driver) == ("analyser", "theta")
