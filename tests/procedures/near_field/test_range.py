"""The procedures on the simulated ranges, against the simulator's truth."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import journal, sent

import otalab
from otalab.config.bundled import locate
from otalab.errors import InputError, MeasurementError
from otalab.formats.pattern_csv import read_pattern
from otalab.procedures.near_field.stored import far_fields
from otalab.simulators.devices.dipoles import electric_field
from otalab.simulators.devices.radiators import Dipoles, unit_vectors
from otalab.simulators.rooms.near_field import NearFieldRoom
from otalab.testing import SimulatedStation

# At 1 GHz and with few spare modes a scan has some 150 points.
QUICK = {"extra_modes": 4, "drift_checks": 2, "valid_angle": 55}
BEAM = {"name": "left", "theta": 96, "phi": 30}
EIRP = {"test": "near-field-eirp", "carriers": {"frequency": "1 GHz", "bandwidth": "20 MHz"}, "beams": BEAM}
GAIN = {"test": "near-field-gain", "frequencies": ["900 MHz", "1 GHz"]}


class Range:
    def __init__(self, folder, name=""):
        self.folder = folder
        self.station = yaml.safe_load(locate("stations", Path(f"simulated-near-field{name}")).read_text("utf-8"))
        self.station["simulation"]["ideal"] = True
        del self.station["uncertainty"]
        self.runs = 0

    def files(self, test=EIRP, dut=None, calibration=None):
        kind = "antenna" if test["test"] == "near-field-gain" else "base-station"
        plan = {
            "calibration": calibration or {"scan": QUICK},
            "duts": {"unit": {"kind": kind, "size": "28 cm", **(dut or {})}},
            "tests": [{"scan": QUICK, "pattern_step": 15, **test} if "near" in test["test"] else test],
        }
        for name, content in (("plan", plan), ("station", self.station)):
            (self.folder / f"{name}.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(content))))
        return self.folder / "plan.yaml", self.folder / "station.yaml"

    def run(self, test=EIRP, **plan):
        self.runs += 1
        return otalab.run(*self.files(test, **plan), self.folder / f"run-{self.runs}", report=False)


def errors_db(run, quantity):
    found = [r.value - SimulatedStation.truth(run, r) for r in run.results if r.quantity == quantity]
    assert found, f"no {quantity}"
    return np.abs(found)


def codes(run):
    return {flag.code for flag in run.results[0].flags}


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """The sphere's calibration file, to save its scan."""
    run = Range(tmp_path_factory.mktemp("calibrated")).run()
    return {"file": str(next(run.folder.rglob("calibration*.json")))}


def test_the_simulators_near_field_is_the_core_models():
    source = Dipoles([[0.1, 0, 0.05], [0, -0.1, 0]], [[1, 2j, 0], [0, 1, 1]], 1e9)
    outward, *ports = unit_vectors(1.0, 2.0)
    field = np.array(ports) @ electric_field(source, 0.3 * outward[None])[0]
    assert np.allclose(field * 0.3 * np.exp(0.3j * source.wavenumber), source.field(1.0, 2.0, 0.3))


def test_the_demo_is_true_and_shows_its_evidence(cli, tmp_path):
    done = cli("demo", "eirp-near-field", "--ideal", "--out", "run")
    assert done.exit_code == 0, done.output
    run = otalab.load(tmp_path / "run")
    for quantity in ("eirp", "trp", "peak_eirp", "directivity"):
        assert errors_db(run, quantity).max() < 0.01
    assert run.chamber_time_s == pytest.approx(otalab.check("eirp-near-field").chamber_time_s(), rel=0.1)
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert all(text in page for text in ("Mode spectrum", "Truncated power", "Valid angles", "Drift at the reference"))
    again = otalab.analyze(tmp_path / "run")
    assert [result.value for result in again] == pytest.approx([result.value for result in run.results])


@pytest.mark.parametrize("name", ["-array", "-cylinder", "-plane"])
def test_the_other_ranges_are_true(tmp_path, name):
    run = Range(tmp_path, name).run()
    assert errors_db(run, "eirp").max() < 0.1
    assert ("trp" in {result.quantity for result in run.results}) == (name == "-array")
    field_v = far_fields(run, run.jobs[0].id)["left, 1000 MHz"].at(96, 30)
    assert 10 * np.log10((np.abs(field_v) ** 2).sum() / 59.9585e-3) == pytest.approx(run.results[0].value)


def test_an_array_whose_channels_do_not_repeat_is_flagged(tmp_path):
    site = Range(tmp_path, "-array")
    site.station["simulation"] |= {"ideal": False, "near_field_errors": {"phase_drift": 150}}
    run = site.run(GAIN | {"frequencies": "1 GHz"}, calibration={"scan": QUICK | {"max_phase_drift": 180}})
    assert any("channels repeat only to" in flag.message for flag in run.results[0].flags)


def test_an_array_on_a_tower_is_true(tmp_path):
    site = Range(tmp_path, "-cylinder")
    site.station["chamber"]["array"] = {"probes": 19, "pitch": "14 cm"}
    site.station["paths"] = Range(tmp_path, "-array").station["paths"]
    assert errors_db(site.run(), "eirp").max() < 0.1


def test_leaving_out_the_probes_pattern_shows(tmp_path):
    site = Range(tmp_path, "-plane")
    del site.station["chamber"]["probe"]
    run = site.run()
    assert errors_db(run, "eirp")[0] > 1
    assert "no-probe-correction" in codes(run)


def test_a_passive_antenna_on_a_positioner_that_turns_the_ports_over(tmp_path):
    site = Range(tmp_path)
    site.station["motion"] = {"type": "combined", "theta": {"min": -180, "max": 180}, "phi": {"min": 0, "max": 180}}
    site.station["simulation"]["dut"] = {"model": "array"}
    run = site.run(GAIN)
    for quantity in ("peak_gain", "efficiency", "directivity"):
        assert errors_db(run, quantity).size == 2
        assert errors_db(run, quantity).max() < 0.02


def test_drift_is_taken_out_and_too_much_is_invalid(tmp_path):
    site = Range(tmp_path)
    site.station["simulation"] |= {"ideal": False, "errors": {"drift": 0, "reading_noise": 0}}
    site.station["simulation"]["near_field_errors"] = {"phase_drift": 0}
    steady = site.run()
    site.station["simulation"]["near_field_errors"] = {"phase_drift": 1500}
    loose = QUICK | {"drift_checks": 6, "max_phase_drift": 180}
    drifting = site.run(EIRP | {"scan": loose | {"max_phase_drift": 10}}, calibration={"scan": loose})
    assert (steady.results[0].verdict, drifting.results[0].verdict) == ("none", "invalid")
    assert "drift" in codes(drifting)
    assert drifting.results[0].value == pytest.approx(steady.results[0].value, abs=0.02)
    assert errors_db(steady, "eirp")[0] < 1


def test_a_dut_that_falls_silent_costs_one_part_of_the_scan(tmp_path, calibrated, monkeypatch):
    heard = NearFieldRoom.signals_at
    with monkeypatch.context() as patch, pytest.raises(MeasurementError, match="has fallen by more than 20 dB"):
        patch.setattr(NearFieldRoom, "signals_at", lambda room, at, time_s: heard(room, at, time_s) * (time_s < 220))
        Range(tmp_path).run(calibration=calibrated)
    run = otalab.resume(tmp_path / "run-1", report=False)
    keys = [json.loads(line).get("key", {}) for line in (run.folder / "journal.jsonl").read_text().splitlines()]
    assert {key["part"] for key in keys if key.get("attempt") and "part" in key} == {1}
    assert errors_db(run, "eirp")[0] < 0.02
    assert run.results[0].verdict == "none"


def test_swapped_ports_stop_the_calibration(tmp_path, monkeypatch):
    straight, other = NearFieldRoom.to_port, {"theta": "phi", "phi": "theta"}
    monkeypatch.setattr(NearFieldRoom, "to_port", lambda r, a, path, port, *at: straight(r, a, path, other[port], *at))
    with pytest.raises(MeasurementError, match="reads under 15 dB above the probe's other port"):
        Range(tmp_path).run()


def test_a_stored_calibration_holds_only_for_its_frequencies_and_probe(tmp_path, calibrated):
    site = Range(tmp_path)
    with pytest.raises(InputError, match="phases are not interpolated"):
        otalab.check(*site.files(GAIN, calibration=calibrated))
    site.station["chamber"]["probe"][0]["h_plane"][3] -= 0.1
    with pytest.raises(InputError, match="probe pattern's checksum"):
        otalab.check(*site.files(calibration=calibrated))


def test_a_solvers_pattern_as_the_dut(tmp_path, shared, calibrated):
    site, file = Range(tmp_path), shared / "data/nec/yagi6.far.csv"
    site.station["simulation"]["dut_pattern"] = str(file)
    test = EIRP | {"beams": {"name": "up", "theta": 0, "phi": 0}, "scan": QUICK | {"extra_modes": 5}}
    run = site.run(test, dut={"size": "40 cm"}, calibration=calibrated)
    assert run.results[0].value == pytest.approx(34.390, abs=0.05)
    found, given = read_pattern(next(run.folder.rglob("*.csv"))).total_strength(), read_pattern(file).total_strength()
    assert np.abs(found - given[::3, ::3]).max() < 0.01 * given.max()
    site.station["simulation"]["dut_pattern"] = str(shared / "data/nec/array8_tilt6.far.csv")
    with pytest.raises(InputError, match="within one wavelength of the origin"):
        otalab.check(*site.files())


def test_a_probe_file_is_taken_into_the_station(tmp_path):
    site = Range(tmp_path)
    band = site.station["chamber"]["probe"][0]
    before = otalab.check(*site.files()).sites[0].station.chamber
    columns = [range(0, 181, 10), *(band.pop(key) for key in ("e_plane", "e_phase", "h_plane", "h_phase"))]
    lines = ["Angle (deg);E plane (dB);E phase (deg);H plane (dB);H phase (deg)"]
    (tmp_path / "probe.csv").write_text(
        "\n".join([*lines, *(";".join(map(str, row)) for row in zip(*columns, strict=True))])
    )
    band["file"] = "probe.csv"
    assert otalab.check(*site.files()).sites[0].station.chamber.installation() == before.installation()


@pytest.mark.parametrize(
    ("name", "test", "dut", "message"),
    [
        ("", EIRP | {"scan": {"step": 15}}, {}, "15° is undersampled"),
        ("-plane", EIRP | {"scan": {"spacing": "16 cm"}}, {}, "160 mm is undersampled"),
        ("-cylinder", EIRP | {"scan": {"step": 30}}, {}, "30° is undersampled"),
        ("-array", EIRP | {"scan": {}}, {"size": "90 cm"}, "probe array cannot measure this"),
        ("", EIRP, {"size": "1.2 m"}, "does not fit inside"),
        ("", EIRP | {"scan": {"spacing": "5 cm"}}, {}, "not a 'spacing'"),
        ("-plane", EIRP | {"scan": {"valid_angle": 80}}, {}, "outside the station's limits"),
        ("-plane", EIRP | {"scan": {"spacing": "1 mm"}}, {}, "the limit is 300000"),
        ("-plane", EIRP | {"beams": BEAM | {"phi": 170}}, {}, "outside the scan's valid angles"),
        ("-cylinder", EIRP | {"beams": BEAM | {"theta": 0}}, {}, "outside the scan's valid angles"),
        ("", GAIN | {"frequencies": "500 MHz"}, {}, "no pattern for 500 MHz"),
        ("", GAIN | {"scan": {"power": "5 dBm"}}, {}, "above the station's max_power"),
        ("", EIRP, {"kind": "handset"}, "for a base station"),
        ("", EIRP | {"test": "eirp"}, {}, "use the test 'near-field-eirp'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_plan_that_cannot_work_is_refused_before_anything_moves(tmp_path, name, test, dut, message):
    with pytest.raises(InputError, match=rf"plan.yaml:\d+.*{message}"):
        otalab.check(*Range(tmp_path, name).files(test, dut))


@pytest.mark.parametrize(
    ("chamber", "message"),
    [
        ({"phase_reference": False}, "phase_reference: yes"),
        ({"surface": "plane"}, "the key 'z' is missing"),
        ({"array": {"probes": 18}}, "must be odd"),
        ({"array": {"probes": 19}}, "unknown key"),
        ({"probe": {"start": "1 GHz", "stop": "2 GHz", "file": "absent.csv"}}, "absent.csv: cannot be read"),
    ],
)
def test_a_station_that_cannot_work_is_refused(tmp_path, chamber, message):
    site = Range(tmp_path)
    site.station["chamber"] |= chamber
    with pytest.raises(InputError, match=message):
        otalab.check(*site.files())


def test_a_power_sensor_gives_the_on_period_by_the_stated_duty_cycle(tmp_path):
    site = Range(tmp_path)
    site.station["instruments"]["power_sensor"] = {"driver": "rs-nrp"}
    site.station["paths"]["power_sensor"] = {"theta": [104], "phi": [104, 109]}
    site.station["simulation"]["dut"] = {"trp": "20 dBm"}
    run = site.run(EIRP | {"receiver": "power-sensor", "carriers": EIRP["carriers"] | {"duty_cycle": 0.5}})
    assert errors_db(run, "eirp")[0] < 0.05 and not run.results[0].unmet


@pytest.mark.parametrize(
    ("defect", "code"),
    [({"kind": "dut-fade", "size": 1, "at": 100}, "drift"), ({"kind": "stuck-relay"}, "dead-switch")],
)
def test_a_defect_that_the_reference_points_ratio_does_not_show_is_found(tmp_path, calibrated, defect, code):
    site = Range(tmp_path)
    site.station["simulation"]["defects"] = [defect]
    assert code in codes(site.run(calibration=calibrated))


@pytest.mark.slow
def test_a_change_in_the_port_that_is_weak_at_the_reference_point_is_found(tmp_path, shared, calibrated):
    site, test = Range(tmp_path), GAIN | {"frequencies": "1 GHz", "phi": 0}
    site.station["simulation"]["dut_pattern"] = str(shared / "data/nec/dipole_tilted.far.csv")
    readings = [r for r in journal(site.run(test, calibration=calibrated).folder) if r["type"] == "reading"]
    at_s = readings[len(readings) // 2]["time_s"]
    for size_db, is_met in ((0.4, True), (0.6, False)):
        change = {"kind": "path-change", "size": size_db, "port": readings[-1]["value"]["port"], "at": at_s}
        site.station["simulation"]["defects"] = [change]
        conditions = site.run(test, calibration=calibrated).results[0].conditions
        assert [each.met for each in conditions if each.code == "drift"] == [True, is_met]


@pytest.mark.slow
def test_a_restart_does_not_hide_a_change_in_a_passive_antennas_path(tmp_path, calibrated):
    site = Range(tmp_path)
    changes = [{"kind": "path-change", "size": 2, "at": 60}, {"kind": "changed-setting", "at": 70}]
    site.station["simulation"]["defects"] = changes
    with pytest.raises(MeasurementError, match=r"the reference point has changed by -2\."):
        site.run(GAIN | {"frequencies": "1 GHz"}, calibration=calibrated)


@pytest.mark.slow
def test_each_carrier_is_scanned_while_the_other_is_on(tmp_path):
    carriers = [EIRP["carriers"], EIRP["carriers"] | {"frequency": "980 MHz"}]
    run = Range(tmp_path).run(EIRP | {"carriers": carriers, "together": True})
    assert errors_db(run, "eirp") == pytest.approx([0, 0], abs=0.05)
    assert not any(result.unmet for result in run.results)
    commands = " ".join(sent(run.folder, "dut_control"))
    assert commands.count("CARRier:ADD 980000000") == commands.count("OUTPut ON") == 1
