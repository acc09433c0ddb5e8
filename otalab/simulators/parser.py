"""SCPI syntax: compound lines, long and short forms, and parameters."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

_ERROR_TEXTS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -124: "Too many digits",
    -131: "Invalid suffix",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -350: "Queue overflow",
}
_PIECES = re.compile(r"""'[^']*'|"[^"]*"|\([^()]*\)|[;,]|[^;,'"(]+|.""", re.DOTALL)
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([A-Za-z]*)")
_MAX_DIGITS = 255  # IEEE 488.2
_UNITS = {
    "HZ": {"HZ": "1", "KHZ": "1e3", "MHZ": "1e6", "GHZ": "1e9"},
    "S": {"S": "1", "MS": "1e-3", "US": "1e-6", "NS": "1e-9"},
}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(_ERROR_TEXTS[code])
        self.code = code


def _split(text: str, separator: str) -> list[str]:
    """Not inside strings or channel lists."""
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
        yield header, _split(rest[0], ",") if rest else []


def short_form(word: str) -> str:
    return "".join(letter for letter in word if not letter.islower())


def compile_header(pattern: str) -> re.Pattern[str]:
    """From a manual's notation: `[SENSe#:]BANDwidth|BWIDth[:RESolution]`.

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
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "'\"":
        raise ScpiError(-104)
    return text[1:-1].replace(text[0] * 2, text[0])


class Parameter(ABC):
    """The type of a setting."""

    default: Any

    @abstractmethod
    def parse(self, parameters: list[str]) -> Any: ...

    def format(self, value: Any) -> str:
        return str(value)


def single(parameters: list[str]) -> str:
    if len(parameters) != 1:
        raise ScpiError(-108 if parameters else -109)
    return parameters[0]


@dataclass
class Number(Parameter):
    default: float
    lowest: float
    highest: float
    unit: str = ""
    step: float = 0

    def parse(self, parameters: list[str]) -> float:
        """The range is left to the instrument: some clip and some refuse."""
        text = single(parameters).upper()
        for word, value in (("MINimum", self.lowest), ("MAXimum", self.highest), ("DEFault", self.default)):
            if text in (word.upper(), short_form(word)):
                return value
        match = _NUMBER.fullmatch(text)
        if match is None:
            raise ScpiError(-104)
        if len(match[1]) > _MAX_DIGITS:
            raise ScpiError(-124)
        scale = ({"": "1", self.unit: "1"} | _UNITS.get(self.unit, {})).get(match[2])
        if scale is None:
            raise ScpiError(-131)
        value = float(Decimal(match[1]) * Decimal(scale))
        if not math.isfinite(value) or abs(value) > 1e30:
            raise ScpiError(-222)
        return round(round(value / self.step) * self.step, 9) if self.step else value

    def format(self, value: float) -> str:
        return str(round(value)) if self.step == 1 else f"{value:.12E}"


@dataclass
class Flag(Parameter):
    default: bool
    replies: tuple[str, str] = ("0", "1")

    def parse(self, parameters: list[str]) -> bool:
        value = {"ON": True, "1": True, "OFF": False, "0": False}.get(single(parameters).upper())
        if value is None:
            raise ScpiError(-224)
        return value

    def format(self, value: bool) -> str:
        return self.replies[value]


class Choice(Parameter):
    """Takes either form and holds the short one. The first choice is the default."""

    def __init__(self, *choices: str) -> None:
        self._forms = {form: short_form(c) for c in choices for form in (c.upper(), short_form(c))}
        self.default = short_form(choices[0])

    def parse(self, parameters: list[str]) -> str:
        value = self._forms.get(single(parameters).upper())
        if value is None:
            raise ScpiError(-224)
        return value


class Several(Parameter):
    def __init__(self, *parts: Parameter) -> None:
        self._parts = parts
        self.default = tuple(part.default for part in parts)

    def parse(self, parameters: list[str]) -> tuple[Any, ...]:
        if len(parameters) != len(self._parts):
            raise ScpiError(-108 if len(parameters) > len(self._parts) else -109)
        return tuple(part.parse([text]) for part, text in zip(self._parts, parameters, strict=True))

    def format(self, value: tuple[Any, ...]) -> str:
        return ",".join(part.format(item) for part, item in zip(self._parts, value, strict=True))


@dataclass
class Text(Parameter):
    default: str = ""

    def parse(self, parameters: list[str]) -> str:
        return unquoted(single(parameters))

    def format(self, value: str) -> str:
        return '"' + value.replace('"', '""') + '"'
