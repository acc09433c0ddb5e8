"""The reverberation demos against the simulator's truth, on ideal stations: bias, scatter and false alarms.

python benchmarks/bench_reverb_accuracy.py [SEEDS]
"""

import json
import math
import statistics
import sys
import tempfile
from pathlib import Path

from scipy.stats import chi2

import otalab
from otalab.engine.outcomes import read_evidence

PLANS = ("trp-reverb", "trs-reverb", "trp-reverb-bs")
MAX_BIAS_DB = 0.05


def measure(plan: str, seed: int) -> tuple[float, float, bool]:
    """The error from truth, the statistical uncertainty reported, and whether the result is valid."""
    with tempfile.TemporaryDirectory() as folder:
        run = otalab.run(plan, out=Path(folder, "run"), simulation={"seed": seed, "ideal": True}, report=False)
        truth = json.loads((run.folder / "truth.json").read_text(encoding="utf-8"))["results"][0]["value"]
        result = run.results[0]
        checks = read_evidence(run.files, run.jobs[0].id)[2]
    reported = next(check.value for check in checks if "Statistical uncertainty" in check.name)
    return result.value - truth, float(reported.split()[0]), result.verdict != "invalid"


def main(seeds: int) -> int:
    # Scatter over the reported uncertainty falls inside these bounds in 99 % of such benchmarks.
    lowest, highest = (math.sqrt(chi2.ppf(share, seeds - 1) / (seeds - 1)) for share in (0.005, 0.995))
    print(f"{seeds} seeds; in dB. The ratio of scatter to reported must be within {lowest:.2f} to {highest:.2f}.")
    print(f"{'plan':<15}{'mean error':>11}{'allowed':>9}{'scatter':>9}{'reported':>10}{'ratio':>7}{'invalid':>9}")
    missed = False
    for plan in PLANS:
        errors_db, reported_db, valid = zip(*(measure(plan, seed) for seed in range(1, seeds + 1)), strict=True)
        bias_db, scatter_db = statistics.mean(errors_db), statistics.stdev(errors_db)
        allowed_db, typical_db = MAX_BIAS_DB + 3 * scatter_db / math.sqrt(seeds), statistics.mean(reported_db)
        ratio, invalid = scatter_db / typical_db, valid.count(False)
        figures = f"{bias_db:>+11.3f}{allowed_db:>9.3f}{scatter_db:>9.3f}{typical_db:>10.3f}{ratio:>7.2f}{invalid:>9}"
        print(f"{plan:<15}{figures}", flush=True)
        missed |= abs(bias_db) > allowed_db or not lowest <= ratio <= highest or invalid > 0
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(max(int(sys.argv[1]), 2) if len(sys.argv) > 1 else 50))
