"""What every switch must do."""

from contextlib import closing
from itertools import permutations

import pytest
from rigs import PATHS, SWITCHES, registered

from otalab.errors import InstrumentError, SettingError
from otalab.roles import Switch
from otalab.roles.base import Demands

PORTS = [(path, port) for path in ("analyser", "vna") for port in ("theta", "phi")]
UNREADABLE = ("11713a", "described-named", "described-mute")


def open_switch(rig, name):
    return rig("switch", SWITCHES[name], PATHS[name])


def select(bench, path, port):
    station = bench.checked.station
    contacts = station.paths[path][port]
    bench.driver.select(contacts, station.all_contacts - set(contacts))


def routes(bench):
    return {bench.room.route(path, bench.clock.now_s()) for path in ("analyser", "vna")} - {None}


def test_every_registered_driver_is_covered():
    assert {entry["driver"] for entry in SWITCHES.values()} == registered(Switch)


@pytest.mark.parametrize("name", SWITCHES)
def test_any_port_follows_any_other_and_has_settled(rig, name):
    bench = open_switch(rig, name)
    for pair in permutations(PORTS, 2):
        for port in pair:
            start_s = bench.clock.now_s()
            select(bench, *port)
            assert routes(bench) == {port}
            assert bench.clock.now_s() - start_s < 0.04
    bench.driver.confirm()
    assert routes(bench) == {port}
    assert not getattr(bench.front_end, "errors", [])


@pytest.mark.parametrize("name", SWITCHES)
def test_a_power_cycle_is_noticed_or_undone_and_reset_mends_it(rig, name):
    bench = rig("switch", SWITCHES[name] | {"timeout": "2 s"}, PATHS[name])  # one family shows it by its silence
    select(bench, "vna", "phi")
    bench.power_cycle()
    assert routes(bench) == set()
    if name not in UNREADABLE:
        with pytest.raises(InstrumentError):
            bench.driver.confirm()
        bench.driver.reset()
        select(bench, "vna", "phi")
    else:
        bench.driver.confirm()
        bench.clock.sleep(0.02)
    assert routes(bench) == {("vna", "phi")}


@pytest.mark.parametrize("name", [name for name in SWITCHES if name not in UNREADABLE])
def test_a_relay_that_does_not_follow_is_an_error(rig, name):
    bench = open_switch(rig, name)
    select(bench, "analyser", "theta")
    relays = getattr(bench.front_end, "relays", None) or getattr(bench.front_end, "_relays", None)
    if relays:
        relays.set = lambda states: None
    else:
        bench.room.set_contacts = lambda contacts: None
    with pytest.raises(InstrumentError, match="read back in another state"):
        select(bench, "vna", "phi")


@pytest.mark.parametrize("name", [name for name in SWITCHES if name not in UNREADABLE])
def test_garbage_is_an_error_and_the_next_selection_is_whole(rig, name):
    bench = open_switch(rig, name)
    select(bench, "analyser", "theta")
    bench.answer(lambda line, reply: reply and b"\xfe?1")
    with pytest.raises(InstrumentError):
        select(bench, "vna", "phi")
    bench.mend()
    select(bench, "analyser", "theta")
    assert routes(bench) == {("analyser", "theta")}


@pytest.mark.parametrize("name", SWITCHES)
def test_a_contact_cannot_carry_a_command(rig, name):
    bench = open_switch(rig, name)
    contact = PATHS[name]["vna"]["theta"][0]
    bench.sent.clear()
    for text in (f"{contact});*RST", f"{contact}\n", f"{contact},{contact}", ""):
        with pytest.raises(SettingError):
            bench.driver.select([text], [])
    assert bench.sent == []


@pytest.mark.parametrize("name", SWITCHES)
def test_first_contact_switches_nothing_and_says_what_it_could_not_try(rig, name):
    bench = open_switch(rig, name)
    select(bench, "vna", "phi")
    with closing(bench.make_driver()) as driver:
        driver.open()
        statuses = {finding.status for finding in driver.inspect(Demands())}
    assert routes(bench) == {("vna", "phi")}
    assert "problem" not in statuses
    assert ("note" in statuses) == (name in UNREADABLE or "selectors" in SWITCHES[name])
