"""Runs of a DUT that counts packets, on the bundled chamber for Bluetooth LE."""

import numpy as np
from quick_yaml import dump_yaml, load_yaml
from support import write
from transmitters import tag_plan, truths

import otalab
from otalab.config.bundled import bundled

TRS = {"test": "trs", "band": "BLE 1M", "step": "60 deg", "weights": "clenshaw-curtis"}
SHORTCUT = TRS | {"search": "transmit-pattern", "step": "45 deg"}
DIPOLE = {"model": "dipole"}  # a coarse grid sums it exactly


def ble_files(folder, test=TRS, instruments=(), station=(), **simulation):
    """A plan and an ideal station. A value of None removes an instrument or a key of the station."""
    data = load_yaml(bundled("stations", "simulated-ble").read_text(encoding="utf-8")) | dict(station)
    data["simulation"] |= {"ideal": True, "dut": DIPOLE, **simulation}
    data["instruments"] = {name: entry for name, entry in (data["instruments"] | dict(instruments)).items() if entry}
    kept = {key: value for key, value in data.items() if value is not None}
    return tag_plan(folder, test), write(folder / "station.yaml", dump_yaml(kept, sort_keys=False))


def run_ble(folder, *arguments, observer=None, **keys):
    return otalab.run(*ble_files(folder, *arguments, **keys), folder / "run", report=False, observer=observer)


def error_db(run):
    total = run.results[0]
    return total.value - truths(run)[total.quantity]


def noise_like_burst(samples=2000, gap=6000, floor=0.0):
    """A packet with the crest factor of OFDM and an RMS of 1, and then a gap."""
    noise = np.random.default_rng(1).normal(size=2 * (samples + gap)).view(complex)
    noise[:samples] /= np.sqrt(np.mean(np.abs(noise[:samples]) ** 2))
    noise[samples:] *= floor
    return noise
