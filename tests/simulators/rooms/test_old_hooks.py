"""Subclasses may override and call `build` and `arrange_for_clients` under their old names."""

from contextlib import contextmanager

import pytest

from otalab.config.bundled import bundled
from otalab.engine.preparation import load_station
from otalab.simulators.rooms.anechoic import AnechoicRoom, AnechoicSimulation
from otalab.simulators.rooms.base import Room
from otalab.simulators.simulation import RoomSimulation


@contextmanager
def served_room(simulation_class):
    simulation = simulation_class(load_station(bundled("stations", "simulated-anechoic"), {}, serving=True).station)
    simulation.start({}, speed=1)
    try:
        yield simulation.room
    finally:
        simulation.stop()


def built(room_class):
    with served_room(type("Simulation", (RoomSimulation,), {"room_class": room_class})) as room:
        return room


def test_a_room_that_only_has_the_old_hook_is_complete():
    class Bare(Room):
        def to_port(self, radiator, path, port, frequency_hz, time_s):
            return 0j

    class Old(Bare):
        def furnish(self):
            super().furnish()
            self.is_built = True

    assert built(Old).is_built
    assert Bare.__abstractmethods__ == {"build"}


def test_old_and_new_overrides_mix_and_each_runs_once():
    calls = []

    class Old(AnechoicRoom):
        def furnish(self):
            super().furnish()
            calls.append(("old", self.distance_m > 0))

    class New(Old):
        def build(self):
            super().build()
            calls.append("new")

    class OldMixin:
        def furnish(self):
            super().furnish()
            calls.append("mixin")

    class Newest(OldMixin, New):
        def build(self):
            super().build()
            calls.append("newest")

    room = built(Newest)
    room.furnish()
    room.build()
    assert calls == [("old", True), "new", "mixin", "newest"] * 3


def test_an_old_override_without_super_replaces_the_hook():
    class Old(AnechoicRoom):
        def furnish(self):
            pass

    assert not hasattr(built(Old), "distance_m")


def test_an_old_room_may_have_a_helper_called_build():
    class Old(AnechoicRoom):
        def furnish(self):
            AnechoicRoom.furnish(self)
            self.build(2)

        def build(self, factor):
            self.distance_m *= factor

    assert built(Old).distance_m == 2 * built(AnechoicRoom).distance_m


@pytest.mark.parametrize("called", ["welcome", "arrange_for_clients"])
@pytest.mark.parametrize("overridden", ["welcome", "arrange_for_clients"])
def test_a_served_room_is_arranged_under_either_name(overridden, called):
    mounted = []

    def hook(self, room):
        getattr(super(simulation_class, self), called)(room)
        mounted.append(room.setup.mounted)

    simulation_class = type("Simulation", (AnechoicSimulation,), {overridden: hook})
    with served_room(simulation_class):
        assert mounted == ["reference"]
