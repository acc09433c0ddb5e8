import csv
import json

import pytest
from samples import directions, eirp_dbm, figures, table, write

from otalab.offline.compare import compare
from otalab.results import Limit, Result


@pytest.fixture
def stored(tmp_path):
    def store(name, *results, status="complete"):
        content = {"format": 1, "status": status, "results": [result.to_json() for result in results]}
        return write(tmp_path, json.dumps(content), name)

    return store


def result(quantity, value, uncertainty_db=0.3, frequency_hz=1950e6, limit=None, **labels):
    plain = Result(quantity, value, "dBm", frequency_hz, labels, uncertainty_db)
    return plain.judged(limit) if limit else plain


@pytest.mark.parametrize(
    ("quantity", "limit", "after", "change"),
    [
        ("trp", None, 9.51, "same"),  # √(0.3² + 0.4²) is 0.5
        ("trp", None, 9.49, "worse"),
        ("trp_worst", None, 10.51, "better"),
        ("trs", None, 10.51, "worse"),
        ("eis", None, 9, "better"),
        ("trp", Limit(upper=20), 11, "worse"),
        ("eirp", Limit(8, 12), 11, "worse"),
        ("eirp", Limit(9, 13), 11, "better"),
        ("directivity", None, 11, "differs"),
    ],
)
def test_a_change_counts_beyond_both_uncertainties(stored, cli, quantity, limit, after, change):
    paths = stored("a", result(quantity, 10, limit=limit)), stored("b", result(quantity, after, 0.4, limit=limit))
    entry = figures(cli("compare", *paths, "--json"))[quantity]
    assert (entry["change"], entry["allowed_db"], entry["difference"]) == (change, 0.5, pytest.approx(after - 10))
    assert cli("compare", *paths, "--fail-on", "regression").exit_code == (change == "worse")
    assert cli("compare", *paths, "--fail-on", "difference").exit_code == (change != "same")


def test_a_new_failure_or_a_lost_or_invalid_result_is_a_regression(stored, cli):
    limit, trs = Limit(lower=10), result("trs", -100)
    baseline = stored("a", result("trp", 10.1, limit=limit), trs)
    invalid = Result("trp", 10.1, "dBm", 1950e6, verdict="invalid")
    for words, results in {
        "now fails": [result("trp", 9.9, limit=limit), trs],
        "missing": [trs],
        "invalid": [invalid, trs],
    }.items():
        outcome = cli("compare", baseline, stored("b", *results), "--fail-on", "regression")
        assert (outcome.exit_code, words in outcome.stdout) == (1, True)
    assert cli("compare", stored("a", trs), stored("b", trs, status="failed"), "--fail-on", "regression").exit_code == 3


def test_results_pair_by_frequency_and_labels_but_not_by_the_dut_s_name(stored, cli):
    cases = [(1e9, "left"), (1e9, "right"), (2e9, "left")]
    a = [result("trp", n, frequency_hz=f, dut="old", position=side) for n, (f, side) in enumerate(cases)]
    b = [result("trp", n, frequency_hz=f + 100, dut="new", position=side) for n, (f, side) in enumerate(cases)]
    assert [each.difference for each in compare(stored("a", *a), stored("b", *b[::-1]))] == [0, 0, 0]
    paths = stored("a", a[0]), stored("b", b[1])
    assert "no result in common" in cli("compare", *paths).stderr
    assert figures(cli("compare", *paths, "--ignore", "position", "--json"))["trp"]["difference"] == 1


def test_files_have_no_uncertainty_so_a_ci_job_must_give_one(tmp_path, cli):
    write(tmp_path, table(), "a")
    write(tmp_path, table(row=lambda t, p: (t, p, *eirp_dbm(t, p) - 1), where=directions(range(0, 181, 10))), "b")
    assert figures(cli("compare", "a", "b", "--json"))["trp"]["change"] == "unknown"
    statuses = {
        (): 2,
        ("--tolerance", "0.9 dB"): 1,
        ("--tolerance", 1.1): 0,
        ("--uncertainty", 0.6): 1,
        ("--uncertainty", 0.8): 0,
    }
    for options, status in statuses.items():
        assert cli("compare", "a", "b", "--fail-on", "regression", *options).exit_code == status


def test_several_side_by_side_and_as_a_table(stored, cli, tmp_path):
    paths = [stored(name, result("trp", value)) for name, value in zip("abc", (10, 10.1, 8), strict=True)]
    row = next(line for line in cli("compare", *paths, "--out", "t.csv").stdout.splitlines() if "TRP" in line)
    assert " ".join(row.split()) == "TRP (dBm) 10.00 10.10 +0.10 ±0.42 same 8.00 -2.00 ±0.42 worse"
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert [(row["value"], row["change"]) for row in csv.DictReader(file)] == [("10.1", "same"), ("8.0", "worse")]


def test_bad_input(stored, cli, tmp_path):
    a = stored("a", result("trp", 10))
    write(tmp_path, '[{"quantity": "trp"}]', "b")
    causes = {(): "at least two", ("b",): "not a list of results", (a, "--quantity", "trpp"): "did you mean 'trp'"}
    for arguments, cause in causes.items():
        outcome = cli("compare", a, *arguments)
        assert (outcome.exit_code, cause in outcome.stderr) == (2, True)


def test_only_a_like_file_can_lack_a_figure(tmp_path):
    whole = write(tmp_path, table(), "whole")
    gain = write(tmp_path, table("theta,phi,Gain Theta (dBi),Gain Phi (dBi)"), "gain")
    half = write(tmp_path, table(where=directions(range(0, 91, 15))), "half")
    assert {each.figure.quantity: each.change for each in compare(whole, gain)} == {"directivity": "same"}
    assert {each.figure.quantity: each.change for each in compare(whole, half)} == {
        "trp": "missing",
        "peak_eirp": "same",
    }
