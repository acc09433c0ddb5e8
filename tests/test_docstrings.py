"""Each public class and function says what it is. A method that overrides another may leave it to that one."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

import otalab

PACKAGE = Path(otalab.__file__).parent
PARTS = sorted(path.name for path in PACKAGE.iterdir() if path.suffix == ".py" or (path / "__init__.py").exists())


def public(body):
    return [node for node in body if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name[0] != "_"]


def overrides(cls, name):
    return any(name in vars(base) for base in cls.__mro__[1:])


def undocumented(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    if not ast.get_docstring(tree):
        yield name
    for node in public(tree.body):
        if not ast.get_docstring(node):
            yield f"{name}.{node.name}"
        if isinstance(node, ast.ClassDef):
            cls = getattr(import_module(name), node.name)
            for member in public(node.body):
                if not ast.get_docstring(member) and not overrides(cls, member.name):
                    yield f"{name}.{node.name}.{member.name}"


@pytest.mark.parametrize("part", PARTS)
def test_everything_public_has_a_docstring(part):
    paths = sorted((PACKAGE / part).rglob("*.py")) or [PACKAGE / part]
    missing = [name for path in paths for name in undocumented(path)]
    assert not missing, "no docstring:\n" + "\n".join(missing)
