"""Mistakes in a station file are named, with their line, before anything is connected."""

import re
from contextlib import nullcontext

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from rigs import PATHS, POSITIONERS, STEPPER, STIRRERS, SWITCHES, station_file

from otalab.config import phrases
from otalab.config.bundled import bundled
from otalab.engine.preparation import load_station
from otalab.errors import InputError

DESCRIBED = POSITIONERS["described-ethernet"]
AXIS = {"min": 0, "max": 359}


def refusal(path):
    """The message, and the line that it blames."""
    with pytest.raises(InputError) as caught:
        load_station(path)
    line = int(re.search(r"station\.yaml:(\d+)", str(caught.value))[1])
    return str(caught.value), path.read_text().splitlines()[line - 1]


@pytest.mark.parametrize(
    ("role", "entry", "cause", "blamed"),
    [
        ("positioner", POSITIONERS["emcenter"] | {"phi": "1a"}, "different device", "phi"),
        ("positioner", POSITIONERS["emcenter"] | {"theta": "1A:SK 9;1A"}, "such as 1A", "theta"),
        ("positioner", POSITIONERS["2090"] | {"phi": 31}, "0 to 30", "phi"),
        ("positioner", POSITIONERS["2090"] | {"phi": "08"}, "0 to 30", "phi"),
        ("positioner", POSITIONERS["innco"] | {"phi": 1}, "such as DT1", "phi"),
        ("stirrer", STIRRERS["maturo-lan"] | {"axes": {"a": {"device": "1 DV GO", **AXIS}}}, "number", "device"),
        ("stirrer", STIRRERS["teseq"] | {"axes": {"a": {"min": 0, "max": 360}}}, "0 to 359", "max"),
        ("stirrer", STIRRERS["teseq"] | {"axes": {"a": {**AXIS}, "b": {**AXIS}}}, "one axis", "b:"),
        ("positioner", DESCRIBED | {"move": "{device}:SK {angel}"}, "did you mean '{angle}'", "move"),
        ("positioner", DESCRIBED | {"move": "{device}:SK {angle.real}"}, "cannot be used", "move"),
        ("positioner", DESCRIBED | {"move": "{device}:SK 90"}, "must hold {angle}", "move"),
        ("positioner", DESCRIBED | {"move": "SK {angle}"}, "must hold {device}", "move"),
        ("positioner", DESCRIBED | {"stop": "{device:ST"}, "brace", "stop"),
        ("positioner", DESCRIBED | {"stop": "ST\n*RST"}, "one line", "stop"),
        ("positioner", DESCRIBED | {"position": {"send": "CP?"}}, "must hold {device}", "send"),
        ("positioner", DESCRIBED | {"position": {"send": "{device}?", "reply": "{any}{angle}"}}, "swallow", "reply"),
        ("positioner", DESCRIBED | {"position": {"send": "{device}?", "reply": "{angle}°"}}, "ASCII", "reply"),
        ("positioner", DESCRIBED | {"busy": {"send": "{device}B", "moving": 1, "idle": 1}}, "both", "idle"),
        ("positioner", POSITIONERS["described-stepper"] | {"position": {"send": "STATUS"}}, "{state}", "position"),
        ("switch", {"driver": "described-switch", "close": "C{relay}"}, "both 'close' and 'open'", "switch"),
        ("switch", SWITCHES["described-set"] | {"set": "SW{relay}"}, "must hold {state}", "set"),
        ("switch", SWITCHES["34980a"] | {"modules": {1: "34941"}}, "did you mean '34941A'", "34941"),
        ("switch", SWITCHES["l4445a"] | {"selectors": [[1107, 1109]]}, "no channel 109", "1107"),
        ("switch", SWITCHES["rc-spdt"] | {"model": "USB-4SPDT-A18"}, "such as RC-2SP4T-A18", "model"),
    ],
)
def test_a_wrong_key(tmp_path, role, entry, cause, blamed):
    message, line = refusal(station_file(tmp_path, role, entry))
    assert cause in message and blamed in line


@pytest.mark.parametrize(
    ("name", "contacts", "cause"),
    [
        ("11713", ["111"], "101 to 110"),
        ("osp", ["101"], "written like F01M02(0304)"),
        ("osp", ["F01M01(0101)", "F01M01(0201)"], "second state of the same relay"),
        ("osp", ["F01M01(0601)", "F01M02(0004)"], "sets every relay as vna, theta does"),
        ("rc-spdt", ["B=2", "D=1"], "sets every relay as vna, theta does"),
        ("rc-spdt", ["E=2"], "has no switch E"),
        ("rc-spdt", ["A=0"], "states 1 to 2"),
        ("ztm", ["SP4T:1=5"], "states 0 to 4"),
        ("34980a", ["1102", "1103"], "second state of the same relay"),
        ("34980a", ["2101"], "modules only in 1, 3"),
        ("l4445a", ["1110"], "no channel 110"),
        ("described-mute", ["K1=2"], "no 'set' command"),
    ],
)
def test_a_wrong_path(tmp_path, name, contacts, cause):
    paths = PATHS[name] | {"vna": PATHS[name]["vna"] | {"phi": contacts}}
    message, line = refusal(station_file(tmp_path, "switch", SWITCHES[name], paths))
    assert cause in message and "phi" in line


def test_a_2090_needs_a_gpib_address_or_an_adapter(tmp_path):
    entry = POSITIONERS["2090"] | {"resource": "TCPIP::192.0.2.1::inst0::INSTR"}
    path = station_file(
        tmp_path, "positioner", entry, instruments={"positioner": entry}, paths={"positioner": {"theta": 1, "phi": 2}}
    )
    path.write_text(path.read_text().partition("simulation:")[0])
    message, line = refusal(path)
    assert "shows no GPIB address" in message and "resource" in line


@given(st.floats(-1e6, 1e6), st.integers(0, 6), st.sampled_from(["Run", "idle"]))
def test_a_reply_gives_back_what_was_put_in_it(angle, decimals, state):
    values = {"angle": f"{angle:.{decimals}f}", "state": state}
    phrase = STEPPER["position"]["reply"]
    assert phrases.match(phrase, phrases.fill(phrase, values | {"any": "1|2.5"})) == values


@pytest.mark.parametrize(
    ("phrase", "reply", "found"),
    [
        ("{angle} deg", " -12.50DEG ", {"angle": "-12.50"}),
        ("{device},{angle}", "X , +1.5E+01", {"angle": "+1.5E+01"}),
        ("{device},{angle}", "Y,15", None),
        ("{angle}", "1 5", None),
        ("{angle}", "12,5", None),
        ("P.{angle}", "PX15", None),
    ],
)
def test_replies_match_whatever_their_blanks_and_case_but_no_further(phrase, reply, found):
    assert phrases.match(phrase, reply, {"device": "X"}) == found


@pytest.mark.parametrize(
    ("surface", "devices", "twin"),
    [
        ("cylinder", {"z": "1B", "y": "1A"}, "phi"),
        ("plane", {"z": "1b", "phi": "2A"}, "y"),
        ("cylinder", {"z": "2A", "phi": "2a"}, "phi"),
        ("cylinder", {"z": "1B", "phi": "1A"}, None),
        ("plane", {"z": "1B", "y": "1A"}, None),
    ],
)
def test_a_scanners_two_axes_are_two_devices_even_by_default(tmp_path, surface, devices, twin):
    data = yaml.safe_load(bundled("stations", f"simulated-near-field-{surface}").read_text(encoding="utf-8"))
    data["instruments"]["scanner"] = {"driver": "ets-emcenter-scanner", **devices}
    (tmp_path / "station.yaml").write_text(yaml.safe_dump(data))
    with pytest.raises(InputError, match=f"z and {twin} must be different") if twin else nullcontext():
        assert load_station(tmp_path / "station.yaml").drivers["scanner"].options.z == devices["z"]
