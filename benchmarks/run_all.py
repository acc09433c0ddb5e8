"""Runs each benchmark in a process of its own. Arguments pick some by name."""

import subprocess
import sys
from pathlib import Path


def main() -> int:
    failed = []
    for script in sorted(Path(__file__).parent.glob("bench_*.py")):
        name = script.stem.removeprefix("bench_")
        if name in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n## {name}", flush=True)
            if subprocess.run([sys.executable, script], check=False).returncode:
                failed.append(name)
    if failed:
        print(f"\nMissed their targets: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
