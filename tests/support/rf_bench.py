"""One instrument of any family in the simulated anechoic chamber, with signals of known power."""

import math
from contextlib import contextmanager
from dataclasses import dataclass, field

import transports

from otalab import plugins
from otalab.config.bundled import locate
from otalab.config.source import read_yaml
from otalab.config.station import Station
from otalab.engine.auto_driver import drivers_of_role
from otalab.engine.drivers import resolve_drivers
from otalab.engine.observer import Observer
from otalab.engine.simulation import simulation_class, stand_ins
from otalab.roles import ROLES, Context, Setup
from otalab.simulators.rooms.base import Signal

_DATA, _WHERE = read_yaml(locate("stations", "simulated-anechoic"))
# The room's feed cable loses 1.3 dB at 1 GHz, growing with the root of the frequency, and is 15 ns long.
CABLE_DELAY_S = 15e-9


def cable_loss_db(frequency_hz):
    return 1.3 * math.sqrt(frequency_hz / 1e9)


def drivers_of(role):
    """The names of every registered driver of a role."""
    return sorted(plugins.name_of(plugins.DRIVERS, cls) for cls in drivers_of_role(ROLES[role]))


def station_data(**instruments):
    """The bundled station's keys, with these instruments in place of its own or added."""
    listed = {role: {"driver": entry} if isinstance(entry, str) else entry for role, entry in instruments.items()}
    return _DATA | {"instruments": _DATA["instruments"] | listed}


def load(data):
    station = _WHERE.validate(Station, data)
    return station, resolve_drivers(station, _WHERE)


@dataclass
class Rig:
    driver: object
    front_end: object
    resource: str
    messages: list = field(default_factory=list)

    @property
    def room(self):
        return self.front_end.room

    @property
    def sent(self):
        return [text for direction, text in self.messages if direction == ">"]

    def inject(self, frequency_hz, power_dbm, bandwidth_hz=0, **burst):
        signal = Signal(frequency_hz, bandwidth_hz, 10 ** (power_dbm / 10), **burst)
        self.room.emitters.append(lambda receiver, time_s: signal)

    def connect_cable(self, source, receiver):
        self.room.arrange(Setup(source=source, receiver=receiver, receiver_at="feed-cable"))

    def fault(self, kind):
        self.room.conditions.add((self.front_end.name, kind))

    def close(self):
        """Closes the driver. Nothing answers its parting commands, so they are also told here, to be sure of them."""
        self.messages.clear()
        self.driver.close()
        for line in self.sent:
            self.tell(line)

    def tell(self, line):
        """Talks to the instrument behind the driver's back."""
        with self.room.lock:
            return self.front_end.respond(line)


@contextmanager
def rig(role, driver, reset=True, speed=None, paths=None, **options):
    """`speed` runs it against the wall clock, for clients that do their own waiting."""
    data = station_data(**{role: {"driver": driver, **options}}) | {"simulation": {"ideal": True, **transports.chosen}}
    station, drivers = load(data | ({"paths": paths} if paths else {}))
    chosen = drivers[role]
    simulation = simulation_class(station)(station)
    clock, ports = simulation.start(stand_ins({role: chosen}), speed=speed)
    made = Rig(None, simulation.front_ends[role], simulation.resources(ports)[role])

    def transcript(name, direction, text):
        made.messages.append((direction, text))

    made.driver = chosen.cls(chosen.options, Context(role, made.resource, station, clock, transcript, Observer()))
    try:
        if reset:
            made.driver.open()
            made.driver.reset()
        yield made
    finally:
        made.driver.close()
        simulation.stop()
