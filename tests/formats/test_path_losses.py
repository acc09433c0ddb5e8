"""Tables of path losses, as chamber makers write them."""

import pytest
from support import write

from otalab.errors import InputError
from otalab.formats.path_losses import read_path_losses


def read(tmp_path, text, columns=None):
    table = read_path_losses(write(tmp_path / "losses.csv", text), columns)
    data = table.paths[""]
    return data.frequencies_hz.tolist(), {port: db.tolist() for port, db in data.columns_db.items()}, table.doubts


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (MHz),Theta loss (dB),Phi loss (dB)\n2400,40.5,41\n2500,42,43\n",
        "frequency,θ loss,φ loss\n2400 MHz,40.5,41\n2.5 GHz,42,43\n",
        "frequency_hz,theta_loss_db,phi_loss_db\n2.4e9,40.5,41\n2.5e9,42,43\n",
        "frequency_mhz,loss_theta_db,loss_phi_db\n2400,40.5,41\n2500,42,43\n",
        "Chamber 3\n\nFreq [GHz];Phi [dB];Theta [dB]\n2,5;43;42\n2,4;41;40,5\n",
        "Frequency (MHz)\tPath Loss Theta Pol (dB)\tPath Loss Phi Pol (dB)\n2400\t-40.5\t-41\n2500\t-42\t-43\n",
        "Frequency (MHz),S21 theta (dB),S21 phi (dB)\n2400,-40.5,-41\n2500,-42,-43\n",
    ],
)
def test_each_way_to_write_it_reads_alike(tmp_path, text):
    assert read(tmp_path, text) == ([2.4e9, 2.5e9], {"theta": [40.5, 42], "phi": [41, 43]}, ())


def test_one_loss_serves_both_polarisations(tmp_path):
    assert read(tmp_path, "Frequency (MHz),Path loss (dB)\n2400,40\n")[1:] == ({"theta": [40], "phi": [40]}, ())


def test_names_under_columns_settle_a_doubt(tmp_path):
    text = "Frequency (MHz),V loss (dB),H loss (dB)\n2400,40,41\n"
    assert "Vertical is taken as" in read(tmp_path, text)[2][0]
    named = {"2": "phi loss (dB)", "3": "theta loss (dB)"}
    assert read(tmp_path, text, named)[1:] == ({"theta": [41], "phi": [40]}, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Frequency (MHz),Cable loss (dB)\n2400,3\n", "as only a cable's loss"),
        ("Frequency (MHz),Loss (dB),Preamp gain (dB)\n2400,40,20\n", "is not applied"),
        ("Frequency (MHz),Free space loss (dB)\n2400,43\n", "only a part of the loss"),
        ("Frequency (MHz),Cable loss (dB)\n2400,12\n", "only a part of the loss"),
    ],
)
def test_what_may_make_it_wrong_is_a_doubt(tmp_path, text, words):
    assert words in " ".join(read(tmp_path, text)[2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Frequency (MHz),Loss 1 (dB),Loss 2 (dB)\n2400,40,41\n", ":1: .* not one loss for each polarisation"),
        ("Frequency (MHz),Loss (dB)\n2400,40\n2450,41\n2500,-42\n", ":4: .* other sign"),
        ("Frequency (MHz),Loss (dB)\n2400,40\n2400,41\n", ":3: this frequency has other values"),
        ("Frequency (MHz),Loss (dB),Date\n2400,40,1/2/2027\n", ":2: the date .* ambiguous"),
        ("Frequency (MHz),Pol,Loss (dB)\n2400,theta,40\n2500,phi,41\n", "gives each row a polarisation"),
        ("Frequency (MHz),Loss (dB),Format\n2400,40,99\n", "newer otalab"),
        ("Theta (deg),Phi (deg),Frequency (MHz)\n0,0,2400\n", "found no heading row"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize("text", ["2026-11-30", "2026-11-30 00:00:00", "30.11.2026", "11/30/2026", "46356"])
def test_a_date_as_a_spreadsheet_saves_it(tmp_path, text):
    table = read_path_losses(write(tmp_path / "losses.csv", f"Frequency (MHz),Loss (dB),Date\n2400,40,{text}\n"))
    assert str(table.made_on) == "2026-11-30"


@pytest.mark.parametrize(("heading", "expanded_db"), [("Uncertainty k=1 (dB)", 0.6), ("Uncertainty k=2 (dB)", 0.3)])
def test_a_standard_uncertainty_is_expanded(tmp_path, heading, expanded_db):
    path = write(tmp_path / "losses.csv", f"Frequency (MHz),Loss (dB),{heading}\n2400,40,0.3\n")
    assert read_path_losses(path).uncertainty_db == expanded_db


def test_a_loss_that_looks_mistyped_is_pointed_out(tmp_path, caplog):
    read(tmp_path, "Frequency (MHz),Loss (dB)\n2400,40\n2450,50.5\n2500,41\n")
    assert "50.5 dB at 2450 MHz" in caplog.text
