"""The sub-commands. Each module lists its own in `COMMANDS`, and imports what they need when they run."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)
