"""`otalab probe-weights`."""

import sys

import click

from otalab.errors import InputError, SettingError
from otalab.units import format_frequency

from . import EXIT_FAILED, cause_of


@click.command("probe-weights")
@click.argument("station")
@click.option(
    "--frequency", "frequencies", multiple=True, required=True, help="Such as '2140 MHz'; repeat it for a band."
)
def probe_weights(station: str, frequencies: tuple[str, ...]) -> None:
    """Compute the weights of a 1D compact range's probes.

    Prints the lines for STATION's `chamber` section, and the flatness that they reach.
    """
    import numpy as np
    from pydantic import TypeAdapter, ValidationError

    from otalab.chambers.ranges import LineRange, ProbeWeight
    from otalab.config.bundled import locate
    from otalab.config.model import Frequencies
    from otalab.config.source import read_yaml
    from otalab.config.station import Station

    try:
        frequencies_hz = TypeAdapter(Frequencies).validate_python(frequencies)
        data, where = read_yaml(locate("stations", station))
    except ValidationError as error:
        raise InputError(f"--frequency: {cause_of(error)}") from None
    except SettingError as error:
        raise InputError(str(error)) from None
    chamber = where.validate(Station, data).chamber
    if not isinstance(chamber, LineRange):
        raise where.at("chamber").error("only a chamber of type 'compact-1d' has probe weights")

    best = chamber.line.best_weights(frequencies_hz)
    # Rounded as they are printed, so that the flatness is that of the printed lines. Adding 0 turns −0 into 0.
    levels_db = (20 * np.log10(np.abs(best))).round(2) + 0
    phases_deg = np.angle(best, deg=True).round(1) + 0
    settings = zip(levels_db, phases_deg, strict=True)
    weights = [ProbeWeight.model_validate({"level": level_db, "phase": phase_deg}) for level_db, phase_deg in settings]
    chamber = chamber.model_copy(update={"weights": tuple(weights)})
    reached = {
        frequency_hz: chamber.line.flatness(chamber.complex_weights, frequency_hz) for frequency_hz in frequencies_hz
    }
    for frequency_hz, flatness in reached.items():
        figures = f"{flatness.amplitude_db:.2f} dB and {flatness.phase_deg:.1f} deg peak to peak"
        click.echo(f"  # {format_frequency(frequency_hz)}: {figures}")
    click.echo("  weights:")
    for weight in weights:
        click.echo(f"    - {{level: {weight.level_db:.2f} dB, phase: {weight.phase_deg:.1f} deg}}")
    if not all(map(chamber.is_flat_enough, reached.values())):
        advice = "use a longer line, a finer pitch, a smaller quiet zone or a narrower band"
        click.echo(f"This is not as flat as the station demands; {advice}.", err=True)
        sys.exit(EXIT_FAILED)


COMMANDS = (probe_weights,)
