"""The conditions of a handset's verdict, each on both sides of its limit and without a run."""

import pytest
from support import PHONE, station_file

from otalab.config.bundled import locate
from otalab.engine.journal import Reading
from otalab.engine.preparation import load_station
from otalab.motion import Direction
from otalab.procedures import Trp, Trs
from otalab.procedures.handset.conditions import call_condition, climate_checks
from otalab.procedures.handset.normalisation import anchors_condition
from otalab.procedures.metering.noise import NoiseCheck
from otalab.procedures.sampling import Stop
from otalab.procedures.sampling.base import null_condition
from otalab.procedures.sampling.liveness import sphere_conditions


@pytest.fixture
def station(tmp_path):
    return lambda **sections: load_station(station_file(tmp_path / "station.yaml", **sections)).station


def _unmet(station, position="free-space", **dut):
    test = Trp(dut=PHONE.model_copy(update=dut), band="I", position=position)
    return [(condition.code, condition.met) for condition in test.conditions(station) if not condition.met]


@pytest.mark.parametrize(
    ("zone_m", "range_m", "position", "body_m", "unmet"),
    [
        (0.4, 5, "free-space", 0.4, []),
        (0.39, 5, "free-space", 0.4, [("quiet-zone", None)]),
        (0.3, 5, "head-left", None, []),
        (0.29, 5, "head-right", None, [("quiet-zone", None)]),
        (0.39, 5, "laptop-ground-plane", None, [("quiet-zone", None)]),
        (0.13, 0.55, "free-space", None, []),
        (0.9, 1.18, "head-left", None, []),  # 2D²/λ is 1.171 m at 1950 MHz
        (0.9, 1.16, "head-left", None, [("short-range", False)]),
    ],
)
def test_the_body_and_the_phantom_must_fit_the_range(station, zone_m, range_m, position, body_m, unmet):
    assert _unmet(station(chamber={"range_length": range_m, "quiet_zone": zone_m}), position, body_m=body_m) == unmet


@pytest.mark.parametrize(
    ("key", "inside", "outside"),
    [("temperature", "15 °C", 14.9), ("temperature", 35, 35.1), ("humidity", "25 %", 24.9), ("humidity", 75, 75.1)],
)
def test_the_climate_must_be_normal(station, key, inside, outside):
    assert _unmet(station(environment={key: inside})) == []
    assert _unmet(station(environment={key: outside})) == [("environment", False)]


def test_the_report_says_what_the_station_does_not_state(station):
    temperature, humidity = climate_checks(station(environment={"temperature": "21.5 °C"}))

    assert (temperature.value, temperature.passed) == ("21.5 °C", True)
    assert "not stated" in humidity.value and humidity.passed is None


@pytest.mark.parametrize(("at_mhz", "met"), [(2140, True), (2150, None)])  # 10 % above 1950 MHz is 2145 MHz
def test_the_liquid_must_have_been_measured_nearby_and_shows_its_date(station, at_mhz, met):
    row = {"frequency": f"{at_mhz} MHz", "permittivity": 40, "conductivity": 1.5, "measured_on": "2025-03-04"}
    conditions = Trp(dut=PHONE, band="I", position="head-left").conditions(station(head_liquid=[row]))

    (liquid,) = [condition for condition in conditions if condition.code == "liquid-unchecked"]
    assert liquid.met is met
    assert ("2025-03-04" in liquid.found) == bool(met)


@pytest.mark.parametrize(("lost", "met"), [(2, True), (3, False)])
def test_the_call_must_hold_at_nine_places_in_ten(lost, met):
    assert call_condition([Reading({"n": n}, {"call_lost": n < lost}) for n in range(20)]).met is met


@pytest.mark.parametrize(("error_db", "met"), [(0.1, True), (0.11, False)])
def test_nulls_must_not_matter(error_db, met):
    assert null_condition(3, error_db).met is met


@pytest.mark.parametrize(("offsets_db", "met"), [([0, 0, 1, 1.5], True), ([0, 0, 1, 1.6], False), ([0, 0, 0], False)])
def test_four_standard_measurements_must_agree(offsets_db, met):
    assert anchors_condition(offsets_db, "the reports", "").met is met


@pytest.mark.parametrize(("noise_dbm", "met"), [(-50.1, True), (-49.9, False)])
def test_the_mean_must_be_clear_of_the_noise(noise_dbm, met):
    assert NoiseCheck([-20] * 6, noise_dbm, "analyser").condition(30).met is met


@pytest.mark.parametrize(
    ("last_null_dbm", "met", "kind"),
    [
        (-43.1, True, "conformance"),
        (-42.9, None, "conformance"),
        (-33.1, None, "conformance"),
        (-32.8, None, "validity"),
    ],
)
def test_without_a_noise_reading_the_nulls_must_stay_deep_to_the_end(last_null_dbm, met, kind):
    condition = NoiseCheck([-20, -80, -20, -80, -20, last_null_dbm], None, "call box").condition(20)  # mean −23 dBm

    assert (condition.met, condition.kind) == (met, kind)


def test_the_bandwidth_is_a_label_only_where_a_band_has_a_choice():
    assert Trs(dut=PHONE, band="LTE 3", bandwidth="1.4 MHz").labels()["bandwidth"] == "1.4 MHz"
    assert Trs(dut=PHONE, band="LTE 3").labels()["bandwidth"] == "10 MHz"
    assert "bandwidth" not in Trs(dut=PHONE, band="I").labels()


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("simulated-anechoic", "anechoic chamber"),
        ("simulated-catr", "compact antenna test range"),
        ("simulated-1d", "one-dimensional compact range"),
    ],
)
def test_a_range_goes_by_its_own_name(name, kind):
    assert load_station(locate("stations", name)).station.chamber.kind == kind


def test_a_spiral_does_not_show_that_its_axes_turned(station):
    stops = [Stop(Direction(10 * n, 137.5 * n % 360), port) for n in range(1, 18) for port in ("theta", "phi")]

    conditions = sphere_conditions([(stop, index % 5) for index, stop in enumerate(stops)], station())

    assert [condition.met for condition in conditions] == [None, None, True]
