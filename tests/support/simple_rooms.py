"""Stations that lack an axis, a motor or the switch, and plans to run on them."""

import re

import numpy as np
from quick_yaml import dump_yaml, load_yaml
from support import stored, write

import otalab
from otalab.config.bundled import bundled
from otalab.engine.observer import Observer

THETA, PHI = {"min": 0, "max": 180}, {"min": 0, "max": 360}
TWO_AXES = {"type": "distributed", "theta": THETA, "phi": PHI}
ROOMS = {
    "probe by hand": {"motion": TWO_AXES},
    "roll": {"motion": TWO_AXES | {"roll": {"min": -10, "max": 100}}},
    "theta and probe by hand": {"motion": TWO_AXES | {"theta": THETA | {"by_hand": True}}},
    "turntable": {"motion": {"phi": {"min": -180, "max": 180}}},
    "theta turntable": {"motion": {"theta": {"min": -180, "max": 180}}},
    "turntable by hand": {"motion": {"phi": PHI | {"by_hand": True}}},
}
DUTS = {
    "antenna": {"kind": "antenna", "size": "5 cm"},
    "phone": {"size": "6 cm"},
    "radio": {"kind": "base-station", "size": "28 cm"},
}
PASSIVE = {"test": "passive", "dut": "antenna", "step": 45, "frequencies": "2.4 GHz"}
CUT = {"test": "cut", "dut": "antenna", "step": 20, "frequencies": "2.4 GHz"}
TRP = {"test": "trp", "dut": "phone", "band": "I", "step": 30, "limit": "0 dBm"}
TRS = {"test": "trs", "dut": "phone", "band": "I", "step": 60, "limit": "-80 dBm"}
EIRP = {
    "test": "eirp",
    "dut": "radio",
    "carriers": [{"frequency": "2140 MHz", "bandwidth": "20 MHz"}, {"frequency": "2600 MHz", "bandwidth": "20 MHz"}],
    "beams": [{"name": f"beam {phi}", "theta": 90, "phi": phi, "declared": "53 dBm"} for phi in (0, 20, 40)],
    "tolerance": "4 dB",
}
STATION_TRP = {"test": "trp-bs", "dut": "radio", "carriers": EIRP["carriers"][0], "step": 20}


def room(folder, name, *, switch=False, simulation=(), **sections):
    """The bundled anechoic station with another room's mechanics, and without its switch unless that is kept."""
    station = load_yaml(bundled("stations", "simulated-anechoic").read_text(encoding="utf-8"))
    station |= ROOMS.get(name, {}) | sections
    station["simulation"] = {"ideal": True, "duts": {}, **dict(simulation)}
    if not switch:
        del station["instruments"]["switch"], station["paths"]
    driven = [name for name, axis in station["motion"].items() if isinstance(axis, dict) and "by_hand" not in axis]
    station["instruments"]["positioner"] = {"driver": "ets-emcenter", "roll": "2A"}
    if not driven:
        del station["instruments"]["positioner"]
    return write(folder / "station.yaml", dump_yaml(station, sort_keys=False))


def plan(station, *tests, **keys):
    duts = {test["dut"]: DUTS[test["dut"]] for test in tests}
    data = {"station": station.name, "duts": duts, "tests": list(tests), **keys}
    return write(station.with_name("plan.yaml"), dump_yaml(data, sort_keys=False))


class Calls(Observer):
    """Keeps what the operator is asked."""

    def __init__(self):
        self.asked = []

    def note(self, message):
        self.asked += re.findall(r"Operator \(simulated\): (.*)", message)

    def after_mounting(self):
        return self.asked[max(n for n, text in enumerate(self.asked) if text.startswith("Mount '")) + 1 :]


def run(station, *tests, observer=None, **keys):
    return otalab.run(plan(station, *tests, **keys), out=station.with_name("run"), observer=observer, report=False)


def error_db(done, quantity):
    """By how much each of a run's results of this quantity differs from the simulator's truth, at most."""
    truths = {
        (each["quantity"], each["frequency_hz"], *each["labels"].values()): each["value"]
        for each in stored(done.folder, "truth.json")["results"]
    }
    results = [result for result in done.results if result.quantity == quantity]
    return max(abs(each.value - truths[quantity, each.frequency_hz, *each.labels.values()]) for each in results)


def codes(result):
    return {flag.code for flag in result.flags}


def pattern_file(folder, theta_pol, phi_pol):
    """A pattern of two functions of θ and φ in radians, which give each polarisation's EIRP in mW."""
    rows = ["theta_deg,phi_deg,eirp_theta_dbm,eirp_phi_dbm"]
    for theta_deg in range(0, 181, 5):
        for phi_deg in range(0, 360, 5):
            parts_mw = [max(part(*np.radians([theta_deg, phi_deg])), 1e-9) for part in (theta_pol, phi_pol)]
            rows.append(",".join(map(str, [theta_deg, phi_deg, *(10 * np.log10(parts_mw))])))
    return str(write(folder / "pattern.csv", "\n".join(rows)))
