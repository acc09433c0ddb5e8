"""Writes docs/api.md from the docstrings: `make api-page`. To cover more, add to `sections`."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, BeforeValidator

import otalab
from otalab import procedures, roles, standards, units
from otalab.config.model import yaml_key
from otalab.procedures import sampling

PAGE = Path(__file__).with_name("api.md")
HEADING = """\
# API

What this page lists is stable: later releases add to it, and do not rename or remove. For examples, see
[Scripts and your own procedures](writing-a-procedure.md) and [Writing a driver](writing-a-driver.md).
`make api-page` writes the page from the docstrings.
"""

DRIVER_BASES = [
    "otalab.instruments.driver:ScpiDriver",
    "otalab.instruments.vna.swept:SweptVna",
    "otalab.instruments.analyser.ranging:RangingAnalyser",
    "otalab.instruments.analyser.basic:BasicAnalyser",
    "otalab.instruments.generator.cw:CwGenerator",
    "otalab.instruments.power_sensor.averaging:AveragingSensor",
    "otalab.instruments.motion.controller:Controller",
    "otalab.instruments.motion.controller:PositionerController",
    "otalab.instruments.motion.controller:StirrerController",
    "otalab.instruments.switch.relays:RelaySwitch",
]
# Members that only the engine calls.
LEFT_OUT = {
    "Bench": {"clear_up", "close", "connect", "driver_classes", "instruments", "reset"},
    "Instrument": {"optional_capabilities"},
    "Run": {"note_ending"},
}
# What a unit type is, where it is not simply a value of one dimension.
UNIT_TYPES = {"Frequencies": "one frequency, a list, or `{start, stop, step}`; held as a rising tuple in Hz"}


@dataclass(frozen=True)
class Section:
    """A heading, its opening words, and the functions and classes under it by name."""

    title: str
    introduction: str
    entries: dict[str, Any]
    lists_methods: bool = True


def sections() -> list[Section]:
    """What the page covers, apart from the unit types."""
    top = exports(otalab)
    errors = {name: cls for name, cls in top.items() if inspect.isclass(cls) and issubclass(cls, Exception)}
    functions = {name: value for name, value in top.items() if inspect.isfunction(value)}
    classes = {name: value for name, value in top.items() if inspect.isclass(value) and name not in errors}
    role_classes = {name: value for name, value in exports(roles).items() if inspect.isclass(value)}
    instruments = {name: cls for name, cls in role_classes.items() if issubclass(cls, roles.Instrument)}
    capabilities = {cls.__name__: cls for cls in (roles.Capability, *roles.CAPABILITIES)}
    values = {name: cls for name, cls in role_classes.items() if name not in instruments | capabilities}
    return [
        Section("Functions", "In `otalab`.", functions),
        Section(
            "Classes",
            "In `otalab`. `Drivers` is the type of a mapping from an instrument's name to its driver's class.",
            classes,
        ),
        Section("Errors", "In `otalab`.", errors),
        Section(
            "Roles",
            "In `otalab.roles`, where `ROLES` gives each by its instrument's name.\n\nA parameter whose name ends "
            'in `_hz`, `_dbm` or `_deg` takes numbers in that unit, or text such as `"2440 MHz"`.\n'
            "So do a scanner's targets. A driver is always given numbers.",
            instruments,
        ),
        Section("Capabilities", "In `otalab.roles`, where `CAPABILITIES` lists them.", capabilities),
        Section(
            "What roles take and give",
            "In `otalab.roles`. A `Transcript` is a function of an instrument's name, a direction and a text.",
            values,
        ),
        Section(
            "Procedures",
            "In `otalab.procedures`. Their arguments are their plan keys, which the manual's pages explain.",
            {name: value for name, value in exports(procedures).items() if callable(value)},
            lists_methods=False,
        ),
        Section(
            "Grids and scans",
            "In `otalab.procedures.sampling`.",
            {
                name: value
                for name, value in exports(sampling).items()
                if inspect.isclass(value) or inspect.isfunction(value)
            },
        ),
        Section("Technologies", "In `otalab.standards`.", exports(standards)),
        Section(
            "Driver bases",
            "A family's driver must implement the abstract hooks, and may override the others.",
            {path.replace(":", "."): loaded(path) for path in DRIVER_BASES},
        ),
    ]


def exports(module: Any) -> dict[str, Any]:
    return {name: getattr(module, name) for name in sorted(module.__all__)}


def loaded(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


@cache
def source_of(thing: Any) -> tuple[Any, list[str]]:
    """Its syntax tree and its lines. The source reads the same on every version of Python, as `signature` does not."""
    text = textwrap.dedent(inspect.getsource(thing))
    return ast.parse(text).body[0], text.splitlines()


def signature(function: ast.FunctionDef) -> str:
    """The name and the parameters with their defaults, without annotations; a property is its name alone."""
    returns = "" if function.returns is None else ast.unparse(function.returns).replace("'", "")
    if any("property" in ast.unparse(decorator) for decorator in function.decorator_list):
        return f"{function.name}: {returns}"
    arguments = ast.parse(f"def f({ast.unparse(function.args)}): ...").body[0].args
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    parameters = ast.unparse(arguments).split(", ")
    if parameters[0] in ("self", "cls"):
        parameters = parameters[2:] if parameters[1:2] == ["/"] else parameters[1:]
    result = "" if returns in ("", "None", "Any") else f" -> {returns}"
    return f"{function.name}({', '.join(parameters)}){result}"


def table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> Iterator[str]:
    if rows:
        cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in (headings, *rows)]
        lines = [f"| {' | '.join(row)} |" for row in cells]
        yield "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])


def field_rows(cls: type) -> list[tuple[str, ...]]:
    """Each annotated attribute, with the comment at the end of its line."""
    tree, lines = source_of(cls)
    rows = []
    for node in tree.body:
        if isinstance(node, ast.AnnAssign) and is_listed(cls, node.target.id):
            comment = lines[node.end_lineno - 1].partition("  # ")[2]
            rows.append((f"`{node.target.id}: {ast.unparse(node.annotation)}`", comment))
    return rows


def method_rows(cls: type) -> list[tuple[str, ...]]:
    """Each method and property that says what it does. One that merely overrides another is listed with that one."""
    rows = []
    for node in source_of(cls)[0].body:
        if isinstance(node, ast.FunctionDef) and is_listed(cls, node.name):
            is_abstract = "abstractmethod" in map(ast.unparse, node.decorator_list)
            if (words := ast.get_docstring(node)) or is_abstract:
                note = " *Abstract.*" if is_abstract else ""
                rows.append((f"`{signature(node)}`", f"{words or ''}{note}"))
    return rows


def is_listed(cls: type, member: str) -> bool:
    return not member.startswith("_") and member not in LEFT_OUT.get(cls.__name__, ())


def describe(name: str, thing: Any, lists_methods: bool) -> Iterator[str]:
    """The paragraphs about one function or class."""
    tree, _ = source_of(thing)
    yield f"### `{name}`"
    if inspect.isfunction(thing):
        yield f"`{signature(tree)}`"
    if words := ast.get_docstring(tree):
        yield words
    if inspect.isfunction(thing):
        return
    bases = [f"`{base.__name__}`" for base in thing.__bases__ if base.__name__ in stable_names()]
    if bases:
        yield f"A subclass of {' and '.join(bases)}."
    rows = []
    if issubclass(thing, BaseModel):
        if keys := [f"`{field.alias or yaml_key(name)}`" for name, field in thing.model_fields.items()]:
            yield textwrap.fill(f"Keys: {', '.join(keys)}.", 120)
    else:
        rows += field_rows(thing)
    if lists_methods:
        rows += method_rows(thing)
    yield from table(("Member", "Meaning"), rows)


@cache
def stable_names() -> set[str]:
    return {thing.__name__ for section in sections() for thing in section.entries.values()}


def unit_rows() -> list[tuple[str, ...]]:
    rows = []
    for name, kind in exports(otalab).items():
        if name in UNIT_TYPES:
            rows.append((f"`{name}`", UNIT_TYPES[name], ""))
        elif get_origin(kind) is Annotated:
            parse = next(mark.func for mark in get_args(kind) if isinstance(mark, BeforeValidator))
            dimension: units.Dimension = parse.__self__
            known = [*dimension.scales, *dimension.offsets_db, *dimension.logarithmic_of]
            rows.append((f"`{name}`", f"{dimension.name} in {known[0]}", ", ".join(known)))
    return rows


def page() -> str:
    """The whole text of docs/api.md."""
    paragraphs = [HEADING.strip()]
    for section in sections():
        paragraphs += [f"## {section.title}", section.introduction]
        for name, thing in section.entries.items():
            paragraphs += describe(name, thing, section.lists_methods)
    paragraphs += [
        "## Unit types",
        "In `otalab`. A procedure's field of such a type takes a number, or text with a unit.",
    ]
    paragraphs += table(("Type", "Holds", "Units that it takes"), unit_rows())
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
