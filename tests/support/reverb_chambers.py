"""Small reverberation stations and plans, written as users write them."""

import copy

from quick_yaml import dump_yaml, load_yaml

from otalab.config.bundled import bundled

PHONE = {"phone": {"size": "12 cm"}}
RADIO = {"radio": {"kind": "base-station", "size": "28 cm"}}
CARRIER = {"frequency": "2140 MHz", "bandwidth": "20 MHz"}
TRP = {"test": "trp", "band": "FDD I"}
TRP_BS = {"test": "trp-bs", "carriers": CARRIER, "directivity": "16 dBi", "declared": "37 dBm", "tolerance": "2 dB"}
VALIDATED = {
    "simulated": True,
    "spreads": [
        {"frequency": f"{mhz} MHz", "spread": "0.3 dB", "directivity": "17 dBi", "placements": 9}
        for mhz in (1500, 3000, 6000)
    ],
}


def write(path, data):
    path.write_text(dump_yaml(data, sort_keys=False), encoding="utf-8")
    return path


def station_data(name, positions, stirring=(), chamber=(), **simulation):
    """A bundled station, made ideal and short, with two of its axes."""
    data = load_yaml(bundled("stations", name).read_text(encoding="utf-8"))
    del data["instruments"]["stirrer"]["axes"]["ceiling paddle"]
    del data["chamber"]["validation"]["stirring"]  # so that it holds for the shorter sequence
    data["chamber"] |= copy.deepcopy(dict(chamber))
    data["chamber"]["stirring"] |= {"positions": positions, **dict(stirring)}
    data["simulation"] |= {"ideal": True, **simulation}
    return data


def handset_station(positions=30, **settings):
    return station_data("simulated-reverb", positions, **settings)


def base_station_station(positions=70, **settings):
    return station_data("simulated-reverb-bs", positions, **{"chamber": {"validation": VALIDATED}, **settings})


def codes(result):
    return {flag.code for flag in result.flags}
