"""A transmitter's TRP on an ideal station, against the standard's sum over a solver's pattern.

Each analyser family reads each pattern, at duty cycles from 1 % to 100 % and with a crystal that is 40 ppm off.
"""

import argparse
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from rooms import NEC

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests/support"))
from transmitters import figures, run_tag, standards_sum_dbm

ANALYSERS = ("keysight-x-series", "rs-fsv", "siglent-ssa3000x", "rigol-dsa800")
PATTERNS = ("yagi6", "handset_ifa", "dipole_tilted", "array8_tilt6")
DUTY_CYCLES = (0.01, 0.1, 0.6, 0.99, 1)
MAX_ERROR_DB = 0.05


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one pattern for each row, in turn, in place of all")
    is_quick = parser.parse_args().quick
    if not NEC.is_dir():
        print("The solver's patterns are not here.")
        return 0
    print("| Analyser | Duty cycle | Worst TRP error (dB) | Duty cycle found | Minutes |\n|---|---|---|---|---|")
    worst_db, in_turn = 0.0, cycle(PATTERNS)
    for analyser in ANALYSERS:
        for duty_cycle in DUTY_CYCLES:
            errors_db = []
            for name in [next(in_turn)] if is_quick else PATTERNS:
                path, dut = NEC / f"{name}.far.csv", {"duty_cycle": duty_cycle, "crystal_ppm": 40}
                with tempfile.TemporaryDirectory() as scratch:
                    test = {"test": "trp", "band": "BLE 1M"}
                    found = figures(run_tag(Path(scratch), test, analyser=analyser, dut_pattern=str(path), dut=dut))
                errors_db.append(found["trp"].value - standards_sum_dbm(path))
            error_db, minutes = max(errors_db, key=abs), found["trp"].chamber_time_s / 60
            worst_db = max(worst_db, abs(error_db))
            row = f"{analyser} | {duty_cycle:.0%} | {error_db:+.3f} | {found['duty_cycle'].value:.2f} % | {minutes:.1f}"
            print(f"| {row} |", flush=True)
    print(f"\nThe worst error is {worst_db:.3f} dB. Target: {MAX_ERROR_DB} dB.")
    return int(worst_db > MAX_ERROR_DB)


if __name__ == "__main__":
    sys.exit(main())
