"""`otalab replay`."""

import sys
from pathlib import Path

import click

from . import EXIT_FAULT, PATH

_SHOWN_DIFFERENCES = 10


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def replay(folder: Path) -> None:
    """Run a stored run again from its transcript.

    The drivers talk to the transcript in the instruments' place. The exit status is 0 if the run goes exactly
    as it did, even to the same fault, and 3 if it does not. If older drivers made the run, or it was cut short,
    and its transcript does not fit, its readings are analysed again instead.
    """
    from otalab.engine import replay as engine

    replayed = engine.replay(folder)
    for result in replayed.results:
        if not result.derived:
            click.echo(str(result))
    if replayed.error is not None and replayed.error not in replayed.differences:
        click.echo(f"The run ends with: {replayed.error}")
    for difference in replayed.differences[:_SHOWN_DIFFERENCES]:
        click.echo(f"Differs: {difference}")
    if (more := len(replayed.differences) - _SHOWN_DIFFERENCES) > 0:
        click.echo(f"... and {more} more.")
    if replayed.fallback is not None:
        verdict = "the results have changed" if replayed.differences else "the results are as recorded"
        click.echo(f"{replayed.fallback}\nNot replayed, but analysed again: {verdict}.")
    else:
        verdict = "the run no longer goes as recorded" if replayed.differences else "the run goes as recorded"
        click.echo(f"Replayed {replayed.messages} messages: {verdict}.")
    sys.exit(EXIT_FAULT if replayed.differences else 0)


COMMANDS = (replay,)
