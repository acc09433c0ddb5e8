"""`otalab analyze`."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import click

from otalab.errors import InputError

from . import PATH


@click.command()
@click.argument("path", type=PATH, metavar="FILE")
@click.option("--json", "as_json", is_flag=True, help="Print the results list as JSON, and nothing else.")
@click.option("--calibration", "calibrations", type=PATH, multiple=True, metavar="NEW", help="For a run: use this one.")
@click.option("--out", type=PATH, metavar="DIR", help="For a run: save the recomputed run here.")
@click.option(
    "--weights", type=click.Choice(["sin-theta", "clenshaw-curtis"]), help="For a pattern. [default: sin-theta]"
)
@click.option("--frequency", metavar="HZ", help="For a pattern that does not state its own.")
def analyze(
    path: Path,
    as_json: bool,
    calibrations: tuple[Path, ...],
    out: Path | None,
    weights: str | None,
    frequency: str | None,
) -> None:
    """Compute the figures of a pattern file or a run folder.

    A run is computed again from its raw readings, and is left as it is.
    """
    from pydantic import TypeAdapter, ValidationError

    from otalab import analysing, api
    from otalab.config.model import Frequency

    from ..display import show_results

    if path.is_dir() and (weights or frequency):
        raise InputError("--weights and --frequency are for a pattern file; a run has its own")
    if path.is_file() and (calibrations or out):
        raise InputError("--calibration and --out are for a run folder, not a pattern file")
    try:
        frequency_hz = TypeAdapter(Frequency).validate_python(frequency) if frequency else None
    except ValidationError as error:
        raise InputError(f"--frequency: {error.errors()[0]['ctx']['error']}") from None
    method = "clenshaw-curtis" if weights == "clenshaw-curtis" else "sin-theta"
    results = analysing.analyze(path, calibration=calibrations, out=out, weights=method)  # type: ignore[arg-type]
    results = [replace(result, frequency_hz=frequency_hz or result.frequency_hz) for result in results]
    if as_json:
        click.echo(json.dumps([result.to_json() for result in results], indent=1))
    else:
        show_results([result for result in results if path.is_file() or not result.derived])
    verdicts = {result.verdict for result in results}
    if path.is_dir() and (status := api.load(path).status) != "complete":
        click.echo(f"The run is not complete ({status}); only its finished jobs are listed.", err=True)
        sys.exit(3)
    sys.exit(3 if "invalid" in verdicts else int("fail" in verdicts))


COMMANDS = (analyze,)
