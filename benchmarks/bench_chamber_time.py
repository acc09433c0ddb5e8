"""Chamber time of each scan and search, with errors on. Usage: bench_chamber_time.py [SEEDS]"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import otalab

FLOOR_S = 383  # one full BER measurement at each of 120 thresholds, and the moves
PLANS = ("trs-stepped", "trs-anechoic", "trs-normalized", "trp-anechoic", "trp-continuous")
SOLVER = Path(__file__).resolve().parents[2] / "shared/data/nec"
DUTS = {
    "built-in handset": {},
    **{
        name: {"dut_pattern": SOLVER / f"{name}.far.csv"}
        for name in ("handset_ifa", "dipole_tilted")
        if SOLVER.is_dir()
    },
}
OTHER_DUTS = {
    "half the slope": {"dut": {"ber_slope": 0.5}},
    "twice the slope": {"dut": {"ber_slope": 2}},
    "no reports": {"dut": {"rss_reports": False}},
}


def measure(plan: str, dut: str, seed: int) -> tuple[float, float, float]:
    """The value, its chamber time, and the whole run's."""
    with tempfile.TemporaryDirectory() as folder:
        run = otalab.run(plan, out=folder, simulation=(DUTS | OTHER_DUTS)[dut] | {"seed": seed}, report=False)
        result = next(run.headline_results())
        return result.value, result.chamber_time_s or 0, run.chamber_time_s


def main() -> int:
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 20))
    missed = []
    print(f"{'DUT':<18}{'plan':<16}{'time (s)':>9}{'ratio':>24}{'from baseline (dB)':>26}{'check':>8}")
    with ProcessPoolExecutor() as pool:
        for dut, plans in [*((dut, PLANS) for dut in DUTS), *((dut, ("trs-anechoic",)) for dut in OTHER_DUTS)]:
            runs = {
                p: np.array(list(pool.map(measure, *zip(*((p, dut, s) for s in seeds), strict=True)))) for p in plans
            }
            for plan, rows in runs.items():
                time_s, ratio, difference, good = rows[:, 1].mean(), "", "", True
                baseline = runs.get("trs-stepped" if plan.startswith("trs") else "trp-anechoic", rows)
                apart_db = rows[:, 0] - baseline[:, 0]
                if baseline is not rows:
                    difference = f"mean {apart_db.mean():+.2f}, worst {np.abs(apart_db).max():.2f}"
                if plan == "trs-anechoic":
                    ratio, good = f"{time_s / FLOOR_S:.2f} × the floor", time_s <= 2 * FLOOR_S
                elif baseline is not rows:
                    speed_up, (least, within_db) = (
                        baseline[:, 1].mean() / time_s,
                        (7, 0.25) if "trs" in plan else (3, 0.1),
                    )
                    ratio, good = f"{speed_up:.1f} × faster", speed_up >= least and np.abs(apart_db).mean() <= within_db
                predicted = otalab.check(plan).chamber_time_s() / rows[:, 2].mean() - 1
                if not good or (dut in DUTS and abs(predicted) > 0.1):
                    missed.append(f"{plan} on {dut}")
                print(f"{dut:<18}{plan:<16}{time_s:>9.0f}{ratio:>24}{difference:>26}{predicted:>+8.0%}", flush=True)
    print(*(f"missed: {name}" for name in missed), sep="\n")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
