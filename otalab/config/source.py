"""Reads YAML with every value as text and its line remembered; the models do the typing.

PyYAML's own typing would read `2.4e9` as text, `no` as false and `010` as 8, and keep the last of two
equal keys.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from otalab.errors import InputError, SettingError, suggest
from otalab.formats.stored import replacing
from otalab.formats.text import read_text

from .model import yaml_key

MAX_BYTES = 2 * 2**20
MAX_DEPTH = 30
MAX_VALUES = 200_000  # counted after aliases are expanded

Keys = tuple[str | int, ...]
ModelT = TypeVar("ModelT", bound=BaseModel)
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def _plain(keys: Keys) -> Keys:
    return tuple(yaml_key(key) if isinstance(key, str) else key for key in keys)


@dataclass(frozen=True)
class Where:
    """A place in a YAML file, or in a script's arguments, for error messages."""

    origin: str
    folder: Path | None = None
    lines: Mapping[Keys, int] = field(default_factory=dict, repr=False)
    keys: Keys = ()
    moved: Mapping[str, "Where"] = field(default_factory=dict, repr=False)  # keys written elsewhere

    def at(self, *keys: str | int) -> "Where":
        if keys and isinstance(keys[0], str) and yaml_key(keys[0]) in self.moved:
            return self.moved[yaml_key(keys[0])].at(*keys[1:])
        return replace(self, keys=self.keys + _plain(keys), moved={}) if keys else self

    def with_keys_from(self, **moved: "Where") -> Self:
        return replace(self, moved={**self.moved, **moved})

    def __str__(self) -> str:
        for length in range(len(self.keys), -1, -1):
            if line := self.lines.get(self.keys[:length]):
                return f"{self.origin}:{line}"
        return self.origin

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns a SettingError into an error that names this file and line."""
        try:
            yield
        except SettingError as error:
            raise self.at(*error.keys).error(str(error)) from None

    def validate(self, model: type[ModelT], data: object) -> ModelT:
        try:
            return model.model_validate(data, context={"folder": self.folder})
        except ValidationError as error:
            problems = error.errors()
            # A list whose only item is wrong is reported as too short as well.
            causes = [problem for problem in problems if problem["type"] != "too_short"] or problems
            raise InputError("\n".join(dict.fromkeys(map(self._describe, causes[:10])))) from None

    def _describe(self, problem: ErrorDetails) -> str:
        keys: Keys = problem["loc"]
        context = problem.get("ctx", {})
        cause = context.get("error")
        name = next((key for key in reversed(keys) if isinstance(key, str) and key != "[key]"), "")
        if isinstance(cause, SettingError):
            return str(self.at(*keys, *cause.keys).error(str(cause)))
        if problem["type"] == "missing":
            return str(self.at(*keys).error(f"the key '{name}' is missing"))
        if problem["input"] is None:
            message = "has no value; give one or remove the key"
        elif isinstance(cause, ValueError):
            message = str(cause)
        elif problem["type"] == "literal_error":
            choices = context["expected"].split("'")[1::2]
            message = f"'{problem['input']}' is not known; {suggest(str(problem['input']), choices)}"
        elif problem["type"] in ("model_type", "dict_type"):
            message = "expected 'key: value' lines here"
        elif problem["type"] in ("tuple_type", "list_type"):
            message = "expected a list here"
        elif problem["type"] == "too_short":
            message = "must not be empty"
        else:
            message = f"{problem['msg'].replace('Input should', 'must')}, not '{str(problem['input'])[:60]}'"
        return str(self.at(*keys).error(f"{name}: {message}" if name else message))


def read_yaml(path: Path) -> tuple[dict[str, Any], Where]:
    text = read_text(path, MAX_BYTES).replace("\xa0", " ")
    try:
        _refuse_deep_nesting(path, text)
        root = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = getattr(mark, "line", 0) + 1
        uses_tabs = "\t" in "".join(text.split("\n")[line - 1 : line])
        hint = "; indent with spaces, not tabs" if uses_tabs else ""
        first, words = next(((n, t) for n, t in enumerate(text.split("\n"), 1) if t.strip()[:1] not in "#"), (1, ":"))
        if ":" not in words and words[0] not in "-{[%":
            hint += f"; if line {first} is a title, put '#' before it"
        begun = getattr(error.context_mark, "line", line - 1) + 1
        hint += f" ({error.context} from line {begun})" if begun != line else ""
        raise InputError(f"{path}:{line}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}:1: expected 'key: value' lines" + ("; the file is empty" * (root is None)))
    reader = _TreeReader(path)
    data = reader.read(root, ())
    return data, Where(str(path), path.resolve().parent, reader.lines)


def write_yaml(path: Path, data: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        yaml.safe_dump(data, file, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


def _refuse_deep_nesting(path: Path, text: str) -> None:
    """Composing recurses, so depth is counted on the flat event stream first."""
    depth = 0
    for event in yaml.parse(text, Loader=_Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{path}:{getattr(event.start_mark, 'line', 0) + 1}: nested more than {MAX_DEPTH} deep")


class _TreeReader:
    def __init__(self, path: Path) -> None:
        self.lines: dict[Keys, int] = {}
        self._path = path
        self._values = 0

    def read(self, node: yaml.Node, keys: Keys, depth: int = 0) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            raise self._error(node, f"more than {MAX_VALUES} values or {MAX_DEPTH} levels, aliases included")
        self.lines.setdefault(keys, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            self._refuse_split_number(node)
            return [self.read(item, (*keys, index), depth + 1) for index, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        merges: list[yaml.Node] = []
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be plain text")
            if key.tag.endswith(":merge"):
                merges += value.value if isinstance(value, yaml.SequenceNode) else [value]
                continue
            child = (*keys, yaml_key(key.value))
            if key.value in mapping:
                raise self._error(key, f"'{key.value}' is given twice; the first is on line {self.lines[child]}")
            self.lines.setdefault(child, key.start_mark.line + 1)
            mapping[key.value] = self.read(value, child, depth + 1)
        for merge in merges:
            if not isinstance(merge, yaml.MappingNode):
                raise self._error(merge, "'<<' takes 'key: value' lines")
            own = set(map(yaml_key, mapping))
            merged = self.read(merge, keys, depth + 1)
            mapping = {name: value for name, value in merged.items() if yaml_key(name) not in own} | mapping
        return mapping

    def _refuse_split_number(self, node: yaml.SequenceNode) -> None:
        """YAML reads `[1,5 dB]` as two items."""
        for first, second in pairwise(node.value):
            is_text = isinstance(first.value, str) and isinstance(second.value, str)
            if is_text and second.start_mark.index == first.end_mark.index + 1:
                joined = f"{first.value},{second.value}"
                if re.fullmatch(r"[-−+]?\d+,\d+ ?[^\d\s.,]\D*", joined):
                    raise self._error(
                        first, f"'{joined}' is ambiguous in a list; use a decimal point, or a space after the comma"
                    )

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._path}:{node.start_mark.line + 1}: {message}")
