"""Time and memory for the statistics of many stirred sweeps.

python benchmarks/bench_reverb_statistics.py [POSITIONS]
"""

import sys
import time
import timeit
import tracemalloc

import numpy as np

from otalab.analysis.reverb import sweep_statistics

FREQUENCIES = 10_001
MAX_SECONDS, MAX_BYTES = 10.0, 1e9


def main(positions: int) -> int:
    tracemalloc.start()
    s21 = np.random.default_rng(1).normal(0, 0.05, (positions, 2 * FREQUENCIES)).view(complex)
    one_pass = timeit.repeat(lambda: np.abs(s21).mean(axis=0), timer=time.process_time, number=1, repeat=3)
    tracemalloc.reset_peak()
    started_s = time.process_time()
    statistics = sweep_statistics(s21)
    taken_s, peak_bytes = time.process_time() - started_s, tracemalloc.get_traced_memory()[1]
    print(f"{positions} positions × {FREQUENCIES} frequencies, {np.median(statistics.independent):.0f} independent")
    print(f"CPU time     {taken_s:6.2f} s    {taken_s / max(min(one_pass), 1e-6):.0f} × the mean magnitude alone")
    print(f"peak memory  {peak_bytes / 1e6:6.0f} MB   {peak_bytes / s21.nbytes:.2f} × the data, which it includes")
    return int(taken_s > MAX_SECONDS or peak_bytes > MAX_BYTES)


if __name__ == "__main__":
    sys.exit(main(max(int(sys.argv[1]), 10) if len(sys.argv) > 1 else 1000))
