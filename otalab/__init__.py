"""Over-the-air radio tests on real or simulated instruments."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import MovedModules
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from .api import check, load, measure, resume, run
    from .config.dut import Dut
    from .engine.procedure import Estimate, Needs, Outcome, Procedure
    from .engine.replay import replay
    from .engine.run import Run
    from .errors import InputError, InstrumentError, MeasurementError, OtalabError
    from .offline.analyze import analyze
    from .offline.compare import compare
    from .offline.export import export
    from .results import Flag, Result

sys.meta_path.insert(0, MovedModules())

# Imported on first use, so that `otalab --help` does not wait for numpy.
_HOMES = {
    "offline.analyze": ("analyze",),
    "api": ("check", "load", "measure", "resume", "run"),
    "offline.compare": ("compare",),
    "offline.export": ("export",),
    "config.dut": ("Dut",),
    "engine.procedure": ("Estimate", "Needs", "Outcome", "Procedure"),
    "engine.replay": ("replay",),
    "engine.run": ("Run",),
    "errors": ("InputError", "InstrumentError", "MeasurementError", "OtalabError"),
    "results": ("Flag", "Result"),
}

__all__ = [
    "Dut",
    "Estimate",
    "Flag",
    "InputError",
    "InstrumentError",
    "MeasurementError",
    "Needs",
    "OtalabError",
    "Outcome",
    "Procedure",
    "Result",
    "Run",
    "analyze",
    "check",
    "compare",
    "export",
    "load",
    "measure",
    "replay",
    "resume",
    "run",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
