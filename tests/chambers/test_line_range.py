"""The one-dimensional compact range."""

import math

import numpy as np
import pytest
import yaml
from scipy.special import fresnel

import otalab
from otalab.calibration import Calibration
from otalab.config.bundled import locate
from otalab.engine.preparation import load_station
from otalab.errors import InputError
from otalab.simulators.devices.radiators import Dipoles

BAND = ("--frequency", "2120 MHz", "--frequency", "2160 MHz")
ONE_BEAM = {
    "carriers": [{"frequency": "2140 MHz", "bandwidth": "20 MHz"}],
    "beams": [{"name": "boresight", "theta": 90, "phi": 0}],
}


def test_the_demo_meets_the_truth_and_reports_the_flatness(simulated_station, errors_db):
    station = simulated_station(station="simulated-1d", ideal=True)
    run = station.run("eirp-1d")
    assert errors_db(station, run) == pytest.approx([0] * 8, abs=0.1)
    calibration = Calibration.load(next(run.folder.rglob("calibration.json")))
    [flatness] = [check for check in calibration.checks if "flatness" in check.name]
    assert flatness.passed
    assert "peak to peak" in flatness.value


def test_a_single_probe_at_the_same_distance_reads_the_tall_array_dbs_low(edited, simulated_station, errors_db):
    single = {"probes": 1, "weights": [{"level": 0, "phase": 0}]}
    plan = edited("plans", "eirp-1d", ONE_BEAM)
    with pytest.raises(InputError, match=r"varies by .* otalab probe-weights"):
        otalab.check(plan, edited("stations", "simulated-1d", chamber=single))
    lenient = single | {"max_amplitude_ripple": 10, "max_phase_ripple": 360}
    station = simulated_station(station=edited("stations", "simulated-1d", chamber=lenient), ideal=True)
    [error_db] = errors_db(station, station.run(plan))
    # A uniform aperture in the Fresnel zone: 12 rows of 9 cm, seen from 2 m.
    edge = 12 * 0.09 / math.sqrt(2 * 2.0 * 299_792_458 / 2140e6)
    assert error_db == pytest.approx(20 * math.log10(math.hypot(*fresnel(edge)) / edge), abs=0.3)
    assert error_db < -4


def test_the_computed_field_is_what_a_dipole_moved_along_the_zone_measures(simulated_station):
    with (station := simulated_station(station="simulated-1d", ideal=True)).bench() as bench:
        chamber, room = bench.station.chamber, station.simulation.room
        dipoles = [Dipoles([[0, 0, z]], [[0, 1, 1]], 2.16e9) for z in chamber.line.heights_m(2.16e9)]
        probed = np.array([room.response(dipole, 2.16e9, math.pi / 2, 0) for dipole in dipoles]).T
    probed /= probed[:, [len(dipoles) // 2]]
    assert np.abs(probed - chamber.line.field_on_axis(chamber.complex_weights, 2.16e9)).max() < 0.003
    assert np.ptp(20 * np.log10(np.abs(probed))) < 0.3


def test_the_command_gives_the_bundled_stations_weights(cli, edited):
    result = cli("probe-weights", edited("stations", "simulated-1d", chamber={"weights": None}), *BAND)
    assert result.exit_code == 0
    pasted = edited("stations", "simulated-1d", chamber=yaml.safe_load(result.stdout))
    computed, bundled = (load_station(f).station.chamber for f in (pasted, locate("stations", "simulated-1d")))
    assert computed.complex_weights == pytest.approx(bundled.complex_weights, abs=0.005)


def test_the_command_says_when_no_weights_are_good_enough(cli):
    result = cli("probe-weights", "simulated-1d", "--frequency", "6 GHz")
    assert result.exit_code == 1
    assert "finer pitch" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("simulated-catr", *BAND), "compact-1d"),
        (("simulated-1d", "--frequency", "2140"), "did you mean '2140 MHz'"),
        (("nowhere.yaml", *BAND), "nowhere.yaml"),
    ],
)
def test_the_command_refuses_bad_input(cli, arguments, message):
    result = cli("probe-weights", *arguments)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("dut", "chamber", "message"),
    [
        ({"width": "50 cm"}, {}, r"\(0.5 m wide\) needs 3.54 m"),
        ({"width": None}, {}, r"\(1.05 m wide\).*check its 'width'"),
        ({"width": "2 m"}, {}, "'width' cannot exceed"),
        ({"size": "1.2 m"}, {}, "larger than the quiet zone"),
        ({}, {"weights": None}, "have no weights"),
        ({}, {"probes": 23}, "24 weights for 23 probes"),
    ],
)
def test_what_the_range_cannot_measure_is_refused(edited, dut, chamber, message):
    with pytest.raises(InputError, match=message):
        otalab.check(
            edited("plans", "eirp-1d", duts={"radio unit": dut}), edited("stations", "simulated-1d", chamber=chamber)
        )
