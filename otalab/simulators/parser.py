"""SCPI syntax: compound lines, long and short forms, and parameters."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from functools import cache
from typing import Any


class ErrorCode(IntEnum):
    """The standard SCPI error numbers that the simulators use."""

    DATA_TYPE = -104
    PARAMETER_NOT_ALLOWED = -108
    MISSING_PARAMETER = -109
    UNDEFINED_HEADER = -113
    SUFFIX_OUT_OF_RANGE = -114
    TOO_MANY_DIGITS = -124
    INVALID_SUFFIX = -131
    TRIGGER_IGNORED = -211
    INIT_IGNORED = -213
    SETTINGS_CONFLICT = -221
    OUT_OF_RANGE = -222
    ILLEGAL_VALUE = -224
    STALE_DATA = -230
    QUESTIONABLE_DATA = -231
    QUEUE_OVERFLOW = -350


_ERROR_TEXTS: dict[int, str] = {
    ErrorCode.DATA_TYPE: "Data type error",
    ErrorCode.PARAMETER_NOT_ALLOWED: "Parameter not allowed",
    ErrorCode.MISSING_PARAMETER: "Missing parameter",
    ErrorCode.UNDEFINED_HEADER: "Undefined header",
    ErrorCode.SUFFIX_OUT_OF_RANGE: "Header suffix out of range",
    ErrorCode.TOO_MANY_DIGITS: "Too many digits",
    ErrorCode.INVALID_SUFFIX: "Invalid suffix",
    ErrorCode.TRIGGER_IGNORED: "Trigger ignored",
    ErrorCode.INIT_IGNORED: "Init ignored",
    ErrorCode.SETTINGS_CONFLICT: "Settings conflict",
    ErrorCode.OUT_OF_RANGE: "Data out of range",
    ErrorCode.ILLEGAL_VALUE: "Illegal parameter value",
    ErrorCode.STALE_DATA: "Data corrupt or stale",
    ErrorCode.QUESTIONABLE_DATA: "Data questionable",
    ErrorCode.QUEUE_OVERFLOW: "Queue overflow",
}
_PIECES = re.compile(r"""'[^']*'|"[^"]*"|\([^()]*\)|[;,]|[^;,'"(]+|.""", re.DOTALL)
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([A-Za-z]*)")
_MAX_DIGITS = 255  # IEEE 488.2
_LARGEST_NUMBER = 1e30
_UNITS = {
    "HZ": {"HZ": "1", "KHZ": "1e3", "MHZ": "1e6", "GHZ": "1e9"},
    "S": {"S": "1", "MS": "1e-3", "US": "1e-6", "NS": "1e-9"},
}


class ScpiError(Exception):
    """A command is refused. The front end puts `code`, one of `ErrorCode`'s numbers, in its error queue."""

    def __init__(self, code: int) -> None:
        super().__init__(_ERROR_TEXTS[code])
        self.code = int(code)


def _split(text: str, separator: str) -> list[str]:
    """The parts between separators, other than those inside strings or channel lists."""
    if separator not in text:
        return [text.strip()]
    parts: list[list[str]] = [[]]
    for piece in _PIECES.findall(text):
        if piece == separator:
            parts.append([])
        else:
            parts[-1].append(piece)
    return ["".join(part).strip() for part in parts]


def parse_line(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each command's full header in upper case, and its parameters."""
    path = ""
    for command in filter(None, _split(line, ";")):
        header, *rest = command.split(None, 1)
        header = header.upper()
        if not header.startswith("*"):  # after ";" a header continues from its predecessor's parent
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        parameters = _split(rest[0], ",") if rest else []
        yield header, parameters


def short_form(word: str) -> str:
    """A word's short form, which is its capitals and digits: `FREQ` for `FREQuency`."""
    return "".join(letter for letter in word if not letter.islower())


@cache  # a station's families have more headers than `re` remembers
def compile_header(pattern: str) -> re.Pattern[str]:
    """The expression that matches a header in a manual's notation: `[SENSe#:]BANDwidth|BWIDth[:RESolution]`.

    `#` is a suffix that may only be 1 and `<n>` one that the command receives.
    """

    def translate(match: re.Match[str]) -> str:
        token = match[0]
        marks = {"[": "(?:", "]": ")?", "#": r"(\d{0,6})", "<n>": r"(?P<n>\d{0,6})", "*": r"\*"}
        if token in marks:
            return marks[token]
        forms = {form for word in token.split("|") for form in (word.upper(), short_form(word))}
        return f"(?:{'|'.join(sorted(forms))})"

    return re.compile(re.sub(r"<n>|[A-Za-z][A-Za-z|]*|[][#*]", translate, pattern))


def unquoted(text: str) -> str:
    """The text inside a quoted string, in which a doubled quote stands for one."""
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "'\"":
        raise ScpiError(ErrorCode.DATA_TYPE)
    return text[1:-1].replace(text[0] * 2, text[0])


class Parameter(ABC):
    """The type of a setting: how its value is read from a command and written in a reply."""

    default: Any

    @abstractmethod
    def parse(self, parameters: list[str]) -> Any:
        """The value that a command's parameters give. Raises ScpiError if they do not fit."""

    def format(self, value: Any) -> str:
        """The value as the text of a reply."""
        return str(value)


def _require_count(parameters: list[str], count: int) -> None:
    if len(parameters) > count:
        raise ScpiError(ErrorCode.PARAMETER_NOT_ALLOWED)
    if len(parameters) < count:
        raise ScpiError(ErrorCode.MISSING_PARAMETER)


def single(parameters: list[str]) -> str:
    """The only parameter. Raises ScpiError if there is none, or more than one."""
    _require_count(parameters, 1)
    return parameters[0]


def channel_ranges(parameters: list[str], digits: int) -> list[tuple[str, str]]:
    """The first and last channel of each item in a list such as `(@101,103:105)`, whose numbers have `digits`."""
    text = single(parameters).replace(" ", "")
    item = rf"\d{{{digits}}}(:\d{{{digits}}})?"
    if not re.fullmatch(rf"\(@{item}(,{item})*\)", text):
        raise ScpiError(ErrorCode.DATA_TYPE)
    ranges = [listed.split(":") for listed in text[2:-1].split(",")]
    return [(ends[0], ends[-1]) for ends in ranges]


@dataclass
class Number(Parameter):
    """A number in `unit`, rounded to `step` unless that is 0. It also takes MIN, MAX and DEF."""

    default: float
    lowest: float
    highest: float
    unit: str = ""
    step: float = 0

    def parse(self, parameters: list[str]) -> float:
        """The number in the base unit. The range is left to the instrument: some clip and some refuse."""
        text = single(parameters).upper()
        for word, value in (("MINimum", self.lowest), ("MAXimum", self.highest), ("DEFault", self.default)):
            if text in (word.upper(), short_form(word)):
                return value
        match = _NUMBER.fullmatch(text)
        if match is None:
            raise ScpiError(ErrorCode.DATA_TYPE)
        if len(match[1]) > _MAX_DIGITS:
            raise ScpiError(ErrorCode.TOO_MANY_DIGITS)
        scales = {"": "1", self.unit: "1"} | _UNITS.get(self.unit, {})
        scale = scales.get(match[2])
        if scale is None:
            raise ScpiError(ErrorCode.INVALID_SUFFIX)
        value = float(Decimal(match[1]) * Decimal(scale))
        if not math.isfinite(value) or abs(value) > _LARGEST_NUMBER:
            raise ScpiError(ErrorCode.OUT_OF_RANGE)
        return round(round(value / self.step) * self.step, 9) if self.step else value

    def format(self, value: float) -> str:
        return str(round(value)) if self.step == 1 else f"{value:.12E}"


@dataclass
class Flag(Parameter):
    """ON or 1, or OFF or 0. `replies` are its answers for off and for on."""

    default: bool
    replies: tuple[str, str] = ("0", "1")

    def parse(self, parameters: list[str]) -> bool:
        value = {"ON": True, "1": True, "OFF": False, "0": False}.get(single(parameters).upper())
        if value is None:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        return value

    def format(self, value: bool) -> str:
        return self.replies[value]


class Choice(Parameter):
    """One of several words, taken in either form and held in the short one. The first is the default."""

    def __init__(self, *choices: str) -> None:
        self._forms = {form: short_form(c) for c in choices for form in (c.upper(), short_form(c))}
        self.default = short_form(choices[0])

    def parse(self, parameters: list[str]) -> str:
        value = self._forms.get(single(parameters).upper())
        if value is None:
            raise ScpiError(ErrorCode.ILLEGAL_VALUE)
        return value


class Several(Parameter):
    """A fixed number of parameters, each of its own type, as a tuple."""

    def __init__(self, *parts: Parameter) -> None:
        self._parts = parts
        self.default = tuple(part.default for part in parts)

    def parse(self, parameters: list[str]) -> tuple[Any, ...]:
        _require_count(parameters, len(self._parts))
        return tuple(part.parse([text]) for part, text in zip(self._parts, parameters, strict=True))

    def format(self, value: tuple[Any, ...]) -> str:
        return ",".join(part.format(item) for part, item in zip(self._parts, value, strict=True))


@dataclass
class Text(Parameter):
    """A quoted string."""

    default: str = ""

    def parse(self, parameters: list[str]) -> str:
        return unquoted(single(parameters))

    def format(self, value: str) -> str:
        return '"' + value.replace('"', '""') + '"'
