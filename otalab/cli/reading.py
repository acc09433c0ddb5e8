"""What the commands that read users' tables share: `--column`, and saying how each file was read."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


def _column_names(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str] | None:
    names = {}
    for text in texts:
        column, equals, heading = text.partition("=") if text.split("=")[0].isdecimal() else text.rpartition("=")
        if not equals or not column.strip():
            raise click.BadParameter("expected COLUMN=HEADING, such as 3='Gain (dBi)'")
        names[column.strip()] = heading
    return names or None


column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="COLUMN=HEADING",
    callback=_column_names,
    help="Read a table's column, by its number or its heading, as this: 3='Gain (dBi)', or 4=ignore.",
)


@contextmanager
def showing_understanding(as_json: bool = False) -> Iterator[None]:
    """Print how each file was read within the block, once that has succeeded.

    With `as_json`, only the warnings are printed, and on the standard error.
    """
    from otalab.formats.understanding import described, gathering

    with gathering() as gathered:
        yield
    lines = described(gathered, with_facts=not as_json)
    for line in lines:
        click.secho(line, fg="yellow" if line.startswith("Warning") else None, err=as_json)
    if lines and not as_json:
        click.echo()
