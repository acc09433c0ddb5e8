"""`otalab analyze` on a sphere, and on one with ten times the directions. An argument sets the first step."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MAX_COMMAND_S = 1.5  # "about a second", start-up included
MAX_GROWTH = 10.0
# The child reports its own CPU time and peak memory, start-up included.
_COMMAND = """
import atexit, resource, sys, time
atexit.register(lambda: print(time.process_time(), resource.getrusage(0).ru_maxrss, file=sys.stderr))
from otalab.cli import main
main()
"""


def write_sphere(path: Path, rings: int) -> int:
    """A short dipole that radiates 1 W."""
    theta, phi = np.meshgrid(np.linspace(0, np.pi, rings + 1), np.arange(2 * rings) * np.pi / rings, indexing="ij")
    field_v = np.sqrt(1.5 * 59.9585) * np.array([np.cos(theta) * np.cos(phi), -np.sin(phi)]) * np.exp(1j * theta)
    columns = [np.degrees(theta), np.degrees(phi), *(part for each in field_v for part in (each.real, each.imag))]
    heading = "theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
    np.savetxt(path, np.reshape(columns, (6, -1)).T, "%.7g", ",", header=heading, comments="")
    return theta.size


def measure(path: Path) -> tuple[float, float, float]:
    """The best of three: CPU seconds and peak megabytes; and the TRP."""
    command = [sys.executable, "-c", _COMMAND, "analyze", str(path), "--json"]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(3)]
    cpu_s, peak = np.min([[float(word) for word in run.stderr.split()] for run in runs], axis=0)
    return cpu_s, peak / (2**20 if sys.platform == "darwin" else 2**10), json.loads(runs[0].stdout)[0]["value"]


def main() -> int:
    rings = round(180 / float(sys.argv[1])) if sys.argv[1:] else 180
    rows = []
    print(f"{'step':>7} {'directions':>11} {'CPU s':>7} {'peak MB':>8} {'TRP error dB':>13}")
    with tempfile.TemporaryDirectory() as folder:
        for count in (rings, round(rings * 10**0.5)):
            directions = write_sphere(Path(folder, "sphere.csv"), count)
            cpu_s, megabytes, trp_dbm = measure(Path(folder, "sphere.csv"))
            print(f"{180 / count:6.3f}° {directions:11,} {cpu_s:7.2f} {megabytes:8.0f} {trp_dbm - 30:13.4f}")
            rows.append((cpu_s, megabytes, abs(trp_dbm - 30)))
    (small_s, small_mb, small_db), (large_s, large_mb, large_db) = rows
    print(f"Ten times the directions: {large_s / small_s:.1f}× the time, {large_mb / small_mb:.1f}× the memory")
    growth = max(large_s / small_s, large_mb / small_mb)
    return small_s > MAX_COMMAND_S or growth > MAX_GROWTH or max(small_db, large_db) > 0.05


if __name__ == "__main__":
    sys.exit(main())
