"""Runs with random faults, and runs killed at random moments. Usage: bench_faults.py [RUNS [KILLS]]"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

import otalab
from otalab.config.bundled import bundled
from otalab.engine.observer import Observer

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests/support"))
from support import is_moving, is_radiating, served

# On this grid a Hertzian dipole integrates exactly, so any error is the fault's.
PLAN = """\
duts: {phone: {size: 5 cm}}
calibration: {method: %s}
tests:
  - {test: trp, band: %s, receiver: %s, step: 60, weights: clenshaw-curtis}
  - {test: trs, band: I, step: 60, weights: clenshaw-curtis}
"""
DUT = {"model": "dipole", "trp": 20, "trs": -105}
# Errors are off. What is left: the BER's own scatter, and a fade too small for `max_drift` to see.
TOLERANCES_DB = {"trp": 0.05, "trs": 0.25}
FADE_TOLERANCES_DB = {"trp": 0.5, "trs": 1.0}
ON_THE_WIRE = ("late-reply", "dropped-connection", "truncated-block", "garbage", "power-cycle")
OTHERS = ("overload", "unlevelled", "stall", "overshoot", "dropped-call", "battery-fade", "full-disk")
MAX_SITTINGS = 8


@dataclass
class Tally:
    problems: list[str] = field(default_factory=list)
    incidents: int = 0
    resumes: int = 0


class _Quiet(Observer):
    def warn(self, message: str) -> None:
        pass


def _plan(folder: Path, draw: random.Random) -> Path:
    choices = (["vna", "generator"], ["I", "GSM 900", "TDD a", "LTE 7"], ["call-box", "analyser"])
    (folder / "plan.yaml").write_text(PLAN % tuple(map(draw.choice, choices)))
    return folder / "plan.yaml"


def _faults(draw: random.Random) -> list[dict[str, Any]]:
    faults = []
    for kind in draw.choices([*ON_THE_WIRE, *OTHERS], k=draw.randint(1, 4)):
        early = ["vna", "generator", "analyser", "operator"]
        instrument = draw.choice([*early, "analyser", "call_box", "call_box", "positioner", "switch"])
        is_early = kind == "unlevelled" or (kind in ON_THE_WIRE and instrument in early and draw.random() < 0.7)
        fault = {"kind": kind, "at": draw.uniform(0, 20 if is_early else 380), "lasts": draw.uniform(1, 150)}
        faults.append(fault | ({"instrument": instrument} if kind in ON_THE_WIRE else {}))
    return faults


def _journal(run: Path) -> bytes:
    data = (run / "journal.jsonl").read_bytes() if (run / "journal.jsonl").exists() else b""
    return data[: data.rfind(b"\n") + 1]


def _faded_before_db(run: Path, job: str | None, faults: Sequence[dict[str, Any]]) -> float:
    """What the DUT had lost for good by a job's first reading. It then really is that much weaker."""
    first_s = None
    for record in map(json.loads, _journal(run).splitlines()[1:]):
        if record.get("job") == job and record["type"] == "set-aside":
            first_s = None
        elif record.get("job") == job and first_s is None and "theta_deg" in record.get("key", {}):
            first_s = record["time_s"]
    return 6.0 * sum(f["kind"] == "battery-fade" and f["at"] + f["lasts"] <= (first_s or 0) for f in faults)


def _check_results(run: Path, tolerances_db: dict[str, float], faults: Sequence[dict[str, Any]] = ()) -> list[str]:
    loaded = otalab.load(run)
    problems = [] if loaded.status == "complete" else [f"not complete: {loaded.error}"]
    for result in loaded.headline_results():
        worse_db = (DUT[result.quantity] - result.value) * (1 if result.quantity == "trp" else -1)
        # A resumed run has a fresh battery, so the DUT's true level is one of these two.
        error_db = min(abs(worse_db), abs(worse_db - _faded_before_db(run, result.job, faults)))
        if result.verdict != "invalid" and error_db > tolerances_db[result.quantity]:
            problems.append(f"wrong value reported as good: {result}")
    taken = set()
    for record in map(json.loads, _journal(run).splitlines()[1:]):
        if record["type"] == "set-aside":
            taken = {key for key in taken if key[0] != record["job"]}
        elif record["type"] == "reading":
            key = record["job"], json.dumps(record["key"], sort_keys=True)
            problems += [f"taken twice: {key}"] * (key in taken)
            taken.add(key)
    return problems


def run_with_faults(seed: int, folder: Path) -> Tally:
    from otalab.simulators.simulation import RoomSimulation

    draw, tally, run = random.Random(seed), Tally(), folder / "run"
    plan, faults = _plan(folder, draw), _faults(draw)
    station = yaml.safe_load(bundled("stations", "simulated-anechoic").read_text(encoding="utf-8"))
    for entry in station["instruments"].values():
        entry["timeout"] = 0.3
    station["instruments"]["operator"] = {"driver": "simulated-operator", "timeout": 0.3}
    station["simulation"] = {"ideal": True, "seed": seed, "dut": DUT, "faults": faults}
    (folder / "station.yaml").write_text(yaml.safe_dump(station, sort_keys=False))
    stop = RoomSimulation.stop

    def stop_and_inspect(simulation: RoomSimulation) -> None:
        tally.problems += ["RF left on"] * is_radiating(simulation) + ["left moving"] * is_moving(simulation)
        stop(simulation)

    RoomSimulation.stop = stop_and_inspect
    try:
        for sitting in range(MAX_SITTINGS):
            before = _journal(run)
            try:
                if sitting:
                    otalab.resume(run, observer=_Quiet(), report=False)
                else:
                    otalab.run(plan, folder / "station.yaml", run, observer=_Quiet(), report=False)
                break
            except (otalab.InstrumentError, otalab.MeasurementError, OSError):
                tally.resumes += 1
            finally:
                tally.problems += ["a reading was lost"] * (not _journal(run).startswith(before))
    finally:
        RoomSimulation.stop = stop
    fades = any(fault["kind"] == "battery-fade" for fault in faults)
    tally.problems += _check_results(run, FADE_TOLERANCES_DB if fades else TOLERANCES_DB, faults)
    tally.incidents = _journal(run).count(b'"incident"')
    tally.problems = [f"seed {seed}: {problem}; faults {faults}" for problem in tally.problems]
    return tally


def run_with_kills(seed: int, folder: Path, kills: int = 5) -> Tally:
    """The instruments live on in this process while the run's own is killed."""
    draw, tally, run = random.Random(seed), Tally(), folder / "run"
    os.environ["OTALAB_LOCK_DIR"] = str(folder / "locks")
    plan = _plan(folder, draw)
    with served(folder / "station.yaml", speed=100, ideal=True, dut=DUT) as simulation:
        while tally.resumes < kills:
            before = _journal(run)
            arguments = (
                ["resume", run]
                if (run / "run.json").exists()
                else ["run", plan, "--station", folder / "station.yaml", "--out", run]
            )
            with subprocess.Popen([sys.executable, "-m", "otalab", *arguments], stdout=subprocess.DEVNULL) as process:
                started, size = time.monotonic(), _size(run / "transcript.log")
                while (
                    process.poll() is None and _size(run / "transcript.log") == size and time.monotonic() < started + 60
                ):
                    time.sleep(0.005)
                time.sleep(draw.uniform(0, 0.8))
                tally.problems += [f"ended by itself with {process.returncode}"] * (process.poll() not in (None, 0))
                process.kill()
            tally.resumes += 1
            tally.problems += ["a reading was lost"] * (not _journal(run).startswith(before))
        otalab.resume(run, observer=_Quiet(), report=False)
        left_on = is_radiating(simulation) or (
            simulation.front_ends["vna"].state["output"] and "vna" in plan.read_text()
        )
        tally.problems += ["RF left on"] * bool(left_on) + _check_results(run, TOLERANCES_DB)
    tally.problems = [f"kill seed {seed}: {problem}" for problem in tally.problems]
    return tally


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _in_scratch(job: tuple[str, int]) -> Tally:
    with tempfile.TemporaryDirectory() as folder:
        return {"faults": run_with_faults, "kills": run_with_kills}[job[0]](job[1], Path(folder))


def main() -> int:
    runs, kills = (*map(int, sys.argv[1:]), *(500, 100)[len(sys.argv) - 1 :])
    problems = []
    with ProcessPoolExecutor() as pool:
        for kind, count in (("faults", runs), ("kills", kills // 5)):
            # A hang would show as this time-out.
            tallies = list(pool.map(_in_scratch, [(kind, seed) for seed in range(count)], timeout=60 + 30 * count))
            found = [problem for tally in tallies for problem in tally.problems]
            print(
                f"{count} runs with {kind}: {sum(t.incidents for t in tallies)} incidents recovered, "
                f"{sum(t.resumes for t in tallies)} stops resumed, {len(found)} problems"
            )
            problems += found
    print(*problems, sep="\n")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
