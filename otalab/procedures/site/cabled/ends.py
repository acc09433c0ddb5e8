"""The sources and receivers that can be put at the two ends of a cable, and how each sends or reads a tone."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from otalab.config.station import Station
from otalab.engine.bench import Bench
from otalab.roles import Tones

IF_BANDWIDTH_HZ = 100.0
LEVELS = 4
_CLEAR_OF_NOISE_DB = 20.0  # the noise then adds 0.04 dB
_CLEAR_OF_A_SENSORS_LOWEST_DB = 10.0


@dataclass(frozen=True)
class End:
    """A source or a receiver: its name in a sentence, its connector, and the level error in dB that it is allowed."""

    title: str
    connector: str
    allowance_db: float


@dataclass(frozen=True)
class Source(End):
    """A source, with the highest level that it is set to and the span under that. No receiver is harmed by 0 dBm."""

    highest_dbm: float
    span_db: float


SOURCES = {
    "generator": Source("generator", "the generator's output", 0.6, 0, 30),
    "call_box": Source("call box", "the call box's downlink connector", 0.7, -15, 30),
    "vna": Source("VNA", "VNA port 1", 1.0, -5, 15),
}
RECEIVERS = {
    "analyser": End("analyser", "the analyser's input", 0.5),
    "power_sensor": End("power sensor", "the power sensor", 0.3),
    "call_box": End("call box", "the call box's uplink connector", 0.6),
}
TITLES = {name: end.title for name, end in (SOURCES | RECEIVERS).items()}


def pairs_of(names: Collection[str]) -> list[tuple[str, str]]:
    """Each source with each receiver among these instruments. The VNA's receivers give only ratios."""
    return [(s, r) for s in SOURCES for r in RECEIVERS if s != r and s in names and r in names]


def levels_dbm(source: str, station: Station, span_db: float | None) -> list[float]:
    """The rising levels that a source is set to, within the station's `max_power`."""
    highest_dbm = min(SOURCES[source].highest_dbm, getattr(station.max_power, f"{source}_dbm"))
    span_db = min(SOURCES[source].span_db, span_db or np.inf)
    return [round(float(level), 2) for level in np.linspace(highest_dbm - span_db, highest_dbm, LEVELS)]


def can_tune(bench: Bench, name: str, frequency_hz: float) -> bool:
    """Whether an instrument takes part at this frequency. Some call boxes and VNAs send no tone."""
    if name == "vna":
        return getattr(bench.vna, "rests_on_its_frequency", True)
    if name != "call_box":
        return True
    call_box = bench.call_box
    return isinstance(call_box, Tones) and call_box.tone_range_hz[0] <= frequency_hz <= call_box.tone_range_hz[1]


def send(bench: Bench, source: str, frequency_hz: float, level_dbm: float) -> None:
    """Have a source send a tone."""
    if source == "generator":
        bench.generator.transmit_cw(frequency_hz, level_dbm)
    elif source == "call_box":
        bench.instrument(source, Tones).send_tone(frequency_hz, level_dbm)
    else:  # a VNA rests on its only frequency after a sweep
        bench.vna.configure([frequency_hz], level_dbm, IF_BANDWIDTH_HZ)
        bench.vna.measure("S21")


def read_dbm(bench: Bench, receiver: str, frequency_hz: float) -> float:
    """What a receiver reads of a tone. A sensor that hears only its noise gives the lowest level that it reads."""
    if receiver == "analyser":
        bench.analyser.configure_tone(frequency_hz)
        return bench.analyser.read_steady_power_dbm()
    if receiver == "call_box":
        return bench.instrument(receiver, Tones).read_tone_dbm(frequency_hz)
    bench.power_sensor.configure(frequency_hz)
    power_dbm = bench.power_sensor.read_power_dbm()
    return bench.power_sensor.lowest_dbm if power_dbm is None else power_dbm


def read_lowest_dbm(bench: Bench, receiver: str, frequency_hz: float) -> float:
    """The weakest tone that a receiver's noise does not spoil. The source must be off."""
    margin_db = _CLEAR_OF_A_SENSORS_LOWEST_DB if receiver == "power_sensor" else _CLEAR_OF_NOISE_DB
    return read_dbm(bench, receiver, frequency_hz) + margin_db
