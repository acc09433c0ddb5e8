"""Records what a release offers and does. Run it with the Python in which that release is installed.

See README.md beside this file for when each part may be recorded again.
"""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("surface", help="the lists of names")
    parts.add_parser("plans", help="results and transcripts").add_argument("names", nargs="*", help="default: all")
    parts.add_parser("stored", help="run folders").add_argument("names", nargs="*", help="default: all")
    parts.add_parser("manual", help="examples and snippets").add_argument("checkout", type=Path, help="of the release")
    arguments = parser.parse_args()
    print(f"Recording from {Path(import_module('otalab').__file__).parent}")
    if arguments.part == "surface":
        import_module("names").record()
    elif arguments.part == "manual":
        import_module("manual").record(arguments.checkout)
    else:
        module = import_module("recordings" if arguments.part == "plans" else "stored_runs")
        for name in arguments.names or module.plan_names():
            print(name, flush=True)
            with tempfile.TemporaryDirectory(prefix="lab-") as scratch:
                module.record(name, Path(scratch))


if __name__ == "__main__":
    main()
