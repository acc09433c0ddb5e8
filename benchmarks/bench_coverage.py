"""How often the truth lies in each method's 95 % interval, over simulated stations measured through SCPI.

python benchmarks/bench_coverage.py [STATIONS [PLAN ...]]
"""

import sys

from otalab.uncertainty.study import STATIONS, Coverage, study, table_lines

PLANS = (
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


def main(stations: int, plans: list[str]) -> int:
    rows: list[tuple[str, Coverage]] = []
    failed = 0
    for plan in plans:
        found = study(plan, stations=stations)
        rows += [(f"{plan}: {coverage.quantity}", coverage) for coverage in found.coverages]
        failed += len(found.failures) + (not found.coverages)
        for seed, message in found.failures.items():
            print(f"{plan}, seed {seed}: {message}")
    print("\n".join(table_lines(rows)))
    return int(bool(failed) or any(coverage.finding in ("too narrow", "too wide") for _, coverage in rows))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else STATIONS, sys.argv[2:] or list(PLANS)))
