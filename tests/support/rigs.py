"""Small simulated stations with one controller or switch, for each family."""

from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import transports
from quick_yaml import dump_yaml

from otalab import plugins
from otalab.engine.observer import Observer
from otalab.engine.preparation import load_station
from otalab.engine.simulation import simulation_class, stand_ins
from otalab.errors import SettingError
from otalab.roles import Context, Instrument

ETHERNET_AXES = {  # every command names its axis; nothing is acknowledged
    "identify": {"send": "*IDN?", "reply": "ETS-Lindgren"},
    "setup": "{device}:NCR",
    "move": "{device}:SK {angle}",
    "stop": "{device}:ST",
    "position": {"send": "{device}:CP?"},
    "busy": {"send": "{device}:DIR?", "moving": ["+1", "-1"], "idle": "0"},
    "error": {"send": "{device}:ERR?", "reply": "0"},
}
STEPPER = {  # no identity, a selected axis, steps for degrees, and one status line
    "terminator": "cr",
    "reply_terminator": "crlf",
    "acknowledge": "ok",
    "select": "MOTOR {device}",
    "move": ["TARGET={angle}", "RUN"],
    "stop": "HALT",
    "position": {"send": "STATUS", "reply": "<{state}|{angle}|{any}>"},
    "busy": {"send": "STATUS", "reply": "<{state}|{angle}|{any}>", "moving": "Run", "idle": "Idle"},
    "units_per_degree": 320,
    "decimals": 0,
}
BARE = {"move": "G{device}{angle}", "stop": "S", "position": {"send": "P{device}", "reply": "{angle} deg"}}

# A name, then the positioner's driver, its two devices and its further keys.
CONTROLLERS = {
    "emcenter": ("ets-emcenter", "1A", "1B", {}),
    "emcenter-silent": ("ets-emcenter", "2A", "3A", {"colon": False, "acknowledges": False, "terminator": "lf"}),
    "2090": ("ets-2090", "8", "9", {}),
    "maturo-lan": ("maturo-ncd", "3", "1", {}),
    "maturo-gpib": ("maturo-ncd", "3", "1", {"interface": "gpib"}),
    "innco": ("innco-co3000", "DS1", "DT1", {}),
    "described-ethernet": ("described-positioner", "AXIS1", "AXIS2", ETHERNET_AXES),
    "described-stepper": ("described-positioner", "X", "Y", STEPPER),
    "described-bare": ("described-positioner", "1", "2", BARE),
}
_MOTOR = {"steps_per_degree": 200, "run_current": 150, "hold_current": 50}
STEP_COUNTERS = {  # which are no stirrers, and cannot see their axes
    "grbl": {"driver": "grbl"},
    "dams": {"driver": "diamond-dams", "motors": {"theta": _MOTOR, "phi": _MOTOR}},
}
POSITIONERS = {
    name: {"driver": driver, "theta": first, "phi": second, **keys}
    for name, (driver, first, second, keys) in CONTROLLERS.items()
} | STEP_COUNTERS
STIRRERS = {
    name: {
        "driver": driver.removesuffix("-positioner") + "-stirrer",
        "axes": {"paddle": {"device": first, "min": 0, "max": 359}, "table": {"device": second, "min": -90, "max": 90}},
        **keys,
    }
    for name, (driver, first, second, keys) in CONTROLLERS.items()
} | {"teseq": {"driver": "teseq-stirrer", "axes": {"paddle": {"min": 0, "max": 359}}}}

_SELECTOR = {"selectors": [[1107, 1101, 1102, 1103]]}
_ID = {"send": "ID", "reply": "Box"}
_CLOSE_OPEN = {"close": "CLOSE {relay}", "open": "OPEN {relay}"}
_SET = {"set": "SW{relay}={state}", "acknowledge": "OK", "read": {"send": "SW{relay}?", "reply": "SW{relay} {state}"}}
# A name, then the driver, the contacts for the analyser, the VNA and the second polarisation, and further keys.
_SWITCHES = {
    "11713": ("keysight-11713", "101", "202", "109", {}),
    "11713a": ("hp-11713a", "1", "2", "0", {}),
    "osp": ("rs-osp", "F01M01(0301)", "f01m01(601)", "F01M02(0104)", {}),
    "34980a": ("keysight-34980a", "1102", "1104", "3005", {"modules": {1: "34941A", 3: "34937A"}}),
    "34980a-microwave": ("keysight-34980a", "2102", "2202", "4121", {"modules": {2: "34946A", 4: "34945A"}}),
    "l4445a": ("keysight-l4445a", "1101", "1102", "1221", {**_SELECTOR, "coil_supply": "internal"}),
    "l4445a-indicators": ("keysight-l4445a", "1101", "1102", "1121", {**_SELECTOR, "position_indicators": True}),
    "rc-spdt": ("mini-circuits-rc", "A=2", "B=2", "d=2", {"model": "RC-4SPDT-A18"}),
    "rc-sp4t": ("mini-circuits-rc", "A=3", "A=4", "B=1", {"model": "RC-2SP4T-A18"}),
    "rc-sp6t": ("mini-circuits-rc", "A=5", "A=6", "B=1", {"model": "RC-2SP6T-A12"}),
    "ztm": ("mini-circuits-ztm", "SP6T:1=2", "SP6T:1=6", "SPDT:3B=2", {}),
    "described-set": ("described-switch", "1=2", "1=3", "2=1", _SET),
    "described-named": ("described-switch", "K1", "K2", "K10", {**_CLOSE_OPEN, "identify": _ID}),
    "described-mute": ("described-switch", "K1", "K2", "K10", {**_CLOSE_OPEN, "setup": "REMOTE"}),
}
SWITCHES = {name: {"driver": entry[0], **entry[4]} for name, entry in _SWITCHES.items()}
PATHS = {
    name: {path: {"theta": [contact], "phi": [contact, phi]} for path, contact in (("analyser", a), ("vna", b))}
    for name, (_, a, b, phi, _) in _SWITCHES.items()
}


def registered(role):
    """The names of the drivers of a role."""
    names = set()
    for name in plugins.installed(plugins.DRIVERS):
        try:
            if issubclass(plugins.find(plugins.DRIVERS, name, Instrument), role):
                names.add(name)
        except SettingError:  # another distribution's, which does not load here
            continue
    return names


def station_file(folder, role, entry, paths=None, **sections):
    data = {
        "name": "rig",
        "chamber": {"type": "anechoic", "range_length": "5 m", "quiet_zone": "0.9 m"},
        "motion": {"type": "distributed", "theta": {"min": 0, "max": 359}, "phi": {"min": -90, "max": 90}},
        "instruments": {"analyser": {"driver": "keysight-x-series"}, "vna": {"driver": "keysight-pna"}, role: entry},
        "paths": paths or PATHS["11713"],
        "simulation": {"ideal": True, **transports.chosen},
    }
    path = folder / "station.yaml"
    path.write_text(dump_yaml(data | sections, sort_keys=False), encoding="utf-8")
    return path


@dataclass
class Rig:
    checked: Any
    role: str
    room: Any
    front_end: Any
    port: int
    resource: str
    sent: list
    driver: Any = None

    @property
    def clock(self):
        return self.room.clock

    def make_driver(self, resource=None, real=False):
        """`real`: the driver is not told that the station is simulated."""
        found, station = self.checked.drivers[self.role], self.checked.station
        station = station.model_copy(update={"simulation": None}) if real else station

        def transcript(name, direction, text):
            if direction == ">":
                self.sent.append(text)

        return found.cls(
            found.options, Context(self.role, resource or self.resource, station, self.clock, transcript, Observer())
        )

    def answer(self, replace):
        """From now on each reply passes through `replace(message, reply)`."""
        respond = self.front_end.respond
        self.front_end.respond = lambda line: replace(line, respond(line))

    def mend(self):
        del self.front_end.respond

    def power_cycle(self):
        """As on GPIB or a serial line, where no connection breaks."""
        with self.room.lock:
            self.front_end.power_cycle()


@contextmanager
def open_rig(folder, role, entry, paths=None, connect=True, **sections):
    checked = load_station(station_file(folder, role, entry, paths, **sections), {})
    simulation = simulation_class(checked.station)(checked.station)
    _, ports = simulation.start(stand_ins({role: checked.drivers[role]}))
    rig = Rig(
        checked, role, simulation.room, simulation.front_ends[role], ports[role], simulation.resources(ports)[role], []
    )
    try:
        if connect:
            rig.driver = rig.make_driver()
            rig.identity = rig.driver.open()
            rig.driver.reset()
        yield rig
    finally:
        if rig.driver:
            rig.driver.close()
        simulation.stop()
