"""Words, titles and columns that change what a table means, and those that only look as if they did."""

import numpy as np
import pytest
from samples import lines, table, write

from otalab import InputError, analyze, run
from otalab.config.bundled import bundled
from otalab.config.reference import ReferenceAntenna
from otalab.formats.reference_data import read_cable_loss, read_certificate
from otalab.offline.near_field_files import read_scan
from otalab.uncertainty.files import read_budget


def one_row(folder, headings, cells, name="file.csv"):
    *titles, headings = headings.split("\n")
    return write(folder, [*titles, f"Frequency (MHz),{headings}", f"1000,{cells}"], name)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Gain over dipole (dB)", 6.85),
        ("Gain (dB re half-wave dipole)", 6.85),
        ("Gain dB(d)", 6.85),
        ("Dipole gain (dBi)", 9),
        ("Gain (dBis)", 9),
        ("Gain relative to isotropic (dB)", 9),
        ("Gain (dBi) +/- 0.5 dB", 9),
        ("Gain incl. mismatch (dBi)", 9),
        ("Gain (dBi) at 3m/10m", 9),
        ("Gain ± (dB),Gain (dBi),Gain uncert. (dB)", "0.5,9,0.4"),
        ("Gain (dBi),Unit,Cable", "9,A12,blue"),
        ("Gain (dBi),AF (1/m)", "9,11.5"),
        ("To convert to dBd subtract 2.15\nGain (dBi)", 9),
    ],
)
def test_a_gain_is_understood(tmp_path, headings, cells):
    data = read_certificate(one_row(tmp_path, headings, cells))
    assert (data.columns_db["gain"][0], data.doubts) == (pytest.approx(9), ())


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("S21 (linear)", 0.1),
        ("S21 power (linear)", 0.01),
        ("Cable 1 loss (dB)", 20),
        ("Loss per cable (dB)", 20),
        ("Loss (dBs)", 20),
        ("Loss (decibels)", 20),
    ],
)
def test_a_loss_is_understood(tmp_path, headings, cells):
    data = read_cable_loss(one_row(tmp_path, headings, cells))
    assert (data.columns_db["loss"][0], data.doubts) == (pytest.approx(20), ())


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("AttenuationPer100ft (dB)", "a loss per 100 ft"),
        ("Dämpfung je 100 m (dB)", "a loss per 100 m"),
        ("Loss (dB·m⁻¹)", "a loss per m"),
        ("LossPerMeter", "is per length"),
        ("Round trip loss (dB)", "in one direction"),
        ("Loss (dB) x10", "the unit 'x10'"),
        ("S21 Unwrapped", "this line has"),
        ("Loss ripple (dB)", "this line has"),
    ],
)
def test_a_word_that_changes_a_loss_is_refused(tmp_path, heading, message):
    with pytest.raises(InputError, match=message):
        read_cable_loss(one_row(tmp_path, heading, -3))


@pytest.mark.parametrize(
    ("read", "headings", "doubt"),
    [
        (read_cable_loss, "Loss w/o pad (dB)", "'without pad' is not understood"),
        (read_cable_loss, "Attenuation per 100 ft\nLoss (dB)", "says 'per 100 ft'"),
        (read_cable_loss, "!RF.CORRECTION.OFF\nLoss (dB)", "the VNA was not calibrated"),
        (read_certificate, "Gain (dBi) S/N 123", "'serial 123' is not understood"),
        (read_certificate, "All in dBd\nGain (dB)", "says 'dBd'"),
    ],
)
def test_a_doubt_is_kept_until_the_column_is_named(tmp_path, read, headings, doubt):
    path = one_row(tmp_path, headings, 3)
    assert doubt in read(path).doubts[0]
    assert not read(path, {"2": "Loss (dB)" if read is read_cable_loss else "Gain (dBi)"}).doubts


@pytest.mark.parametrize(
    "heading", ["Numeric gain (dBi)", "Gain (dBi) lin. pol.", "Gain (dB) (linear)", "Loss (dBr)", "Loss (dBi)"]
)
def test_doubtful_decibels_are_taken_as_decibels_and_doubted(tmp_path, heading):
    data = (read_cable_loss if "Loss" in heading else read_certificate)(one_row(tmp_path, heading, 3))
    assert [column.tolist() for column in data.columns_db.values()] == [[3]]
    assert len(data.doubts) == 1 and heading in data.doubts[0]


def test_a_doubt_is_stored_with_the_rows(tmp_path):
    keys = {"serial": "H", "size": 0.2, "convention": "ieee", "s11": one_row(tmp_path, "VSWR", 2, "s11.csv")}
    for heading, is_doubted in (("Gain (dBi)", False), ("Gain with balun (dBi)", True)):
        stored = ReferenceAntenna.model_validate(keys | {"certificate": one_row(tmp_path, heading, 9)}).to_yaml_data()
        assert ("doubt" in ReferenceAntenna.model_validate(stored).to_yaml_data()["certificate"][0]) == is_doubted


@pytest.mark.slow
@pytest.mark.parametrize(("columns", "verdict"), [("{}", "none"), ("{2: Loss (dB)}", "pass")])
def test_a_doubt_withholds_the_verdict(tmp_path, columns, verdict):
    write(tmp_path, "f (MHz),Loss (dB) 100 ft\n1800,1\n2200,1", "cable.csv")
    row = "{quantity: trp, bands: FDD I, positions: free-space, channels: mid, mean: 0 dBm, worst: 0 dBm}"
    write(tmp_path, f"name: Own\nlimits: [{row}]", "limits.yaml")
    plan = f"""
        station: {bundled("stations", "simulated-anechoic")}
        calibration: {{method: vna, feed_cable: {{file: cable.csv, columns: {columns}}}}}
        duts: {{phone: {{kind: handset, size: 12 cm}}}}
        tests: [{{test: trp, band: FDD I, channel: mid}}]
        limits: limits.yaml
    """
    results = run(write(tmp_path, plan, "plan.yaml"), out=tmp_path / "run").results
    for each in (results, analyze(tmp_path / "run")):
        judged = [result for result in each if result.limit]
        assert {result.verdict for result in judged} == {verdict}
        assert any("'100 ft' is not understood" in flag.message for flag in judged[0].flags) == (verdict == "none")


def fieldfox(parameter, unit, value):
    return [f"! DATA Freq,{parameter}", "! FREQ UNIT GHz", f"! DATA UNIT {unit}", "BEGIN", f"1,{value}", "END"]


@pytest.mark.parametrize(
    "content",
    [
        fieldfox("S21", "Lin Mag", 0.1),
        fieldfox("S21", "Degrees", -70) + fieldfox("S21", "dB", -20) + fieldfox("S11", "dB", -33),
        ["BEGIN CH1_DATA", "Freq(Hz),S21(DB)", "1e9,-20", "END", "BEGIN CH2_DATA", "Freq(Hz),S11(DB)", "2e9,-3", "END"],
    ],
)
def test_each_block_of_a_vna_has_its_own_headings(tmp_path, content):
    data = read_cable_loss(write(tmp_path, content))
    assert (data.frequencies_hz.tolist(), data.columns_db["loss"].tolist()) == ([1e9], [pytest.approx(20)])


def test_blocks_with_the_same_headings_are_one_table(tmp_path):
    blocks = [f"BEGIN CH{ghz}_DATA\nFreq(Hz),S21(DB)\n{ghz}e9,-{ghz}\nEND" for ghz in (1, 2)]
    assert read_cable_loss(write(tmp_path, blocks)).columns_db["loss"].tolist() == [1, 2]


def dipole(folder, headings, *more):
    """The results of a short dipole that radiates half of its input, by quantity."""
    *titles, headings = headings.split("\n")
    rows = table(
        f"Theta,Phi,{headings}", lambda t, p: (t, p, 10 * np.log10(0.75 * np.sin(np.radians(t)) ** 2 + 1e-9), *more)
    )
    return {result.quantity: result for result in analyze(write(folder, titles + rows))}


@pytest.mark.parametrize(
    ("headings", "more", "quantity", "value", "flag"),
    [
        ("Gain over dipole (dB)", (), "efficiency", -3.01 + 2.15, None),
        ("Gain relative to isotropic (dB)", (), "efficiency", -3.01, None),
        ("All in dBd\nGain (dB)", (), "efficiency", -3.01, "assumed-convention"),
        ("EIRP w/ hand (dBm)", (), "trp", -3.01, "unknown-word"),
        ("Gain below peak (dB)", (), "directivity", 1.76, "normalised"),
        ("Level (dBm),Horn gain (dBi)", (10,), "mean_level", -3.01, "not-applied"),
        ("EIRP (dBm),PathLoss (dB)", (40,), "trp", -3.01, "not-applied"),
        ("EIRP (dBm),Rx Pol", ("V",), "peak_eirp", -1.25, "one-polarisation"),
    ],
)
def test_a_pattern_s_words_count(tmp_path, headings, more, quantity, value, flag):
    result = dipole(tmp_path, headings, *more)[quantity]
    assert result.value == pytest.approx(value, abs=0.01)
    assert flag in [each.code for each in result.flags] if flag else not result.flags


@pytest.mark.parametrize("heading", ["Gain slant 45 (dBi)", "Gain X (dBi)", "Gain delta (dB)", "Gain x100 (dBi)"])
def test_what_is_not_the_whole_gain_is_refused(tmp_path, heading):
    with pytest.raises(InputError, match=r"(?i)gain.(slant|x|delta)"):
        dipole(tmp_path, heading)


@pytest.mark.parametrize(("title", "column", "cell"), [("", "Einheit", "%"), ("", "", "%"), ("All in %", "Note", "")])
def test_a_budget_s_percentage_is_never_decibels(tmp_path, title, column, cell):
    with pytest.raises(InputError, match="%"):
        read_budget(write(tmp_path, [title, f"Stage,Source,Value,{column},Distribution", f"DUT,a,4.5,{cell},normal"]))


def test_hfss_s_numbered_traces_are_curves_of_one_quantity(tmp_path):
    headings = ("Theta [deg]", "dB(GainTotal) [] - Phi='0deg'", "dB(GainTotal)_1 [] - Phi='90deg'")
    rows = [(theta, 5 - abs(theta) / 10, 6 - abs(theta) / 10) for theta in range(-180, 181, 15)]
    rows[12] = (0, 6, 6)
    (peak,) = analyze(write(tmp_path, lines([headings, *rows])))
    assert (peak.quantity, peak.value) == ("peak_gain", pytest.approx(6))


def test_a_budget_s_sensitivity_may_be_abbreviated(tmp_path):
    budget = read_budget(write(tmp_path, "Stage,Source,Value,Distribution,Sens. coeff.\nDUT,a,1,normal,0.5"))
    assert budget.evaluate().combined_db == pytest.approx(0.5)


@pytest.mark.parametrize(("stated", "step"), [("", 0.01), ('CS: "Global" Unit: "mm"', 10), ('Unit: "meter"', 0.01)])
def test_hfss_s_coordinates_are_in_the_unit_that_it_states(tmp_path, stated, step):
    rows = [(x * step, y * step, 0, 1, 2, 3, 4, 5, 6) for x in range(3) for y in range(3)]
    top = [f"Grid Output Min: [0mm 0mm 0mm] {stated}", 'X, Y, Z, Complex Vector data "<Ex,Ey,Ez>"']
    assert read_scan(write(tmp_path, [*top, *lines(rows, " ")])).rows == pytest.approx([0, 0.01, 0.02])


@pytest.mark.parametrize(("radius", "is_refused"), [("0.51", False), ("0.52", True)])
def test_a_scan_s_own_radius_must_be_the_one_given(tmp_path, cli, radius, is_refused):
    headings = "r (mm),theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
    path = write(tmp_path, table(headings, lambda theta, phi: (500, theta, phi, np.sin(np.radians(theta)), 0, 0, 0)))
    outcome = cli("nf2ff", path, "--frequency", "300MHz", "--radius", radius)
    assert ("at a radius of 0.5 m" in outcome.output, outcome.exit_code) == (is_refused, 2 * is_refused)
