"""The drawings are read back as geometry, and compared with closed forms."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from drawings import BRIGHTEST, DARKEST, GREY, map_colour, traces
from hypothesis import given
from hypothesis import strategies as st

from otalab.evidence import Chart, Series
from otalab.pattern import Pattern, decibels
from otalab.report import charts, plots, svg


def pattern_of(strength, step_deg=5, kind="eirp"):
    theta_deg, phi_deg = np.arange(0, 180.1, step_deg), np.arange(0, 360.0, step_deg)
    level_db = decibels(strength(*np.meshgrid(theta_deg, phi_deg, indexing="ij"))) * (-1 if kind == "eis" else 1)
    return Pattern(kind, theta_deg, phi_deg, level_db, np.full_like(level_db, np.inf if kind == "eis" else -np.inf))


def beam(theta_deg, phi_deg):
    """20 dB at θ 60°, φ 135°, and 40 dB down everywhere else."""
    return np.where((theta_deg == 60) & (phi_deg == 135), 100.0, 0.01)


def labels(picture):
    texts = ElementTree.fromstring(picture).findall("{*}text[@x]")
    return {text.text: (float(text.get("x")), float(text.get("y")) - 4.5) for text in texts}


@pytest.mark.parametrize("kind", ["eirp", "eis"])
def test_a_beam_is_drawn_where_it_points(kind):
    pattern = pattern_of(beam, kind=kind)
    picture = plots.polar_cuts(pattern)
    cone, circle, across = (t - [160 + 320 * n, 148] for n, t in enumerate(traces(picture, svg.INK)[:3]))
    assert max(cone, key=np.linalg.norm) == pytest.approx([-102 / 2**0.5, -102 / 2**0.5], abs=0.1)  # up and left
    assert max(circle, key=np.linalg.norm) == pytest.approx([102 * 3**0.5 / 2, -51], abs=0.1)  # 60° from the top
    assert not across.any()
    assert {"Round φ at θ = 60°", "Along θ at φ = 315° (left), 135° (right)"} <= labels(picture).keys()
    assert ("−20" if kind == "eis" else "20") in labels(picture)
    sphere_map = plots.sphere_map(pattern)
    assert [map_colour(sphere_map, *at) for at in ((60, 135), (120, 135), (60, 225))] == [BRIGHTEST, DARKEST, DARKEST]


def test_a_dipoles_coverage_is_the_closed_form():
    """sin²θ ≤ s on a share 1 − √(1 − s) of the sphere."""
    (series,) = plots.coverage_chart(pattern_of(lambda theta, _: np.sin(np.radians(theta)) ** 2, step_deg=1)).series
    assert series.y == pytest.approx(100 * (1 - np.sqrt(1 - 10 ** (np.array(series.x) / 10))), abs=1)
    assert (series.x[-1], series.y[-1]) == pytest.approx((0, 100))


def test_what_was_not_measured_is_not_drawn():
    pattern = pattern_of(lambda theta, phi: np.where(theta <= 70, beam(theta, phi), np.nan))
    assert [map_colour(plots.sphere_map(pattern), theta, 135) for theta in (60, 100)] == [BRIGHTEST, GREY]
    assert set(plots.surface(pattern)["permille"][-1]) == {None}
    assert "valid area" in plots.coverage(pattern)
    assert "nan" not in plots.polar_cuts(pattern)


def test_thinning_a_fine_sphere_keeps_a_narrow_beam():
    shape = plots.surface(pattern_of(lambda theta, phi: beam(theta - 1, phi - 1), step_deg=1))
    ring, cut = np.unravel_index(np.argmax(shape["permille"]), np.shape(shape["permille"]))
    assert (shape["theta"][ring], shape["phi"][cut], shape["permille"][ring][cut]) == (61, 136, 1000)
    assert np.size(shape["permille"]) < 8000


@pytest.mark.parametrize("log_y", [False, True])
def test_a_point_lies_at_its_tick_labels(log_y):
    picture = charts.draw(Chart("t", "x", "y", [Series("", [-3, 4], [1000, 100 if log_y else 600])], log_y=log_y))
    (points,), at = traces(picture, svg.COLOURS[0]), labels(picture)
    expected = [[at["−3"][0], at["1000"][1]], [at["4"][0], at["100" if log_y else "600"][1]]]
    assert points == pytest.approx(np.array(expected), abs=0.6)


def test_thinning_a_long_trace_keeps_its_spur():
    level_dbm = np.full(100_000, -90.0)
    level_dbm[54_321] = -30
    picture = charts.draw(Chart("t", "x", "y", [Series("", np.arange(100_000), level_dbm)]))
    assert traces(picture, svg.COLOURS[0])[0][:, 1].min() == pytest.approx(labels(picture)["−30"][1], abs=0.6)
    assert len(picture) < 20_000


NUMBERS = st.lists(st.floats(width=32), max_size=5)


@given(NUMBERS, NUMBERS, st.sampled_from(["line", "points", "limit"]), st.booleans(), st.booleans())
def test_any_numbers_give_a_well_formed_chart(x, y, style, log_x, log_y):
    picture = charts.draw(Chart("<a> $b$", "&", "", [Series("<", x, y, style)], log_x, log_y))
    assert "<a> $b$" in labels(picture)
    assert not re.search(r"nan|inf", picture)
