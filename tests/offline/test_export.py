import csv
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from samples import assert_is_the_source, figures, parts, table, write

import otalab
from otalab.engine.notebook import to_pandas, to_xarray
from otalab.formats.pattern_csv import read_pattern, write_pattern
from otalab.formats.patterns import read_patterns
from otalab.formats.patterns.msi import write_msi
from otalab.formats.reference_data import read_cable_loss, read_certificate
from otalab.formats.stored import read_stored, write_stored
from otalab.formats.touchstone import Touchstone, read_touchstone, write_touchstone
from otalab.offline.export import export
from otalab.pattern import Cut, Pattern, PlanningCuts

NAME = "=1+1 <b>$x$"
PLAN = f"""
station: simulated-anechoic
duts: {{"{NAME}": {{kind: antenna, size: 6 cm}}}}
tests: [{{test: passive, frequencies: [2400 MHz, 2500 MHz], step: 45 deg}}]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("export")


@pytest.fixture(scope="module")
def run(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OTALAB_LOCK_DIR", str(folder / "locks"))
        return otalab.run(write(folder, PLAN, "plan.yaml"), out=folder / "run", report=False)


@st.composite
def patterns(draw):
    rings, cuts, kind = (
        draw(st.integers(3, 7)),
        draw(st.integers(6, 11)),
        draw(st.sampled_from(["eirp", "eis", "gain"])),
    )
    theta_deg = np.linspace(0, 180, rings + 1)[draw(st.sampled_from([slice(None), slice(1, -1), slice(-1)]))]
    levels = st.floats(-120, 20) | st.just(np.inf if kind == "eis" else -np.inf)
    levels_db = draw(arrays(float, (2, theta_deg.size, cuts), elements=levels))
    levels_db[0, 1, 0] = -10
    frequency_hz = draw(st.none() | st.integers(10**6, 10**12).map(float))
    return Pattern(kind, theta_deg, np.arange(cuts) * 360 / cuts, *levels_db, frequency_hz)


@settings(max_examples=25)
@given(patterns(), st.sampled_from([".csv", ".xlsx"]))
def test_patterns_round_trip(folder, pattern, suffix):
    write_pattern(folder / "own.csv", pattern)
    export(folder / "own.csv", folder / f"out{suffix}")
    for back in (read_pattern(folder / "own.csv"), read_pattern(folder / f"out{suffix}")):
        assert (back.kind, back.frequency_hz) == (pattern.kind, pattern.frequency_hz)
        for name in ("theta_deg", "phi_deg", "theta_pol_db", "phi_pol_db"):
            np.testing.assert_allclose(getattr(back, name), getattr(pattern, name), atol=1e-5)


@settings(max_examples=25)
@given(st.data(), st.sets(st.integers(1, 10**12), min_size=1, max_size=4), st.integers(1, 2), st.text(max_size=20))
def test_touchstone_round_trips_exactly(folder, data, frequencies_hz, ports, comment):
    s = data.draw(arrays(complex, (len(frequencies_hz), ports, ports), elements=st.complex_numbers(max_magnitude=100)))
    write_touchstone(folder / f"a.s{ports}p", Touchstone(np.array(sorted(frequencies_hz), float), s), [comment])
    back = read_touchstone(folder / f"a.s{ports}p")
    assert (back.frequencies_hz.tolist(), back.s.tolist()) == (sorted(frequencies_hz), s.tolist())


@settings(max_examples=15)
@given(arrays(float, (2, 360), elements=st.floats(-60, 0)), st.floats(-20, 50), st.text(max_size=20))
def test_msi_round_trips(folder, levels_db, gain_dbi, name):
    write_msi(folder / "a.msi", name, 897.4e6, gain_dbi, PlanningCuts(*(Cut(np.arange(360.0), db) for db in levels_db)))
    (back,) = read_patterns(folder / "a.msi")
    assert (back.frequency_hz, back.peak.level_db) == (897.4e6, pytest.approx(gain_dbi, abs=0.0051))
    np.testing.assert_allclose([back.cuts.azimuth.levels_db, back.cuts.elevation.levels_db], levels_db, atol=0.0051)


@settings(max_examples=25)
@given(
    st.lists(st.dictionaries(st.text(max_size=5), st.floats(-1e12, 1e12) | st.text(max_size=9), max_size=3), max_size=3)
)
def test_stored_json_round_trips(folder, entries):
    write_stored(folder / "a.json", {"results": iter(entries)})
    assert read_stored(folder / "a.json") == {"results": entries}


def test_a_control_character_in_a_comment_leaves_a_text_file(tmp_path):
    write_touchstone(tmp_path / "a.s1p", Touchstone(np.array([1e9]), np.zeros((1, 1, 1), complex)), ["a\0b\x1a"])
    assert "!: a?b?\n" in (tmp_path / "a.s1p").read_text()


def test_phases_are_kept(tmp_path):
    source = write(tmp_path, table("theta,phi,re_etheta,im_etheta,re_ephi,im_ephi", lambda t, p: (t, p, *parts(t, p))))
    export(source, tmp_path / "out.csv")
    assert_is_the_source(read_pattern(tmp_path / "out.csv"), with_phase=True)


@pytest.mark.parametrize("name", ["out.csv", "OUT.XLSX"])
def test_an_exported_run_gives_the_run_s_figures(run, cli, name):
    assert cli("export", run.folder, name).exit_code == 0
    again = {(r.quantity, r.frequency_hz): r.value for r in otalab.analyze(name)}
    for result in run.results:
        assert again[result.quantity, result.frequency_hz] == pytest.approx(result.value, abs=1e-4)


def test_a_name_stays_text(run, cli, tmp_path):
    for arguments in (["a.csv", "--results"], ["a.xlsx"], ["a.svg", "--plot", "sweep"]):
        assert cli("export", run.folder, *arguments).exit_code == 0
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert {(row["dut"], row["simulated"]) for row in csv.DictReader(file)} == {(f"'{NAME}", "yes")}
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["Results"] for cell in row]
    assert {cell.data_type for cell in cells if cell.value == NAME} == {"s"}
    words = "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert NAME in words
    assert "simulated" in words


def test_touchstone_carries_a_gain_or_a_path(run, cli, tmp_path):
    cli("export", run.folder, "gain.s2p")
    gains_dbi = [result.value for result in run.results if result.quantity == "peak_gain"]
    assert read_certificate(tmp_path / "gain.s2p").columns_db["gain"] == pytest.approx(gains_dbi)
    cli("export", run.folder, "path.s2p", "--path", "vna.phi")
    losses_db = [run.calibration().loss_db("vna", "phi", frequency_hz) for frequency_hz in (2.4e9, 2.5e9)]
    assert read_cable_loss(tmp_path / "path.s2p").columns_db["loss"] == pytest.approx(losses_db)


def test_msi_has_the_beam_in_front_with_its_tilt_and_widths(cli, tmp_path):
    def gain_dbi(theta, phi):
        return theta, phi, 15 - min(12 * ((theta - 96) / 12) ** 2 + 12 * ((phi - 120) / 60) ** 2, 30)

    where = [(theta, phi) for theta in range(0, 181, 2) for phi in range(0, 360, 10)]
    cli("export", write(tmp_path, table("theta,phi,Gain (dBi)", gain_dbi, where)), "a.msi", "--frequency", "2 GHz")
    found = figures(cli("analyze", "a.msi", "--json"))
    assert [found["peak_gain"][key] for key in ("value", "theta_deg", "phi_deg", "frequency_hz")] == [15, 96, 0, 2e9]
    widths_deg = [found[f"beamwidth_{plane}"]["value"] for plane in ("azimuth", "elevation")]
    assert widths_deg == pytest.approx([60, 12], abs=0.1)


def test_a_picture_of_a_pattern(run, cli, tmp_path):
    assert cli("export", run.folder, "a.png", "--pattern", 2).exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.pdf"], "the suffix chooses the format"),
        (["a.msi"], "holds 2 patterns"),
        (["a.csv", "--pattern", "3"], "no pattern number 3"),
        (["a.csv", "--job", "7"], "no job '7'"),
        (["a.csv", "--frequency", "1 GHz"], "no result there"),
        (["a.csv", "--plot", "map"], "--plot is for .png and .svg"),
        (["a.s2p", "--path", "vna.thta"], "did you mean 'vna.theta'"),
    ],
)
def test_a_refused_export_writes_nothing(run, cli, tmp_path, arguments, message):
    outcome = cli("export", run.folder, *arguments)
    assert (outcome.exit_code, message in outcome.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_the_source_is_never_overwritten(cli, tmp_path):
    before = write(tmp_path, table(), "a.csv").read_bytes()
    assert cli("export", "a.csv", tmp_path / "a.csv", "--results").exit_code == 2
    assert (tmp_path / "a.csv").read_bytes() == before


def test_labelled_arrays(run):
    pytest.importorskip("xarray")
    frame = to_pandas(run).set_index(["quantity", "frequency_hz"])
    peak = next(r for r in run.results if (r.quantity, r.frequency_hz) == ("peak_gain", 2.5e9))
    assert frame.loc[("peak_gain", 2.5e9), ["value", "dut"]].tolist() == [peak.value, NAME]
    gain = to_xarray(run).gain_dbi.swap_dims(pattern="frequency_hz")
    at_peak = gain.sel(frequency_hz=2.5e9, polarisation="total", theta_deg=peak.theta_deg, phi_deg=peak.phi_deg)
    assert (float(at_peak), at_peak.dut.item()) == (pytest.approx(peak.value, abs=1e-4), NAME)


def test_a_run_compares_with_its_own_pattern_and_result_files(run, cli, tmp_path):
    outcome = cli("compare", run.folder, run.folder / "result.json", "--fail-on", "difference", "--tolerance", 0)
    assert outcome.exit_code == 0
    pattern = run.pattern_files(run.jobs[0])[1]
    found = figures(cli("compare", run.folder, pattern, "--frequency", "2.5e9", "--json", "--plot", "a.svg"))
    assert {entry["change"] for entry in found.values()} == {"same"}
    assert pattern.name in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_working_on_a_file_does_not_load_the_engine(tmp_path):
    path = str(write(tmp_path, table(), "a.csv"))
    calls = f"otalab.analyze({path!r}); otalab.compare({path!r}, {path!r}); otalab.export({path!r}, {path + '.xlsx'!r})"
    script = f"import sys, otalab; {calls}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"otalab.engine", "matplotlib", "pyvisa"} & set(loaded)
