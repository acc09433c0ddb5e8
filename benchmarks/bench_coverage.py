"""How often the truth lies in each method's 95 % interval, over simulated stations measured through SCPI.

Each method runs its demo, or the smaller plan of that name in coverage/.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from otalab.config.bundled import bundled
from otalab.config.source import read_yaml, write_yaml
from otalab.offline.study import STATIONS, Coverage, study, table_lines

METHODS = (
    "eirp-anechoic",
    "trp-anechoic",
    "trs-anechoic",
    "trp-reverb",
    "trs-reverb",
    "trp-reverb-bs",
    "eirp-catr",
    "eirp-1d",
    "eirp-near-field",
    "eis-fr2",
)
# Just enough for the independent samples that each method demands.
STIRRER_POSITIONS = {"simulated-reverb": 55, "simulated-reverb-bs": 70}
# A stored working-volume test saves characterising each chamber anew. The spread is that of 280 samples.
VALIDATION = {"spreads": [{"frequency": "2140 MHz", "spread": "0.26 dB", "directivity": "17 dBi"}]}


def smallest(method: str, scratch: Path) -> tuple[Path, Path]:
    """The plan and the station."""
    plan = Path(__file__).parent / "coverage" / f"{method}.yaml"
    plan = plan if plan.exists() else bundled("plans", method)
    name = read_yaml(plan)[0]["station"]
    if name not in STIRRER_POSITIONS:
        return plan, bundled("stations", name)
    station, _ = read_yaml(bundled("stations", name))
    station["chamber"]["stirring"]["positions"] = STIRRER_POSITIONS[name]
    if name == "simulated-reverb-bs":
        station["chamber"]["validation"] = VALIDATION
    write_yaml(scratch / "station.yaml", station)
    return plan, scratch / "station.yaml"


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
        with tempfile.TemporaryDirectory() as scratch:
            plan, station = smallest(method, Path(scratch))
            found = study(
                plan, station, options.stations, workers=options.workers, out=options.keep and options.keep / method
            )
        rows += [(f"{method}: {coverage.quantity}", coverage) for coverage in found.coverages]
        has_failed |= bool(found.failures) or not found.coverages
        for seed, message in found.failures.items():
            print(f"{method}, seed {seed}: {message}")
    print("\n".join(table_lines(rows)))
    return int(has_failed or any(coverage.finding in ("too narrow", "too wide") for _, coverage in rows))


if __name__ == "__main__":
    sys.exit(main())
