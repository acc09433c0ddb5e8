"""What import-linter's contracts in pyproject.toml leave open, and that the package is whole."""

import graphlib
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def graph():
    """Every import, also those inside functions and under TYPE_CHECKING."""
    return grimp.build_graph("otalab", include_external_packages=True, cache_dir=None)


def own_modules(graph):
    return {"otalab", *graph.find_descendants("otalab")}


def test_no_imports_go_round_in_a_circle(graph):
    imported = {module: graph.find_modules_directly_imported_by(module) for module in own_modules(graph)}
    assert len(imported) > 300
    graphlib.TopologicalSorter(imported).prepare()  # raises CycleError, which names the modules


def test_every_module_has_a_layer(graph):
    layers = PROJECT["tool"]["importlinter"]["contracts"][0]["layers"]
    placed = tuple(f"otalab.{name}." for layer in layers for name in re.findall(r"[\w.]+", layer))
    assert {module for module in own_modules(graph) if not f"{module}.".startswith(placed)} == {
        "otalab",
        "otalab.config",
    }


def test_every_library_that_is_imported_is_declared(graph):
    requirements = [*PROJECT["project"]["dependencies"], *PROJECT["project"]["optional-dependencies"]["notebook"]]
    declared = {re.match(r"[\w-]+", requirement)[0].lower() for requirement in requirements}
    distributions = packages_distributions()
    libraries = graph.modules - own_modules(graph) - sys.stdlib_module_names - {"pydantic_core"}  # pydantic pins that
    assert "numpy" in libraries
    for library in libraries:
        assert declared & {name.lower().replace("_", "-") for name in distributions[library]}, library


def test_nothing_needs_posix(graph):
    assert not graph.modules & {"fcntl", "pty", "pwd", "grp", "resource", "tty"}
    # Each system has a module of its own for dropping the keys that were pressed before a prompt.
    for module in ("termios", "msvcrt"):
        assert graph.find_modules_that_directly_import(module) == {"otalab.engine.observer"}


def test_procedures_hold_no_scpi_and_never_ask_for_the_truth():
    paths = list((ROOT / "otalab" / "procedures").rglob("*.py"))
    assert paths
    for path in paths:
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"\*(IDN|OPC|RST)|\b[A-Z]{3,}[a-z]*:[A-Z]{3,}|\.scpi\b|\.truth\(|truth\.json", text), path


def test_every_entry_point_names_its_class_where_that_now_is():
    groups = PROJECT["project"]["entry-points"]
    for target in (target for name, group in groups.items() if name != "pytest11" for target in group.values()):
        module, _, attribute = target.partition(":")
        assert getattr(import_module(module), attribute).__module__ == module, target


def test_a_checkout_imports_as_the_wheel_does():
    script = "import importlib.util as u; print(*map(u.find_spec, ['instruments', 'procedures', 'simulators']))"
    output = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert output.split() == ["None"] * 3


def test_help_imports_nothing_heavy():
    script = "import sys, otalab.cli; otalab.cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "demo" in output
    assert not {"scipy", "matplotlib", "numpy", "plotly", "pyvisa"} & set(output.split())


def test_every_procedure_and_calibration_is_exported():
    groups, procedures = PROJECT["project"]["entry-points"], import_module("otalab.procedures")
    for target in [*groups["otalab.procedures"].values(), *groups["otalab.calibrations"].values()]:
        module, _, name = target.partition(":")
        assert name in procedures.__all__ and getattr(procedures, name) is getattr(import_module(module), name)
