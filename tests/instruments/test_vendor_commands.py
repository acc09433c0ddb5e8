"""Each command that our R&S analyser and generator drivers send is one that the vendor's package knows."""

import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest
from rf_bench import rig

from otalab.procedures.receiver.ble_packet import ble_waveform
from otalab.roles.base import Demands
from otalab.standards.gsm import GSM

_METHOD = re.compile(r"\tdef \w+\((.*)\n\t\t\"\"\"\n\t\t``(\S+)``((?:.|\n(?!\tdef ))*)")
_BUILT_IN = re.compile(r"\*.*|&GTL|SYST:ERR\?")  # the packages' own session sends these


def short(word):
    return "".join(letter for letter in word if not letter.islower())


@cache
def vendor_commands(package, folders):
    """As (nodes, is a query, the keywords that it takes), from the package's own methods."""
    module = pytest.importorskip(package)
    root, found, keywords = Path(module.__file__).parent / "Implementations", [], defaultdict(set)
    for path in (path for folder in folders for path in [*root.glob(f"{folder}.py"), *root.glob(f"{folder}/**/*.py")]):
        for signature, header, body in _METHOD.findall(path.read_text(encoding="utf-8")):
            nodes = re.findall(r"(\[?):?([A-Za-z]+)", re.sub(r"<\w+>", "", header))
            for kind in re.findall(r": enums\.(\w+)", signature):
                keywords[header].update(short(member.name) for member in getattr(module.enums, kind))
            found.append((nodes, ".query" in body, keywords[header]))
    return found


def matches(words, nodes):
    if not nodes:
        return not words
    (is_optional, name), *rest = nodes
    takes = bool(words) and words[0] in (name.upper(), short(name)) and matches(words[1:], rest)
    return takes or (bool(is_optional) and matches(words, rest))


def unknown(sent, commands):
    for command in sorted({part.lstrip(":") for line in sent for part in line.split(";")}):
        header, _, value = command.partition(" ")
        words = re.findall(r"[A-Z]+", header)
        is_keyword = value.isalpha() and value not in ("ON", "OFF", "MIN", "MAX")
        if not _BUILT_IN.fullmatch(command) and not any(
            is_query == header.endswith("?") and (not is_keyword or value in keywords) and matches(words, nodes)
            for nodes, is_query, keywords in commands
        ):
            yield command


_FSW_FOLDERS = "Calculate/Marker Display FormatPy Initiate InputPy Sense Status System Trace Trigger Unit ../RsFsw"
FSW = ("RsFsw", tuple(_FSW_FOLDERS.split()))
SMW = (
    "RsSmw",
    ("Output", "Source/Correction", "Source/Frequency", "Source/Modulation", "Source/Power", "System", "Unit"),
)


@pytest.mark.parametrize("name", ["rs-fsw", "rs-fsv"])
def test_analyser(name):
    with rig("analyser", name) as made:
        analyser = made.driver
        list(analyser.inspect(Demands()))
        for configure in (
            lambda: analyser.configure_tone(1e9),
            lambda: analyser.configure_channel(1e9, 5e6),
            lambda: analyser.configure_burst(1e9, GSM.power.burst, -40),
        ):
            configure()
            analyser.read_power_dbm()
        analyser.sweep(1e9, 2e9, 1e6)
    assert list(unknown(made.sent, vendor_commands(*FSW))) == []


@pytest.mark.parametrize(("name", "its_own"), [("rs-smw", []), ("rs-smb", ["SYST:SERR?"])])
def test_generator(name, its_own):
    with rig("generator", name) as made:
        list(made.driver.inspect(Demands()))
        made.driver.transmit_cw(1e9, 0)
        made.driver.make_safe()
    assert list(unknown(made.sent, vendor_commands(*SMW))) == its_own


def test_the_newer_smb_models_are_asked_as_their_package_does():
    with rig("generator", "rs-smb", reset=False) as made:
        made.front_end.identity = "Rohde&Schwarz,SMBV100B,1423.1003k02/{serial},5.30"
        made.front_end.constant("SYSTem:ERRor:STATic", '0,"No error"')
        made.driver.open()
        made.driver.reset()
        list(made.driver.inspect(Demands()))
        made.driver.transmit_cw(1e9, 0)
    assert list(unknown(made.sent, vendor_commands("RsSmbv", SMW[1]))) == []


@pytest.mark.parametrize(("name", "package"), [("rs-smbv", "RsSmbv"), ("rs-smw", "RsSmw")])
def test_packets(name, package):
    with rig("generator", name) as made:
        made.driver.prepare_packets(ble_waveform("1M"), 2440e6)
        made.driver.send_packets(-60, 1500)
    commands = vendor_commands(package, (*SMW[1], "Source/Bb/Arbitrary", "Source/Iq"))
    [upload] = unknown(made.sent, commands)
    assert upload.startswith("MMEM:DATA '/var/user/otalab.wv',#")  # as the packages' own session sends a file


def test_the_check_refuses_another_dialect():
    keysight = ["DET NORMAL", "FORM:BORD NORM", "POW:ATT 10", "STAT:QUES:POW:COND 1"]
    assert list(unknown(keysight, vendor_commands(*FSW))) == keysight
