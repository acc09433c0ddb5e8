"""Each program's layout, written here from a closed form; then real files against their known figures."""

import re

import numpy as np
import pytest
from samples import ETA_OVER_2PI, assert_is_the_source, directions, eirp_dbm, field, figures, lines, parts, write

from otalab import InputError, analyze
from otalab.formats.patterns import read_dut_pattern, read_patterns

THETAS, PHIS = range(0, 181, 30), range(0, 361, 30)
BY_THETA, BY_PHI = directions(THETAS, PHIS), [(theta, phi) for phi in PHIS for theta in THETAS]
ARCH_THETAS, ARCH_PHIS = range(-180, 181, 30), range(0, 180, 30)
ARCH = [(theta, phi) for phi in ARCH_PHIS for theta in ARCH_THETAS]
AS_GAIN = (1e3 / ETA_OVER_2PI) ** 0.5  # then dBi is what dBm was
MVG_COLUMNS = [f"E({name}). {part} part" for name in ("Phi", "Theta") for part in ("Real", "Imaginary")]


def mvg(theta, phi):
    return np.roll(parts(theta, phi, AS_GAIN), 2)


def polar(theta, phi):
    return [part for e in field(theta, phi) for part in (abs(e), np.angle(e, deg=True))]


def grasp(basis):
    content = []
    for phi in ARCH_PHIS:
        e_theta, e_phi = field(np.array(ARCH_THETAS), phi) * AS_GAIN
        cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
        co, cross = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
        pair = {1: (e_theta, e_phi), 2: ((co + 1j * cross) / 2**0.5, (co - 1j * cross) / 2**0.5), 3: (co, cross)}[basis]
        rows = [(a.real, a.imag, b.real, b.imag) for a, b in zip(*pair, strict=True)]
        content += ["Field data in cuts", f"-180 30 13 {phi} {basis} 1 2", *lines(rows, " ")]
    return content


def emquest():
    content = ["Polarization"]
    for index, name in enumerate(("Theta", "Phi")):
        content += [f"{name},Frequency (MHz)", *lines([("", 1950, "Theta Angle (degree)", *ARCH_THETAS)])]
        content += [",,Phi Angle (degree)" + ",Power (dBm)" * 13]
        content += lines(("", "", phi, *eirp_dbm(np.array(ARCH_THETAS), phi)[index]) for phi in ARCH_PHIS)
    return content


FILES = {
    "hfss": ["0 180 7", "0 360 13", "Frequencies 1", "Frequency 1.95e+09", *lines((parts(*d) for d in BY_THETA), " ")],
    "cst source": [
        *("// CST Farfield Source File", "// #Frequencies", "1", "// Radiated/Accepted/Stimulated Power , Frequency"),
        *("0.0193", "0.03", "0.04", "1.95e+09", "// >> Total #phi samples, total #theta samples", "13 7"),
        "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):",
        *lines(((p, t, *parts(t, p)) for t, p in BY_PHI), " "),
    ],
    "cst text": [
        "Theta [deg.]  Phi   [deg.]  Abs(E   )[V/m   ]   "
        "Abs(Theta)[V/m   ]  Phase(Theta)[deg.]  Abs(Phi  )[V/m   ]  Phase(Phi  )[deg.]",
        "-" * 80,
        *lines(((t, p, np.linalg.norm(field(t, p)), *polar(t, p)) for t, p in BY_PHI), "   "),
    ],
    "feko": [
        *("##File Type: Far field", "#Frequency: 1.95E+009", "#No. of Theta Samples: 7", "#No. of Phi Samples: 13"),
        '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"',
        *lines(
            ((t, p, *parts(t, p), 20 * np.log10(np.linalg.norm(field(t, p)) * AS_GAIN / 40**0.5)) for t, p in BY_PHI),
            " ",
        ),
    ],
    "nec": [
        *("NUMERICAL ELECTROMAGNETICS CODE", "FREQUENCY : 1.9500E+03 MHz", "INPUT POWER   =  4.0E-02 Watts"),
        *("---- RADIATION PATTERNS ----", "RANGE: 1.0E+01 METERS", "THETA PHI"),
        *lines(
            ((t, p, 0, 0, 0, 0, 0, "RIGHT" * (p > 0), *np.divide(polar(t, p), [10, 1, 10, 1])) for t, p in BY_PHI), " "
        ),
    ],
    "trx": [
        *("TRXV5", "2", "4", "0", "1", "string Extension=J\r\r", "Phi", f"7 6 0 {np.radians(150)} LIN"),
        *("Theta", f"7 13 {-np.pi} {np.pi} LIN", *(line for name in MVG_COLUMNS for line in (name, "0"))),
        *lines((mvg(*d) for d in ARCH), "\t"),
    ],
    "satenv": [
        "2",
        "Frequency=1950(MHz)",
        *lines([("Phi", "Theta", *MVG_COLUMNS), *((*np.radians([p, t]), *mvg(t, p)) for t, p in ARCH)], "\t"),
    ],
    "satenv matrix": [
        "Frequency=1950(MHz)",
        "\t".join(["Phi", *(f"{name}=" + "\t".join(map(str, np.radians(ARCH_THETAS))) for name in MVG_COLUMNS)]),
        *lines(((np.radians(p), *np.transpose([mvg(t, p) for t in ARCH_THETAS]).ravel()) for p in ARCH_PHIS), "\t"),
    ],
    "emquest": emquest(),
    **{f"grasp {basis}": grasp(basis) for basis in (1, 2, 3)},
}


def with_decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";") if text.startswith("Polarization") else text)


SAVED_AS = {
    "clean": lambda text: text,
    "capitals": str.upper,
    "spaced": lambda text: "My antenna\n\n" + text.replace("\n", " \n\n"),
    "typeset": lambda text: re.sub(r"-(?=\d)", "−", with_decimal_commas(text)),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_source(tmp_path, name, saved_as):
    text = SAVED_AS[saved_as]("\n".join(FILES[name]))
    (pattern,) = read_patterns(write(tmp_path, text, encoding="utf-16" if saved_as == "typeset" else "utf-8"))
    assert pattern.quantity == ("gain" if name.startswith(("trx", "satenv", "grasp")) else "eirp")
    assert pattern.frequency_hz == (None if name.startswith(("trx", "grasp", "cst text")) else 1.95e9)
    assert_is_the_source(pattern.sphere, with_phase=name != "emquest")
    if name in ("cst source", "feko", "nec"):
        assert pattern.input_power_dbm == pytest.approx(10 * np.log10(40), abs=1e-3)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_named_and_never_gives_a_wrong_total(tmp_path, name):
    content = FILES[name]
    for index in sorted({*range(min(20, len(content))), len(content) // 2, len(content) - 1}):
        for damaged in (
            content[:index],
            content[:index] + content[index + 1 :],
            [*content[:index], "1e300 1e300 1e300", *content[index + 1 :]],
        ):
            try:
                (pattern, *_) = read_patterns(write(tmp_path, damaged))
            except InputError as error:
                assert "file.dat" in str(error)
            else:
                if pattern.sphere is not None and name not in ("nec", "emquest"):  # these lose a range or a name
                    assert_is_the_source(pattern.sphere)


def test_the_mode_of_a_short_dipole(tmp_path):
    header = ["export by Feko", "name", "4 8 1 0 1", "Frequency = 3.0E+008 Hz", *["0 0 0 0 0"] * 2, "", ""]
    found = {r.quantity: r for r in analyze(write(tmp_path, [*header, "0 0.5", "0 0 1 0"]))}
    assert found["trp"].value == pytest.approx(10 * np.log10(4e3 * np.pi), abs=1e-3)
    assert (found["directivity"].value, found["peak_eirp"].theta_deg) == (pytest.approx(1.761, abs=1e-3), 90)
    with pytest.raises(InputError, match="limit of 360"):
        analyze(write(tmp_path, [*header[:2], "4 8 9999 0 1", *header[3:], "0 0.5", "0 0 1 0"]))


def test_msi_is_in_dbd_clockwise_and_tilts_down(tmp_path):
    def cut(peak_deg, width_deg):
        return lines(
            ((a, min(12 * (((a - peak_deg + 180) % 360 - 180) / width_deg) ** 2, 25)) for a in range(360)), " "
        )

    path = write(
        tmp_path, ["NAME x", "FREQUENCY 851", "GAIN 10", "HORIZONTAL 360", *cut(10, 65), "VERTICAL 360", *cut(4, 11)]
    )
    found = {result.quantity: result for result in analyze(path)}
    assert (found["peak_gain"].value, found["peak_gain"].theta_deg, found["peak_gain"].phi_deg) == (12.15, 94, 350)
    names = ("beamwidth_azimuth", "beamwidth_elevation", "front_to_back")
    assert [found[name].value for name in names] == pytest.approx([65, 11, 25], abs=0.01)
    assert "efficiency" not in found
    assert read_dut_pattern(path).total_db()[94, 0] == pytest.approx(12.15)


def test_a_turning_table_is_averaged_in_power(tmp_path):
    rows = [
        (level, "dBm", round(angle, 1), roll - 0.2 * (angle < 1), name, 2.45, "GHz")
        for roll in range(0, 180, 30)
        for name in ("PH", "PV")
        for angle, level in zip(np.arange(0.1, 360, 0.5), [0, -20] * 360, strict=True)
    ]
    heading = "Messwert;Einheit Messwert;Position Drehscheibe;Position Positionierer;"
    heading += "Polarisation;Messfrequenz;Einheit Messfrequenz"
    found = {result.quantity: result for result in analyze(write(tmp_path, [heading, *lines(rows, ";")]))}
    assert (found["peak_level"].value, found["peak_level"].unit, found["peak_level"].frequency_hz) == (0, "dBm", 2.45e9)
    assert found["mean_level"].value == pytest.approx(10 * np.log10(1.01), abs=0.001)  # not 2 × −10 dBm


KNOWN = {
    "chamber/satenv_patch_ff_2450.txt": {"efficiency": -0.99985, "peak_gain": 7.071},
    "chamber/satenv_patch_ff_2450.trx": {"efficiency": -0.99985, "peak_gain": 7.071},
    "chamber/satenv_dipole_ff_2450_matrix.txt": {"efficiency": -0.42031, "peak_gain": 2.246},
    "chamber/mmwave_24500_gain.txt": {"efficiency": -2.348, "peak_gain": 6.283},
    "chamber/mmwave_24500_directivity.txt": {"efficiency": 0, "directivity": 8.632},
    "chamber/turntable_continuous_2450.csv": {"peak_level": -47.52},
    "solver/cst_10ghz.ffs": {"trp": 26.903, "stated_trp": 26.950, "peak_eirp": 42.431},
    "solver/cst_ascii_2920mhz.txt": {"peak_directivity": 7.014, "directivity": 6.891, "mean_directivity": 0.123},
    "solver/hfss_dipole.ffd": {"trp": 10.192, "peak_eirp": 12.411, "directivity": 2.219},
    "solver/feko_patch.ffe": {"trp": 12.454, "peak_eirp": 21.328, "directivity": 8.873, "peak_directivity": 8.806},
    "solver/ticra_rhcp_element.cut": {"efficiency": -0.118, "peak_gain": 11.199},
    "solver/ticra_rhcp_element.sph": {"efficiency": -0.117, "peak_gain": 11.199},
    "solver/feko_hertzian_x.sph": {"trp": 55.961, "directivity": 1.761},
    "solver/feko_dipole.sph": {"trp": 8.493},
    "solver/msi_B800A065-18-4E.pln": {"peak_gain": 15.75, "front_to_back": 33.2},
    "solver/msi_anonymous.msi": {"peak_gain": 9.84},
    "nec/yagi6_15deg.nec2c.out": {"peak_gain": 12.07, "peak_eirp": 34.390},
}


@pytest.mark.parametrize("name", KNOWN)
def test_real_files_give_their_known_figures(shared, cli, name):
    found = figures(cli("analyze", shared / "data" / name, "--json"))
    assert {quantity: found[quantity]["value"] for quantity in KNOWN[name]} == pytest.approx(KNOWN[name], abs=0.01)
    assert not any(flag["code"] == "implausible" for entry in found.values() for flag in entry["flags"])


def test_grasp_s_modes_give_the_field_of_its_cuts(shared):
    (cuts,), (modes,) = (read_patterns(shared / f"data/solver/ticra_rhcp_element.{kind}") for kind in ("cut", "sph"))
    from_modes = modes.sphere.shifted(-modes.input_power_dbm).field_v[:, :, ::5]
    assert np.abs(from_modes - cuts.sphere.field_v).max() < 1e-3 * np.abs(from_modes).max()


@pytest.mark.parametrize("basis", ["linear", "circular"])
def test_reflector_cuts_give_a_peak_for_each_frequency(shared, basis):
    results = analyze(shared / f"data/solver/grasp_reflector_{basis}.cut")
    values = {name: [r.value for r in results if r.quantity == name] for name in ("peak_gain", "rhcp_over_lhcp")}
    assert values["peak_gain"] == pytest.approx([39.281, 40.865, 42.204], abs=0.001)
    assert values["rhcp_over_lhcp"] == pytest.approx([0, 0, 0], abs=0.001)


def test_a_drag_filled_export_is_invalid(shared, cli):
    trp = figures(cli("analyze", shared / "data/chamber/emquest_layout_only.csv", "--json"), status=3)["trp"]
    assert (trp["verdict"], trp["flags"][0]["code"]) == ("invalid", "implausible")


def test_stirred_data_is_told_from_a_pattern(shared, cli):
    path = shared / "data/reverb/field_probe_0800_2000mhz.csv"
    assert "Independent samples" in cli("analyze", path).stdout
    assert analyze(path)[0].quantity == "mean_field"
    assert cli("analyze", path, "--frequency", "1 GHz").exit_code == 2
