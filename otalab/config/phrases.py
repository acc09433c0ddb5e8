"""Commands and replies that a station file spells out, with placeholders such as `{angle}`."""

import re
from collections.abc import Collection, Mapping

from otalab.errors import SettingError, suggest

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_PATTERNS = {"angle": r"[-+]?\d{1,12}(?:\.\d*)?(?:E[-+]?\d{1,2})?", "any": r".*?"}
_WORD = r"[-+.:\w]+"
_MAX_MATCHED_LENGTH = 256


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
    if names.count("any") > 3:
        raise SettingError("{any} can be used three times at most; one may stand for several fields", *keys)


def holds(phrase: str, name: str) -> bool:
    return f"{{{name}}}" in phrase


def fill(phrase: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: values[match[1]], phrase)


def match(phrase: str, text: str, known: Mapping[str, str] | None = None) -> dict[str, str] | None:
    """The other placeholders' values, if the whole text fits. Letter case and blanks do not count."""
    if len(text) > _MAX_MATCHED_LENGTH:
        return None
    given = dict(known or {})
    parts: list[str] = []
    seen: set[str] = set()
    for index, part in enumerate(_PLACEHOLDER.split(phrase)):
        if index % 2 == 0 or part in given:
            parts += map(re.escape, re.findall(r"\w+|\S", given[part] if index % 2 else part))
        elif part == "any":
            parts.append(_PATTERNS[part])
        else:
            parts.append(f"(?P={part})" if part in seen else f"(?P<{part}>{_PATTERNS.get(part, _WORD)})")
            seen.add(part)
    found = re.fullmatch(r" ?".join(parts), " ".join(text.split()), re.IGNORECASE | re.ASCII)
    return found.groupdict() if found else None
