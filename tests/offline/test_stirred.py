"""Stirred data from other chambers."""

import numpy as np
import pytest

from otalab.errors import InputError
from otalab.formats.touchstone import Touchstone, write_touchstone
from otalab.offline.stirred import analyse_stirred_data, is_stirred_data


def means(path):
    return {result.quantity: result.value for result in analyse_stirred_data(path) if not result.derived}


def write_sweeps(folder, positions=120):
    """Each field comes twice in a row, which shows only if the files are read in the order of their numbers."""
    random = np.random.default_rng(1)
    stirred = np.repeat(random.normal(0, 0.1 / 2**0.5, (positions // 2, 40, 2)).view(complex)[..., 0], 2, axis=0)
    for position, field in enumerate(stirred):
        s = np.empty((40, 2, 2), complex)
        s[:, 0, 0], s[:, 1, 1] = 0.5, 0.3j
        s[:, 1, 0] = s[:, 0, 1] = field + 0.1
        write_touchstone(folder / f"pos {7.5 * position:g}.S2P", Touchstone(np.linspace(1e9, 2e9, 40), s))


def test_a_folder_of_sweeps(tmp_path):
    write_sweeps(tmp_path)
    assert is_stirred_data(tmp_path)
    figures = means(tmp_path)
    assert figures["chamber_transfer"] == pytest.approx(10 * np.log10(0.02 / 0.75 / 0.91), abs=0.2)
    assert figures["k_factor"] == pytest.approx(0, abs=0.4)
    assert figures["independent_samples"] == pytest.approx(60, rel=0.05)


def test_a_sweep_on_other_frequencies_is_named(tmp_path):
    write_sweeps(tmp_path, 12)
    write_touchstone(tmp_path / "pos 99.s2p", Touchstone(np.array([1e9]), np.full((1, 2, 2), 0.1 + 0j)))
    with pytest.raises(InputError, match=r"pos 99\.s2p: its frequencies are not those of pos 0\.S2P"):
        analyse_stirred_data(tmp_path)


def test_the_measured_field_probe_gives_its_published_figures(shared):
    path = shared / "data" / "reverb" / "field_probe_0800_2000mhz.csv"
    assert is_stirred_data(path)
    figures = means(path)
    assert figures["power_variation"] == pytest.approx(0.980, abs=0.001)
    assert 10 ** (figures["peak_to_mean"] / 10) == pytest.approx(4.56, abs=0.01)
    assert 42 < figures["independent_samples"] <= 50


def probe_table(tmp_path, change=lambda lines: lines):
    rows = [f"{10 * n};{mhz};{1 + n % 3},5" for mhz in (900, 800) for n in range(12)]
    path = tmp_path / "probe.csv"
    path.write_text("\n".join(change(["Chamber 2", "Stirrer (°);Frequency (MHz);Ex (V/m)", *rows])), encoding="utf-16")
    return path


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    results = [result for result in analyse_stirred_data(probe_table(tmp_path)) if result.quantity == "mean_field"]
    assert [(result.frequency_hz, result.value) for result in results] == [(None, 2.5), (800e6, 2.5), (900e6, 2.5)]


@pytest.mark.parametrize(("unit", "mean"), [("mV/m", 2.5e-3), ("dBµV/m", (10**0.075 + 10**0.125 + 10**0.175) / 3e6)])
def test_a_field_in_another_unit(tmp_path, unit, mean):
    path = probe_table(tmp_path, lambda lines: [line.replace("V/m", unit) for line in lines])
    assert analyse_stirred_data(path)[0].value == pytest.approx(mean)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [*lines, lines[4]], ":27: this stirrer position and frequency are listed twice"),
        (lambda lines: lines[:5] + lines[6:], ":2: there is no row for stirrer_deg 30 at 900 MHz"),
        (lambda lines: [*lines[:-1], "110;800;-3"], ":26: ex_v_m is negative"),
        (lambda lines: [line.replace(" (MHz)", "") for line in lines], ":2: frequency has no unit"),
        (lambda lines: [line.replace("V/m", "dBm") for line in lines], ":2: .* is not in V/m"),
        (lambda lines: lines[:6], ":2: 4 stirrer positions"),
    ],
)
def test_a_faulty_table_names_its_line(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        analyse_stirred_data(probe_table(tmp_path, change))
