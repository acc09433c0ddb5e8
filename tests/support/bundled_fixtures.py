from itertools import count

import pytest
from quick_yaml import dump_yaml, load_yaml

from otalab.config.bundled import locate


@pytest.fixture
def edited(tmp_path):
    """A bundled station or plan with some keys changed, as a file. None removes a key."""
    numbers = count(1)

    def merge(data, changes):
        for key, value in changes.items():
            if value is None:
                data.pop(key, None)
            elif isinstance(value, dict) and isinstance(data.get(key), dict):
                merge(data[key], value)
            else:
                data[key] = value

    def write(kind, name, test=None, **changes):
        data = load_yaml(locate(kind, name).read_text(encoding="utf-8"))
        merge(data, changes)
        if test:
            merge(data["tests"][0], test)
        path = tmp_path / f"{name}-{next(numbers)}.yaml"
        path.write_text(dump_yaml(data), encoding="utf-8")
        return path

    return write


@pytest.fixture
def errors_db():
    """How far each headline result of a run is from the simulator's truth."""

    def of(station, run):
        return [result.value - station.truth(run, result) for result in run.results if not result.derived]

    return of
