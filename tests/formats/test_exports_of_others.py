"""What solvers, ranges and VNAs export. The patterns are a short dipole: D = 1.5, with half of its input radiated."""

import numpy as np
import pytest
from samples import ETA_OVER_2PI, directions, figures, lines, table, write

from otalab import InputError, analyze, run
from otalab.config.bundled import bundled
from otalab.config.reference import ReferenceAntenna
from otalab.formats.reference_data import read_cable_loss, read_certificate
from otalab.formats.text import read_text
from otalab.formats.touchstone import read_touchstone
from otalab.formats.understanding import described, gathering
from otalab.offline.near_field_files import read_scan

HALF_DB, DIRECTIVITY_DBI = 10 * np.log10([0.5, 1.5])
PHIS = range(-180, 180, 15)


def gain(theta_deg):
    return 0.75 * np.sin(np.radians(theta_deg)) ** 2 + 1e-12


def gain_dbi(theta_deg):
    return 10 * np.log10(gain(theta_deg))


def volts(theta_deg):
    """r·E for 1 mW fed."""
    return np.sqrt(gain(theta_deg) * ETA_OVER_2PI / 1e3)


def dipole(heading, cells=lambda theta: (gain_dbi(theta),), where=None):
    return table(f"Theta [deg],Phi [deg],{heading}", lambda theta, phi: (theta, phi, *cells(theta)), where)


def curves(name, value):
    headings = [f"\"{name} - Freq='2.4GHz' Phi='{phi}deg'\"" for phi in PHIS]
    return lines([("Theta [deg]", *headings), *((theta, *[value(theta)] * 24) for theta in range(0, 181, 15))])


def results(folder, content, **options):
    return {result.quantity: result for result in analyze(write(folder, content), **options)}


FIELD_ROWS = [(volts(theta), 0, 0, 0) for theta, _ in directions()]
GRID_TOP = ["Field data in grid", "FREQUENCIES [GHz]:", "2.4", "++++", "1"]
GRID_ROWS = ["0 0", "0 0 345 180", "24 13 0", *lines([(gain(t) ** 0.5, 0, 0, 0) for t, _ in directions()], " ")]
THINNED = [(t, p) for t in range(0, 181, 15) for p in np.linspace(0, 360, 1 + int(23 * gain(t) ** 0.5), endpoint=False)]
UNEVEN = directions([0, 20, 40, 55, 70, 80, 85, 90, 95, 100, 110, 125, 140, 160, 180])
BY_POLARISATION = [(t, p, name, gain_dbi(t) + HALF_DB) for name in "VH" for t, p in UNEVEN]


@pytest.mark.parametrize(
    ("content", "quantity", "flag"),
    [
        (curves("dB(RealizedGainTotal) []", gain_dbi), "efficiency", None),
        (curves("rETotal [mV]", lambda theta: 1e3 * volts(theta)), "trp", None),
        (dipole("GainTotal []", lambda t: (gain(t),)), "efficiency", None),
        (dipole("dB20(GainTotal) []", lambda t: (2 * gain_dbi(t),)), "efficiency", None),
        (dipole("GainL3X [],GainL3Y []", lambda t: (gain(t) / 4, 3 * gain(t) / 4)), "efficiency", None),
        (dipole("Gain (dBi),Gain (linear)", lambda t: (gain_dbi(t), gain(t))), "efficiency", None),
        (dipole("rETheta [V],rEPhi [mV]", lambda t: (0.6 * volts(t), 800 * volts(t))), "trp", None),
        (dipole("E rms (V/m) at 3 m", lambda t: (volts(t) / 3 / 2**0.5,)), "trp", "assumed-convention"),
        # An EMC receiver's field: EIRP = E + 20 log d − 104.77 dB.
        (dipole("E (dBµV/m) at 10 m", lambda t: (gain_dbi(t) + 84.77,)), "trp", "assumed-convention"),
        (["0 180 13", "0 345 24", "Freq 1", "Frequency 2.4e9", *lines(FIELD_ROWS, " ")], "trp", None),
        ([*GRID_TOP, "1 1 2 7", *GRID_ROWS], "efficiency", None),
        (dipole("Gain (dBi)", where=UNEVEN), "efficiency", "uneven-grid"),
        (dipole("Gain (dBi)", where=THINNED), "efficiency", "uneven-grid"),
        (["Theta,Phi,Pol,Gain (dBi)", *lines(BY_POLARISATION)], "efficiency", "uneven-grid"),
        (dipole("Gain (dBi),Supply (V)", lambda t: (gain_dbi(t), 3.8)), "efficiency", None),
        (dipole("Gain Co-pol (dBi),Gain X-pol (dBi)", lambda t: [gain_dbi(t) + HALF_DB] * 2), "efficiency", None),
        (dipole("Smoothed gain (dBi)"), "efficiency", "unknown-word"),
        (dipole("Gain (dBi),Cable loss (dB)", lambda t: (gain_dbi(t), 2)), "efficiency", "not-applied"),
        (["V Cal Factor = 42 dB", *dipole("Gain (dBi)")], "efficiency", "not-applied"),
    ],
)
def test_a_pattern_gives_its_total(tmp_path, content, quantity, flag):
    total = results(tmp_path, content)[quantity]
    assert total.value == pytest.approx(HALF_DB, abs=0.02)
    assert [each.code for each in total.flags] == [flag] * bool(flag)


@pytest.mark.parametrize(("step_deg", "has_total"), [(45, True), (46, False)])
def test_an_uneven_step_may_be_45_degrees(tmp_path, step_deg, has_total):
    where = directions([0, 10, 25, 40, 60, 60 + step_deg, 130, 160, 180])
    if has_total:
        assert results(tmp_path, dipole("Gain (dBi)", where=where))["efficiency"].value == pytest.approx(
            HALF_DB, abs=0.2
        )
    else:
        with pytest.raises(InputError, match="off the regular grid"):
            results(tmp_path, dipole("Gain (dBi)", where=where))


def test_ludwig_parts_are_not_theta_and_phi(tmp_path):
    content = dipole("Abs(Horiz)[dBi],Abs(Vert )[dBi]", lambda theta: [gain_dbi(theta) + HALF_DB] * 2)
    found = results(tmp_path, content)
    assert found["efficiency"].value == pytest.approx(HALF_DB, abs=0.01)
    assert not found.keys() & {"efficiency_theta", "efficiency_phi", "polarisation_ratio"}


def below_peak_db(theta_deg):
    return (gain_dbi(theta_deg) - gain_dbi(90),)


@pytest.mark.parametrize(
    "content",
    [
        dipole("dB10normalize(GainTotal)", below_peak_db),
        dipole("dB20normalize(rETotal)", below_peak_db),
        dipole("dB10normalize(rETotal)", lambda theta: (below_peak_db(theta)[0] / 2,)),
        dipole("normalize(rETotal) []", lambda theta: (volts(theta) / volts(90),)),
        dipole("Relative power (dB)", below_peak_db),
        ["Normalised pattern", *dipole("Gain (dB)", below_peak_db)],
    ],
)
def test_a_normalised_pattern_gives_only_its_shape(tmp_path, content):
    found = results(tmp_path, content)
    assert list(found) == ["directivity", "beamwidth_elevation", "front_to_back"]
    assert found["directivity"].value == pytest.approx(DIRECTIVITY_DBI, abs=0.01)
    with pytest.raises(InputError, match="it is normalised"):
        results(tmp_path, content, quantity="gain")


def test_a_gain_that_peaks_at_exactly_0_db_is_doubted(tmp_path):
    assert (
        "If the pattern is normalised"
        in results(tmp_path, dipole("Gain (dB)", below_peak_db))["efficiency"].flags[0].message
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (["cut", "0 30 2 0.1 3 2 3", *["1 0 0 0 1 0"] * 2], "three components mean a near field"),
        (dipole("mag(NearETotal) [V/m]"), "is a near field"),
        ([*GRID_TOP, "1 1 2 1", *GRID_ROWS], "GRASP grid of IGRID 1 is not read"),
        (["MININEC", "ZENITH AZIMUTH TOTAL", "ANGLE ANGLE PATTERN(DB)", "0 0 -9"], "this is MININEC's output"),
        (["%PDF-1.7"], "a PDF document"),
        (dipole("Gain (0.01 dBi)"), "does not know the unit '0.01 dbi'"),
        (dipole("Gain (dBc)"), "does not know the unit 'dbc'"),
        (dipole("EIRP (dBm/MHz)"), "cannot be in dBm/MHz"),
        (dipole("Gain (dBi) [linear]"), "several units, dBi and linear"),
        (dipole("Norm V (dB),Norm H (dB)", lambda theta: below_peak_db(theta) * 2), "each normalised to their own"),
        (dipole("Gain (dBi),Gain (dBd)", lambda theta: [gain_dbi(theta)] * 2), "give the same quantity"),
        (["a,b,c", "1,2,3"], "this line has 'a', 'b', 'c'. Name a column with --column"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        results(tmp_path, content)


@pytest.mark.parametrize(
    ("top", "keys"), [([], "123"), (["Kammer 2, Lauf 7, Horn", "Neigung,Drehung,G"], ("neigung", "2", "G"))]
)
def test_columns_can_be_named(tmp_path, cli, top, keys):
    path = write(tmp_path, [*top, *dipole("")[1:]])
    names = [f"--column={key}={name}" for key, name in zip(keys, ("theta", "phi", "Gain (dBi)"), strict=True)]
    assert figures(cli("analyze", path, "--json", *names))["efficiency"]["value"] == pytest.approx(HALF_DB, abs=0.01)
    assert cli("analyze", path, *names, "--column=9=ignore").exit_code == 2


def test_export_turns_an_unknown_layout_into_a_known_one(tmp_path, cli):
    path = write(tmp_path, ["Offset: 3 dB", *dipole("G")])
    assert "'Offset: 3 dB'" in cli("export", path, "known.csv", "--column=G=Gain (dBi)").stdout
    assert analyze(tmp_path / "known.csv")[0].value == pytest.approx(HALF_DB, abs=0.01)


def test_analyze_says_what_it_understood(tmp_path, cli):
    shown = cli("analyze", write(tmp_path, dipole("Gain [dBd],Time", lambda theta: (gain_dbi(theta), 1)))).stdout
    assert "'Gain [dBd]': gain, total, in dBd\n  Left: 'Time'" in shown


ANRITSU = "MS46122B\n!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,"


@pytest.mark.parametrize(
    "text",
    [
        "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n1e9,-20,10\nEND\n",
        "BEGIN CH1_DATA\nFreq(Hz),S21(REAL),S21(IMAG),S12(REAL),S12(IMAG)\n1e9,0.06,-0.08,0,1\nEND\n",
        "BEGIN CH1_DATA\nFreq(Hz),S21(MAG),S21(DEG)\n1e9,0.1,10\nEND\n",
        "Freq(Hz),S21 Lin Mag(U)\n1e9,0.1\n",
        "# Version 1.00\nfreq[Hz];db:Trc1_S21;ang:Trc1_S21;\n1.0E9;-20;10;\n",
        "freq[Hz];re:Trc1_S21;im:Trc1_S21;\n1.0E9;0,06;0,08;\n",
        "! COPPER MOUNTAIN\n! Stimulus(Hz),S11(SWR),S21(s),S21(dB)\n1e9,1.1,4e-9,-20\n",
        f"{ANRITSU}LOGMAG2\n1,1.0,-33,1.0,-20\n",
        f"{ANRITSU}REAL2,IMAG2\n1,1.0,-33,1.0,0.06,0.08\n",
        "Frequency,Loss,Unit\n1 GHz,20,dB\n",
    ],
)
def test_a_vna_s_csv_gives_the_cable_s_loss(tmp_path, text):
    with gathering() as gathered:
        data = read_cable_loss(write(tmp_path, text))
    assert (data.frequencies_hz.tolist(), data.columns_db["loss"].tolist()) == ([1e9], [pytest.approx(20)])
    assert not described(gathered, with_facts=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Freq. (MHz),Attenuation (dB/100 ft)\n1000,8", "a loss per 100 ft; give the cable's own loss, or its length"),
        ("Freq,Attenuation\nMHz,dB/100m\n1000,8", "a loss per 100 m"),
        ("Freq (MHz),Attenuation,Unit\n1000,8,dB/m", "a loss per m"),
        ("All in dB per 100 m\nFreq (MHz),Attenuation\n1000,8", "the text above says 'dB per 100 m'"),
        ("Freq (MHz),Loss (Np)\n1000,1", "does not know the unit 'np'"),
        ("Freq (MHz),Loss (dB),S21 (dB)\n1000,2,-5", "both give the loss, and they differ"),
        ("Freq (MHz),Loss (%)\n1000,8", "cannot be in %"),
        ("Frequency, Formatted Data, Formatted Data\n1e9,-2,0", "this line has 'Frequency', 'Formatted Data'"),
    ],
)
def test_what_is_not_a_cable_s_loss_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_cable_loss(write(tmp_path, text))


def horn(certificate, convention="realized", **more):
    keys = {"serial": "H", "size": 0.2, "convention": convention, "certificate": certificate}
    return ReferenceAntenna.model_validate(keys | more)


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (MHz),Gain (dBd) at 3 m\n1000,6.85",
        "Frequency,Gain,Antenna factor\nMHz,dBi,dB/m\n1000,9,21.22",
        "Frequency (MHz),Gain (dBi),Return Loss (dB)\n1000,9,0",
        "Frequency (MHz),Gain Numeric,Gain dBi\n1000,7.94,9",
        "Frequency (MHz),Cross-pol gain (dBi),Gain (dBi)\n1000,-20,9",
    ],
)
def test_a_certificate_gives_its_gain(tmp_path, caplog, text):
    assert horn(write(tmp_path, text)).certificate[0].gain_dbi == pytest.approx(9)
    assert not caplog.text


def test_a_certificate_s_words_are_never_passed_over(tmp_path, caplog):
    read_certificate(write(tmp_path, "f (MHz),Gain with balun (dBi),Correction (dB)\n1000,9,1"))
    assert "'with balun' is not understood" in caplog.text and "'Correction (dB)' is not applied" in caplog.text
    with pytest.raises(ValueError, match="says that the gain is 'realized', not 'ieee'"):
        horn(write(tmp_path, "f (MHz),Realized gain (dBi),VSWR\n1000,9,2"), "ieee")
    with pytest.raises(ValueError, match="is 'relative', so it is not the gain itself"):
        horn(write(tmp_path, "f (MHz),Relative gain (dB)\n1000,-1"))


def test_a_station_names_the_columns_of_its_files(tmp_path):
    certificate = {"file": write(tmp_path, "1.0 6.85\n2.0 6.85"), "columns": {1: "f (GHz)", 2: "gain (dBd)"}}
    s11 = {"file": write(tmp_path, "f (GHz),SWV\n1,3\n2,3", "s11.csv"), "columns": {"SWV": "VSWR"}}
    row = horn(certificate, "ieee", s11=s11).certificate[1]
    assert (row.frequency_hz, row.gain_dbi, row.s11_db) == pytest.approx((2e9, 9, 2 * HALF_DB))


@pytest.mark.slow
def test_a_hole_is_flagged_on_the_result(tmp_path):
    write(tmp_path, ["f (MHz),Loss (dB/100 m)", *(f"{mhz},50" for mhz in (1690, 1700, 2300, 2310))], "cable.csv")
    plan = f"""
        station: {bundled("stations", "simulated-anechoic")}
        calibration: {{method: vna, feed_cable: {{file: cable.csv, length: 3 m}}}}
        duts: {{antenna: {{kind: antenna, size: 6 cm}}}}
        tests: [{{test: passive, frequencies: 2000 MHz, step: 30 deg}}]
    """
    result = run(write(tmp_path, plan, "plan.yaml"), out=tmp_path / "run").results[0]
    assert any("2000 MHz lies in a hole" in flag.message for flag in result.flags)


def test_a_column_of_the_other_convention_is_not_used(tmp_path, caplog):
    (row,) = horn(write(tmp_path, "f (MHz),Realized gain (dBi),Radiation efficiency (%)\n1000,9,90")).certificate
    assert (row.gain_dbi, row.efficiency_db) == (9, None)
    assert "The efficiency is not used" in caplog.text


def test_a_solver_s_ports_must_be_50_ohms(tmp_path):
    text = "!Data is not renormalized\n# GHZ S MA\n1 0.5 0\n! Port Impedance{} 0\n"
    assert read_touchstone(write(tmp_path, text.format(50.4))).s[0, 0, 0] == 0.5
    with pytest.raises(InputError, match=":4: its ports are not renormalized"):
        read_touchstone(write(tmp_path, text.format(50.6)))


def test_a_touchstone_file_is_renormalised_to_50_ohms(tmp_path):
    # A matched 75 Ω load reflects 0.2 in 50 Ω. A series 150 Ω has S21 = 2·Z₀/(2·Z₀ + 150).
    assert read_touchstone(write(tmp_path, "# MHz S RI R 75\n1000 0 0")).s[0, 0, 0] == pytest.approx(0.2)
    series = read_touchstone(write(tmp_path, "# MHz S RI R 75\n1000 .5 0 .5 0 .5 0 .5 0"))
    np.testing.assert_allclose(series.s[0], [[0.6, 0.4], [0.4, 0.6]], atol=1e-6)
    with pytest.raises(InputError, match="without S12 it cannot be renormalised"):
        read_touchstone(write(tmp_path, "# MHz S RI R 75\n1000 .5 0 .5 0 0 0 0 0"))


def test_hfss_s_near_field_on_a_plane(tmp_path):
    rows = [(x, y, 0.05, 1, 2, 3, 4, 5, 6) for x in (0, 0.01, 0.02) for y in (0, 0.01, 0.02)]
    top = ["Grid Output Min: [0mm 0mm 50mm]", 'X, Y, Z, Complex Vector data "<Ex,Ey,Ez>"']
    assert read_scan(write(tmp_path, [*top, *lines(rows, " ")])).samples[:, 1, 1].tolist() == [1 + 2j, 3 + 4j]


@pytest.mark.parametrize(("word", "encoding"), [("Антенна", "cp1251"), ("アンテナ", "cp932"), ("天线", "gbk")])
def test_an_unknown_code_page_is_reported_and_not_garbled(tmp_path, caplog, word, encoding):
    text = read_text(write(tmp_path, f"a\n{word}", encoding=encoding), 100)
    assert all(letter.isascii() or letter == "\ufffd" for letter in text)
    assert "Line 2 is in a code page that otalab cannot tell" in caplog.text


def test_western_text_is_kept(tmp_path, caplog):
    text = "Größe ±0,5 dB à 23 °C, µV, “créée”"
    assert (read_text(write(tmp_path, text, encoding="cp1252"), 100), caplog.text) == (text, "")
