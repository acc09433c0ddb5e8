"""No change of a column's unit, of the place of that unit, or of the columns' order changes a result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import directions, eirp_dbm, field, lines, write

from otalab.formats.patterns import read_patterns
from otalab.formats.reference_data import read_cable_loss, read_certificate
from otalab.offline.near_field_files import read_scan
from otalab.uncertainty.files import read_budget

THETA_DEG, PHI_DEG = np.array(directions(range(0, 181, 45), range(0, 360, 60)), dtype=float).T
FIELD_V, EIRP_DBM = field(THETA_DEG, PHI_DEG), eirp_dbm(THETA_DEG, PHI_DEG)
FREQUENCIES_HZ = np.array([0.8e9, 2.45e9, 6e9])


def scaled(**scales):
    return {unit: lambda values, scale=scale: values / scale for unit, scale in scales.items()}


def from_db(**scales):
    return {unit: lambda db, scale=scale: 10 ** (db / 10) / scale for unit, scale in scales.items()}


# Each unit, and how a value in the first one is written in it.
HERTZ = scaled(Hz=1, kHz=1e3, MHz=1e6, GHz=1e9, THz=1e12)
DEGREES = scaled(deg=1, rad=180 / np.pi, mrad=0.18 / np.pi) | {"°": lambda deg: deg}
METRES = scaled(m=1, cm=1e-2, mm=1e-3, µm=1e-6, ft=0.3048, inch=0.0254)
VOLTS = scaled(V=1, mV=1e-3, uV=1e-6, kV=1e3)
VOLTS_PER_M = scaled(**{"V/m": 1, "mV/m": 1e-3, "µV/m": 1e-6, "V/cm": 100, "kV/m": 1e3})
DBM = {"dBm": lambda db: db, "dBW": lambda db: db - 30, "dBµW": lambda db: db + 30}
DBM |= from_db(mW=1, W=1e3, kW=1e6, uW=1e-3, nW=1e-6, pW=1e-9)
DBI = {"dBi": lambda db: db, "dB": lambda db: db, "dBd": lambda db: db - 2.15} | from_db(linear=1)
EFFICIENCY = {"dB": lambda db: db} | from_db(**{"linear": 1, "%": 0.01})
S_PARAMETER = {"dB": lambda db: db, "linear": lambda db: 10 ** (db / 20)}
FORMS = ("{name} ({unit})", "{name} [{unit}]", "{name}[{unit}]", "[{unit}] {name}", "{name} ({unit}) measured")


@st.composite
def tables(draw, *columns):
    """The lines of a table of (name, values, units), each in any of its units, in any order."""
    columns = draw(st.permutations([*columns, ("Point", np.arange(len(columns[0][1])), None)]))
    has_units_row, separator = draw(st.booleans()), draw(st.sampled_from(",;\t"))
    headings, units_row, cells = [], [], []
    for name, values, units in columns:
        unit = draw(st.sampled_from(sorted(units))) if units else ""
        is_plain = has_units_row or not units
        forms = FORMS[:4] if units is DEGREES else FORMS
        headings.append(name if is_plain else draw(st.sampled_from(forms)).format(name=name, unit=unit))
        units_row.append(unit)
        cells.append(units[unit](values) if units else values)
    return lines([headings, *[units_row] * has_units_row, *zip(*cells, strict=True)], separator)


ANGLES = (("Theta", THETA_DEG, DEGREES), ("Phi", PHI_DEG, DEGREES))
NAMES = ("Theta", "Phi")
LEVELS = [(f"EIRP {name}", db, DBM) for name, db in zip(NAMES, EIRP_DBM, strict=True)]
MAGNITUDES = [(f"mag(rE{name})", abs(volts), VOLTS) for name, volts in zip(NAMES, FIELD_V, strict=True)]
PHASES = [(f"Phase {name}", np.angle(volts, deg=True), DEGREES) for name, volts in zip(NAMES, FIELD_V, strict=True)]
PARTS = [
    (f"{part}(rE{name})", values, VOLTS)
    for name, volts in zip(NAMES, FIELD_V, strict=True)
    for part, values in (("re", volts.real), ("im", volts.imag))
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@given(tables(*ANGLES, *LEVELS, *PHASES) | tables(*ANGLES, *MAGNITUDES, *PHASES) | tables(*ANGLES, *PARTS))
def test_a_field(folder, content):
    (pattern,) = read_patterns(write(folder, content))
    assert (pattern.quantity, pattern.flags) == ("eirp", ())
    np.testing.assert_allclose(pattern.sphere.field_v.reshape(2, -1), FIELD_V, atol=1e-5)


@given(tables(*ANGLES, ("Gain Theta", EIRP_DBM[0] - 15, DBI), ("Gain Phi", EIRP_DBM[1] - 15, DBI)))
def test_a_gain_pattern(folder, content):
    (pattern,) = read_patterns(write(folder, content))
    levels_db = [pattern.sphere.theta_pol_db.ravel(), pattern.sphere.phi_pol_db.ravel()]
    assert pattern.quantity == "gain"
    np.testing.assert_allclose(levels_db, EIRP_DBM - 15, atol=1e-5)


FIGURES_DB = {
    "gain": np.array([-1.0, 7, 12]),
    "efficiency": np.array([-3, -1, -0.2]),
    "s11": np.array([-6.0, -12, -20]),
}
FIGURE_UNITS = {"gain": DBI, "efficiency": EFFICIENCY, "s11": S_PARAMETER}


@given(
    tables(("Frequency", FREQUENCIES_HZ, HERTZ), *((name, db, FIGURE_UNITS[name]) for name, db in FIGURES_DB.items()))
)
def test_a_certificate(folder, content):
    data = read_certificate(write(folder, content))
    assert data.frequencies_hz == pytest.approx(FREQUENCIES_HZ)
    assert data.columns_db == {name: pytest.approx(db, abs=1e-5) for name, db in FIGURES_DB.items()}


LOSS_DB = np.array([1.0, 2, 4])
PER_LENGTH = scaled(**{"dB/m": 3, "dB/100 m": 0.03, "dB/100ft": 3 / 30.48, "dB per km": 0.003})


@given(tables(("Freq", FREQUENCIES_HZ, HERTZ), ("S21", -LOSS_DB, S_PARAMETER), ("S11", -9 * LOSS_DB, S_PARAMETER)))
def test_a_cable(folder, content):
    assert read_cable_loss(write(folder, content)).columns_db["loss"] == pytest.approx(LOSS_DB, abs=1e-5)


@given(tables(("Freq", FREQUENCIES_HZ, HERTZ), ("Attenuation", LOSS_DB, PER_LENGTH)))
def test_a_cable_by_its_length(folder, content):
    assert read_cable_loss(write(folder, content), length_m=3).columns_db["loss"] == pytest.approx(LOSS_DB, abs=1e-5)


Y_M, X_M = np.mgrid[0:3, 0:4].reshape(2, -1) * 0.02
E_X, E_Y = np.exp(30j * X_M), (1 + Y_M) * np.exp(-20j * Y_M)


@given(
    tables(
        *(("X", X_M, METRES), ("Y", Y_M, METRES), ("Re Ex", E_X.real, VOLTS_PER_M), ("Im Ex", E_X.imag, VOLTS_PER_M)),
        *(("Abs(Ey)", abs(E_Y), VOLTS_PER_M), ("Phase(Ey)", np.angle(E_Y, deg=True), DEGREES)),
    )
)
def test_a_near_field(folder, content):
    scan = read_scan(write(folder, content))
    np.testing.assert_allclose(scan.columns, X_M[:4], atol=1e-8)
    np.testing.assert_allclose(scan.samples.reshape(2, -1), [E_X, E_Y], atol=1e-6)


BUDGET_UNITS = {"dB": lambda db: db, "% of power": lambda db: 100 * (10 ** (db / 10) - 1)}
BUDGET_UNITS |= {"% of voltage": lambda db: 100 * (10 ** (db / 20) - 1)}


@given(st.permutations(range(6)), st.lists(st.sampled_from(sorted(BUDGET_UNITS)), min_size=2, max_size=2))
def test_a_budget(folder, order, units):
    rows = [
        ("Stage", "Source", "Value", "Unit", "Distribution", "k"),
        ("dut", "sensor", BUDGET_UNITS[units[0]](0.6), units[0], "normal", 2),
        ("calibration", "horn", BUDGET_UNITS[units[1]](0.4 * 3**0.5), units[1], "rectangular", ""),
    ]
    path = write(folder, lines([[row[index] for index in order] for row in rows]))
    assert read_budget(path).evaluate().combined_db == pytest.approx(0.5)
