"""Time and memory of a passive antenna's 15° sphere at 161 and at 1,601 frequencies, with simulators and reports."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MAX_RATIO, MAX_S, MAX_MB = 12, 60, 500
PLAN = """station: simulated-anechoic
duts: {{antenna: {{kind: antenna, size: 6 cm}}}}
tests: [{{test: passive, step: 15 deg, frequencies: {{start: 2 GHz, stop: 2.8 GHz, points: {points}}}}}]
"""


def measured(points: int, folder: Path) -> tuple[float, float, float]:
    """The wall time and the CPU time in seconds, and the peak memory in MB, of one `otalab run`."""
    plan = folder / f"{points}.yaml"
    plan.write_text(PLAN.format(points=points), encoding="utf-8")
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "otalab", "run", plan, "--out", folder / str(points)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the run of {points} frequencies failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def main() -> int:
    print(f"{'frequencies':>11} {'wall (s)':>9} {'CPU (s)':>8} {'peak memory (MB)':>17}")
    figures = []
    with tempfile.TemporaryDirectory() as scratch:
        for points in (161, 1601):
            figures.append(measured(points, Path(scratch)))
            print("{:11d} {:9.1f} {:8.1f} {:17.0f}".format(points, *figures[-1]), flush=True)
    (_, few_s, _), (_, many_s, peak_mb) = figures
    print(f"The CPU time grows {many_s / few_s:.1f} times. Targets: {MAX_RATIO} times, {MAX_S} s and {MAX_MB} MB.")
    return int(many_s > min(MAX_RATIO * few_s, MAX_S) or peak_mb > MAX_MB)


if __name__ == "__main__":
    sys.exit(main())
