"""`otalab probe-weights`."""

import click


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
    from otalab.errors import InputError, SettingError
    from otalab.units import format_frequency

    try:
        frequencies_hz = TypeAdapter(Frequencies).validate_python(frequencies)
        data, where = read_yaml(locate("stations", station))
    except ValidationError as error:
        raise InputError(f"--frequency: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    except SettingError as error:
        raise InputError(str(error)) from None
    chamber = where.validate(Station, data).chamber
    if not isinstance(chamber, LineRange):
        raise where.at("chamber").error("only a chamber of type 'compact-1d' has probe weights")

    best = chamber.line.best_weights(frequencies_hz)
    settings = zip((20 * np.log10(np.abs(best))).round(2) + 0, np.angle(best, deg=True).round(1) + 0, strict=True)
    weights = [ProbeWeight.model_validate({"level": level_db, "phase": phase_deg}) for level_db, phase_deg in settings]
    chamber = chamber.model_copy(update={"weights": tuple(weights)})
    reached = {f: chamber.line.flatness(chamber.complex_weights, f) for f in frequencies_hz}
    for frequency_hz, flatness in reached.items():
        figures = f"{flatness.amplitude_db:.2f} dB and {flatness.phase_deg:.1f} deg peak to peak"
        click.echo(f"  # {format_frequency(frequency_hz)}: {figures}")
    click.echo("  weights:")
    for weight in weights:
        click.echo(f"    - {{level: {weight.level_db:.2f} dB, phase: {weight.phase_deg:.1f} deg}}")
    if not all(map(chamber.is_flat_enough, reached.values())):
        advice = "use a longer line, a finer pitch, a smaller quiet zone or a narrower band"
        click.echo(f"This is not as flat as the station demands; {advice}.", err=True)
        raise SystemExit(1)


COMMANDS = [probe_weights]
