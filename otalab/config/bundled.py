"""The plans, stations and limits that come with otalab."""

from pathlib import Path

from otalab.errors import SettingError, suggest
from otalab.results import tis_as_trs

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the folder inside the package. In a checkout it lies beside it, where users look for files to copy.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def bundled_names(kind: str) -> list[str]:
    """The names of the bundled files of a kind, such as `plans` or `stations`, in alphabetical order."""
    return sorted(path.stem for path in (CONFIGS / kind).glob("*.yaml"))


def bundled(kind: str, name: str) -> Path:
    """The path of a bundled file. Raises SettingError if there is none of that kind and name."""
    if (usual := "-".join(map(tis_as_trs, name.split("-")))) in bundled_names(kind):
        name = usual
    if name not in bundled_names(kind):
        raise SettingError(f"'{name}' is not one of the bundled {kind}; {suggest(name, bundled_names(kind))}")
    return CONFIGS / kind / f"{name}.yaml"


def locate(kind: str, name: str | Path, folder: Path | None = None) -> Path:
    """The path of the file `name` in `folder`, or else of the bundled one of that kind and name."""
    path = Path(name).expanduser()
    if folder is not None:
        path = folder / path
    if path.is_file():
        return path
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise SettingError(f"there is no file {path}")
    return bundled(kind, str(name))
