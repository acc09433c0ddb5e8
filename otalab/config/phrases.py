"""Commands and replies that a station file spells out, with placeholders such as `{angle}`."""

import re
from collections.abc import Collection, Mapping

from otalab.errors import SettingError, suggest

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_PATTERNS = {"angle": r"[-+]?\d{1,12}(?:\.\d*)?(?:E[-+]?\d{1,2})?", "any": r".*?"}
_WORD = r"[-+.:\w]+"
_MAX_MATCHED_LENGTH = 256
_MAX_WILDCARDS = 3


def check(phrase: str, needed: Collection[str], allowed: Collection[str], *keys: str | int) -> None:
    """Raise SettingError, blaming `keys`, unless the phrase has all `needed` and no unknown placeholders."""
    names = _PLACEHOLDER.findall(phrase)
    known = [f"{{{name}}}" for name in (*needed, *allowed)]
    if not phrase.isascii():
        raise SettingError("commands and replies must be ASCII", *keys)
    if re.search(r"[{}]", _PLACEHOLDER.sub("", phrase)):
        raise SettingError(f"'{phrase}' has a brace without its partner", *keys)
    for name in names:
        if f"{{{name}}}" not in known:
            raise SettingError(f"'{{{name}}}' cannot be used here; {suggest(f'{{{name}}}', known)}", *keys)
    for name in needed:
        if names.count(name) != 1:
            raise SettingError(f"'{phrase}' must hold {{{name}}} once", *keys)
    if re.search(r"\{any\}\{|\}\{any\}", phrase.replace(" ", "")):
        raise SettingError("{any} could swallow part of the value beside it; write what separates them", *keys)
    if names.count("any") > _MAX_WILDCARDS:
        raise SettingError("{any} can be used three times at most; one may stand for several fields", *keys)


def holds(phrase: str, name: str) -> bool:
    """Whether the phrase has the placeholder `{name}`."""
    return f"{{{name}}}" in phrase


def fill(phrase: str, values: Mapping[str, str]) -> str:
    """The phrase with each placeholder replaced by its value."""
    return _PLACEHOLDER.sub(lambda match: values[match[1]], phrase)


def match(phrase: str, text: str, known: Mapping[str, str] | None = None) -> dict[str, str] | None:
    """The values that a text has in place of the phrase's placeholders, or None unless the whole text fits.

    A `known` placeholder must have the value given, and is not returned. Letter case and blanks do not count.
    """
    if len(text) > _MAX_MATCHED_LENGTH:
        return None
    found = re.fullmatch(_expression(phrase, known or {}), " ".join(text.split()), re.IGNORECASE | re.ASCII)
    return found.groupdict() if found else None


def _expression(phrase: str, known: Mapping[str, str]) -> str:
    """The phrase as a regular expression, with a named group for each placeholder that is to be read."""
    tokens: list[str] = []
    seen: set[str] = set()
    for index, part in enumerate(_PLACEHOLDER.split(phrase)):  # text and placeholders in turn
        if index % 2 == 0:
            tokens += _literal_tokens(part)
        elif part in known:
            tokens += _literal_tokens(known[part])
        elif part == "any":
            tokens.append(_PATTERNS[part])
        elif part in seen:
            tokens.append(f"(?P={part})")
        else:
            tokens.append(f"(?P<{part}>{_PATTERNS.get(part, _WORD)})")
            seen.add(part)
    return " ?".join(tokens)


def _literal_tokens(text: str) -> list[str]:
    return [re.escape(token) for token in re.findall(r"\w+|\S", text)]
