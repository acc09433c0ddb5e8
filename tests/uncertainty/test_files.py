"""Budget files as people save them, and the exported workbook."""

import json

import openpyxl
import pytest

from otalab.config.bundled import bundled
from otalab.uncertainty.computed import Circumstances
from otalab.uncertainty.files import read_budget

HEADING = "stage,source,value_db,distribution,divisor\n"
CLEAN = HEADING + "dut,quiet zone,0.3,normal,\ncalibration,certificate,0.8,normal,2\n"


def totals(cli, *arguments):
    return [result["value"] for result in json.loads(cli("budget", *arguments, "--json").stdout)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-16"),
        ("Budget 2026\n\n" + CLEAN.replace(",", ";").replace(".", ",").upper(), "cp1252"),
        (
            "Stage\tUncertainty source\tUncertainty value [dB]\tProb. distr.\tDiv\tci\tu [dB]\n"
            "Stage 1 (DUT measurement)\n\tquiet zone\t±0.6 dB\tGaussian\t1\t0.5\t0.3\n"
            "Stage 2, Calibration measurement\n\tcertificate\t0.692820323\tR\t√3\t1\t0.4\n"
            "\tCombined standard uncertainty\t\t\t\t\t0.5\n",
            "utf-8-sig",
        ),
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(cli, tmp_path, text, encoding):
    (tmp_path / "b.csv").write_text(text, encoding=encoding)
    assert totals(cli, "b.csv") == pytest.approx([0.5, 0.98])


def test_stages_may_be_title_rows_as_in_3gpp_s_tables(cli, tmp_path):
    (tmp_path / "b.csv").write_text(
        "UID,Uncertainty source,Uncertainty value,Distribution of the probability,Divisor\n"
        "Stage 2: DUT measurement,,,,\n1,ripple,0.3,Actual,1\n"
        "Stage 1: Calibration measurement,,,,\n2,analyser,0.8,Normal,2\n"
    )
    assert totals(cli, "b.csv")[0] == pytest.approx(0.5)
    assert "'Divisor': divisor\n  Left: 'UID'" in cli("budget", "b.csv").stdout


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("value,unit", "4.5,%", "write '% of power' or '% of voltage'"),
        ("value (%)", "4.5", "write '% of power' or '% of voltage'"),
        ("value (dB),unit", "4.5,% of power", "wrong unit, % and dB"),
        ("value,unit", "4.5,K", "wrong unit"),
        ("value,k,divisor", "1,2,1", "k is 2, but the divisor of this normal row is 1"),
    ],
)
def test_a_unit_or_a_factor_is_never_dropped(cli, tmp_path, headings, cells, message):
    (tmp_path / "b.csv").write_text(f"stage,source,distribution,{headings}\ndut,sensor,normal,{cells}\n")
    refused = cli("budget", "b.csv")
    assert refused.exit_code == 2 and message in refused.stderr


def test_a_column_that_is_left_is_named_and_can_be_taken(cli, tmp_path):
    (tmp_path / "b.csv").write_text("stage,source,value,distribution,Weight\ndut,sensor,0.6,normal,0.5\n")
    assert "'Weight' is not applied" in cli("budget", "b.csv", "--json").stderr
    assert totals(cli, "b.csv", "--column", "weight=sensitivity")[0] == pytest.approx(0.3)


def test_lines_with_ranges_are_one_row(cli, tmp_path):
    (tmp_path / "b.csv").write_text(
        "stage,source,value,distribution,from_mhz,to_mhz\ndut,level,0.3,N,700,3000\ndut,level,0.4,N,3000,6000\n"
    )
    assert totals(cli, "b.csv")[::2] == [0.3, 0.4]
    assert totals(cli, "b.csv", "--frequency", "3 GHz")[0] == 0.3
    refused = cli("budget", "b.csv", "--frequency", "7 GHz")
    assert refused.exit_code == 2
    assert "row 'level': 7000 MHz is outside its ranges (700 MHz to 6000 MHz)" in refused.stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("dut,cable,-0.3,normal,", "-0.3 dB is negative"),
        ("dut,cable,0.3,rectangle-ish,", "did you mean 'rectangular'"),
        ("dut,cable,0.3,,", "needs its distribution"),
        ("dut,cable,0.3,rectangular,3", "divisor is √3, not 3"),
        ("dut,cable,0.3,normal,0", "divisor"),
        ("dut,cable,nan,normal,", "expected a ratio"),
        ("dut,cable,3 %,normal,", "wrong unit"),
        ("stage 1,cable,0.3,normal,", "choose from: dut, calibration"),
    ],
)
def test_a_bad_row_is_named_with_its_line(cli, tmp_path, row, message):
    (tmp_path / "b.csv").write_text(f"{CLEAN}{row}\n")
    refused = cli("budget", "b.csv")
    assert refused.exit_code == 2
    assert "b.csv:4: row 'cable': " in refused.stderr and message in refused.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("value: -1, distribution: normal", "negative"),
        ("value: 1, distribution: cauchy", "'cauchy' is not known"),
        ("value: 1, distribution: N, common: cable", "no row of the other stage"),
        ("value: [{to: 2 GHz, value: 1}, {from: 1 GHz, to: 3 GHz, value: 2}], distribution: N", "overlap"),
        ("value: 1, distribution: N, common: yes", "the shared error's name"),
        ("value: 1, distribution: N, when: {path: callbox}", "did you mean 'call-box'"),
        ("value: 1, distribution: N, when: {quantity: tpr}", "did you mean 'trp'"),
        ("compute: {type: distanse}", "did you mean 'distance'"),
        ("compute: {type: distance}", "'offset' is missing"),
        ("compute: {type: mismatch, chain: [{reflection: 16 dB}, {reflection: 0.1}]}", "expected a magnitude"),
        ("value: {run: nowhere, quantity: x}, distribution: N", "holds no run"),
    ],
)
def test_a_bad_yaml_row_is_named_with_its_line(cli, tmp_path, keys, message):
    (tmp_path / "b.yaml").write_text(f"rows:\n  - {{stage: dut, source: cable, {keys}}}\n")
    refused = cli("budget", "b.yaml")
    assert refused.exit_code == 2
    assert "b.yaml:2: row 'cable': " in refused.stderr and message in refused.stderr


def test_a_misspelt_column_is_not_ignored(cli, tmp_path):
    (tmp_path / "b.csv").write_text(CLEAN.replace("divisor", "diviser"))
    assert "did you mean 'divisor'" in cli("budget", "b.csv").stderr


def test_the_table_names_the_largest_contributors(cli):
    shown = cli("budget", "fr2-eis").stdout
    assert "expanded (k = 1.96, 95 %) 6.037 dB" in shown
    assert "Largest: gNB emulator level (DUT, 30%), quiet zone (DUT, 24%)" in shown
    assert totals(cli, "tr37842-eirp-catr") == [None, None]


@pytest.mark.parametrize("suffix", ["xlsx", "yaml"])
@pytest.mark.parametrize("name", ["ts34114-trs-reverb", "base-station-reverb", "fr2-eis", "tr37842-eirp-anechoic"])
def test_an_export_reads_back_the_same(cli, tmp_path, name, suffix):
    assert cli("budget", name, "--out", f"b.{suffix}").exit_code == 0
    for frequency_hz in (1e9, 3.5e9, 19e9):
        known = Circumstances(frequency_hz, measured_db={"independent samples": 0.9})
        original, copy = (
            read_budget(path).evaluate(known) for path in (bundled("budgets", name), tmp_path / f"b.{suffix}")
        )
        assert [line.standard_db for line in copy.lines] == pytest.approx([line.standard_db for line in original.lines])
    assert "exists already" in cli("budget", name, "--out", f"b.{suffix}").stderr


def test_the_workbook_has_live_formulas_and_text_stays_text(cli, tmp_path):
    (tmp_path / "b.csv").write_text(CLEAN.replace("quiet zone", "=1+1"))
    cli("budget", "b.csv", "--out", "b.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "b.xlsx").active
    assert (sheet["B8"].value, sheet["B8"].data_type) == ("=1+1", "s")
    assert all(sheet[cell].data_type == "f" for cell in ("C3", "C5", "H8", "I9", "J9"))
    assert openpyxl.load_workbook(tmp_path / "b.xlsx", data_only=True).active["C5"].value == pytest.approx(0.98)


def test_an_exported_simulators_budget_is_still_marked(cli, tmp_path):
    cli("budget", "simulated-anechoic", "--out", "b.xlsx")
    assert read_budget(tmp_path / "b.xlsx").describes_a_simulation
