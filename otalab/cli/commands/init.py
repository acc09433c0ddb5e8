"""`otalab init`."""

import re
from pathlib import Path

import click

from otalab.errors import InputError

from . import PATH


@click.command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
def init(folder: Path) -> None:
    """Write a commented station and plan to start from."""
    from otalab.config.bundled import bundled

    station = bundled("stations", "simulated-anechoic").read_text(encoding="utf-8")
    plan = bundled("plans", "quickstart").read_text(encoding="utf-8")
    texts = {
        folder / "station.yaml": re.sub(r"(?m)^name: .*", "name: my chamber", station),
        folder / "plan.yaml": plan.replace("simulated-anechoic", "station.yaml      ").replace("quickstart", "my plan"),
    }
    for path in texts:
        if path.exists():
            raise InputError(f"{path} exists already; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
        click.echo(f"Wrote {path}")
    click.echo(f"The station is simulated until you give it addresses. Next: otalab check {folder / 'plan.yaml'}")


COMMANDS = (init,)
