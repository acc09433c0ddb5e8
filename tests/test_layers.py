"""The import rules between the folders, and that every entry point loads."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def imports(folder):
    """Each (file, absolute module name) that the folder imports."""
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        package = package if package[0] == "otalab" else ("otalab", *package)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*package[: len(package) - node.level + 1]] if node.level else []
                yield from ((path, ".".join([*base, *filter(None, [node.module]), a.name])) for a in node.names)


def test_procedures_hold_no_scpi_and_never_ask_for_the_truth():
    for path in (ROOT / "otalab/procedures").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"\*(IDN|OPC|RST)|\b[A-Z]{3,}[a-z]*:[A-Z]{3,}|\.scpi\b|\.truth\(|truth\.json", text), path


def test_nothing_needs_posix():
    posix = {"fcntl", "termios", "pty", "pwd", "grp", "resource", "tty"}
    assert not [name for _, name in imports("otalab") if name.split(".")[0] in posix]


def test_every_entry_point_loads():
    groups = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["entry-points"]
    for target in (target for name, group in groups.items() if name != "pytest11" for target in group.values()):
        module, _, attribute = target.partition(":")
        assert isinstance(getattr(import_module(module), attribute), type), target


def test_help_imports_nothing_heavy():
    script = "import sys, otalab.cli; otalab.cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "demo" in output
    assert not {"scipy", "matplotlib", "numpy", "plotly", "pyvisa"} & set(output.split())
