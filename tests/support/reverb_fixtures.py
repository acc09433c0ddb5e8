from itertools import count

import pytest
from reverb_chambers import PHONE, write

import otalab


@pytest.fixture
def files(tmp_path):
    """Writes a station and a plan for it; gives the plan's file."""
    numbers = count(1)

    def make(station, *tests, duts=PHONE, **plan):
        number = next(numbers)
        station_file = write(tmp_path / f"station-{number}.yaml", station)
        plan = {"station": station_file.name, "duts": duts, "tests": list(tests), **plan}
        return write(tmp_path / f"plan-{number}.yaml", plan)

    return make


@pytest.fixture
def measure(files):
    def run(*arguments, **keywords):
        plan = files(*arguments, **keywords)
        return otalab.run(plan, out=plan.with_suffix(""), report=False)

    return run
