"""The sub-commands, and what they share.

Each module lists its own in `COMMANDS`. It imports numpy, pydantic and the engine only when a command runs, so that
`otalab --help` is instant.
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from pydantic import ValidationError

EXIT_FAILED = 1  # a limit, or whatever else the command judges
EXIT_BAD_INPUT = 2
EXIT_FAULT = 3  # also an invalid or unfinished measurement
EXIT_INTERRUPTED = 130

PATH = click.Path(path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the results list as JSON, and nothing else.")


def echo_json(content: object) -> None:
    """Print what `--json` asks for."""
    click.echo(json.dumps(content, indent=1))


def cause_of(error: ValidationError) -> str:
    """Why pydantic refused an option's value, as the end of an error message."""
    return error.errors()[0]["msg"].removeprefix("Value error, ")
