import os
import subprocess
import sys
from pathlib import Path

from forbid_skips import NO_REFERENCE_DATA
from support import write

TESTS = f"""
import pytest

@pytest.fixture
def browser():
    pytest.skip("Chromium is not on the PATH")

def test_browser(browser): pass
def test_vendor_package(): pytest.importorskip("NoSuchVendor")
def test_reference_data(): pytest.skip({NO_REFERENCE_DATA!r})
"""


def test_only_missing_reference_data_may_skip(tmp_path):
    write(tmp_path / "test_some.py", TESTS)
    write(tmp_path / "test_whole_module.py", "import pytest; pytest.importorskip('NoSuchVendor')")
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parent / "support"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }

    def summary(*options):
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "forbid_skips",
            "--continue-on-collection-errors",
            *options,
        ]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    assert "4 skipped" in summary()
    assert "1 failed, 1 skipped, 2 errors" in summary("--forbid-skips")
