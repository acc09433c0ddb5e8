"""Checks a CMX500's commands against the vendor's packages."""

import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

from otalab.simulators.parser import compile_header, parse_line, short_form

STANDARD = re.compile(r"\*|SYST:ERR")  # IEEE 488.2 and the SCPI error queue


@cache
def vendor_commands(package):
    """Each documented header: its last node's short form, its pattern, and the enums of the file that implements it."""
    found = []
    for path in Path(pytest.importorskip(package).__file__).with_name("Implementations").rglob("*.py"):
        if "Lte" not in path.parts:
            source = path.read_text(encoding="utf-8")
            for header in set(re.findall(r'(?:"""SCPI: |\t``)([^\s`]+)', source)):
                pattern = re.sub(r"<\w+>", "#", header).replace("[CONFigure]:", "[CONFigure:]")
                last = re.sub(r"\[.*?]|[a-z#]", "", pattern).split(":")[-1]
                found.append((last, pattern, set(re.findall(r"enums\.(\w+)", source))))
    return found


def assert_documented(lines, packages, at_least):
    """Every header in these lines is in one of the packages, and so is every keyword that goes with it."""
    # Only a measurement that hangs is aborted.
    lines = {*lines, *(line.replace("INITiate", "ABORt") for line in lines)}
    sent = [command for line in lines for command in parse_line(line) if not STANDARD.match(command[0])]
    sent = [command for command in sent if "FDC" not in command[0]]  # as on a CMW; the driver takes a refusal
    assert len({header for header, _ in sent}) >= at_least
    for header, parameters in sent:
        name = header.removesuffix("?")
        found = [
            (package, kinds)
            for package in packages
            for last, pattern, kinds in vendor_commands(package)
            if name.split(":")[-1].startswith(last) and compile_header(pattern).fullmatch(name)
        ]
        assert found, f"{header} is not documented"
        enums = [getattr(import_module(f"{package}.enums"), kind) for package, kinds in found for kind in kinds]
        words = {"ON", "OFF"} | {short_form(member.name) for enum in enums for member in enum}
        for parameter in parameters:
            assert not parameter[0].isalpha() or short_form(parameter) in words, f"{header} has no {parameter}"
