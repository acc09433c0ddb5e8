"""`otalab view`."""

from contextlib import suppress
from pathlib import Path

import click

from . import PATH


@click.command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option("--port", type=click.IntRange(0, 65535), metavar="N", help="By default 8350, or any if that is taken.")
@click.option("--open", "launch", is_flag=True, help="Open the page in the browser.")
def view(folder: Path, port: int | None, launch: bool) -> None:
    """Show the runs in a folder, live, on a read-only page for this computer."""
    import webbrowser

    from otalab.viewer.server import open_viewer

    with open_viewer(folder, port) as viewer, suppress(KeyboardInterrupt):
        click.echo(f"The runs in {folder} are at {viewer.address} until you press Ctrl-C.")
        if launch:
            webbrowser.open(viewer.address)
        viewer.serve_forever()


COMMANDS = (view,)
