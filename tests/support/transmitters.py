"""Runs of a transmitter on the bundled small chamber, changed as a test needs."""

import math

import numpy as np
from quick_yaml import dump_yaml, load_yaml
from support import stored, write

import otalab
from otalab.config.bundled import bundled

BLE = {"test": "trp", "band": "BLE 1M", "step": "45 deg"}


def tag_station(folder, source="simulated-tag", analyser=None, sensor=None, speed=None, **simulation):
    """An ideal station file. With a `sensor`, that is the only receiver unless an `analyser` is named too."""
    data = load_yaml(bundled("stations", source).read_text(encoding="utf-8"))
    data["simulation"] |= {"ideal": True, **simulation}
    if speed:
        data["motion"]["phi"]["speed"] = data["motion"]["theta"]["speed"] = speed
    if analyser:
        data["instruments"]["analyser"] = {"driver": analyser}
    if sensor:
        data["instruments"] |= {"power_sensor": {"driver": sensor}, "vna": {"driver": "keysight-pna"}}
        data["paths"]["power_sensor"] = {"theta": [102], "phi": [102, 109]}
        if not analyser:
            del data["paths"]["analyser"]
    return write(folder / "station.yaml", dump_yaml(data, sort_keys=False))


def tag_plan(folder, *tests, **keys):
    """A plan for the station that `tag_station` has written into the folder."""
    plan = {"station": "station.yaml", "duts": {"tag": {"kind": "transmitter", "size": "4 cm"}}, "tests": list(tests)}
    return write(folder / "plan.yaml", dump_yaml(plan | keys, sort_keys=False))


def run_tag(folder, test=BLE, plan=None, **station):
    tag_station(folder, **station)
    return otalab.run(tag_plan(folder, test, **plan or {}), out=folder / "run", report=False)


def figures(run):
    """The first result of each quantity."""
    return {result.quantity: result for result in reversed(run.results)}


def truths(run):
    return {entry["quantity"]: entry["value"] for entry in reversed(stored(run.folder, "truth.json")["results"])}


def standards_sum_dbm(path):
    """TS 34.114's sum over the 15° grid of a solver's file, which holds r·E in peak volts."""
    rows = np.genfromtxt([line for line in path.read_text().splitlines() if line[:1] != "#"], delimiter=",", names=True)
    rows = rows[(rows["theta_deg"] % 15 == 0) & (rows["phi_deg"] % 15 == 0) & (rows["phi_deg"] < 360)]
    eirp_mw = 1000 * sum(rows[part] ** 2 for part in ("re_etheta", "im_etheta", "re_ephi", "im_ephi")) / 59.9585
    return 10 * math.log10(math.pi / (2 * 12 * 24) * np.sum(eirp_mw * np.sin(np.radians(rows["theta_deg"]))))
