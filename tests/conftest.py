from pathlib import Path

import pytest
from click.testing import CliRunner
from forbid_skips import NO_REFERENCE_DATA
from hypothesis import settings

from otalab.cli import main

pytest_plugins = ["bundled_fixtures", "forbid_skips", "report_fixtures", "reverb_fixtures"]

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Third-party reference data, which is kept outside the repository."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip(NO_REFERENCE_DATA)
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs an otalab command in an empty folder. An unexpected exception fails the test."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, input=None):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], input, catch_exceptions=False)

    return invoke


@pytest.fixture(autouse=True)
def _private_locks(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("OTALAB_LOCK_DIR", str(tmp_path_factory.getbasetemp() / "locks"))
