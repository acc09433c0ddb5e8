"""A station file that describes a room without an axis, a motor or the switch."""

import pytest
from quick_yaml import dump_yaml
from support import write

from otalab.config.station import Station
from otalab.engine.preparation import load_station
from otalab.errors import InputError
from otalab.motion import Direction
from otalab.procedures.sampling import EqualStepGrid, GridScan

TURN, HALF = {"min": -180, "max": 180}, {"min": 0, "max": 180}
VNA, GRBL, SWITCH = (
    {"vna": {"driver": "keysight-ena"}},
    {"positioner": {"driver": "grbl"}},
    {"driver": "keysight-11713"},
)
TURNTABLE = {
    "name": "one turntable",
    "chamber": {"range_length": "3 m"},
    "motion": {"phi": TURN},
    "instruments": VNA | GRBL,
    "simulation": {},
}


def station(folder, **keys):
    data = {key: value for key, value in (TURNTABLE | keys).items() if value is not None}
    return load_station(write(folder / "station.yaml", dump_yaml(data, sort_keys=False))).station


@pytest.mark.parametrize(
    ("keys", "polarisation", "driven"),
    [
        ({}, "by-hand", ["phi"]),
        ({"polarisation": "Phi only"}, "phi-only", ["phi"]),
        ({"motion": {"theta": TURN, "roll": HALF}}, "roll", ["theta", "roll"]),
        ({"motion": {"phi": TURN | {"by_hand": True}}, "instruments": VNA}, "by-hand", []),
        ({"motion": None, "instruments": VNA}, "by-hand", []),
        (
            {"instruments": VNA | GRBL | {"switch": SWITCH}, "paths": {"vna": [101]}, "polarisation": "by hand"},
            "by-hand",
            ["phi"],
        ),
    ],
)
def test_a_simple_room_loads_and_is_stored_whole(tmp_path, keys, polarisation, driven):
    loaded = station(tmp_path, **keys)
    assert (loaded.polarisation, list(loaded.motion.driven)) == (polarisation, driven)
    stored = Station.model_validate(loaded.to_yaml_data())
    assert (stored.motion.model_dump(), stored.installation()) == (loaded.motion.model_dump(), loaded.installation())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"motion": {"theta": HALF, "phi": TURN}}, "the key 'type' is missing"),
        ({"motion": {"phi": TURN | {"by_hand": True}}}, "no axis for a positioner to drive"),
        ({"instruments": VNA | GRBL | {"switch": SWITCH}}, "the key 'paths' is missing"),
        ({"instruments": GRBL}, "the probe must lead to an instrument"),
        ({"polarisation": "roll"}, "go together"),
        ({"polarisation": "by hnad"}, "by-hand"),
        ({"motion": {"phi": TURN, "roll": {"min": 0, "max": 45}}}, "cannot reach 90°"),
        ({"motion": {"phi": TURN, "max_theta": 60}}, "hides the only θ"),
        ({"instruments": VNA | {"positioner": {"driver": "maturo-ncd"}}}, "the key 'phi' is missing"),
        ({"chamber": {"type": "direct-far-field", "range_length": 1, "quiet_zone": 0.1}}, "needs a switch"),
    ],
)
def test_a_room_that_cannot_be_is_refused_with_its_line(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"station\.yaml:\d+: .*{message}"):
        station(tmp_path, **keys)


@pytest.mark.parametrize(
    ("kind", "by_hand", "roll", "settings"),
    [("distributed", "theta", False, 10), ("combined", "theta", True, 5), ("distributed", "phi", True, 6)],
)
def test_each_setting_by_hand_is_made_once(tmp_path, kind, by_hand, roll, settings):
    """A 30° grid has 5 rings, or 6 great circles. A probe that is turned by hand doubles them."""
    motion = {"type": kind, "theta": TURN, "phi": TURN} | {by_hand: TURN | {"by_hand": True}}
    scan = GridScan.on(station(tmp_path, motion=motion | ({"roll": HALF} if roll else {})), EqualStepGrid(step_deg=30))
    stops = [(stop.direction, stop.polarisation) for stop in scan.stops()]
    assert len(set(stops)) == len(stops) == 120 and (Direction(30, 330), "phi") in stops
    assert scan.aiming.hand_steps(stops) == settings - 1
