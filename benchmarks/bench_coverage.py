"""How often the truth lies in each method's 95 % interval, over simulated stations measured through SCPI.

The stations of a method are shared out among its DUT patterns: the built-in one, and those from a solver.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from rooms import METHODS, patterns_of, write_room

from otalab.offline.study import STATIONS, Coverage, study, table_lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stations", type=int, nargs="?", default=STATIONS)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    parser.add_argument("--keep", type=Path, help="a folder for the runs, so that a changed budget needs no new ones")
    options = parser.parse_args()
    rows: list[tuple[str, Coverage]] = []
    has_failed = False
    for method in options.methods:
        patterns = patterns_of(method)
        share = max(options.stations // len(patterns), 1)
        for index, pattern in enumerate(patterns):
            with tempfile.TemporaryDirectory() as scratch:
                plan, station = write_room(method, pattern, Path(scratch))
                kept = options.keep and options.keep / method / pattern
                found = study(plan, station, share, first_seed=1 + index * share, workers=options.workers, out=kept)
            rows += [(f"{method}, {pattern}: {coverage.quantity}", coverage) for coverage in found.coverages]
            has_failed |= bool(found.failures) or not found.coverages
            for seed, message in found.failures.items():
                print(f"{method}, seed {seed}: {message}")
    print("\n".join(table_lines(rows)))
    return int(has_failed or any(coverage.finding in ("too narrow", "too wide") for _, coverage in rows))


if __name__ == "__main__":
    sys.exit(main())
