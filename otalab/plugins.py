"""Finds drivers, procedures and simulators: by entry point, or as `module:Class`."""

import sys
from collections.abc import Iterable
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


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def search_in(folders: Iterable[Path]) -> None:
    """They go last, so that a user's file cannot shadow a library."""
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]


def find(group: str, name: str, base: type, folder: Path | None = None) -> Any:
    """The subclass of `base` called `name`. A module is also looked for in `folder`."""
    kind = group.removeprefix("otalab.").removesuffix("s")
    entry = installed(group).get(name.lower())
    if entry is None and ":" not in name:
        raise SettingError(f"unknown {kind} '{name}'; {suggest(name, sorted(installed(group)))}")
    if entry is None and folder is not None:
        search_in([folder])
    module, _, attribute = (entry.value if entry else name).partition(":")
    try:
        found = getattr(import_module(module), attribute)
    except Exception as error:  # importing runs other people's code, which may raise anything
        raise SettingError(f"cannot load the {kind} '{name}': {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise SettingError(f"'{name}' is not a subclass of {base.__name__}")
    missing = sorted(getattr(found, "__abstractmethods__", ()))
    if missing:
        raise SettingError(f"'{name}' does not implement {', '.join(missing)}")
    return found


def name_of(group: str, cls: type) -> str:
    """The name under which `find` gives `cls` back: its entry point's, or else `module:Class`."""
    for name, entry in installed(group).items():
        # An entry point may name a module that the class has since left, so the classes are compared.
        if entry.attr == cls.__name__ and _loaded(entry.value) is cls:
            return name
    return f"{cls.__module__}:{cls.__name__}"


@cache
def _loaded(target: str) -> object:
    """What `module:Class` names, or None if it cannot be imported."""
    module, _, attribute = target.partition(":")
    try:
        return getattr(import_module(module), attribute)
    except Exception:  # a broken plug-in matters only to a plan or a station that names it
        return None
