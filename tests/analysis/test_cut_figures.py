"""The figures of a cut, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from otalab.analysis.cut_figures import cut_figures
from otalab.cut_sweep import CutSweep
from otalab.errors import InputError
from otalab.formats.cut_csv import read_cut, write_cut


def cut_of(angles_deg, amplitude, step_deg=1.0):
    co_db = 20 * np.log10(np.abs(amplitude(np.radians(angles_deg))) + 1e-12)
    levels_db = np.array([co_db, co_db - 25])[..., None]
    return CutSweep("azimuth", "gain", np.array(angles_deg, float), np.array([2e9]), levels_db, step_deg)


def aperture(angle):
    """A uniform line of 10 λ, with a tenth of the field behind it."""
    return np.sinc(10 * np.sin(angle)) * np.where(np.cos(angle) > 0, 1, 0.1)


def figures(cut):
    return {result.quantity: result.value for result in cut_figures(cut)}


@pytest.mark.parametrize("peak_deg", [0, 100, 359.5])
def test_a_uniform_aperture_has_its_textbook_figures_wherever_it_points(peak_deg):
    found = figures(cut_of(np.arange(0, 360, 0.5), lambda angle: aperture(angle - np.radians(peak_deg)), 0.5))
    assert found["beamwidth_azimuth"] == pytest.approx(np.degrees(0.886 / 10), abs=0.02)
    assert found["side_lobe_level"] == pytest.approx(-13.26, abs=0.1)
    assert found["front_to_back"] == pytest.approx(20)
    assert found["peak_angle"] == peak_deg
    assert found["cross_polar_discrimination"] == pytest.approx(25)
    assert found["peak_gain"] == pytest.approx(10 * np.log10(1 + 10**-2.5))


def test_a_cardioid_has_no_side_lobe_and_an_omni_no_beamwidth():
    cardioid = figures(cut_of(np.arange(360), lambda angle: 1.1 + np.cos(angle)))
    assert "side_lobe_level" not in cardioid
    assert cardioid["front_to_back"] == pytest.approx(20 * np.log10(21))
    assert "beamwidth_azimuth" not in figures(cut_of(np.arange(360), lambda angle: 10 + np.cos(angle)))


def test_no_figure_reaches_across_angles_that_were_not_measured():
    assert {"beamwidth_azimuth", "front_to_back"}.isdisjoint(figures(cut_of(np.arange(-1, 90), aperture)))
    assert "beamwidth_azimuth" not in figures(cut_of([*range(-30, 2), *range(20, 60)], aperture))
    assert figures(cut_of(np.arange(-30, 31), aperture))["beamwidth_azimuth"] == pytest.approx(5.08, abs=0.05)


def test_steps_that_can_miss_the_peak_are_a_condition():
    fine, coarse = (cut_figures(cut_of(np.arange(0, 360, step), aperture, step))[0] for step in (1, 4))
    assert not fine.flags and coarse.has_flag("coarse-grid")


def test_a_cut_comes_back_from_its_file(tmp_path):
    levels_db = np.random.default_rng(1).normal(size=(2, 3, 4))
    levels_db[1] = -np.inf
    cut = CutSweep("yz", "gain", np.array([-5.0, 0, 5]), np.linspace(1e9, 2e9, 4), levels_db, 5.0, "phi")
    for written in (cut, replace(cut, phases_deg=np.ones((2, 3, 4)))):
        write_cut(tmp_path / "cut.csv", written)
        for name, value in vars(read_cut(tmp_path / "cut.csv")).items():
            assert value == pytest.approx(getattr(written, name), abs=1e-5)
    lines = (tmp_path / "cut.csv").read_text(encoding="utf-8").splitlines()
    assert lines[7].startswith("1000000000,-5,5,270,")
    resaved = [";".join(line.split(",")[::-1]).replace(".", ",") for line in [lines[6], *lines[:6:-1]]]
    (tmp_path / "cut.csv").write_text("\r\n".join([f"{line};;;" for line in lines[:6]] + resaved), encoding="utf-16")
    for name, value in vars(read_cut(tmp_path / "cut.csv")).items():
        assert value == pytest.approx(getattr(written, name), abs=1e-5)
    for spoiled in (lines[:-1], [*lines[:-1], lines[-2]]):
        (tmp_path / "cut.csv").write_text("\n".join(spoiled), encoding="utf-8")
        with pytest.raises(InputError, match=r"cut\.csv: not as otalab wrote it"):
            read_cut(tmp_path / "cut.csv")
