"""`otalab init`."""

from pathlib import Path

import click

from otalab.errors import InputError

from . import PATH


@click.command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option("--template", default="handset", show_default=True, metavar="NAME", help="The kind of lab to start from.")
@click.option("--list", "only_list", is_flag=True, help="List the templates, and write nothing.")
def init(folder: Path, template: str = "handset", only_list: bool = False) -> None:
    """Write a commented station and plan to start from, and their schemas for an editor."""
    from otalab.config.schema import schema_text
    from otalab.config.templates import template_files, templates

    if only_list:
        known = templates()
        for name, each in known.items():
            click.echo(f"{name.ljust(max(map(len, known)))}  {each.summary}")
        return
    texts = {folder / name: text for name, text in template_files(template).items()}
    texts |= {folder / f"{kind}.schema.json": schema_text(kind) for kind in ("station", "plan")}
    for path in texts:
        if path.exists():
            raise InputError(f"{path} exists already; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
        click.echo(f"Wrote {path}")
    click.echo(f"The station is simulated until you give it addresses. Next: otalab check {folder / 'plan.yaml'}")


COMMANDS = (init,)
