"""`otalab analyze`."""

import sys
from pathlib import Path
from typing import Any

import click

from otalab.cli.reading import column_option, showing_understanding
from otalab.errors import InputError
from otalab.results import Result
from otalab.units import FREQUENCY, radio_frequency

from . import EXIT_FAILED, EXIT_FAULT, PATH, echo_json, json_option

_PEAKS = ("peak_eirp", "peak_gain", "best_eis", "axial_ratio")
_OF_A_CORRELATION = ("frequency_hz", "weights", "columns")
_MAX_LISTED_FIGURES = 60  # beyond these, only each frequency's total and peak


def frequency_option(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    """The click callback that reads an option such as `2440 MHz` as a radio frequency in Hz."""
    if text is None:
        return None
    try:
        return radio_frequency(FREQUENCY.parse(text))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("path", type=PATH, metavar="FILE")
@json_option
@click.option("--calibration", "calibrations", type=PATH, multiple=True, metavar="NEW", help="For a run: use this one.")
@click.option("--out", type=PATH, metavar="DIR", help="For a run: save the recomputed run here.")
@click.option(
    "--weights", type=click.Choice(["sin-theta", "clenshaw-curtis"]), help="For a pattern. [default: sin-theta]"
)
@click.option(
    "--frequency",
    "frequency_hz",
    metavar="HZ",
    callback=frequency_option,
    help="Pick one of a file's frequencies, or give the one that it does not state.",
)
@click.option(
    "--quantity",
    type=click.Choice(["eirp", "gain", "directivity", "level"], case_sensitive=False),
    help="What the file's decibels are, if it does not say.",
)
@click.option("--reference", type=PATH, metavar="SCAN", help="A reference antenna's scan, to calibrate FILE with.")
@click.option("--certificate", type=PATH, metavar="FILE", help="That antenna's total efficiency over frequency.")
@click.option(
    "--gate",
    metavar="GATE",
    help="For a run: auto, none, a width such as '3 ns', or '-1 ns to 2 ns' from the direct path.",
)
@click.option("--limits", type=PATH, metavar="FILE", help="Judge the figures by the key `limits` in this YAML file.")
@click.option("--correlate", type=PATH, metavar="OTHER", help="Give the envelope correlation with this pattern or run.")
@column_option
def analyze(
    path: Path,
    as_json: bool,
    calibrations: tuple[Path, ...],
    out: Path | None,
    gate: str | None = None,
    limits: Path | None = None,
    correlate: Path | None = None,
    **for_files: Any,
) -> None:
    """Compute the figures of a pattern file or a run folder.

    The format is recognised by content: any table (CSV, TSV, xlsx), MVG, EMQuest, CST, HFSS, FEKO,
    GRASP, NEC or MSI. A run is computed again from its raw readings, and is left as it is. A folder of
    Touchstone sweeps, or a table of field-probe readings, gives a reverberation chamber's statistics.
    """
    from otalab.offline.analyze import analyze as analyze_path

    options = {name: value for name, value in for_files.items() if value is not None}
    is_run = (path / "run.json").is_file()
    if correlate is not None:
        given = {"calibration": calibrations, "out": out, "gate": gate} | options
        if unusable := [name for name, value in given.items() if value and name not in _OF_A_CORRELATION]:
            raise InputError(f"--{unusable[0]} cannot go with --correlate")
    elif is_run and options:
        option = next(iter(options)).removesuffix("_hz").replace("columns", "column")
        raise InputError(f"--{option} is for a pattern file; a run has its own")
    if not is_run and (calibrations or out):
        raise InputError(f"--calibration and --out are for a run folder, which {path} is not")
    with showing_understanding(as_json):
        if correlate is not None:
            from otalab.offline.correlation import correlate as correlate_paths

            results = correlate_paths(path, correlate, limits=limits, **options)
        else:
            results = analyze_path(path, calibration=calibrations, out=out, gate=gate, limits=limits, **options)
    if as_json:
        echo_json([result.to_json() for result in results])
    else:
        from otalab.cli.display import show_results

        show_results(_listed(results, is_run))
    if is_run:
        from otalab import api

        if (status := api.load(path).status) != "complete":
            click.echo(f"The run is not complete ({status}); only its finished jobs are listed.", err=True)
            sys.exit(EXIT_FAULT)
    verdicts = {result.verdict for result in results}
    if "invalid" in verdicts:
        sys.exit(EXIT_FAULT)
    sys.exit(EXIT_FAILED if "fail" in verdicts else 0)


def _listed(results: list[Result], is_run: bool) -> list[Result]:
    """The results to print: a run's main ones, and all of a file's unless they are many."""
    if is_run:
        return [result for result in results if not result.derived]
    if len(results) > _MAX_LISTED_FIGURES:
        return [result for result in results if not result.derived or result.quantity in _PEAKS]
    return results


COMMANDS = (analyze,)
