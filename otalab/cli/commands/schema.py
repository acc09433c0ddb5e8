"""`otalab schema`."""

from pathlib import Path

import click

from . import PATH


@click.command()
@click.argument("kind", type=click.Choice(["station", "plan"], case_sensitive=False))
@click.option("--out", type=PATH, metavar="FILE", help="Write it to this file.")
def schema(kind: str, out: Path | None) -> None:
    """Print the JSON Schema of a station or a plan, for an editor."""
    from otalab.config.schema import schema_text

    if out is None:
        click.echo(schema_text(kind), nl=False)
    else:
        out.write_text(schema_text(kind), encoding="utf-8")
        click.echo(f"Wrote {out}")


COMMANDS = (schema,)
