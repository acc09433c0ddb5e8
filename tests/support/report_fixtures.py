import os
import shutil

import pytest
import yaml

import otalab


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium: the system's, or the one that OTALAB_CHROMIUM names."""
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = (os.environ.get("OTALAB_CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH; OTALAB_CHROMIUM can name it")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses to start for root
    with playwright.sync_playwright() as driver:
        try:
            started = driver.chromium.launch(executable_path=path, chromium_sandbox=not is_root)
        except playwright.Error as error:
            pytest.skip(f"Chromium does not start here: {error.message.splitlines()[0]}")
        yield started
        started.close()


@pytest.fixture
def page(browser):
    """A tab in which a script's error, or a dialogue opened by someone's text, fails the test."""
    mishaps = []
    with browser.new_page(viewport={"width": 1100, "height": 900}) as tab:
        tab.set_default_timeout(60_000)
        tab.on("pageerror", lambda error: mishaps.append(str(error)))
        tab.on("dialog", lambda dialog: (mishaps.append(dialog.message), dialog.dismiss()))
        yield tab
    assert mishaps == []


@pytest.fixture(scope="session")
def quickstart(tmp_path_factory):
    """Shared between tests, so it is not to be changed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OTALAB_LOCK_DIR", str(tmp_path_factory.mktemp("locks")))
        return otalab.run("quickstart", out=tmp_path_factory.mktemp("runs") / "quickstart")


@pytest.fixture
def stated(tmp_path):
    """Runs a `Stated` job for each set of keys, as a plan with the given further keys."""

    def run(*jobs, station="simulated-anechoic", dut="sample", out="run", **plan):
        tests = [{"test": "probes:Stated", **job} for job in jobs]
        plan = {"name": "stated", "keep_going": True, "duts": {dut: {"size": 0.1}}, "tests": tests, **plan}
        (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan), encoding="utf-8")
        return otalab.run(tmp_path / "plan.yaml", station, tmp_path / out)

    return run
