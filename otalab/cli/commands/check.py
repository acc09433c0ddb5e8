"""`otalab check`."""

import click

from .runs import station_option


@click.command()
@click.argument("plan")
@station_option
def check(plan: str, stations: tuple[str, ...]) -> None:
    """Validate a plan and estimate its chamber time.

    No instrument is touched.
    """
    from otalab import api

    from ..display import show_schedule

    show_schedule(api.check(plan, stations))


COMMANDS = (check,)
