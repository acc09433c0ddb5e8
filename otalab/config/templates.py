"""The templates of `otalab init`. Each is a folder in `configs/templates`, which its `template.yaml` describes."""

import re
from pathlib import Path

from otalab.errors import InputError, suggest

from .bundled import CONFIGS, bundled
from .model import FormatVersion, Model, Name, keyword
from .source import read_yaml

_TEMPLATES = CONFIGS / "templates"
_DESCRIPTION = "template.yaml"
_OWN_VALUES = {"station": {"name": "my chamber"}, "plan": {"name": "my plan", "station": "station.yaml"}}


class Template(Model):
    """A `template.yaml`. It names a bundled station and plan, unless its folder holds a file of that kind."""

    format: FormatVersion = 1
    summary: Name
    station: Name | None = None
    plan: Name | None = None


def templates() -> dict[str, Template]:
    """Each template by its name, in alphabetical order."""
    return {path.parent.name: _read(path) for path in sorted(_TEMPLATES.glob(f"*/{_DESCRIPTION}"))}


def _read(path: Path) -> Template:
    data, where = read_yaml(path)
    template: Template = where.validate(Template, data)
    return template


def template_files(name: str) -> dict[str, str]:
    """The text of each file that a template starts a lab with, by the file's name: station, plan, and any others."""
    known, wanted = templates(), str(keyword(name))
    if wanted not in known:
        raise InputError(f"there is no template '{name}'; {suggest(wanted, known)}")
    paths = {path.name: path for path in sorted((_TEMPLATES / wanted).iterdir()) if path.name != _DESCRIPTION}
    texts = {}
    for kind, values in _OWN_VALUES.items():
        source = paths.pop(f"{kind}.yaml", None) or bundled(f"{kind}s", getattr(known[wanted], kind))
        text = source.read_text(encoding="utf-8")
        for key, value in values.items():
            text = _with_value(text, key, value)
        texts[f"{kind}.yaml"] = f"# yaml-language-server: $schema={kind}.schema.json\n{text}"
    return texts | {file: path.read_text(encoding="utf-8") for file, path in paths.items()}


def _with_value(text: str, key: str, value: str) -> str:
    """The YAML text with a new value for a top-level key. A comment after it stays in its column."""

    def line(old: re.Match[str]) -> str:
        new = f"{key}: {value}"
        return f"{new.ljust(len(old[1]) - 1)} {old[2]}" if old[2] else new

    return re.sub(rf"(?m)^({key}: [^#\n]*)(#.*)?$", line, text)
