"""Reverberation chambers with something wrong that their station files do not state."""

import json

import pytest
from reverb_chambers import CARRIER, RADIO, TRP, TRP_BS, base_station_station, codes, handset_station
from support import StopsAfter

import otalab
from otalab.errors import MeasurementError
from otalab.simulators.rooms.reverberation import ReverberationRoom
from otalab.testing import SimulatedStation

pytestmark = pytest.mark.slow

MASK = [{"start": "3 GHz", "stop": "3.1 GHz", "bandwidth": "1 MHz", "limit": "-30 dBm"}]
SPURIOUS = {"test": "spurious", "carrier": CARRIER, "mask": MASK, "survey_positions": 5}


def times_s(run, **key):
    records = map(json.loads, (run.folder / "journal.jsonl").read_text(encoding="utf-8").splitlines())
    readings = [record for record in records if record.get("type") == "reading" and record["job"] != "calibration"]
    return [reading["time_s"] for reading in readings if key.items() <= reading["key"].items()]


@pytest.fixture
def with_defect(measure):
    """Runs a job in a sound room, and then with a defect that sets in halfway through the readings with `key`."""

    def run(station, test, defect, duts=RADIO, **key):
        taken_s = times_s(measure(station, test, duts=duts), **key)
        station["simulation"]["defects"] = [{"at": taken_s[len(taken_s) // 2], **defect}]
        return measure(station, test, duts=duts)

    return run


@pytest.mark.parametrize("test", [TRP_BS, SPURIOUS])
def test_a_fading_base_station_stops_its_job(with_defect, test):
    step = "dut" if test is TRP_BS else "survey"
    with pytest.raises(MeasurementError, match=r"has changed by -0\.60 dB"):
        with_defect(base_station_station(10), test, {"kind": "dut-fade", "size": 0.6}, step=step)


def test_a_fade_within_max_drift_goes_into_the_budget(with_defect):
    run = with_defect(base_station_station(10), TRP_BS, {"kind": "dut-fade", "size": 0.4}, step="dut")
    (drift,) = [condition for condition in run.results[0].conditions if condition.code == "drift"]
    assert drift.met
    assert "-0.40 dB" in drift.found


@pytest.mark.parametrize(("fade_db", "verdict"), [(0.4, "pass"), (0.6, "invalid")])
def test_a_fade_during_continuous_stirring_is_found(with_defect, fade_db, verdict):
    station = handset_station(40, stirring={"mode": "continuous"})
    duts, fade = {"phone": {"size": "12 cm"}}, {"kind": "dut-fade", "size": fade_db}
    result = with_defect(station, TRP | {"limit": "0 dBm"}, fade, duts, antenna="front").results[0]
    assert (result.verdict, "drift" in codes(result)) == (verdict, verdict == "invalid")


def test_resumed_continuous_stirring_first_reads_its_standstill_again(files):
    plan = files(handset_station(40, stirring={"mode": "continuous"}), TRP)
    with pytest.raises(KeyboardInterrupt):
        otalab.run(plan, out=plan.with_suffix(""), observer=StopsAfter(100), report=False)
    run = otalab.resume(plan.with_suffix(""), report=False)
    assert len(times_s(run, step="drift")) == 4 and not run.results[0].unmet  # one for each fixed antenna


@pytest.mark.parametrize(("fade_db", "is_found"), [(0.4, False), (0.6, True)])
def test_a_fade_between_two_jobs_of_continuous_stirring_is_found(measure, fade_db, is_found):
    station, test = handset_station(30, stirring={"mode": "continuous"}), TRP | {"channel": ["low", "high"]}
    first_job_s = times_s(measure(station, test), at="end")[11]
    station["simulation"]["defects"] = [{"kind": "dut-fade", "size": fade_db, "at": first_job_s + 0.01}]
    first, second, *_ = measure(station, test).headline_results()
    assert not {"drift", "mounting-drift"} & codes(first) and "drift" not in codes(second)
    assert ("mounting-drift" in codes(second)) == is_found


@pytest.mark.parametrize(
    ("kind", "test", "code"),
    [
        ("sheared-axis", TRP_BS, "dead-stirrer"),
        ("sheared-axis", SPURIOUS, "dead-stirrer"),
        ("stuck-relay", TRP_BS, "dead-switch"),
    ],
)
def test_what_dies_after_the_calibration_is_not_hidden_by_the_receivers_noise(with_defect, kind, test, code):
    station = base_station_station(10, ideal=False, errors={"reading_noise": "0.1 dB"})
    step = "ambient" if test is TRP_BS else "ambient survey"
    result = with_defect(station, test, {"kind": kind}, step=step).results[0]
    assert code in codes(result)
    if (kind, test) == ("sheared-axis", TRP_BS):
        assert any("Independent samples: 1 of 40" in flag.message for flag in result.flags)


def test_a_job_that_is_begun_again_keeps_its_first_level(measure):
    station = base_station_station(10)
    at_s = times_s(measure(station, TRP_BS, duts=RADIO), step="dut")[3]
    station["simulation"]["defects"] = [
        {"kind": "changed-setting", "at": at_s},
        {"kind": "dut-fade", "size": 1, "at": at_s},
    ]
    with pytest.raises(MeasurementError, match=r"has changed by -1\.00 dB"):
        measure(station, TRP_BS, duts=RADIO)


def test_two_carriers_and_a_later_job_on_the_mounting_are_each_watched(measure):
    first = TRP_BS | {"carriers": [CARRIER, CARRIER | {"frequency": "2160 MHz"}]}
    tests, station = (first, TRP_BS | {"beam": {"name": "left", "theta": 90, "phi": 30}}), base_station_station(10)
    sound = measure(station, *tests, duts=RADIO)
    assert [{"drift", "mounting-drift"} & codes(result) for result in sound.headline_results()] == [set()] * 3
    station["simulation"]["defects"] = [{"kind": "dut-fade", "size": 1, "at": times_s(sound, step="ambient")[-3]}]
    faded = measure(station, *tests, duts=RADIO)
    assert ["mounting-drift" in codes(result) for result in faded.headline_results()] == [False, False, True]


def test_a_stray_reading_is_taken_again(with_defect):
    run = with_defect(base_station_station(10), TRP_BS, {"kind": "stray-reading", "size": 30}, step="dut")
    assert run.results[0].value == pytest.approx(37, abs=3)


@pytest.mark.parametrize(("margin_db", "is_known"), [(4.5, True), (1.5, False)])
def test_an_emission_of_a_tdd_carrier_must_pass_within_its_bursts(measure, margin_db, is_known):
    station = base_station_station(30, spurious=[{"frequency": "3050 MHz", "trp": f"{-30 - margin_db} dBm"}])
    test = SPURIOUS | {"carrier": CARRIER | {"duty_cycle": 0.5}}
    emission = next(result for result in measure(station, test, duts=RADIO).results if "range" not in result.labels)
    assert ("on-period" not in codes(emission)) == is_known


def test_an_ambient_that_rises_after_it_was_read_is_found(with_defect):
    defect = {"kind": "ambient", "level": "-48 dBm"}
    run = with_defect(base_station_station(10), TRP_BS, defect, step="dut")
    assert "dynamic-range" in codes(run.results[0])


def test_a_path_that_changes_during_the_calibration_stops_it(measure):
    station = handset_station(10, defects=[{"kind": "path-change", "size": 1.2, "at": 40}])
    with pytest.raises(MeasurementError, match=r"calibration: the level at stirrer position 1 has changed by -1\.20"):
        measure(station, TRP)


def test_a_tdd_carrier_gives_the_power_of_its_on_period(measure):
    def trp_dbm(duty_cycle):
        carrier = {"frequency": "3500 MHz", "bandwidth": "20 MHz", "duty_cycle": duty_cycle}
        return measure(base_station_station(10), TRP_BS | {"carriers": carrier}, duts=RADIO).results[0].value

    assert trp_dbm(0.5) == pytest.approx(trp_dbm(1), abs=0.1)


def test_trs_takes_the_cables_loss_towards_the_dut(measure, monkeypatch):
    station, test = handset_station(10), {"test": "trs", "band": "LTE 7"}
    plain = measure(station, test)
    ratios = ReverberationRoom.vna_ratios

    def amplified(self, vna, parameter, *arguments):
        return ratios(self, vna, parameter, *arguments) * (2 if parameter == "S12" else 1)

    monkeypatch.setattr(ReverberationRoom, "vna_ratios", amplified)
    assert measure(station, test).results[0].value - plain.results[0].value == pytest.approx(6.02, abs=0.01)
    assert plain.results[0].value == pytest.approx(SimulatedStation.truth(plain, plain.results[0]), abs=3)


def test_the_default_exclusion_shows_an_emission_just_outside_the_band(measure):
    mask = [{"start": "2050 MHz", "stop": "2250 MHz", "bandwidth": "1 MHz", "limit": "-30 dBm"}]
    station = base_station_station(10, spurious=[{"frequency": "2185 MHz", "trp": "-10 dBm"}])
    run = measure(station, SPURIOUS | {"mask": mask}, duts=RADIO)
    strongest = max(run.results, key=lambda result: result.value)
    assert (strongest.frequency_hz, strongest.value) == (pytest.approx(2185e6, abs=1e5), pytest.approx(-10, abs=3))
    method, _, _ = otalab.engine.outcomes.read_evidence(run.files, run.jobs[0].id)
    assert method.endswith("leaving out 2100 to 2180 MHz")
