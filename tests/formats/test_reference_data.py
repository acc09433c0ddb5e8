import pickle
import re

import numpy as np
import pytest
import xlsxwriter
from samples import lines, write

from otalab.analysis.substitution import cable_loss_db, realized_db
from otalab.config.model import Model
from otalab.config.reference import CableLoss, ReferenceAntenna
from otalab.config.source import read_yaml
from otalab.errors import InputError, SettingError
from otalab.formats.touchstone import read_touchstone

S2P = "! cable\n# MHz S DB R 50\n1000 -20 0 -1.5 90 -200 0 -30 0\n2000 -10 0 -2.5 90 -200 0 -30 0\n"


class Cable(Model):
    loss: CableLoss


def load(folder, model, text):
    data, where = read_yaml(write(folder, text, "station.yaml"))
    return where.validate(model, data)


def antenna(folder, content, convention="realized", more=""):
    if content is not None:
        write(folder, content, "horn.dat")
    text = f"serial: H\nsize: 20 cm\nconvention: {convention}\ncertificate: horn.dat\n{more}"
    return load(folder, ReferenceAntenna, text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (S2P, "utf-8-sig"),
        (S2P.replace("cable", "câble à 23 °C"), "latin-1"),
        (S2P.replace("#", "   #"), "ascii"),
        (S2P.replace(".", ",").replace("-", "−"), "utf-16"),
        ("Cable 7\n\n" + S2P.replace("MHz S DB", "db mhz s"), "ascii"),
        (S2P + "1000 1 0.5 0 0.2\n", "ascii"),
        (
            "[Version] 2.0\n"
            + S2P.replace("50\n", "50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Network Data]\n")
            + "[End]",
            "ascii",
        ),
    ],
)
@pytest.mark.parametrize("name", ["CABLE.S2P", "cable.txt"])
def test_touchstone_as_instruments_save_it(tmp_path, text, encoding, name):
    network = read_touchstone(write(tmp_path, text.replace("\n", "\r\n"), name, encoding))
    assert network.frequencies_hz.tolist() == [1e9, 2e9]
    assert network.s[:, 1, 0] == pytest.approx(1j * 10 ** (np.array([-1.5, -2.5]) / 20))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (S2P[:-6], "a.s2p:4: a 2-port file has 9 values for each frequency, not 7"),
        (S2P.replace("2000", "900"), "a.s2p:4: the frequencies must rise"),
        (S2P.replace("-2.5", "x"), "a.s2p:4: expected numbers"),
        (S2P.replace("-2.5", "nan"), "not finite"),
        (S2P.replace("#", "!"), "no option line"),
        ("# MHz S DB R 50\n", "holds no values"),
    ],
)
def test_a_broken_touchstone_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_touchstone(write(tmp_path, text, "a.s2p"))


def test_a_pickle_is_not_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(InputError):
        read_touchstone(tmp_path / "a.s2p")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("name", "index", "s21_db"),
    [
        ("fieldfox_rg58_4m08", -1, -4.362),
        ("pna_horn_s21_only", 0, -16.405),
        *((f"attenuator_6db_{form}", -1, -6.574) for form in ("DB", "MA", "RI")),
    ],
)
def test_real_cable_files(shared, tmp_path, name, index, s21_db):
    path = shared / f"data/touchstone/{name}.s2p"
    assert 20 * np.log10(abs(read_touchstone(path).s[index, 1, 0])) == pytest.approx(s21_db, abs=1e-3)


def test_a_long_cable_is_interpolated_in_db_and_never_extrapolated(tmp_path):
    frequencies_hz = np.arange(1e9, 1.1001e9, 10e6)
    s21 = 10 ** (-3 / 20) * np.exp(-2j * np.pi * frequencies_hz * 45e-9)
    rows = [(f, 0, 0, s.real, s.imag, s.real, s.imag, 0, 0) for f, s in zip(frequencies_hz, s21, strict=True)]
    write(tmp_path, ["# Hz S RI R 50", *lines(rows, " ")], "cable.s2p")
    loss = load(tmp_path, Cable, "loss: cable.s2p").loss
    assert cable_loss_db(loss, 1.005e9) == pytest.approx(3, abs=1e-5)
    with pytest.raises(SettingError, match=r"1101 MHz is outside .* 1000 MHz to 1100 MHz"):
        cable_loss_db(loss, 1.101e9)


@pytest.mark.parametrize("text", ["f (kHz),Insertion loss (dB)\n1e6,1\n2e6,2", "Frequency;S21 (dB)\n1e9;-1\n2e9;-2"])
def test_a_cable_s_loss_may_have_either_sign(tmp_path, text):
    write(tmp_path, text, "cable.csv")
    assert cable_loss_db(load(tmp_path, Cable, "loss: cable.csv").loss, 1.5e9) == 1.5


@pytest.mark.parametrize(
    "text",
    [
        "Certificate 12\nFrequency (MHz),Gain (dBi),Gain uncertainty (dB)\n1000,7,0.3\n2000,9,0.3",
        "FREQ [GHZ];REALIZED GAIN [DBD]\n2,0;6,85\n1,0;4,85",
        "frequency,gain\n1 GHz,7 dBi\n2000 MHz,9 dBi",
        "frequency_hz\tgain (linear)\n1e9\t5.011872\n2e9\t7.943282",
        "Frequency (MHz),AF (dB/m)\n1000,23.22\n2000,27.2406",
        "1st column=frequency [MHz]\n2nd column=Reference gain [dB]\n1000\t7\n2000\t9",
        S2P.replace("-1.5", "7").replace("-2.5", "9"),
    ],
)
def test_certificates_in_any_form(tmp_path, text):
    assert realized_db(antenna(tmp_path, text), "gain", 1.5e9) == pytest.approx(8, abs=1e-4)


@pytest.mark.parametrize(("heading", "cell"), [("S11 (dB)", -9.542425), ("Return loss (dB)", 9.542425), ("VSWR", 2)])
def test_an_ieee_gain_loses_its_mismatch(tmp_path, heading, cell):
    horn = antenna(tmp_path, f"Frequency (MHz),Gain (dBi),Directivity (dBi),{heading}\n1000,7,8,{cell}", "ieee")
    assert realized_db(horn, "gain", 1e9) == pytest.approx(7 + 10 * np.log10(8 / 9))
    assert realized_db(horn, "efficiency", 1e9) == pytest.approx(-1 + 10 * np.log10(8 / 9))


def test_a_workbook_s_percentages(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "horn.dat") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["Frequency (GHz)", "Efficiency"])
        page.write(1, 0, 1.001)
        page.write(1, 1, 0.5, book.add_format({"num_format": "0%"}))
    assert realized_db(antenna(tmp_path, None), "efficiency", 1001e6) == pytest.approx(-3.0103)


def test_files_are_embedded_so_that_a_stored_station_stands_alone(tmp_path):
    write(tmp_path, "# MHz S MA R 50\n500 0.5 0\n1500 0.5 0\n1800 0.5 0", "horn.s1p")
    horn = antenna(tmp_path, "Frequency (MHz),Gain (dBi)\n1000,7\n2000,9", "ieee", "s11: horn.s1p")
    for name in ("horn.dat", "horn.s1p"):
        (tmp_path / name).unlink()
    stored = ReferenceAntenna.model_validate(horn.to_yaml_data())
    assert stored == horn
    assert [row.frequency_hz for row in stored.certificate] == [1e9, 1.5e9, 1.8e9]
    assert realized_db(stored, "gain", 1.5e9) == pytest.approx(8 + 10 * np.log10(0.75))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "horn.dat: cannot be read"),
        ("Frequency,Gain (dBi)\n1000,7", "horn.dat:1: frequency has no unit"),
        ("Frequency (MHz),Gain\n1000,7", "horn.dat:1: gain has no unit"),
        ("Frequency (GHz),Gain (dBi)\n1e9,7", "horn.dat:2: 1e+18 Hz"),
        ("Frequency (MHz),Gain (dBi)\n1000,7\n1000,8", "horn.dat:3: this frequency has other values at"),
        ("Frequency (MHz),Efficiency (%)\n1000,90\n2000,120", "horn.dat:3: efficiency must be less than or equal to 0"),
        ("Frequency (MHz),Gain (dBi),Directivity (dBi)\n1000,7,6", "horn.dat:2: the gain cannot be above"),
        ("Frequency (MHz),Gain (dBi),Realized gain (dBi)\n1000,7,6", "both give the gain"),
        ("1000,7\n2000,9", "found no heading row"),
        ("# MHz S DB R 50\n1000 -10 0", "a one-port file holds no gain"),
    ],
)
def test_a_bad_certificate_names_both_files(tmp_path, text, message):
    with pytest.raises(InputError, match=f"station.yaml:4: .*{re.escape(message)}"):
        antenna(tmp_path, text)
