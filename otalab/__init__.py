"""Over-the-air radio tests on real or simulated instruments."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import MovedModules
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from .api import check, connect, load, measure, resume, run
    from .calibration import Calibration, PathLoss
    from .config.dut import Dut
    from .config.model import (
        Angle,
        Bandwidth,
        Decibels,
        Duration,
        Efficiency,
        Frequencies,
        Frequency,
        Gain,
        Length,
        Model,
        Power,
        Tolerance,
    )
    from .config.station import Station
    from .engine.bench import Bench
    from .engine.control import Prompt, RunControl
    from .engine.journal import Reading
    from .engine.observer import Observer
    from .engine.procedure import (
        Acquisition,
        CalibrationOutcome,
        CalibrationProcedure,
        Drivers,
        Estimate,
        Needs,
        Outcome,
        Procedure,
    )
    from .engine.recorder import Recorder
    from .engine.replay import replay
    from .engine.run import JobState, Run
    from .engine.script_bench import ConnectedBench
    from .errors import InputError, InstrumentError, MeasurementError, MissingCapability, OtalabError, SettingError
    from .evidence import Chart, Check, Series
    from .gate import Condition
    from .motion import Direction
    from .offline.analyze import analyze
    from .offline.compare import compare
    from .offline.correlation import correlate
    from .offline.export import export
    from .pattern import Pattern
    from .results import Flag, Limit, Result
    from .units import from_db, to_db

sys.meta_path.insert(0, MovedModules())

# Imported on first use, so that `otalab --help` does not wait for numpy.
_HOMES = {
    "api": ("check", "connect", "load", "measure", "resume", "run"),
    "calibration": ("Calibration", "PathLoss"),
    "config.dut": ("Dut",),
    "config.model": (
        "Angle",
        "Bandwidth",
        "Decibels",
        "Duration",
        "Efficiency",
        "Frequencies",
        "Frequency",
        "Gain",
        "Length",
        "Model",
        "Power",
        "Tolerance",
    ),
    "config.station": ("Station",),
    "engine.bench": ("Bench",),
    "engine.control": ("Prompt", "RunControl"),
    "engine.journal": ("Reading",),
    "engine.observer": ("Observer",),
    "engine.procedure": (
        "Acquisition",
        "CalibrationOutcome",
        "CalibrationProcedure",
        "Drivers",
        "Estimate",
        "Needs",
        "Outcome",
        "Procedure",
    ),
    "engine.recorder": ("Recorder",),
    "engine.replay": ("replay",),
    "engine.run": ("JobState", "Run"),
    "engine.script_bench": ("ConnectedBench",),
    "errors": ("InputError", "InstrumentError", "MeasurementError", "MissingCapability", "OtalabError", "SettingError"),
    "evidence": ("Chart", "Check", "Series"),
    "gate": ("Condition",),
    "motion": ("Direction",),
    "offline.analyze": ("analyze",),
    "offline.compare": ("compare",),
    "offline.correlation": ("correlate",),
    "offline.export": ("export",),
    "pattern": ("Pattern",),
    "results": ("Flag", "Limit", "Result"),
    "units": ("from_db", "to_db"),
}

__all__ = [
    "Acquisition",
    "Angle",
    "Bandwidth",
    "Bench",
    "Calibration",
    "CalibrationOutcome",
    "CalibrationProcedure",
    "Chart",
    "Check",
    "Condition",
    "ConnectedBench",
    "Decibels",
    "Direction",
    "Drivers",
    "Duration",
    "Dut",
    "Efficiency",
    "Estimate",
    "Flag",
    "Frequencies",
    "Frequency",
    "Gain",
    "InputError",
    "InstrumentError",
    "JobState",
    "Length",
    "Limit",
    "MeasurementError",
    "MissingCapability",
    "Model",
    "Needs",
    "Observer",
    "OtalabError",
    "Outcome",
    "PathLoss",
    "Pattern",
    "Power",
    "Procedure",
    "Prompt",
    "Reading",
    "Recorder",
    "Result",
    "Run",
    "RunControl",
    "Series",
    "SettingError",
    "Station",
    "Tolerance",
    "analyze",
    "check",
    "compare",
    "connect",
    "correlate",
    "export",
    "from_db",
    "load",
    "measure",
    "replay",
    "resume",
    "run",
    "to_db",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    if name in ("procedures", "roles"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "procedures", "roles"]
