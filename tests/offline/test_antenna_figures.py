"""`analyze` on complex pattern files: the ellipse in every basis, the envelope correlation, and limits."""

import json

import numpy as np
import pytest
from support import write

import otalab
from otalab.errors import InputError

THETA_DEG, PHI_DEG = (each.ravel() for each in np.meshgrid(np.arange(0, 181, 15), np.arange(0, 360, 15), indexing="ij"))
THETA, PHI = np.radians(THETA_DEG), np.radians(PHI_DEG)
# A beam along +z whose y part is half the x part and lags it by 90°: right-handed, with an axial ratio of 2.
X, Y = np.cos(THETA / 2) ** 4 + 1e-6 + 0j, -0.5j * (np.cos(THETA / 2) ** 4 + 1e-6)
E_THETA, E_PHI = X * np.cos(PHI) + Y * np.sin(PHI), Y * np.cos(PHI) - X * np.sin(PHI)
RIGHT, LEFT = 1.5 * X / np.sqrt(2), 0.5 * X / np.sqrt(2)
ELLIPSE = {"axial_ratio": 6.021, "rhcp_over_lhcp": 9.542, "peak_gain_rhcp": 0.512, "peak_gain_lhcp": -9.031}


def db(field):
    return 20 * np.log10(np.abs(field))


def polar(**parts):
    columns = {}
    for name, field in parts.items():
        columns |= {f"Abs({name}) [dBi]": db(field), f"Phase({name}) [deg]": np.angle(field, deg=True)}
    return columns


def table(path, columns, title="Frequency: 2450 MHz", rows=slice(None)):
    columns = {"Theta [deg]": THETA_DEG, "Phi [deg]": PHI_DEG} | columns
    lines = [",".join(map(str, row)) for row in list(zip(*columns.values(), strict=True))[rows]]
    return write(path, "\n".join([f"# {title}", ",".join(columns), *lines]))


def figures(path, **options):
    return {result.quantity: result.value for result in otalab.analyze(path, **options)}


def ellipse(path):
    return {name: value for name, value in figures(path).items() if name in ELLIPSE}


@pytest.mark.parametrize(
    "columns",
    [
        polar(Theta=E_THETA, Phi=E_PHI),
        polar(Horiz=X, Verti=Y),
        polar(Left=LEFT, Right=RIGHT),
        {"Gain RHCP (dBi)": db(RIGHT), "Gain LHCP (dBi)": db(LEFT)},
        {"re(GainL3Y)": Y.real, "im(GainL3Y)": Y.imag, "re(GainL3X)": X.real, "im(GainL3X)": X.imag},
    ],
)
def test_each_basis_gives_the_same_ellipse(tmp_path, columns):
    assert ellipse(table(tmp_path / "a.csv", columns)) == pytest.approx(ELLIPSE, abs=1e-3)


def test_one_cut_gives_it_too(tmp_path):
    path = table(tmp_path / "a.csv", polar(Theta=E_THETA, Phi=E_PHI), rows=slice(0, None, 24))
    assert ellipse(path) == pytest.approx(ELLIPSE, abs=1e-3)
    limits = write(tmp_path / "limits.yaml", "limits: {axial_ratio: {max: 7 dB}, peak_gain: {max: 7 dBi}}")
    assert [result.verdict for result in otalab.analyze(path, limits=limits) if result.limit] == ["none", "pass"]


def test_a_stated_time_factor_is_minded(tmp_path):
    physicists = polar(Theta=E_THETA.conj(), Phi=E_PHI.conj())
    assert ellipse(table(tmp_path / "a.csv", physicists, "time factor exp(-iωt)")) == pytest.approx(ELLIPSE, abs=1e-3)
    assert ellipse(table(tmp_path / "b.csv", physicists, "less exp(-jkr)"))["rhcp_over_lhcp"] < -9


def test_co_and_cross_give_no_sense(tmp_path):
    assert ellipse(table(tmp_path / "a.csv", polar(Copol=Y, Cross=X))) == pytest.approx(
        {"axial_ratio": 6.021}, abs=1e-3
    )


def test_rows_for_each_polarisation_give_a_sense_with_a_flag(tmp_path):
    lines = ["theta,phi,polarisation,gain (dBi),phase (deg)"]
    for name, field in (("H", E_PHI), ("V", E_THETA)):
        rows = zip(THETA_DEG, PHI_DEG, db(field), np.angle(field, deg=True), strict=True)
        lines += [f"{theta},{phi},{name},{level},{phase}" for theta, phi, level, phase in rows][
            :: 1 if name == "V" else -1
        ]
    results = {result.quantity: result for result in otalab.analyze(write(tmp_path / "a.csv", "\n".join(lines)))}
    assert {name: results[name].value for name in ELLIPSE} == pytest.approx(ELLIPSE, abs=1e-3)
    assert [results[name].has_flag("assumed-convention") for name in ELLIPSE] == [False, True, True, True]


def test_an_uncalibrated_scan_gives_none(tmp_path):
    assert (
        not ELLIPSE.keys()
        & figures(table(tmp_path / "a.csv", polar(Theta=E_THETA, Phi=E_PHI)), quantity="level").keys()
    )


def test_the_solvers_own_answers(shared):
    answers = json.loads((shared / "data/nec/answers.json").read_text())
    for name in ("dipole_tilted", "yagi6", "array8_tilt6", "handset_ifa"):
        found, answer = figures(shared / f"data/nec/{name}.far.csv"), answers[name]
        # The solver's peak lies between the file's steps, where a nearly linear wave's axial ratio is another.
        assert found["rhcp_over_lhcp"] == pytest.approx(answer["rhcp_over_lhcp_at_peak_db"], abs=0.03)
        assert 10 ** (-found["axial_ratio"] / 20) == pytest.approx(
            10 ** (-answer["axial_ratio_at_peak_db"] / 20), abs=2e-3
        )


def test_grasps_right_handed_element_is_so_as_cuts_and_as_modes(shared):
    for suffix in ("cut", "sph"):  # the modes are for the other time factor
        found = figures(shared / f"data/solver/ticra_rhcp_element.{suffix}")
        assert (found["peak_gain_rhcp"], found["axial_ratio"]) == pytest.approx((11.19, 0.56), abs=0.03)


def dipole(path, apart_wavelengths, **options):
    field = 1.22 * (np.sin(THETA) + 1e-9) * np.exp(2j * np.pi * apart_wavelengths * np.sin(THETA) * np.cos(PHI))
    return table(path, polar(Theta=field, Phi=field * 1e-9), **options)


def test_two_files_correlate_and_meet_a_limit(tmp_path, cli):
    near, far, limits = dipole(tmp_path / "a.csv", 0), dipole(tmp_path / "b.csv", 0.25), tmp_path / "limits.yaml"
    assert otalab.correlate(near, far)[0].value == pytest.approx(0.3225, abs=3e-4)
    for bound, status, word in ((0.5, 0, "pass"), (0.3, 1, "fail")):
        write(limits, f"limits: {{envelope_correlation: {{max: {bound}}}}}")
        shown = cli("analyze", near, "--correlate", far, "--limits", limits)
        assert (shown.exit_code, word in shown.output) == (status, True)


def test_patterns_that_cannot_be_correlated_are_refused(tmp_path):
    first = dipole(tmp_path / "a.csv", 0)
    with pytest.raises(InputError, match="no pattern at 2450 MHz"):
        otalab.correlate(first, dipole(tmp_path / "b.csv", 0, title="Frequency: 2400 MHz"))
    with pytest.raises(InputError, match="phases"):
        otalab.correlate(first, table(tmp_path / "c.csv", {"Gain (dBi)": db(X)}))
    with pytest.raises(InputError, match="same directions"):
        otalab.correlate(first, dipole(tmp_path / "d.csv", 0, rows=slice(0, None, 2)))


def test_a_files_figure_that_is_in_doubt_cannot_pass(tmp_path):
    limits = write(tmp_path / "limits.yaml", "limits: {axial_ratio: {max: 7 dB}}")
    columns = polar(Theta=E_THETA, Phi=E_PHI)
    for title, verdict in (("A patch", "pass"), ("Correction: 3 dB", "none")):
        results = otalab.analyze(table(tmp_path / "a.csv", columns, title), limits=limits, weights="clenshaw-curtis")
        assert [result.verdict for result in results if result.limit] == [verdict]
