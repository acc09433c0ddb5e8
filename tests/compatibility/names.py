"""The names that a release offers: how they are listed, and how a list is checked against today's otalab.

A list has a line for each name, which starts with the name itself. Python names are looked up with `import_module`
and `getattr` alone, because an alias that a finder or a module's `__getattr__` serves does not show in `dir()`.
"""

import ast
import dis
import inspect
import pkgutil
from functools import cache
from importlib import import_module
from importlib.metadata import distribution, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
from pydantic import BaseModel

import otalab

FOLDER = Path(__file__).resolve().parent / "surface"
PYTHON_KINDS = ("modules", "names", "bases", "members", "signatures")
Parameter = inspect.Parameter
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
FILE_MODELS = {
    "plan": "otalab.config.plan:Plan",
    "station": "otalab.config.station:Station",
    "limits": "otalab.config.limits:Limits",
    "mask": "otalab.config.mask:Mask",
    "budget": "otalab.uncertainty.budget:Budget",
    # These stand for a value in a short form, so no annotation leads to them.
    "sweep": "otalab.config.model:Sweep",
    "budget-value": "otalab.uncertainty.values:Validation",
}
COMPUTATIONS = "Mismatch Distance Pointing PhaseCurvature CrossPolarisation ErrorRateStatistics Grid NoiseFloor"
COMPUTATIONS += " Leakage Sum"


def recorded(kind):
    return (FOLDER / f"{kind}.txt").read_text(encoding="utf-8").splitlines()


def resolve(name):
    """The object called `module:Name` or `module:Class.member`."""
    module, _, path = name.partition(":")
    found = import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def is_model(kind):
    return isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel)


# Python names


def defined_in(module):
    """The public classes, functions, constants and type aliases that a module's own source defines or exports."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found = (part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name))
            names.update(name for name in found if name[0].isupper())
    return sorted(name for name in names if not name.startswith("_"))


@cache
def own_members(cls):
    """A class's own public methods, properties and fields, with the attributes that its methods set on `self`."""
    names = {*vars(cls), *inspect.get_annotations(cls)}
    for function in filter(inspect.isfunction, vars(cls).values()):
        loaded = None
        for instruction in dis.get_instructions(function):
            if instruction.opname == "STORE_ATTR" and loaded == "self":
                names.add(instruction.argval)
            if instruction.opname != "EXTENDED_ARG":
                value = instruction.argval
                loaded = value[-1] if isinstance(value, tuple) and value else value
    return {name for name in names if not name.startswith("_")} - {"model_config", "model_post_init"}


def parameters(target):
    """What a call takes, without `self`. A settings class takes its fields as keywords."""
    if is_model(target):
        return [
            Parameter(name, Parameter.KEYWORD_ONLY, default=Parameter.empty if field.is_required() else None)
            for name, field in target.model_fields.items()
        ]
    return [parameter for parameter in inspect.signature(target).parameters.values() if parameter.name != "self"]


def signature_text(target):
    """A signature without its annotations, in which `name=` is optional."""
    plain = [
        Parameter(each.name, each.kind, default=Parameter.empty if each.default is Parameter.empty else None)
        for each in parameters(target)
    ]
    return str(inspect.Signature(plain)).replace("=None", "=")


def list_python_names():
    lists = {kind: [] for kind in PYTHON_KINDS}

    def add_signature(name, target):
        try:
            lists["signatures"].append(f"{name} {signature_text(target)}")
        except ValueError:  # An exception without a constructor of its own has no signature.
            return

    for module_name in ["otalab", *sorted(each.name for each in pkgutil.walk_packages(otalab.__path__, "otalab."))]:
        lists["modules"].append(module_name)
        if module_name.endswith("__main__"):
            continue
        module = import_module(module_name)
        for short in defined_in(module):
            name, target = f"{module_name}:{short}", getattr(module, short)
            lists["names"].append(name)
            if getattr(target, "__module__", None) != module_name or getattr(target, "__name__", None) != short:
                continue
            if inspect.isroutine(inspect.unwrap(target)):
                add_signature(name, target)
            elif inspect.isclass(target):
                if not getattr(target, "_is_protocol", False):
                    add_signature(name, target)
                bases = [f"{base.__module__}:{base.__name__}" for base in target.__bases__]
                bases = [base for base in bases if base.startswith(("otalab", "builtins")) and ":_" not in base]
                lists["bases"] += [f"{name} {base}" for base in bases if base != "builtins:object"]
                for member in sorted(own_members(target)):
                    lists["members"].append(f"{name}.{member}")
                    found = getattr(target, member, None)
                    if inspect.isfunction(found) or inspect.ismethod(found):
                        add_signature(f"{name}.{member}", found)
    return lists


def signature_problem(name, old_text):
    """Why a call that fitted the old signature may no longer fit, or None."""
    target = resolve(name)
    new = parameters(target)
    by_name = {each.name: each for each in new if each.kind not in VARIADIC}
    positional = [each for each in new if each.kind in POSITIONAL]
    takes_more = any(each.kind is Parameter.VAR_POSITIONAL for each in new)
    takes_keywords = any(each.kind is Parameter.VAR_KEYWORD for each in new)
    words = [word for word in old_text.strip("()").split(", ") if word]
    unnamed = words.index("/") if "/" in words else 0
    is_positional, always_given, problems = True, set(), []
    for place, word in enumerate(word for word in words if word != "/"):
        if word.startswith("*"):
            if word != "*" and not (takes_keywords if word.startswith("**") else takes_more):
                problems.append(f"{word} is gone")
            elif word != "*" and is_positional and len(positional) > place:
                problems.append(f"a new parameter stands before {word}")
            is_positional = False
            continue
        old = word.removesuffix("=")
        now = positional[place] if is_positional and place < len(positional) else by_name.get(old)
        if now is None:
            if not (takes_keywords and (takes_more or not is_positional)):
                problems.append(f"'{old}' is gone")
            continue
        if place >= unnamed and (now.name != old or now.kind is Parameter.POSITIONAL_ONLY):
            problems.append(f"'{old}' was renamed or moved")
        elif is_positional and now.kind not in POSITIONAL:
            problems.append(f"'{old}' is now a keyword only")
        if not word.endswith("="):
            always_given.add(now.name)
    required = [key for key, each in by_name.items() if each.default is Parameter.empty]
    problems += [f"'{key}' is now required" for key in required if key not in always_given]
    return f"{'; '.join(problems)}: was {old_text}, is {signature_text(target)}" if problems else None


def python_problem(kind, name, detail):
    if kind == "modules":
        if name.endswith("__main__"):  # Importing it would run the command.
            return None if find_spec(name) else "is gone"
        import_module(name)
    elif kind == "names":
        resolve(name)
    elif kind == "bases":
        return None if issubclass(resolve(name), resolve(detail)) else f"is no longer a subclass of {detail}"
    elif kind == "members":
        owner, _, member = name.rpartition(".")
        cls = resolve(owner)
        if not hasattr(cls, member) and not any(member in own_members(base) for base in cls.__mro__):
            return "is gone"
    else:
        return signature_problem(name, detail)
    return None


@cache
def python_problems(kind):
    """The recorded names of this kind that no longer work, each with the reason."""
    problems = []
    for line in recorded(kind):
        name, _, detail = line.partition(" ")
        try:
            problem = python_problem(kind, name, detail)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            problem = f"{type(error).__name__}: {error}"
        if problem:
            problems.append((name, problem))
    return problems


# Commands, entry points and YAML keys


def list_commands(command=None, path="otalab"):
    """Each command, argument and flag. An argument is known by its place, as its name is never typed."""
    command = command or resolve("otalab.cli:main")
    yield path
    context, place = click.Context(command), 0
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            place += 1
            names = [f"{path} <{place}>"]
        else:
            value = "" if parameter.is_flag or parameter.count else " VALUE" * parameter.nargs
            names = [f"{path} {flag}{value}" for flag in (*parameter.opts, *parameter.secondary_opts)]
        for name in names:
            yield name
            if parameter.required:
                yield f"{name} (required)"
            if parameter.multiple or parameter.nargs == -1:
                yield f"{name} (repeatable)"
            yield from (f"{name} = {choice}" for choice in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from list_commands(command.get_command(context, name), f"{path} {name}")


def list_entry_points():
    return sorted(f"{entry.group} {entry.name}" for entry in distribution("otalab").entry_points)


def keys_under(kind, path, within=()):
    """The YAML keys and keywords that a type takes, by their place in the file and whatever their classes' names."""
    if get_origin(kind) is Literal:
        yield from (f"{path} = {word}" for word in get_args(kind))
    elif not is_model(kind):
        for argument in get_args(kind):
            yield from keys_under(argument, path, within)
    elif kind not in within:
        kind.model_rebuild()
        for name, field in kind.model_fields.items():
            key = f"{path}.{field.alias or name}"
            yield key
            if field.is_required():
                yield f"{key} (required)"
            yield from keys_under(field.annotation, key, (*within, kind))


def list_yaml_keys():
    models = {name: resolve(model) for name, model in FILE_MODELS.items()}
    models |= {f"compute[{name}]": resolve(f"otalab.uncertainty.computed:{name}") for name in COMPUTATIONS.split()}
    for label, group, settings_of in (
        ("test", "otalab.procedures", lambda cls: cls),
        ("calibration", "otalab.calibrations", lambda cls: cls),
        ("chamber", "otalab.chambers", lambda cls: cls),
        ("driver", "otalab.drivers", lambda cls: cls.Options),
        ("simulation", "otalab.rooms", lambda cls: cls.room_class.Settings),
    ):
        models |= {f"{label}[{entry.name}]": settings_of(entry.load()) for entry in entry_points(group=group)}
    return sorted({line for name, model in models.items() for line in keys_under(model, name)})


def record():
    lists = list_python_names()
    lists |= {"commands": list_commands(), "entry-points": list_entry_points(), "yaml-keys": list_yaml_keys()}
    FOLDER.mkdir(exist_ok=True)
    for kind, lines in lists.items():
        (FOLDER / f"{kind}.txt").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")
