"""What several tests share."""

import json
import re
import textwrap
from contextlib import contextmanager
from pathlib import Path

from quick_yaml import dump_yaml, load_yaml

from otalab import Dut
from otalab.config.bundled import bundled
from otalab.engine.observer import Observer
from otalab.engine.preparation import load_station
from otalab.engine.simulation import simulation_class, stand_ins

PHONE = Dut(name="phone", size_m=0.12)
TRP_PLAN = """\
station: simulated-anechoic
duts:
  phone: {size: 12 cm}
tests:
  - {test: trp, band: I, step: 45 deg}
"""


def write(path, text):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def station_file(path, *replacements, **sections):
    """The bundled station, with pieces of its text replaced or whole sections swapped."""
    text = bundled("stations", "simulated-anechoic").read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    if sections:
        text = dump_yaml(load_yaml(text) | sections, sort_keys=False)
    return write(path, text)


def journal(folder):
    paths = sorted(Path(folder).rglob("journal.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()[1:]]


def sphere_readings(folder):
    return [
        r for r in journal(folder) if r["type"] == "reading" and r["job"] != "calibration" and "theta_deg" in r["key"]
    ]


def sent(folder, instrument):
    return re.findall(rf"(?m)^\S+ {instrument} > (.*)$", (Path(folder) / "transcript.log").read_text(encoding="utf-8"))


def stored(folder, name="result.json"):
    return json.loads((Path(folder) / name).read_text(encoding="utf-8"))


class StopsAfter(Observer):
    """Raises once so many readings have been taken."""

    def __init__(self, readings, error=KeyboardInterrupt):
        self.left, self.error = readings, error

    def progress(self, station, activity, fraction, remaining_s):
        self.left -= 1
        if self.left == 0:
            raise self.error


@contextmanager
def served(path, speed=300.0, source="simulated-anechoic", timeout_s=10, **simulation):
    """A station that outlives the runs made on it. Writes its station file, and yields the simulation."""
    simulation = {"served_dirty": True, **simulation}
    checked = load_station(bundled("stations", source) if isinstance(source, str) else source, simulation, serving=True)
    running = simulation_class(checked.station)(checked.station)
    _, ports = running.start(stand_ins(checked.drivers), speed=speed)
    try:
        data = checked.station.model_dump(mode="json", by_alias=True, exclude_none=True)
        data["simulation"] |= {"served_port": ports.pop("truth"), "speed": speed}
        for name, resource in running.resources(ports).items():
            data["instruments"][name] |= {"resource": resource, "timeout": timeout_s}
        write(path, dump_yaml(data, sort_keys=False))
        yield running
    finally:
        running.stop()


def is_radiating(simulation):
    ends = simulation.front_ends
    states = [getattr(ends.get(name), "state", {}) for name in ("generator", "dut_control", "call_box")]
    outputs = [state.get(key) for state in states for key in ("output", "BLUetooth on", "WLAN on")]
    outputs.append(simulation.room.radio.transmitting)
    if "call_box" in ends:
        outputs += [ends["call_box"].link.state != "off", ends["call_box"].state.get("tone")]
    return any(outputs) or simulation.room.radio.transmitting is not None


def is_moving(simulation):
    return any(axis.is_moving(simulation.room.clock.now_s()) for axis in simulation.room.axes.values())
