"""Totals against the standards' printed ones and against GTC."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otalab.config.bundled import bundled, bundled_names
from otalab.uncertainty.budget import Budget
from otalab.uncertainty.computed import Circumstances
from otalab.uncertainty.files import read_budget
from otalab.uncertainty.monte_carlo import monte_carlo

PRINTED = [
    ("ts34114-trp-anechoic", None, "trp-anechoic", 0.947, 1.856),
    ("ts34114-trs-anechoic", None, "trs-anechoic", 1.145, 2.244),
    ("ts34114-trp-reverb", None, "trp-reverb", 0.881, 1.726),
    ("ts34114-trs-reverb", None, "trs-reverb", 1.066, 2.090),
    ("base-station-reverb", 3e9, "trp-reverb-bs-3ghz", 1.658, 3.25),
    ("base-station-reverb", 3.8e9, "trp-reverb-bs-3.8ghz", 1.679, 3.29),
    ("base-station-reverb", 12.75e9, "trp-reverb-bs-12.75ghz", 1.703, 3.34),
    ("base-station-reverb", 19e9, "trp-reverb-bs-19ghz", 1.724, 3.38),
    ("fr2-eis", None, "eis-fr2", 3.080, 6.037),
]


def table_of(*rows, **known):
    rows = [{"stage": "dut", "source": "a", "distribution": "normal", **row} for row in rows]
    return Budget.model_validate({"name": "test", "rows": rows}).evaluate(Circumstances(**known))


@pytest.mark.parametrize(("name", "frequency_hz", "_", "combined_db", "expanded_db"), PRINTED)
def test_bundled_budgets_give_the_standards_totals(name, frequency_hz, _, combined_db, expanded_db):
    table = read_budget(bundled("budgets", name)).evaluate(Circumstances(frequency_hz))
    assert (table.combined_db, table.expanded_db) == pytest.approx((combined_db, expanded_db), abs=0.005)


@pytest.mark.parametrize(("_", "__", "file", "combined_db", "expanded_db"), PRINTED)
def test_their_csv_tables_are_read_as_they_are(shared, cli, _, __, file, combined_db, expanded_db):
    results = json.loads(cli("budget", shared / "budgets" / f"{file}.csv", "--json").stdout)
    assert {result["quantity"]: result["value"] for result in results} == pytest.approx(
        {"combined_uncertainty": combined_db, "expanded_uncertainty": expanded_db}, abs=0.005
    )


@pytest.mark.parametrize(
    ("name", "dut_rows", "calibration_rows"),
    [
        ("tr37842-eirp-anechoic", 11, 13),
        ("tr37842-eirp-catr", 5, 12),
        ("tr37842-eirp-near-field", 28, 9),
        ("ts34114-analyser-calibration", 0, 18),
        ("ts34114-analyser-calibration-reverb", 0, 17),
    ],
)
def test_formats_without_values_have_all_rows_and_no_total(name, dut_rows, calibration_rows):
    table = read_budget(bundled("budgets", name)).evaluate()
    assert [line.stage for line in table.lines] == ["dut"] * dut_rows + ["calibration"] * calibration_rows
    assert table.expanded_db is None and "incomplete" in table.summary()


@pytest.mark.parametrize("name", [name for name in bundled_names("budgets") if name.startswith("simulated")])
def test_the_simulators_budgets_are_complete_and_marked(cli, name):
    assert read_budget(bundled("budgets", name)).describes_a_simulation
    if "reverb" in name:  # only a validation of the chamber can give that row its value
        assert "no value for 'chamber uniformity'." in " ".join(cli("budget", name).stdout.split())
    else:
        assert all(result["value"] > 0 for result in json.loads(cli("budget", name, "--json").stdout))


ROW = st.fixed_dictionaries(
    {
        "stage": st.sampled_from(["dut", "calibration"]),
        "value": st.integers(1, 300).map(lambda hundredths: hundredths / 100),
        "distribution": st.sampled_from(["normal", "rectangular", "u-shaped", "triangular"]),
        "sensitivity": st.sampled_from([1, -1, 0.5, 2]),
    }
)


@given(st.lists(ROW, min_size=1, max_size=12), ROW, ROW)
def test_both_combinations_agree_with_gtc(rows, in_dut, in_calibration):
    gtc = pytest.importorskip("GTC")
    standard = {
        "normal": float,
        "rectangular": gtc.type_b.uniform,
        "u-shaped": gtc.type_b.arcsine,
        "triangular": gtc.type_b.triangular,
    }

    def term(row, error):
        return row["sensitivity"] * standard[row["distribution"]](row["value"]) * error

    common = gtc.ureal(0, 1)
    total = sum(term(row, gtc.ureal(0, 1)) for row in rows) + term(in_dut, common) - term(in_calibration, common)
    table = table_of(
        *rows, in_dut | {"stage": "dut", "common": "cable"}, in_calibration | {"stage": "cal", "common": "Cable"}
    )
    assert table.combined_db == pytest.approx(total.u)
    assert table.expanded_db == pytest.approx(gtc.reporting.k_factor(math.inf, 95) * total.u, rel=1e-4)
    assert monte_carlo(table, draws=10_000).combined_db == pytest.approx(total.u, rel=0.03)


@pytest.mark.parametrize(
    ("distribution", "expanded_db"),
    [
        ("normal", 1.96),
        ("rectangular", 0.95),
        ("u-shaped", math.sin(0.95 * math.pi / 2)),
        ("triangular", 1 - 0.05**0.5),
    ],
)
def test_monte_carlo_gives_each_distributions_own_interval(distribution, expanded_db):
    assert monte_carlo(table_of({"value": 1, "distribution": distribution})).expanded_db == pytest.approx(
        expanded_db, rel=0.01
    )


def test_only_rows_marked_common_cancel():
    dut, calibration = {"value": 0.5}, {"value": 0.5, "stage": "calibration"}
    assert table_of(dut, calibration).combined_db == pytest.approx(0.5 * 2**0.5)
    assert table_of(dut | {"common": "cable"}, calibration | {"common": "cable"}).combined_db == 0
    assert table_of(dut | {"common": "no"}, calibration | {"common": "no"}).combined_db == pytest.approx(0.5 * 2**0.5)
    other = calibration | {"common": "cable", "when": {"calibration": "generator"}}
    assert table_of(dut | {"common": "cable"}, other, facts={"calibration": {"vna"}}).combined_db == 0.5


def test_conditions_choose_the_rows():
    rows = {"value": 0.3}, {"value": 0.4, "when": {"quantity": "EIS"}, "unless": {"quantity": "eis_coverage"}}
    for words, combined_db in (({"eis"}, 0.5), ({"eis", "eis-coverage"}, 0.3), ({"trp"}, 0.3)):
        assert table_of(*rows, facts={"quantity": words}).combined_db == pytest.approx(combined_db)


def test_a_row_without_a_value_never_counts_as_zero():
    assert table_of({"value": 0.5}, {"value": 0}).combined_db == 0.5
    assert table_of({"value": 0.5}, {"value": "tbd"}).combined_db is None
    assert table_of({"value": 0.5}, {"measured": "drift"}).combined_db is None
    assert table_of({"value": 0.5, "when": {"quantity": "trs"}}).combined_db is None
    unknown = {"stage": "calibration", "common": "probe"}
    assert table_of({"common": "probe"}, unknown).combined_db == 0
    assert table_of({"common": "probe", "value": 1}, unknown).combined_db is None
    assert table_of({"common": "probe", "sensitivity": 0.5}, unknown).combined_db is None


def test_what_the_run_measured_counts_exactly_once():
    run = {"measured_db": {"drift": 0.4}}
    assert table_of({"value": 0.3}, **run).combined_db == pytest.approx(0.5)
    assert table_of({"value": 0.3, "measured": "Drift"}, **run).combined_db == pytest.approx(0.4)
    assert table_of({"value": 0.3, "measured": "drift"}).combined_db == pytest.approx(0.3)
    assert table_of({"value": 0.3, "includes": "drift"}, **run).combined_db == pytest.approx(0.4)
    assert table_of({"value": 0.6, "includes": "drift"}, **run).combined_db == pytest.approx(0.6)
    twice = [{"value": 0.3, "measured": "drift"}] * 2
    assert table_of(*twice, **run).combined_db == pytest.approx(0.4)
