"""The base-station method through the instruments, in good chambers and in bad ones."""

import sys
from types import SimpleNamespace

import pytest
from reverb_chambers import CARRIER, RADIO, TRP_BS, VALIDATED, base_station_station, codes

import otalab
from otalab.errors import InputError, MeasurementError
from otalab.instruments.analyser.keysight_x_series import KeysightXSeries
from otalab.instruments.driver import ScpiDriver
from otalab.instruments.dut_control.simulated import SimulatedDutControl
from otalab.instruments.motion.ets_emcenter import EmCenterStirrer
from otalab.procedures.reverb.spurious import Spurious
from otalab.roles import SpectrumAnalyser, Stirrer
from otalab.testing import SimulatedStation

MASK = [
    {"start": "3 GHz", "stop": "3.2 GHz", "bandwidth": "1 MHz", "limit": "-30 dBm"},
    {"start": "4 GHz", "stop": "4.01 GHz", "bandwidth": "100 kHz", "limit": "-90 dBm"},
]
SPURIOUS = {"test": "spurious", "carrier": CARRIER, "mask": MASK, "survey_positions": 4}


def test_a_good_chamber_gives_the_true_trp(measure):
    run = measure(base_station_station(), TRP_BS, duts=RADIO)
    assert run.results[0].verdict == "pass"
    assert not codes(run.results[0])
    assert run.results[0].value == pytest.approx(37, abs=3 * 4.343 * (2 / 280) ** 0.5)
    assert otalab.analyze(run.folder)[0].value == run.results[0].value


def test_a_line_of_sight_trips_the_k_factor_alone(measure):
    result = measure(base_station_station(direct_path="-3 dB"), TRP_BS, duts=RADIO).results[0]
    assert (result.verdict, codes(result)) == ("invalid", {"k-factor"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "tripped"),
    [
        ({"interferers": [{"frequency": "2140 MHz", "trp": "25 dBm"}]}, "dynamic-range"),
        ({"non_uniformity": "5 dB", "chamber": {"validation": None}}, "uniformity"),
    ],
)
def test_a_chamber_with_one_flaw_trips_that_test_alone(measure, fault, tripped):
    calibration = {"placements": 3} if "chamber" in fault else {}
    result = measure(base_station_station(**fault), TRP_BS, duts=RADIO, calibration=calibration).results[0]
    assert (result.verdict, codes(result)) == ("invalid", {tripped})


def test_a_tiny_stirrer_gives_too_little_fading(measure):
    result = measure(base_station_station(10, stirrer_radius="1 mm"), TRP_BS, duts=RADIO).results[0]
    assert "fading-range" in codes(result)
    assert "dynamic-range" not in codes(result)


def test_a_failed_characterisation_spoils_later_results(measure):
    test = {"test": "working-volume", "frequencies": ["2 GHz", "3 GHz"]}
    run = measure(base_station_station(10, direct_path="10 dB"), test, calibration={"placements": 3})
    verdicts = {result.quantity: result.verdict for result in run.results}
    assert (verdicts["independent_samples"], verdicts["k_factor"], len(run.results)) == ("invalid", "invalid", 8)
    station = base_station_station(10, chamber={"validation": str(run.folder / "calibration.json")})
    assert "characterisation" in codes(measure(station, TRP_BS, duts=RADIO).results[0])


def test_spurious_emissions_are_found_and_judged(measure):
    tones = [{"frequency": "3050.45 MHz", "trp": "-28 dBm"}, {"frequency": "3150 MHz", "trp": "-58 dBm"}]
    run = measure(base_station_station(spurious=tones), SPURIOUS, duts=RADIO)
    (strong, weak), rests = ([r for r in run.results if ("range" in r.labels) == rest] for rest in (False, True))
    assert strong.frequency_hz == pytest.approx(3050.45e6, abs=0.1e6)
    assert strong.value == pytest.approx(SimulatedStation.truth(run, strong), abs=1.1)
    assert (strong.verdict, strong.limit.upper, codes(strong)) == ("fail", -30, set())
    assert (weak.verdict, weak.labels["bound"], codes(weak)) == ("pass", "upper bound", {"upper-bound"})
    assert -59 < weak.value < -56
    # The second range's limit is under the ambient, so nothing can be said there.
    assert [(rest.verdict, "dynamic-range" in codes(rest)) for rest in rests] == [("pass", False), ("invalid", True)]


def test_an_emission_beyond_max_emissions_cannot_pass_unseen(measure):
    tones = [{"frequency": "3050 MHz", "trp": "-15 dBm"}, {"frequency": "3150 MHz", "trp": "-27 dBm"}]
    test = SPURIOUS | {"mask": MASK[:1], "max_emissions": 1}
    rest = measure(base_station_station(10, spurious=tones), test, duts=RADIO).results[-1]
    assert (rest.frequency_hz, "dynamic-range" in codes(rest)) == (3150e6, True)


def test_a_silent_dut_does_not_meet_the_mask(measure, monkeypatch):
    monkeypatch.setattr(SimulatedDutControl, "transmit", lambda *_: None)
    with pytest.raises(MeasurementError, match="is the DUT transmitting"):
        measure(base_station_station(10), SPURIOUS, duts=RADIO)


def test_readings_of_a_dut_that_fell_silent_are_not_kept(files, tmp_path, monkeypatch):
    tones = [{"frequency": "3050 MHz", "trp": "-20 dBm"}]
    plan = files(base_station_station(10, spurious=tones), SPURIOUS | {"mask": MASK[:1]}, duts=RADIO)
    stir = Spurious.stir

    def silenced(self, bench, *arguments, **key):
        bench.dut_control.switch_off()
        stir(self, bench, *arguments, **key)

    with monkeypatch.context() as patch, pytest.raises(MeasurementError, match="is the DUT transmitting"):
        patch.setattr(Spurious, "stir", silenced)
        otalab.run(plan, out=tmp_path / "run", report=False)
    results = otalab.resume(tmp_path / "run", report=False).results
    assert max(result.value for result in results) == pytest.approx(-20, abs=3)


@pytest.mark.parametrize(
    ("chamber", "test", "calibration", "message"),
    [
        ({}, TRP_BS | {"directivity": "20 dBi"}, {}, "17.1 dBi, and needs at least the DUT's 20 dBi"),
        ({"validation": VALIDATED}, TRP_BS | {"directivity": "20 dBi"}, {}, "needs at least the DUT's 20 dBi"),
        ({"validation": None}, TRP_BS, {"placements": 1}, "needs 3 to tell the chamber's uniformity"),
        ({}, SPURIOUS | {"mask": MASK[::-1]}, {}, "rising frequency"),
        ({}, SPURIOUS | {"mask": "exampel"}, {}, "did you mean 'example'"),
        ({}, SPURIOUS | {"exclude": {"start": "1 GHz", "stop": "5 GHz"}}, {}, "the whole mask is excluded"),
        ({}, SPURIOUS | {"also_at": "3.5 GHz"}, {}, "3500 MHz is outside the mask"),
    ],
)
def test_what_cannot_work_is_refused_with_its_line(files, chamber, test, calibration, message):
    with pytest.raises(InputError, match=rf"\.yaml:\d+: .*{message}"):
        otalab.check(files(base_station_station(chamber=chamber), test, duts=RADIO, calibration=calibration))


@pytest.fixture
def station_whose_analyser_lacks(monkeypatch):
    def make(lacking):
        methods = {*SpectrumAnalyser.__abstractmethods__, "configure_channel", "configure_burst", "sweep"} - {lacking}
        members = {name: getattr(KeysightXSeries, name) for name in ("dialect", "simulator", *methods)}
        driver = type("Limited", (ScpiDriver, SpectrumAnalyser), members)
        monkeypatch.setitem(sys.modules, "limited_analyser", SimpleNamespace(Limited=driver))
        station = base_station_station()
        station["instruments"]["analyser"]["driver"] = "limited_analyser:Limited"
        return station

    return make


@pytest.mark.parametrize(
    ("test", "method", "ability"),
    [
        (TRP_BS, "configure_channel", "measure the power in a channel"),
        (SPURIOUS, "configure_channel", "measure the power in a channel"),
        (SPURIOUS, "sweep", "sweep a spectrum"),
    ],
)
def test_an_analyser_without_a_needed_capability_is_refused(files, station_whose_analyser_lacks, test, method, ability):
    with pytest.raises(InputError, match=rf"\.yaml:\d+: .*the driver of 'analyser' cannot {ability}"):
        otalab.check(files(station_whose_analyser_lacks(method), test, duts=RADIO))


@pytest.mark.parametrize(("test", "method"), [(TRP_BS, "sweep"), (SPURIOUS, "configure_burst")])
def test_an_analyser_need_not_have_what_the_test_does_not_use(files, station_whose_analyser_lacks, test, method):
    otalab.check(files(station_whose_analyser_lacks(method), test, duts=RADIO))


def test_continuous_stirring_is_refused_for_a_stirrer_that_can_only_step(files, monkeypatch):
    members = {name: getattr(EmCenterStirrer, name) for name in ("Options", "dialect", "simulator")}
    members |= {name: getattr(EmCenterStirrer, name) for name in Stirrer.__abstractmethods__}
    driver = type("Stepping", (ScpiDriver, Stirrer), members)
    monkeypatch.setitem(sys.modules, "stepping_stirrer", SimpleNamespace(Stepping=driver))
    station = base_station_station()
    station["instruments"]["stirrer"]["driver"] = "stepping_stirrer:Stepping"
    otalab.check(files(station, TRP_BS, duts=RADIO))
    station["chamber"]["stirring"]["mode"] = "continuous"
    with pytest.raises(InputError, match="'stirrer' cannot stir continuously; set the station's 'mode: stepped'"):
        otalab.check(files(station, TRP_BS, duts=RADIO))


def test_a_range_refuses_what_needs_a_reverberation_chamber():
    with pytest.raises(InputError, match="needs a reverberation chamber"):
        otalab.check("spurious-reverb", "simulated-anechoic")
    with pytest.raises(InputError, match="'directivity' is for a reverberation chamber"):
        otalab.check("trp-reverb-bs", "simulated-anechoic")
