"""The `eirp` test, in the anechoic chamber."""

import math

import pytest

import otalab
from otalab.errors import InputError, MeasurementError

CARRIER = {"frequency": "2140 MHz", "bandwidth": "20 MHz"}
BORESIGHT = {"name": "boresight", "theta": 90, "phi": 0}


@pytest.fixture
def plan(edited):
    def write(**test):
        return edited("plans", "eirp-anechoic", {"carriers": [CARRIER], "beams": [BORESIGHT]} | test, calibration=None)

    return write


def totals(run):
    return [result for result in run.results if result.quantity == "eirp"]


def test_every_beam_and_carrier_meets_the_truth(simulated_station, errors_db):
    station = simulated_station(ideal=True)
    run = station.run("eirp-anechoic")
    found = {(result.labels["beam"], result.frequency_hz) for result in totals(run)}
    assert found == {(beam, f) for beam in ("boresight", "down-tilt", "left", "right") for f in (2120e6, 2160e6)}
    assert errors_db(station, run) == pytest.approx([0] * 8, abs=0.1)
    parts = {r.quantity: r.value for r in run.results if (r.labels["beam"], r.frequency_hz) == ("boresight", 2120e6)}
    # The array's dipoles are slanted 0.8 along z and 0.6 along y.
    assert parts["eirp_theta"] - parts["eirp"] == pytest.approx(20 * math.log10(0.8), abs=0.02)
    assert parts["eirp_phi"] - parts["eirp"] == pytest.approx(20 * math.log10(0.6), abs=0.02)


def test_the_verdict_turns_at_either_end_of_the_tolerance(simulated_station, plan):
    station = simulated_station(ideal=True)
    [measured] = totals(station.run(plan()))
    assert measured.verdict == "none"
    offsets_db = (-1.02, -0.98, 0.98, 1.02)
    beams = [BORESIGHT | {"name": str(by), "declared": measured.value + by} for by in offsets_db]
    results = {r.labels["beam"]: r for r in totals(station.run(plan(beams=beams, tolerance="1 dB")))}
    assert [results[str(by)].verdict for by in offsets_db] == ["fail", "pass", "pass", "fail"]
    margins_db = [results[str(by)].limit.margin_db for by in offsets_db]
    assert margins_db == pytest.approx([-0.02, 0.02, 0.02, -0.02], abs=0.002)


def test_each_carrier_is_judged_by_its_own_declaration(simulated_station, plan):
    carriers = [CARRIER | {"frequency": "2160 MHz"}, CARRIER]
    run = simulated_station(ideal=True).run(plan(carriers=carriers, beams=[BORESIGHT | {"declared": [40, 53]}]))
    assert {r.frequency_hz: r.verdict for r in totals(run)} == {2160e6: "fail", 2140e6: "pass"}


def test_a_silent_dut_gives_no_result(simulated_station, plan):
    with pytest.raises(MeasurementError, match=r"'boresight'.*above the noise.*is the DUT transmitting"):
        simulated_station({"trp": "-60 dBm"}, ideal=True).run(plan())


def test_an_overloaded_analyser_is_attenuated_and_read_again(simulated_station, plan, errors_db):
    station = simulated_station({"trp": "70 dBm"}, ideal=True)
    run = station.run(plan())
    assert totals(run)[0].value > 80
    assert errors_db(station, run) == pytest.approx([0], abs=0.1)
    [transcript] = run.folder.rglob("transcript.log")
    assert "POW:ATT 40" in transcript.read_text(encoding="utf-8")


def test_an_overload_beyond_the_attenuator_gives_no_result(simulated_station, plan):
    with pytest.raises(MeasurementError, match="overloaded"):
        simulated_station({"trp": "120 dBm"}, ideal=True).run(plan())


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"beams": [BORESIGHT, BORESIGHT]}, "two beams are called"),
        ({"carriers": [CARRIER, CARRIER]}, "same frequency"),
        ({"beams": [BORESIGHT | {"declared": [50, 51]}]}, "one for each carrier"),
        ({"beams": [BORESIGHT | {"declared": 50}], "tolerance": None}, "needs the test's 'tolerance'"),
        ({"receiver": "power sensor"}, "needs the instrument 'power_sensor'"),
    ],
)
def test_a_wrong_plan_is_refused(plan, test, message):
    with pytest.raises(InputError, match=message):
        otalab.check(plan(**test), "simulated-anechoic")


@pytest.fixture
def with_sensor(edited, simulated_station):
    def make(driver, dut=None):
        path = {"power_sensor": {"theta": [104], "phi": [104, 109]}}
        file = edited("stations", "simulated-anechoic", instruments={"power_sensor": {"driver": driver}}, paths=path)
        return simulated_station(dut, station=file, ideal=True)

    return make


@pytest.mark.parametrize("driver", ["keysight-u2000", "rs-nrp"])
def test_a_power_sensor_can_be_the_receiver(with_sensor, plan, errors_db, driver):
    station = with_sensor(driver)
    run = station.run(plan(receiver="power-sensor"))
    assert errors_db(station, run) == pytest.approx([0], abs=0.1)
    [transcript] = run.folder.rglob("transcript.log")
    text = transcript.read_text(encoding="utf-8")
    assert text.index("ZERO") < text.index("dut_control > OUTPut ON")
    assert " analyser > " not in text


@pytest.mark.parametrize("trp", ["-60 dBm", "-15 dBm"])
def test_a_beam_near_the_sensors_floor_gives_no_result(with_sensor, plan, trp):
    with pytest.raises(MeasurementError, match="above the noise"):
        with_sensor("keysight-u2000", {"trp": trp}).run(plan(receiver="power-sensor"))
