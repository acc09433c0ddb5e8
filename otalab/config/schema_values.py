"""JSON Schema for values as they are typed, where pydantic describes them as they are held."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from otalab.units import Dimension

from .model import Model, as_list, keyword

Schema = dict[str, Any]
_MINUS = "[-+−–‐‑]"
_NUMBER = rf"{_MINUS}? ?(\d+([.,]\d*)?|[.,]\d+)([eE]{_MINUS}?\d+)?"
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_TRUTHS = ("yes", "no", "true", "false", "on", "off", "y", "n", "t", "f", "0", "1")
_CLASS_PATTERN = r"^[\w.]+:\w+$"  # module:Class
# In a pattern from `_any_case`: an s or a z between a y or an i and an e, as in analyser and normalized.
_S_OR_Z = re.compile(r"(?<=\[[yYiI]{2}\])\[(sS|zZ)\](?=\[eE\])")


def _any_case(word: str) -> str:
    """A pattern for the word in any letter case. JSON Schema's patterns have no flag for that."""
    pattern = ""
    for letter in word:
        if letter.isascii() and letter.isalpha():
            pattern += f"[{letter.lower()}{letter.upper()}]"
        else:
            pattern += _escaped(letter)
    return pattern


def _escaped(letter: str) -> str:
    return re.sub(r"[$()*+.?[\\\]^{|}]", r"\\\g<0>", letter)  # re.escape's `\ ` and `\-` are errors in JavaScript


def words_pattern(words: Iterable[str]) -> str:
    """A pattern that matches each word in any letter case, with spaces or underscores for its hyphens."""
    pattern = "|".join(_any_case(word).replace("-", "[-_ ]+") for word in words)
    pattern = _S_OR_Z.sub("[sSzZ]", pattern).replace(_any_case("trs"), "[tT][rRiI][sS]")  # TIS is the same
    return rf"^\s*({pattern})\s*$"


def choice(words: Iterable[str], or_class: bool = False) -> Schema:
    """The schema of one of these words, or with `or_class` also of a `module:Class`.

    The enum is what an editor offers, and the pattern is what it accepts.
    """
    words = list(words)
    pattern = words_pattern(words)
    message = f"Expected one of: {', '.join(words)}"
    if or_class:
        pattern += f"|{_CLASS_PATTERN}"
        message += ", or module:Class"
    return {"anyOf": [{"enum": words}, {"type": "string", "pattern": pattern, "patternErrorMessage": message}]}


def one_or_many(one: Schema, many: Schema | None = None) -> Schema:
    """The schema of a single value or a list. The list's is `many`, or by default that of a list of `one`."""
    return {"if": {"type": "array"}, "then": many or {"items": one}, "else": one}


def _quantity(dimension: Dimension) -> Schema:
    """The schema of a number with one of the dimension's units, or with none."""
    units = [*dimension.scales, *dimension.offsets_db, *dimension.logarithmic_of]
    hint = f"{dimension.name}, such as {dimension.example}"
    return {
        "type": ["number", "string"],
        "pattern": rf"^\s*{_NUMBER}\s*({'|'.join(map(_any_case, units))})?\s*$",
        "description": f"{hint[0].upper()}{hint[1:]}.",
        "patternErrorMessage": f"Expected {hint}",
    }


class AsTyped(GenerateJsonSchema):
    """Makes the schema of a settings model, for its values as they may be typed.

    An editor's YAML parser makes a number of `101` and text of `yes`; otalab takes either as either.
    """

    def generate_inner(self, schema: Any) -> Schema:
        """Any value's schema. Bounds that follow a conversion come out under pydantic's names, and are renamed."""
        return {_BOUNDS.get(key, key): value for key, value in super().generate_inner(schema).items()}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def emit_warning(self, kind: Any, detail: str) -> None:
        """Warn of nothing: a default that has no JSON form is simply left out."""

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | {"type": ["string", "number", "boolean"]}

    def int_schema(self, schema: Any) -> Schema:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": r"^[-+]?[\d_]+$"}

    def float_schema(self, schema: Any) -> Schema:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": f"^{_NUMBER}$"}

    def bool_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"type": "boolean"}, {"enum": [0, 1]}, {"type": "string", "pattern": words_pattern(_TRUTHS)}]}

    def literal_schema(self, schema: Any) -> Schema:
        words = [str(word) for word in schema["expected"]]
        found = choice(words)
        offered = found["anyOf"][0]["enum"]
        offered += [int(word) for word in words if word.isdecimal()]
        return found

    def dict_schema(self, schema: Any) -> Schema:
        """A mapping's schema. Keys such as bands and roles have many spellings, and are left to `otalab check`."""
        found = super().dict_schema(schema)
        found.pop("propertyNames", None)
        return found

    def function_before_schema(self, schema: Any) -> Schema:
        """The schema of a value that a function converts before pydantic checks it as the type that is held."""
        convert = schema["function"]["function"]
        held = self.generate_inner(schema["schema"])
        owner = getattr(convert, "__self__", None)
        if isinstance(owner, Dimension):
            return held | _quantity(owner)
        if convert is as_list:
            return one_or_many(held.get("items", {}), held)
        if convert is keyword or getattr(convert, "__name__", "") == Model._normalise_keys.__name__:
            return held
        # What any other conversion accepts is unknown, so only the form that it leaves alone is checked.
        if isinstance(owner, type):  # a model's own validator
            return {key: value for key, value in held.items() if key != "type"}
        if "patternErrorMessage" in held.get("items", {}):  # quantities: one, a list, or a sweep
            return {"if": {"type": "object"}, "else": one_or_many(held["items"], held)}
        if "$ref" in held or held.get("type") in ("object", "array"):
            return {"if": {"type": held.get("type", "object")}, "then": held}
        return {"anyOf": [held, {"type": ["string", "number"]}]}
