"""Reads a transcript back, line by line, as the instruments' side of the conversation."""

import ast
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from otalab.clock import Clock
from otalab.errors import InputError, OtalabError
from otalab.formats.stored import check_format
from otalab.formats.text import read_text
from otalab.roles.base import Playback

_MAX_BYTES = 2**30
_HEADER = re.compile(r"\s*# otalab transcript, format (\d{1,6})\s*")
_LINE = re.compile(r"\s*(-?\d{1,12}\.\d{1,9}) (\S.{0,120}?) ([<>!])(?: (.*))?")


class Diverged(OtalabError):
    """The drivers no longer say what the transcript has. Not an instrument's fault, so nothing retries it."""


@dataclass(frozen=True)
class _Line:
    number: int
    time_s: float
    instrument: str
    direction: str
    text: str


def _lines(path: Path, text: str) -> Iterator[_Line]:
    for number, found in enumerate(re.finditer(r".*\n|.+", text), start=1):
        row = found[0].removesuffix("\n")
        if match := _LINE.fullmatch(row):
            yield _Line(number, float(match[1]), match[2], match[3], _unescaped((match[4] or "").rstrip(" ")))
        elif row.strip() and not row.lstrip().startswith("#") and found[0].endswith("\n"):  # a kill may cut the last
            raise InputError(f"{path}:{number}: expected a time, an instrument, one of > < !, and the text")


def _unescaped(text: str) -> str:
    """Text with control characters is written as a Python string."""
    if text[:1] in ("'", '"') and "\\" in text:
        with suppress(ValueError, SyntaxError):
            if isinstance(plain := ast.literal_eval(text), str) and not plain.isprintable():
                return plain
    return text


class TranscriptPlayback(Playback, Clock):
    """A stored transcript that answers the drivers in the instruments' place.

    It is also the clock, so that every poll and deadline falls as it did on the bench.
    """

    def __init__(self, path: Path, skipped: Collection[str] = ()) -> None:
        """`skipped` are the instruments that have no link, such as the operator."""
        text = read_text(path, _MAX_BYTES)
        header = _HEADER.match(text)
        check_format(path, {"format": int(header[1])} if header else None)
        self.messages = sum(line.instrument not in skipped for line in _lines(path, text))
        self.played = 0
        self.divergence: str | None = None
        self._path = path
        self._lines = (line for line in _lines(path, text) if line.instrument not in skipped)
        self._next = next(self._lines, None)
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            self._now_s = self._next.time_s if self._next else self._now_s + duration_s

    def send(self, instrument: str, text: str) -> None:
        line = self._next
        if self.divergence is None and self.take(instrument, ">") != text.rstrip(" "):
            has = f"{line.number}: has '{line.instrument} {line.direction} {line.text[:100]}'" if line else " has ended"
            self.divergence = f"{self._path}:{has}, but the driver now sends '{instrument} > {text[:100]}'"
        if self.divergence is not None:
            raise Diverged(self.divergence)

    def take(self, instrument: str, direction: str) -> str | None:
        line = self._next
        if line is None or (line.instrument, line.direction) != (instrument, direction):
            return None
        self._now_s, self._next = line.time_s, next(self._lines, None)
        self.played += 1
        return line.text
