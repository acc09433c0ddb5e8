"""`otalab init`."""

import re
from pathlib import Path

import click

from otalab.errors import InputError

from . import PATH

_BUNDLED_STATION = "simulated-anechoic"


@click.command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
def init(folder: Path) -> None:
    """Write a commented station and plan to start from, and their schemas for an editor."""
    from otalab.config.bundled import bundled
    from otalab.config.schema import schema_text

    station = bundled("stations", _BUNDLED_STATION).read_text(encoding="utf-8")
    plan = bundled("plans", "quickstart").read_text(encoding="utf-8")
    station_file = "station.yaml".ljust(len(_BUNDLED_STATION))  # keeps the comment after it in line
    starters = {
        "station": re.sub(r"(?m)^name: .*", "name: my chamber", station),
        "plan": plan.replace(_BUNDLED_STATION, station_file).replace("quickstart", "my plan"),
    }
    texts = {}
    for kind, text in starters.items():
        texts[folder / f"{kind}.yaml"] = f"# yaml-language-server: $schema={kind}.schema.json\n{text}"
        texts[folder / f"{kind}.schema.json"] = schema_text(kind)
    for path in texts:
        if path.exists():
            raise InputError(f"{path} exists already; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
        click.echo(f"Wrote {path}")
    click.echo(f"The station is simulated until you give it addresses. Next: otalab check {folder / 'plan.yaml'}")


COMMANDS = (init,)
