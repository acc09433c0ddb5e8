"""Headings and their units. The scales are those of the SI and of the units' definitions."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otalab.formats.heading import Heading
from otalab.formats.holes import hole_around


@pytest.mark.parametrize(
    ("text", "words", "unit", "scale"),
    [
        ("Gain (dBd) at 3 m", "gain at", "dBd", 10**0.215),
        ("[dBi] gain", "gain", "dBi", 1),
        ("Gain / dBi", "gain", "dBi", 1),
        ("dB(GainTotal) [dBi]", "gaintotal", "dBi", 1),
        ("freqMHz", "freq", "MHz", 1e6),
        ("FREQ1.GHZ", "freq1", "GHz", 1e9),
        ("f in THz", "f in", "THz", 1e12),
        ("EIRP (µW)", "eirp", "µW", 1e-6),
        ("EIRP (kW)", "eirp", "kW", 1e3),
        ("EIRP (MW)", "eirp", "MW", 1e6),
        ("EIRP dB(mW)", "eirp", "dBmW", 1e-3),
        ("EIRP V (nW)", "eirp v", "nW", 1e-9),
        ("Total rad power (W)", "total rad power", "W", 1),
        ("Re(R Ephi) [M V]", "re ephi", "mV", 1e-3),
        ("x / mm", "x", "mm", 1e-3),
        ("Phi (mrad)", "phi", "mrad", 0.05729578),
        ("E dB(µV/m)", "e", "dBµV/m", 1e-6),
        ("ex_v_per_m", "ex", "V/m", 1),
        ("AF dB(1/m)", "af", "dB/m", 1),
        ("Loss per 100 m (dB)", "loss", "dB/100 m", 1),
        ("loss_db_100ft", "loss", "dB/100 ft", 1),
        ("Density (dBm/Hz)", "density", "dBm/Hz", 1e-3),
        ("Abs(P)[W/m2]", "abs p", "W/m2", 1),
    ],
)
def test_the_unit_is_found_wherever_it_stands(text, words, unit, scale):
    heading = Heading(text)
    assert (" ".join(heading.words), list(map(str, heading.units))) == (words, [unit])
    assert heading.unit.scale == pytest.approx(scale)


def test_capitals_only_cannot_mean_megawatts():
    assert Heading("EIRP (MW)", capitals=True).unit.scale == 1e-3


def test_stated_values_are_not_units():
    heading = Heading("dB(GainTotal) [] - $gap='2mm' Freq='2.4GHz' Phi='-15deg'")
    assert [(each.name, each.value) for each in heading.stated] == [("$gap", 0.002), ("freq", 2.4e9), ("phi", -15)]
    assert heading.without_stated().text == "dB(GainTotal) []"


@given(st.lists(st.sampled_from([*"()[]/='_ -°%µΩ", "dB", "per", "m", "V", "0", "1e999", "2,5", "phi", "MHz"])))
def test_any_text_is_a_heading(pieces):
    heading = Heading("".join(pieces))
    assert all(unit.scale > 0 and unit.per_m != 0 for unit in heading.units)
    assert all(heading.without_stated().words)


@pytest.mark.parametrize(
    ("table_mhz", "hole_mhz"),
    [
        ([1680, 1690, 1700, 2300, 2310], (1700, 2300)),
        ([1800, 1850, 1900, 2101, 2150], (1900, 2101)),
        ([1800, 1850, 1900, 2100, 2150], None),
        ([1980, 1981, 2022, 2023], (1981, 2022)),
        ([1980, 1981, 2020, 2021], None),
        ([1880, 1890, 1900, 2400, 2900], None),  # a coarser band follows
        ([1690, 1700, 2000, 2300, 2310], None),  # it has a row there
        ([1000, 3000], None),
    ],
)
def test_a_hole_is_over_four_steps_and_two_percent_wide(table_mhz, hole_mhz):
    assert hole_around(table_mhz, 2000) == hole_mhz
