"""`driver: auto` against every family that can say what it is."""

from dataclasses import replace

import pytest
from rf_bench import drivers_of, load, rig, station_data
from rigs import PATHS, POSITIONERS, STIRRERS, SWITCHES

import otalab
from otalab import plugins
from otalab.errors import InputError, InstrumentError

NAMELESS = ("described", "hp-11713a", "ets-2090")  # the last only because it is simulated behind a GPIB adapter
CASES = {
    **{
        name: (role, {"driver": name}, None)
        for role in ("vna", "analyser", "generator", "power_sensor", "call_box")
        for name in drivers_of(role)
    },
    **{f"{name} positioner": ("positioner", entry, None) for name, entry in POSITIONERS.items()},
    **{f"{name} stirrer": ("stirrer", entry, None) for name, entry in STIRRERS.items()},
    **{name: ("switch", entry, PATHS[name]) for name, entry in SWITCHES.items()},
}
CASES = {name: case for name, case in CASES.items() if not case[1]["driver"].startswith(NAMELESS)}


def undecided(made, role, keys, paths=None):
    data = station_data(**{role: {**keys, "driver": "auto", "timeout": "0.5 s"}}) | ({"paths": paths} if paths else {})
    station, drivers = load(data)
    return drivers[role].cls(drivers[role].options, replace(made.driver.context, station=station))


@pytest.mark.parametrize("case", CASES)
def test_becomes_the_right_driver(case):
    role, entry, paths = CASES[case]
    with rig(role, reset=False, paths=paths, **entry) as made:
        instrument = undecided(made, role, entry, paths)
        assert made.messages == []
        identity = instrument.open()
        assert plugins.name_of(plugins.DRIVERS, type(instrument)) == entry["driver"]
        instrument.reset()
        instrument.close()
        assert identity == made.driver.open()


def test_an_unknown_instrument_is_asked_once_and_named():
    with rig("generator", "rs-smb", reset=False) as made:
        with pytest.raises(InstrumentError, match=r"identifies as 'Rohde&Schwarz,SMB100A.*name its driver.*rs-fsw"):
            undecided(made, "analyser", {}).open()
        assert made.sent == ["*IDN?"]


def test_keys_that_no_driver_takes_are_refused_before_connecting():
    with pytest.raises(InputError, match=r"no vna driver suits this entry.*did you mean 'cal_set'"):
        load(station_data(vna={"driver": "auto", "calset": "x"}))


def test_a_whole_run_with_every_driver_chosen_equals_one_with_them_named(tmp_path):
    roles = {role: entry | {"driver": "Auto"} for role, entry in station_data()["instruments"].items()}
    station, _ = load(station_data(**roles))
    named, chosen = (
        otalab.run("eirp-anechoic", each, tmp_path / name, simulation={"ideal": True}, report=False).results
        for name, each in (("named", "simulated-anechoic"), ("chosen", station))
    )
    assert [r.value for r in chosen] == pytest.approx([r.value for r in named], abs=0.001)
