"""Old names lead to the very objects that today's names do."""

from importlib import import_module
from importlib.metadata import EntryPoint

import pytest

from otalab import _moved, plugins
from otalab.procedures import Trp


def test_an_old_module_is_the_new_one_and_keeps_its_own_name():
    for old, new in _moved.MODULES.items():
        module = import_module(f"otalab.{old}")
        assert module is import_module(f"otalab.{new}")
        assert module.__name__ == module.__spec__.name == f"otalab.{new}"


def test_an_old_module_can_be_taken_from_its_old_package():
    for old, new in _moved.MODULES.items():
        package, _, name = f"otalab.{old}".rpartition(".")
        script = {}
        exec(f"from {package} import {name}", script)
        assert script[name] is import_module(f"otalab.{new}"), old


def test_two_old_packages_each_keep_their_own_room():
    import otalab.simulators.near_field.room
    import otalab.simulators.reverb.room

    assert otalab.simulators.near_field.room.NearFieldRoom
    assert otalab.simulators.reverb.room.ReverberationRoom


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        from otalab.config.chamber import Anechoik  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import_module("otalab.procedures.trq")


def test_an_install_with_old_entry_points_still_names_a_moved_procedure(monkeypatch):
    old = EntryPoint("trp", "otalab.procedures.trp:Trp", plugins.PROCEDURES)
    monkeypatch.setattr(plugins, "installed", lambda group: {"trp": old})
    assert plugins.name_of(plugins.PROCEDURES, Trp) == "trp"


def test_a_star_import_still_gives_what_has_moved():
    names = {}
    exec("from otalab.standards.bands import *; from otalab.standards.technologies import *", names)
    assert {"Band", "LTE_RESOURCE_BLOCKS", "Burst", "CRITERIA"} <= names.keys()
