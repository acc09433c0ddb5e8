"""`otalab check`."""

import sys
import textwrap
from pathlib import Path
from shutil import get_terminal_size
from typing import TYPE_CHECKING

import click

from otalab.errors import InputError

from . import PATH
from .runs import station_option

if TYPE_CHECKING:
    from otalab.engine.connection_check import Contact

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command()
@click.argument("plan")
@station_option
@click.option("--connect", is_flag=True, help="Also ask each instrument whether it can do its part. Changes nothing.")
@click.option("--rf", is_flag=True, help="With --connect: reset sources and receivers, and try each at a low level.")
@click.option("--move", is_flag=True, help="With --connect: turn each axis 5° and back, and try the switch.")
@click.option("--out", type=PATH, metavar="DIR", help="With --connect: keep the transcript in this folder.")
def check(plan: str, stations: tuple[str, ...], connect: bool, rf: bool, move: bool, out: Path | None) -> None:
    """Validate a plan and estimate its chamber time.

    Without --connect, no instrument is touched.
    """
    from otalab import api
    from otalab.cli.display import show_schedule

    if (rf or move or out) and not connect:
        raise InputError("--rf, --move and --out go with --connect")
    if out is not None and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder; choose another for the transcript")
    schedule = api.check(plan, stations)
    show_schedule(schedule)
    if not connect:
        return

    from otalab.engine.connection_check import make_contact
    from otalab.engine.schedule import file_name

    failed = []
    for site in schedule.sites:
        click.echo(f"\nInstruments of {site.station.name}:")
        folder = out / file_name(site.station.name) if out and len(schedule.sites) > 1 else out
        for contact in make_contact(site, rf, move, folder):
            _show(contact)
            failed += [contact.name] * contact.stops_the_plan
    click.echo(f"Not ready: {', '.join(failed)}." if failed else "Every instrument that the plan needs is ready.")
    sys.exit(3 if failed else 0)


def _show(contact: "Contact") -> None:
    address = f" at {contact.resource}" if contact.resource else ""
    click.echo(f"  {contact.name}{address}{'' if contact.is_needed else ' (not used by this plan)'}")
    for finding in contact.findings:
        printable = "".join(letter if letter.isprintable() else "?" for letter in finding.text)
        lines = textwrap.wrap(printable, max(get_terminal_size((120, 24)).columns - 14, 40))
        click.echo(f"    {click.style(f'{finding.status:<8}', _COLOURS[finding.status])} " + f"\n{'':13}".join(lines))


COMMANDS = (check,)
