"""The pytest plugin: simulated stations for testing your own procedures and drivers."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:  # pytest loads every plugin at start-up, so the rest is imported on use
    from .engine.bench import Bench
    from .engine.procedure import Procedure
    from .engine.run import Run
    from .engine.simulation import Simulation
    from .results import Result


class SimulatedStation:
    """A simulated station for one test. Each run gets a folder of its own under the test's temporary one."""

    def __init__(self, folder: Path, station: str | Path, simulation: dict[str, Any]) -> None:
        from .config.bundled import locate

        self._folder = folder
        self._station = locate("stations", station)
        self._simulation = simulation
        self._numbers = count(1)

    def _next_folder(self) -> Path:
        return self._folder / f"run-{next(self._numbers)}"

    def measure(self, *procedures: Procedure, **options: Any) -> Run:
        """Calibrate and run procedure objects. Options are those of `otalab.measure`."""
        from .api import measure

        options = {"out": self._next_folder(), "report": False, **options}
        return measure(*procedures, station=self._station, simulation=self._simulation, **options)

    def run(self, plan: str | Path, **options: Any) -> Run:
        """Run a plan here, whatever station it names. Options are those of `otalab.run`."""
        from .api import run

        options = {"out": self._next_folder(), "report": False, **options}
        return run(plan, self._station, simulation=self._simulation, **options)

    @contextmanager
    def bench(self, **options: Any) -> Iterator[Bench]:
        """Every instrument connected and reset, to drive the roles by hand. Options are those of `otalab.connect`."""
        from .api import connect

        options = {"transcript": self._next_folder() / "transcript.log", **options}
        with connect(self._station, simulation=self._simulation, **options) as bench:
            self.simulation: Simulation | None = bench.simulation
            yield bench

    @staticmethod
    def truth(run: Run, result: Result) -> float:
        """What the simulator knows the result's value to be."""
        wanted = (result.quantity, result.frequency_hz, result.labels)
        for entry in json.loads((run.folder / "truth.json").read_text(encoding="utf-8"))["results"]:
            if (entry["quantity"], entry["frequency_hz"], entry["labels"]) == wanted:
                return float(entry["value"])
        raise LookupError(f"the simulator has no truth for {result}")


@pytest.fixture
def simulated_station(tmp_path: Path) -> Callable[..., SimulatedStation]:
    """Makes simulated stations: `simulated_station(dut={"trp": "18 dBm"}, ideal=True)`.

    `dut` describes the device that is mounted, or is the path of a pattern file. Further keywords are
    the keys of a station's `simulation` section.
    """
    numbers = count(1)

    def make(
        dut: dict[str, Any] | str | Path | None = None, station: str | Path = "simulated-anechoic", **simulation: Any
    ) -> SimulatedStation:
        if isinstance(dut, dict):
            simulation["dut"] = dut
        elif dut is not None:
            simulation["dut_pattern"] = Path(dut).resolve()
        return SimulatedStation(tmp_path / f"station-{next(numbers)}", station, simulation)

    return make
