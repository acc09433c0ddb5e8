"""Finds drivers, procedures, simulators and other plug-ins: by entry point, or as `module:Class`."""

import sys
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from .errors import SettingError, suggest

DRIVERS = "otalab.drivers"
PROCEDURES = "otalab.procedures"
CALIBRATIONS = "otalab.calibrations"
CHAMBERS = "otalab.chambers"
SAMPLINGS = "otalab.samplings"
ROOMS = "otalab.rooms"
SIMULATORS = "otalab.simulators"
TECHNOLOGIES = "otalab.technologies"
GRIDS = "otalab.grids"
AIMINGS = "otalab.aimings"


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    """The entry points of one group, by name. A lab's plug-in keeps its name if otalab gains one of the same."""
    own_first = sorted(entry_points(group=group), key=lambda entry: not entry.value.startswith("otalab."))
    return {entry.name: entry for entry in own_first}


def search_in(folders: Iterable[Path]) -> None:
    """Let modules be imported from these folders. They go last, so that a user's file cannot shadow a library."""
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]


def find(
    group: str, name: str, base: type, folder: Path | None = None, built_in: Mapping[str, type] | None = None
) -> Any:
    """The subclass of `base` called `name`. A module is also looked for in `folder`.

    `built_in` holds otalab's own classes of this group, where they have no entry points.
    """
    if built_in and name.lower() in built_in:
        return built_in[name.lower()]
    entry = installed(group).get(name.lower())
    if entry is None and ":" not in name:
        choices = sorted({*installed(group), *(built_in or ())})
        raise SettingError(f"unknown {_kind(group)} '{name}'; {suggest(name, choices)}")
    if entry is None and folder is not None:
        search_in([folder])
    found = _load(group, name, entry.value if entry else name)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise SettingError(f"'{name}' is not a subclass of {base.__name__}")
    missing = sorted(getattr(found, "__abstractmethods__", ()))
    if missing:
        raise SettingError(f"'{name}' does not implement {', '.join(missing)}")
    return found


def find_object[Found](group: str, name: str, kind: type[Found]) -> Found:
    """The object of this `kind` that an installed entry point names."""
    found = _load(group, name, installed(group)[name].value)
    if not isinstance(found, kind):
        raise SettingError(f"the {_kind(group)} '{name}' is not a {kind.__name__}")
    return found


def name_of(group: str, cls: type) -> str:
    """The name under which `find` gives `cls` back: its entry point's, or else `module:Class`."""
    for name, entry in installed(group).items():
        # An entry point may name a module that the class has since left, so the classes are compared.
        if entry.value.endswith(f":{cls.__name__}") and _loads_as(group, entry, cls):
            return name
    return f"{cls.__module__}:{cls.__name__}"


def _loads_as(group: str, entry: EntryPoint, cls: type) -> bool:
    try:
        return _load(group, entry.name, entry.value) is cls
    except SettingError:  # a broken plug-in matters only to a plan or a station that names it
        return False


def _load(group: str, name: str, target: str) -> object:
    module, _, attribute = target.partition(":")
    try:
        return getattr(import_module(module), attribute)
    except Exception as error:  # importing runs other people's code, which may raise anything
        raise SettingError(f"cannot load the {_kind(group)} '{name}': {type(error).__name__}: {error}") from error


def _kind(group: str) -> str:
    """What one member of the group is called in a message."""
    return "technology" if group == TECHNOLOGIES else group.removeprefix("otalab.").removesuffix("s")
