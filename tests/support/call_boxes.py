"""A call box with a handset in front of it, in each technology."""

from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import transports
from quick_yaml import dump_yaml, load_yaml_as_text
from support import PHONE, write

import otalab
from otalab.config.bundled import bundled
from otalab.motion import Direction
from otalab.roles import CallSettings
from otalab.standards.nr import fr2_band_named
from otalab.standards.technologies import band_named

LEVEL_DBM = -25


class Call(NamedTuple):
    driver: str
    station: str
    settings: CallSettings
    level_key: str  # of the simulator's state


def _on_cmw(band, node, blocks=None):
    return Call(
        "rs-cmw500", "simulated-anechoic", CallSettings(band_named(band).channel("mid"), blocks), f"{node} level"
    )


def _on_anritsu(model, band, blocks=None):
    return _on_cmw(band, "", blocks)._replace(driver=f"anritsu-{model}", level_key="OLVL")


CALLS = {
    "mt8820c-wcdma": _on_anritsu("mt8820c", "I"),
    "mt8820c-lte": _on_anritsu("mt8820c", "LTE 3", 12),
    "mt8821c-lte-tdd": _on_anritsu("mt8821c", "LTE 41", 12),
    "wcdma": _on_cmw("I", "WCDMa"),
    "gsm": _on_cmw("GSM 900", "GSM"),
    "td-scdma": _on_cmw("TDD a", "TDSCdma"),
    "lte": _on_cmw("LTE 3", "LTE", 12),
    "lte-tdd": _on_cmw("LTE 41", "LTE", 12),
    "nr": Call("rs-cmx500", "simulated-fr2", CallSettings(fr2_band_named("n257").channel("mid")), "level"),
    "nr-fdd": Call("rs-cmx500", "simulated-nr", CallSettings(band_named("n1").channel("mid"), 36, 18), "level"),
    "nr-tdd": Call("rs-cmx500", "simulated-nr", CallSettings(band_named("n78").channel("mid"), 135, 67), "level"),
}


def station_with(path, source="simulated-anechoic", simulation=None, handset=None, **call_box_keys):
    """A bundled station, ideal, with further keys for its call box and its simulation."""
    data = load_yaml_as_text(bundled("stations", source).read_text(encoding="utf-8"))
    data["instruments"]["call_box"] |= call_box_keys
    if handset:
        data["instruments"]["handset"] = handset
    data["simulation"] = {**(data["simulation"] or {}), "ideal": True, **transports.chosen, **(simulation or {})}
    return write(path, dump_yaml(data, sort_keys=False))


@dataclass
class CallRig:
    bench: Any
    settings: CallSettings
    level_key: str
    transcript: Path
    level_dbm = LEVEL_DBM

    def __post_init__(self):
        self.box, self.clock = self.bench.call_box, self.bench.clock
        self.front_end = self.bench.simulation.front_ends["call_box"]
        self.link = self.front_end.link

    @property
    def margin_db(self):
        return self.link.margin_db(self.clock.now_s())

    def change_uplink(self, change_db):
        """Make the handset stronger, and leave its sensitivity as it is."""
        handset, channel = self.front_end.room.mounted, self.settings.channel
        power_dbm = handset.trp_dbm(channel.band.technology, channel.uplink_hz) + change_db
        handset.trp_dbm = lambda *_: power_dbm

    def happen(self, *events):
        self.front_end.room.conditions |= {("call_box", event) for event in events}


@contextmanager
def call_box_bench(folder, name, simulation=None, **call_box_keys):
    """A bench whose cell is on, and whose DUT has yet to be called."""
    call, transcript = CALLS[name], folder / "transcript.log"
    station = station_with(folder / "station.yaml", call.station, simulation, **{"driver": call.driver} | call_box_keys)
    with otalab.connect(station, ("call_box", "positioner", "switch", "operator"), transcript=transcript) as bench:
        bench.mount(PHONE)
        bench.point(Direction(75, 15))
        bench.select("call_box", "theta")
        bench.call_box.start_cell(call.settings, LEVEL_DBM)
        yield CallRig(bench, call.settings, call.level_key, transcript)
