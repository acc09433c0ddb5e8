"""A calibration from a table: what it does to a result, what it says of itself, and the export that makes one."""

import csv
from datetime import date, timedelta

import pytest
from support import StopsAfter, write
from transmitters import BLE, figures, run_tag, tag_plan, tag_station

import otalab
from otalab.errors import InputError

COARSE = BLE | {"step": "60 deg"}
TABLE = "Frequency (MHz),Theta loss (dB),Phi loss (dB)\n2300,39,40\n2400,40,41\n2500,41,42\n"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    run = run_tag(folder, COARSE)
    otalab.export(run.folder, folder / "losses.csv", calibration=True)
    return run, folder / "losses.csv"


def with_table(folder, text=TABLE, test=COARSE, **keys):
    write(folder / "losses.csv", text)
    return run_tag(folder, test, {"calibration": {"method": "table", "table": "losses.csv", **keys}})


def test_an_exported_calibration_gives_the_same_result_and_carries_its_date_and_uncertainty(measured, tmp_path):
    run, table = measured
    again = with_table(tmp_path, table.read_text(encoding="utf-8"))
    assert figures(again)["trp"].value == pytest.approx(figures(run)["trp"].value, abs=1e-3)
    assert again.calibration().supplied["date"] == f"{run.calibration().date:%Y-%m-%d}"
    # The analyser's own error no longer cancels.
    assert 0 < figures(again)["trp"].uncertainty_db - figures(run)["trp"].uncertainty_db < 0.15


def test_a_table_that_is_3_db_off_moves_the_result_by_just_that(measured, tmp_path):
    run, table = measured
    headings, *rows = csv.reader(table.read_text(encoding="utf-8-sig").splitlines())
    lines = [",".join(headings[:4]), *(f"{f},{path},{float(a) + 3},{float(b) + 3}" for f, path, a, b, *_ in rows)]
    off = figures(with_table(tmp_path, "\n".join(lines)))
    for quantity in ("trp", "peak_eirp", "peak_erp", "time_averaged_trp"):
        assert off[quantity].value - figures(run)[quantity].value == pytest.approx(3, abs=1e-3)
    assert off["trp"].uncertainty_db is None
    assert {flag.code for flag in off["trp"].flags} >= {"lapsed", "incomplete-budget"}


def test_the_report_says_who_supplied_it_and_a_resumed_run_needs_no_file(tmp_path):
    table, made_on = write(tmp_path / "maker.csv", TABLE), date.today() - timedelta(days=500)
    station = tag_station(tmp_path)
    station.write_text(
        station.read_text().partition("reference_antennas")[0]
        + "uncertainty: {budget: simulated-anechoic}\nsimulation: {ideal: yes}\n"
    )
    calibration = {"method": "table", "table": "maker.csv", "date": str(made_on), "uncertainty": "2 dB"}
    with pytest.raises(KeyboardInterrupt):
        otalab.run(
            tag_plan(tmp_path, COARSE, calibration=calibration),
            out=tmp_path / "run",
            observer=StopsAfter(6),
            report=False,
        )
    table.unlink()
    run = otalab.resume(tmp_path / "run")
    assert run.calibration().loss_db("analyser", "phi", 2440e6) == pytest.approx(41.4)
    trp = figures(run)["trp"]
    assert 2 < trp.uncertainty_db < 3
    assert trp.has_flag("lapsed") and trp.has_flag("interpolated")
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "The lab supplied these path losses in maker.csv" in page and f"dated {made_on}" in page


def test_a_table_that_was_not_understood_gives_no_pass(tmp_path):
    test = BLE | {"limit": "-20 dBm", "step": "30 deg"}
    trp = figures(with_table(tmp_path, TABLE.replace("Theta", "Vertical").replace("Phi", "Horizontal"), test))["trp"]
    assert trp.verdict == "none" and "Vertical is taken as" in trp.withheld_because


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (TABLE.replace("2500", "2420"), {}, "does not cover 2440 MHz"),
        ("Frequency (MHz),Loss (dB)\n900,30\n3000,41\n", {}, "too far apart"),
        ("Frequency (MHz),Theta loss (dB)\n2400,40\n2500,41\n", {}, "no phi loss"),
        ("Frequency (MHz),Path,Loss (dB)\n2440,vna,40\n", {}, "no rows for the analyser path"),
        (TABLE, {"date": "2999-01-01"}, "in the future"),
        (TABLE.replace("41,42", "41,x"), {}, r"losses\.csv:4"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(tmp_path, text, keys, words):
    with pytest.raises(InputError, match=words):
        with_table(tmp_path, text, **keys)


def test_a_stirred_chamber_takes_no_table(tmp_path):
    write(tmp_path / "losses.csv", TABLE)
    with pytest.raises(InputError, match="cannot calibrate a reverberation chamber"):
        run_tag(
            tmp_path,
            {"test": "trp", "band": "BLE 1M"},
            {"calibration": {"method": "table", "table": "losses.csv"}},
            source="simulated-reverb",
        )
