import json

import numpy as np
import pytest
from samples import TRP_DBM, directions, eirp_dbm, figures, lines, write

from otalab import analyze
from otalab.analysis.substitution import losses_by_efficiency_db


def test_one_efficiency_gives_both_paths_losses():
    theta_deg = np.arange(0, 181.0, 15)
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(np.arange(0, 360, 15)), indexing="ij")
    dipole = 1.5 * np.array([np.cos(theta) * np.cos(phi), np.sin(phi)]) ** 2
    received = [gain * 10 ** ((5 - 1 - loss_db) / 10) for gain, loss_db in zip(dipole, (40, 43), strict=True)]
    assert losses_by_efficiency_db(5, -1, theta_deg, received, "clenshaw-curtis") == pytest.approx((40, 43))


@pytest.fixture
def scans(tmp_path):
    """A range that loses 40 dB at 1 GHz and 10 dB more for each further one."""

    def scan(name, gigahertz, efficiency_db):
        rows = [(f, *d, *eirp_dbm(*d) - TRP_DBM + efficiency_db - 30 - 10 * f) for f in gigahertz for d in directions()]
        return write(tmp_path, ["Frequency (GHz),Theta,Phi,S21 Theta (dB),S21 Phi (dB)", *lines(rows)], name)

    write(tmp_path, "Frequency (GHz),Efficiency (dB)\n0.5,-0.5\n3,-0.5", "certificate")
    return scan("dut", (1, 1.5, 2), -3), scan("reference", (1, 2), -0.5), scan("wide", (1, 2.5), -3)


def test_two_scans_and_a_certificate_give_efficiency_at_every_frequency_between(scans, cli):
    outcome = cli("analyze", "dut", "--reference", "reference", "--certificate", "certificate", "--json")
    found = {e["frequency_hz"]: e["value"] for e in json.loads(outcome.stdout) if e["quantity"] == "efficiency"}
    assert found == pytest.approx({1e9: -3, 1.5e9: -3, 2e9: -3}, abs=1e-5)


def test_a_doubt_about_the_certificate_is_on_the_results(scans, tmp_path):
    write(tmp_path, "Frequency (GHz),Efficiency with balun (dB)\n0.5,-0.5\n3,-0.5", "certificate")
    result = analyze(tmp_path / "dut", reference=tmp_path / "reference", certificate=tmp_path / "certificate")[0]
    assert any("'with balun' is not understood" in flag.message for flag in result.flags)


def test_a_substitution_is_never_extrapolated(scans, cli):
    arguments = ("analyze", "wide", "--reference", "reference", "--certificate", "certificate", "--json")
    assert "2500 MHz is outside the calibration: the scan reference covers" in cli(*arguments).stderr
    assert figures(cli(*arguments, "--frequency", "1 GHz"))["efficiency"]["value"] == pytest.approx(-3, abs=1e-5)
    assert "needs both" in cli(*arguments[:4]).stderr


def test_raw_arch_scans_give_the_vendor_s_efficiency(shared):
    folder = shared / "data/chamber"
    results = analyze(
        folder / "spm_patch_raw.trx",
        reference=folder / "spm_dipole_raw.trx",
        certificate=folder / "satimo_SD2450-43.ref",
    )
    ours_db = {result.frequency_hz: result.value for result in results if result.quantity == "efficiency"}
    vendor = np.loadtxt(folder / "satenv_patch_efficiency.txt", skiprows=2)
    errors_db = np.array([ours_db[frequency_hz] - 10 * np.log10(ratio) for frequency_hz, ratio in vendor])
    assert ours_db[2450e6] == pytest.approx(-1.049, abs=0.001)
    assert -0.115 < errors_db[::2].min() < errors_db[::2].max() < 0.035  # where the reference was measured too
    assert np.abs(errors_db).max() < 0.15
