"""A verdict that is withheld says why: before the run, on the terminal and in every output."""

import csv
from pathlib import Path

import openpyxl
import pytest
import yaml
from support import station_file, stored, write

import otalab

PHONE = "station: station.yaml\nduts: {phone: {size: 5 cm, bands: {FDD I: 3}}}\n"
SENSITIVITY = "  - {test: trs, band: FDD I, search: normalized%s}\n"
OURS = "name: ours\nlimits: [{quantity: trs, bands: I, mean: -90 dBm, worst: -90 dBm, %s}]"
ONE_CELL = "positions: free-space, channels: mid"


@pytest.fixture
def lab(cli):
    """Writes a plan with one TRS job and its files, and gives the command."""

    def prepare(keys="", row=None, **sections):
        station_file("station.yaml", **{key: yaml.safe_load(text) for key, text in sections.items()})
        limits = ""
        if row is not None:
            write("ours.yaml", OURS % row)
            limits = "limits: ours.yaml\n"
        write("plan.yaml", f"{PHONE}{limits}tests:\n{SENSITIVITY % keys}")
        return cli

    return prepare


def test_an_incomplete_set_is_foreseen_and_explained_in_every_output(lab):
    cli = lab(row="positions: free-space")
    reason = "Missing: free-space, low; free-space, high. A plan's `campaign` measures them all."
    checked = cli("check", "plan.yaml")
    assert checked.exit_code == 0 and "No verdict against a standard's limit (job 01)" in checked.stdout
    assert reason in checked.stdout

    done = cli("run", "plan.yaml", "--out", "run")
    assert done.exit_code == 0 and reason in done.stdout
    assert done.stdout.splitlines()[-1] == "Overall: Finished, without a verdict."
    assert (stored("run")["verdict"], stored("run")["summary"]) == ("none", "Finished, without a verdict")
    with open("run/results.csv", encoding="utf-8-sig") as file:
        assert all(reason in row["withheld_because"] for row in csv.DictReader(file) if row["upper_limit"])
    assert any(
        reason in str(cell) for row in openpyxl.load_workbook("run/results.xlsx")["Summary"].values for cell in row
    )
    for name in ("result.json", "junit.xml", "report.html"):
        assert "Missing: free-space, low; free-space, high." in Path("run", name).read_text(encoding="utf-8")

    required = cli("resume", "run", "--require-verdict")
    assert required.exit_code == 1 and "01-trs" in required.stderr and "trs of phone, FDD I" in required.stderr


@pytest.mark.parametrize(
    "keys, row, status, overall",
    [
        ("", ONE_CELL, 0, "Every limit passed"),
        (", limit: -90 dBm", None, 0, "Every limit passed"),
        (", limit: -130 dBm", None, 1, "A limit failed"),
        ("", None, 1, "Finished, without a verdict"),
    ],
)
def test_a_verdict_can_be_required(lab, keys, row, status, overall):
    done = lab(keys, row)("run", "plan.yaml", "--require-verdict")
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (status, f"Overall: {overall}.")


def test_limits_that_match_no_job_are_reported_by_check_and_by_the_run(lab):
    cli = lab(row="channels: mid")
    for output in (cli("check", "plan.yaml").stdout, cli("run", "plan.yaml", "--out", "run").stdout):
        assert "No row of the limits 'ours' matches any job" in output
    for name in ("result.json", "junit.xml", "report.html"):
        assert "matches any job" in Path("run", name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "uncertainty, reason",
    [
        ("{}", "no uncertainty budget"),
        ("{budget: ts34114-trp-anechoic}", "is for trp, not for trs"),
        ("{budget: ts34114-trs-reverb}", "of the type reverberation, not anechoic"),
        ("{budget: {name: b, holds_for: {to: 2139 MHz}, rows: [{stage: dut, source: a, value: 0}]}}", "up to 2139 MHz"),
        ("{budget: {name: b, rows: [{stage: dut, source: cable}]}}", "'cable'"),
    ],
)
def test_a_standards_limit_is_not_passed_without_a_budget_that_holds(lab, uncertainty, reason):
    cli = lab(row=ONE_CELL, uncertainty=uncertainty)
    assert reason in cli("check", "plan.yaml").stdout
    result = otalab.run("plan.yaml", out="run", report=False).result("trs")
    assert (result.verdict, result.uncertainty_db) == ("none", None) and reason in result.withheld_because


def test_an_example_budget_says_that_it_is_one(lab):
    lab(row=ONE_CELL, uncertainty="{budget: ts34114-trs-anechoic}")
    result = otalab.run("plan.yaml", out="run", report=False).result("trs")
    assert result.verdict == "pass" and result.has_flag("example-budget")


def test_a_run_takes_the_simulations_options_only_for_a_simulated_station(lab):
    cli = lab()
    assert cli("run", "plan.yaml", "--seed", 7, "--ideal", "--out", "run").exit_code == 0
    simulation = otalab.load("run").stations["simulated anechoic chamber"].simulation
    assert (simulation.seed, simulation.ideal) == (7, True)
    real = yaml.safe_load(Path("station.yaml").read_text(encoding="utf-8"))
    del real["simulation"]
    for entry in real["instruments"].values():
        entry["resource"] = "TCPIP::127.0.0.1::9::SOCKET"
    refused = cli("run", "plan.yaml", "--station", write("real.yaml", yaml.safe_dump(real)), "--ideal")
    assert refused.exit_code == 2 and "for simulated stations" in refused.stderr
