"""The `otalab` command. Each sub-command imports what it needs when it runs, so --help is instant."""

import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from otalab._version import __version__
from otalab.errors import OtalabError

from . import commands
from .commands import EXIT_BAD_INPUT, EXIT_FAULT, EXIT_INTERRUPTED
from .streams import output_optional, replace_closed_streams

_RUNNING = ("demo", "run", "resume")  # what these make is in the run folder, and not on the terminal


class _Commands(click.Group):
    """Runs a sub-command, and turns an expected error into one line and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        replace_closed_streams()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no θ
                stream.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except OtalabError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status)
        except KeyboardInterrupt:
            ctx.exit(EXIT_INTERRUPTED)
        except BrokenPipeError:  # the reader has seen enough; keep Python from complaining at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(EXIT_FAULT)
        except OSError as error:
            click.echo(f"Error: {error.filename or 'a file'}: {error.strerror or error}", err=True)
            ctx.exit(EXIT_BAD_INPUT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="otalab")
def main() -> None:
    """Over-the-air radio tests on real or simulated instruments. Start with `otalab demo`.

    \b
    Exit status:
      0    done, and no limit failed
      1    a limit failed
      2    bad input; nothing was touched
      3    instrument fault, invalid measurement, or RF not shown off; resumable
      130  interrupted; resumable
    """
    context = click.get_current_context()
    if context.invoked_subcommand in _RUNNING:
        context.with_resource(output_optional())


for _module in pkgutil.iter_modules(commands.__path__):
    for _command in import_module(f"{commands.__name__}.{_module.name}").COMMANDS:
        main.add_command(_command)
