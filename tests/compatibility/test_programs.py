"""Programs that were written against the release run unchanged: its examples, its manual, and a lab's subclasses."""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

from manual import FILE_NAME, FROZEN, runnable_blocks
from user_programs import register, run_python

ROOT = Path(__file__).resolve().parents[2]
NOT_RUN = ("pip", "git", "make")  # They need the network or the checkout.
PAGES = sorted(path.relative_to(FROZEN / "manual").as_posix() for path in (FROZEN / "manual").rglob("*.md"))


def is_in_todays_manual(page):
    """Whether tests/test_docs.py runs these very blocks."""
    return (ROOT / page).exists() and runnable_blocks(ROOT / page) == runnable_blocks(FROZEN / "manual" / page)


def test_the_example_script_prints_its_three_results(tmp_path):
    printed = run_python(tmp_path, FROZEN / "examples" / "measure_trp.py")
    assert [line.split()[0].rstrip(",:") for line in printed.splitlines()] == ["eirp", "trp", "trs"]


def test_the_example_plan_runs_without_an_install(tmp_path):
    shutil.copytree(FROZEN / "examples" / "own_procedure", tmp_path / "lab")
    assert "ripple" in run_python(tmp_path, "-m", "otalab", "run", "lab/plan.yaml", "--out", "run").lower()


def test_the_example_tests_pass(tmp_path):
    folder = register(shutil.copytree(FROZEN / "examples" / "own_procedure", tmp_path / "lab"))
    assert "2 passed" in run_python(folder, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'inner'}")


def test_a_labs_overrides_take_effect(tmp_path):
    folder = register(shutil.copytree(FROZEN / "subclasses", tmp_path / "lab"))
    assert "Every override took effect." in run_python(folder, "measure.py")


def run_command(command, cli, monkeypatch):
    program, *arguments = shlex.split(command, comments=True)
    if program == "cd":
        monkeypatch.chdir(*arguments)
    elif program not in NOT_RUN:
        result = cli(*arguments)
        assert result.exit_code == 0, f"`{command}` ended with {result.exit_code}:\n{result.output[-2000:]}"


def pytest_generate_tests(metafunc):
    """One page is always run, because pytest reports a test without cases as skipped."""
    if "page" in metafunc.fixturenames:
        wanted = [page for page in PAGES if os.environ.get("OTALAB_ALL_PAGES") or not is_in_todays_manual(page)]
        metafunc.parametrize("page", wanted or ["docs/plan.md"])


def test_a_page_of_the_released_manual_still_works(page, cli, monkeypatch):
    script = type(sys)("__main__")
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    own_modules = []
    try:
        for language, content in runnable_blocks(FROZEN / "manual" / page):
            named = FILE_NAME.match(content)
            if named:
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(content, encoding="utf-8")
            if language == "python" and named:
                own_modules.append(Path(named[1]).stem)
                sys.modules.pop(own_modules[-1], None)  # Today's page may have a module of the same name.
                runpy.run_path(named[1], run_name="__main__")
            elif language == "python":
                exec(compile(content, page, "exec"), vars(script))
            elif language == "console":
                for command in re.findall(r"(?m)^\$ (.+)", content.replace("\\\n", " ")):
                    run_command(command, cli, monkeypatch)
    finally:
        for name in own_modules:
            sys.modules.pop(name, None)
