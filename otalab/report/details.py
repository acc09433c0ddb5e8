"""What only the lab can tell, such as its name and the customer's. Kept in the run folder."""

from collections.abc import Iterable
from pathlib import Path

from otalab.errors import InputError
from otalab.formats.stored import read_stored, write_stored

_FILE = "report-details.json"
_MAX_LENGTH = 500


def read_details(folder: Path) -> dict[str, str]:
    """The lines that the lab added to a run's first page, as text by name."""
    path = folder / _FILE
    details = read_stored(path).get("details") if path.exists() else {}
    if not isinstance(details, dict):
        raise InputError(f"{path}: it holds no details; delete it, and give them again with --detail")
    return details


def change_details(folder: Path, entries: Iterable[str]) -> None:
    """Add, change or remove lines of a run's first page.

    Each entry is NAME=TEXT. An empty text takes the name off the report.
    """
    details = read_details(folder)
    for entry in entries:
        name, equals, text = (part.strip() for part in entry.partition("="))
        if not name or not equals or len(entry) > _MAX_LENGTH or not (name + text).isprintable():
            form = f"NAME=TEXT on one line of at most {_MAX_LENGTH} characters"
            raise InputError(f'--detail takes {form}, such as "Customer=Acme Ltd", not {entry[:60]!r}')
        details[name] = text
    write_stored(folder / _FILE, {"details": {name: text for name, text in details.items() if text}})
