import random

import numpy as np
import pytest
from samples import TRP_DBM, assert_is_the_source, directions, eirp_dbm, field, figures, lines, parts, table, write

from otalab import InputError, analyze
from otalab.formats.patterns import read_dut_pattern, read_patterns

FIELDS = "theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"
PAST_THE_POLE = directions(range(-180, 181, 15), range(0, 180, 15))


def total_dbm(theta, phi):
    return 10 * np.log10(np.sum(10 ** (eirp_dbm(theta, phi) / 10)))


def read(folder, content):
    (pattern,) = read_patterns(write(folder, content))
    return pattern


def values(folder, content, **options):
    return {result.quantity: result.value for result in analyze(write(folder, content), **options)}


@pytest.mark.parametrize(
    "where",
    [
        directions(),
        directions(phis=range(0, 361, 15)),
        directions(phis=range(-180, 181, 15)),
        directions(phis=np.arange(7.5, 360, 15)),
        directions(range(15, 180, 15)),
        directions(range(0, 180, 15)),
        directions(np.arange(7.5, 180, 15)),
        [(0, 30), *directions(range(15, 180, 15)), (180, 45)],
        PAST_THE_POLE,
        directions(range(-180, 181, 15), range(0, 181, 15)),
        directions(range(-165, 166, 15), range(-90, 90, 15)),
        directions(range(0, 361, 15), range(0, 180, 15)),
        directions(range(-180, 181, 15), range(0, 361, 15)),
        directions() * 2,
    ],
)
def test_every_way_round_the_sphere_gives_the_same_field(tmp_path, where):
    shuffled = random.Random(1).sample(where, len(where))
    content = table(FIELDS, lambda theta, phi: (theta, phi, *parts(theta, phi)), shuffled)
    assert_is_the_source(read(tmp_path, content).sphere, with_phase=True)
    assert values(tmp_path, content)["trp"] == pytest.approx(TRP_DBM, abs=0.03)


def as_read_back(theta, phi):
    return theta + 0.2 * np.sin(phi + theta), phi + 0.2 * np.cos(phi * theta), *eirp_dbm(theta, phi)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Theta (°),Phi (°),EIRP Theta (dBm),EIRP Phi (dBm)", None),
        ("θ [deg],φ [deg],EIRP θ [dBm],EIRP φ [dBm]", None),
        ("THETA,PHI,Theta (dBm),Phi (dBm)", None),
        ("ThetaDeg,PhiDeg,EIRPTheta_dBm,EIRPPhi_dBm", None),
        ("Theta Angle,Phi Angle,V-Pol Power (dBm),H-Pol Power (dBm)", None),
        ("theta,phi,eirp_theta_dbm,eirp_phi_dbm", as_read_back),
        ("Azimuth,Elevation,EIRP H (dBm),EIRP V (dBm)", lambda t, p: (p, 90 - t, *eirp_dbm(t, p)[::-1])),
        (
            "Theta (rad),Phi (rad),EIRP Theta (dBW),EIRP Phi (dBW)",
            lambda t, p: (*np.radians([t, p]), *eirp_dbm(t, p) - 30),
        ),
        (
            "theta,phi,EIRP Theta (mW),EIRP Phi (mW)",
            lambda t, p: (*np.radians([t, p]).round(4), *10 ** (eirp_dbm(t, p) / 10)),
        ),
        ("Phi [deg],Theta [deg],mag(rETheta) [mV],mag(rEPhi) [mV]", lambda t, p: (p, t, *np.abs(field(t, p)) * 1e3)),
        ("Theta,Phi,re(rETheta) [V],im(rETheta) [V],re(rEPhi) [V],im(rEPhi) [V]", lambda t, p: (t, p, *parts(t, p))),
        (
            "No,theta,phi,EIRP total (dBm),EIRP theta (dBm),EIRP phi (dBm),Axial ratio (dB)",
            lambda t, p: (1, t, p, total_dbm(t, p), *eirp_dbm(t, p), 3),
        ),
    ],
)
def test_headings_as_people_write_them(tmp_path, heading, row):
    pattern = read(tmp_path, table(heading, row))
    is_assumed = "(dBm)" in heading and "EIRP" not in heading
    assert (pattern.quantity, [flag.code for flag in pattern.flags]) == ("eirp", ["assumed-convention"] * is_assumed)
    assert_is_the_source(pattern.sphere)


@pytest.mark.parametrize(
    ("heading", "convert"),
    [
        ("Gain (dBi)", lambda db: db),
        ("dB(RealizedGainTotal) []", lambda db: db),
        ("Gain (dBd)", lambda db: db - 2.15),
        ("gain", lambda db: db),
        ("Gain (linear)", lambda db: 10 ** (db / 10)),
    ],
)
def test_a_total_gain_gives_efficiency_and_no_polarisations(tmp_path, heading, convert):
    found = values(tmp_path, table(f"theta,phi,{heading}", lambda t, p: (t, p, convert(total_dbm(t, p) - TRP_DBM - 1))))
    assert found["efficiency"] == pytest.approx(-1, abs=0.03)
    assert not found.keys() & {"trp", "efficiency_theta", "polarisation_ratio"}


def test_rows_by_polarisation_and_frequency(tmp_path):
    rows = [
        (megahertz, name, theta, phi, eirp_dbm(theta, phi)[index] + offset_db)
        for megahertz, offset_db in ((2450, 3), (897.4, 0))
        for index, name in enumerate(("Theta", "H"))
        for theta, phi in directions()[:: 1 - 2 * index]
    ]
    content = ["Freq (MHz),Polarization,Theta,Phi,EIRP (dBm)", *lines(rows)]
    low, high = read_patterns(write(tmp_path, content))
    assert (low.frequency_hz, high.frequency_hz) == (897.4e6, 2450e6)
    assert_is_the_source(low.sphere)
    assert_is_the_source(high.sphere, 3)
    assert values(tmp_path, content, frequency_hz=2450e6)["trp"] == pytest.approx(TRP_DBM + 3, abs=0.03)
    with pytest.raises(InputError, match="no pattern at 900 MHz; the nearest is at 897"):
        values(tmp_path, content, frequency_hz=900e6)
    with pytest.raises(InputError, match="no row for the other polarisation"):
        read_patterns(write(tmp_path, [line for line in content if not line.startswith("2450,H,180")]))


def test_a_matrix_with_a_title(tmp_path):
    phis = range(0, 360, 15)
    rows = [(theta, *(total_dbm(theta, phi) for phi in phis)) for theta in range(0, 181, 15)]
    content = ["EIRP (dBm)", "Frequency: 1950 MHz", *lines([("θ \\ φ", *phis), *rows], ";")]
    assert read(tmp_path, content).frequency_hz == 1950e6
    assert values(tmp_path, content)["trp"] == pytest.approx(TRP_DBM, abs=0.03)
    with pytest.raises(InputError, match="say above the table what its values are"):
        read(tmp_path, content[1:])


@pytest.mark.parametrize(
    ("angles", "where"),
    [
        ("theta,phi", PAST_THE_POLE),
        ("elevation,azimuth", directions(range(-90, 91, 15))),
        ("theta,phi", directions(phis=range(0, 361, 15))),
    ],
)
def test_an_isotropic_table_is_0_dbm_in_any_convention(tmp_path, angles, where):
    content = table(f"{angles},EIRP (dBm)", lambda *direction: (*direction, 0), where)
    assert values(tmp_path, content)["trp"] == pytest.approx(-0.025, abs=0.001)
    assert values(tmp_path, content, weights="clenshaw-curtis")["trp"] == pytest.approx(0, abs=1e-6)


def without(start):
    return [line for line in table() if not line.startswith(start)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (without("45,30,"), "no row for θ 45°, φ 30°"),
        (without("90,"), "no row for θ 90°, φ 0° and 23 more"),
        (table()[:-30], "no row for θ 165°, φ 270°"),
        ([*table(), "45,30,1,2"], ":314: θ 45°, φ 30° has another value on line 76"),
        ([*table(where=directions(phis=range(0, 361, 15))), "45,360,1,2"], "θ 45°, φ 360° has another value"),
        (table(row=lambda t, p: (t, p, t / 100, 0), where=directions(range(-180, 181, 15))), "has another value"),
        ([*without("45,30,"), "47,30,1,2"], ":313: θ 47° is off the regular grid of 15° steps"),
        ([*without("45,30,"), "45,30,1e9,2"], ":313: the level is beyond"),
        (table(where=directions(range(-90, 91, 15))), "call the column elevation"),
        (table("elevation,azimuth,EIRP V (dBm),EIRP H (dBm)", where=PAST_THE_POLE), "call the column theta"),
        (table("theta,phi,gain", lambda t, p: (t, p, 1.5)), "gain has no unit, so it could be in dB or linear"),
        (table("theta,phi,EIRP (mW)", lambda t, p: (t, p, -1)), ":2: eirp_mw is negative"),
        (table("theta,phi,eirp_theta_dbm,note"), "is one polarisation"),
        (table("theta,phi,EIRP 1 (dBm),EIRP 2 (dBm)"), "give the same quantity"),
        (table("theta,phi,a,b"), "no columns of values"),
        (table(row=lambda t, p: (t, p, -999.99, "-inf")), "every value is a null"),
        (["# format: 2", *table()], "from a newer otalab"),
        (["a,b", "1,2"], "not a pattern file"),
        ([""], "the file is empty"),
    ],
)
def test_bad_input_is_exit_2_and_named(tmp_path, cli, content, message):
    outcome = cli("analyze", write(tmp_path, content), "--json")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "file.dat" in outcome.stderr
    assert message in outcome.stderr


@pytest.mark.parametrize(
    "where",
    [
        directions(range(0, 91, 15)),
        directions(phis=range(0, 181, 15)),
        directions([90]),
        directions(range(-180, 181, 5), [0, 90]),
        directions([90], range(0, 360, 5)) + directions(range(0, 181, 5), [0]),
    ],
)
def test_part_of_a_sphere_gives_its_peak_but_no_total(tmp_path, cli, where):
    found = figures(cli("analyze", write(tmp_path, table(where=where)), "--json"))
    assert list(found) == ["peak_eirp"]
    assert found["peak_eirp"]["value"] == pytest.approx(max(total_dbm(*each) for each in where), abs=1e-4)
    assert found["peak_eirp"]["flags"][0]["code"] == "partial-sphere"


@pytest.mark.parametrize(
    ("content", "status", "code", "words"),
    [
        (table(row=lambda t, p: (t, p, 250, 250)), 3, "implausible", "No antenna gives a peak of 253 dBm"),
        (table("theta,phi,Gain Theta (dBi),Gain Phi (dBi)"), 0, "implausible", "more than a passive antenna"),
        (table(row=lambda t, p: (t, p, 10 * np.cos(np.radians(p)), -20)), 0, "implausible", "A pole is one direction"),
        (table("theta,phi,Directivity (dBi)", lambda t, p: (t, p, 3)), 0, "implausible", "averages 0 dBi"),
        (
            table("theta,phi,EIRP V (dBm),EIRP H (dBm),EIRP (dBm)", lambda t, p: (t, p, 0, 0, 0)),
            0,
            "implausible",
            "3.0 dB from the sum",
        ),
        (
            table(row=lambda t, p: (t, p, *[-5 * (p == 360)] * 2), where=directions(phis=range(0, 361, 15))),
            0,
            "seam-mismatch",
            "5.0 dB",
        ),
        (table("elevation,azimuth,EIRP V (dBm),EIRP H (dBm)"), 0, "assumed-convention", "taken as θ"),
        (table("theta,phi,S21 V (dB),S21 H (dB)"), 0, "uncalibrated", "no TRP"),
    ],
)
def test_a_doubtful_file_is_flagged(tmp_path, cli, content, status, code, words):
    first = next(iter(figures(cli("analyze", write(tmp_path, content), "--json"), status).values()))
    assert any(flag["code"] == code and words in flag["message"] for flag in first["flags"])
    assert words in cli("analyze", tmp_path / "file.dat").stdout


def test_levels_can_be_declared_to_be_eirp(tmp_path, cli):
    path = write(tmp_path, table("theta,phi,Level V (dB),Level H (dB)"))
    assert "trp" not in figures(cli("analyze", path, "--json"))
    assert figures(cli("analyze", path, "--json", "--quantity", "eirp"))["trp"]["value"] == pytest.approx(
        TRP_DBM, abs=0.03
    )


def test_a_simulated_dut_is_fed_with_0_dbm(tmp_path):
    pattern = read_dut_pattern(write(tmp_path, table("theta,phi,Gain Theta (dBi),Gain Phi (dBi)")))
    assert pattern.kind == "eirp"
    assert_is_the_source(pattern)
    assert read_dut_pattern(
        write(tmp_path, table("theta,phi,S21 V (dB),S21 H (dB)"))
    ).total_db().max() == pytest.approx(0)
    refused = {
        "whole sphere": table(where=directions(range(0, 91, 15))),
        "EIS": table("theta,phi,EIS V (dBm),EIS H (dBm)"),
        "no antenna gives": table(row=lambda t, p: (t, p, 250, 250)),
    }
    for cause, content in refused.items():
        with pytest.raises(InputError, match=cause):
            read_dut_pattern(write(tmp_path, content))


@pytest.mark.parametrize(
    ("heading", "cells", "quantity", "level_db"),
    [
        ("ERP (dBm)", (0,), "eirp", 2.15),
        ("TIS (dBm)", (-100,), "eis", -100),
        ("RSRP (dBm)", (-80,), "level", -80),
        ("Received power (dBm)", (-40,), "level", -40),
        ("Tx setting (dBm),Power (dBm),Gain (dBi)", (23, -30, -1), "gain", -1),
        ("S21 Real,S21 Imag", (0.06, 0.08), "level", -20),
    ],
)
def test_only_what_is_eirp_is_taken_as_eirp(tmp_path, heading, cells, quantity, level_db):
    pattern = read(tmp_path, table(f"Step,Theta,Phi,{heading}", lambda t, p: (1, t, p, *cells)))
    assert (pattern.quantity, pattern.sphere.total_db()) == (quantity, pytest.approx(level_db))
