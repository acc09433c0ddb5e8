"""`otalab sim serve`."""

from __future__ import annotations

import signal
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from otalab.errors import InputError, SettingError

from . import PATH
from .runs import simulation_keys, simulation_options

if TYPE_CHECKING:
    from otalab.config.station import Station


@click.group()
def sim() -> None:
    """Simulated instruments for outside clients."""


@sim.command()
@click.option("--station", default="simulated-anechoic", metavar="FILE", help="Simulate this station, even a real one.")
@simulation_options
@click.option(
    "--speed", type=click.FloatRange(0.01, 1e6), default=1.0, metavar="N", help="Times faster than real time."
)
@click.option("--port", type=click.IntRange(0, 65000), default=0, metavar="N", help="The first port. [default: any]")
@click.option(
    "--host", default="127.0.0.1", metavar="ADDRESS", help="Listen here, not on loopback. Anyone may connect."
)
@click.option(
    "--transport",
    type=click.Choice(["socket", "vxi11", "hislip", "serial"]),
    help="How the instruments are reached. [default: socket]",
)
@click.option("--out", type=PATH, metavar="FILE", help="Also write the station file here.")
def serve(
    station: str,
    dut_pattern: Path | None,
    ideal: bool,
    seed: int | None,
    speed: float,
    port: int,
    host: str,
    transport: str | None,
    out: Path | None,
) -> None:
    """Serve a simulated station on loopback, and print a station file for it."""
    from otalab.config.bundled import locate
    from otalab.engine.preparation import load_station
    from otalab.engine.simulation import simulation_class, stand_ins
    from otalab.formats.stored import replacing

    try:
        source = locate("stations", station)
    except SettingError as error:
        raise InputError(str(error)) from None
    if out is not None and out.resolve() == source.resolve():
        raise InputError(f"--out would overwrite the station file {source}")
    keys = simulation_keys(dut_pattern, ideal, seed) | ({"transport": transport} if transport else {})
    checked = load_station(source, keys, serving=True)
    for name, driver in checked.drivers.items():
        if driver.cls.needs_resource and driver.cls.simulator is None:
            raise checked.where.at("instruments", name).error(f"{driver.cls.__name__} names no simulator")
    simulation = simulation_class(checked.station)(checked.station)
    _, ports = simulation.start(stand_ins(checked.drivers), speed=speed, first_port=port, host=host)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        text = _served_station_yaml(checked.station, simulation.resources(ports, host), host, ports["truth"], speed)
        if out is not None:
            with replacing(out) as file:
                file.write(text)
        click.echo(text, nl=False)
        click.echo(f"Serving on {host}. Stop with Ctrl-C.", err=True)
        while True:
            time.sleep(3600)
    except KeyboardInterrupt:
        pass
    finally:
        simulation.stop()


def _served_station_yaml(
    station: Station, resources: Mapping[str, str], host: str, truth_port: int, speed: float
) -> str:
    """A station file whose instruments are the served ones."""
    import yaml

    data = station.model_dump(mode="json", by_alias=True, exclude_none=True)
    data["visa_library"] = "@py"
    data["simulation"] |= {"served_host": host, "served_port": truth_port, "speed": speed}
    for name, resource in resources.items():
        if name != "truth":
            data["instruments"][name]["resource"] = resource
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=110, explicit_end=True)


COMMANDS = (sim,)
