import json
import math
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest
from support import PHONE

from otalab.analysis.interpolation import interpolation_error_db
from otalab.calibration import Calibration, PathLoss
from otalab.config.bundled import bundled
from otalab.engine import calibration_store
from otalab.engine.calibration_coverage import gaps_of, table_flags
from otalab.engine.calibration_fitness import calibration_conditions, due_conditions
from otalab.engine.folder import method_entry
from otalab.engine.preparation import load_station
from otalab.engine.procedure import Needs, Procedure
from otalab.engine.schedule import Job, StationSchedule
from otalab.gate import Condition
from otalab.procedures.calibration.substitution import GeneratorCalibration, VnaCalibration

STATION = load_station(bundled("stations", "simulated-anechoic")).station
METHOD = VnaCalibration(antenna="horn", frequencies_hz=(2e9,), paths=("analyser",))
NOW = datetime.now(UTC)


class At2Ghz(Procedure):
    def needs(self, station):
        return Needs({"analyser"}, {"analyser": [2e9]})

    def acquire(self, bench, recorder): ...

    def analyse(self, readings, calibration, station): ...


JOB = At2Ghz(dut=PHONE)


def made(frequencies_hz=(2e9,), days_ago=1, method=METHOD, station=STATION, **changes):
    losses = [PathLoss("analyser", port, f, 40.0, 1.0) for port in ("theta", "phi") for f in frequencies_hz]
    antenna = {"name": "horn", **station.reference_antennas["horn"].to_yaml_data()}
    when, entry, installed = NOW - timedelta(days=days_ago), method_entry(method), station.installation()
    return replace(Calibration(when, station.name, entry, antenna, {}, installed, True, 5e9, losses, []), **changes)


def with_horn(**changes):
    horn = STATION.reference_antennas["horn"].model_copy(update=changes)
    return STATION.model_copy(update={"reference_antennas": {"horn": horn}})


def unmet(calibration, station=STATION, job=JOB):
    return [each.code for each in calibration_conditions(calibration, job, station, NOW) if not each.met]


def against_reuse(tmp_path, calibration, station=STATION, method=METHOD, asks=()):
    calibration_store.keep(calibration, tmp_path)
    policy = station.calibration.model_copy(update={"store": tmp_path, "max_gap_hz": 5e9, "valid_for_s": 1e9})
    station = station.model_copy(update={"calibration": policy})
    site = StationSchedule(station, {}, [Job("01", "test", JOB)], method, calibration_asks=asks)
    [(_, _, against)] = calibration_store.survey_for(site, {})
    return "; ".join(against)


def test_a_chord_costs_at_least_the_bend_of_free_space():
    true_db, chord_db = 20 * math.log10(2), 20 * math.log10(3) / 2
    assert interpolation_error_db([(1e9, 0), (3e9, 0)], 0, 2e9) == pytest.approx(true_db - chord_db)


@pytest.mark.parametrize("below", [0, 1])
def test_a_chord_costs_the_bend_that_the_next_point_shows(below):
    parabola = [(2e9 + 1e7 * n, n**2) for n in range(3)]
    assert interpolation_error_db(parabola, below, 2e9 + 1e7 * (below + 0.5)) == pytest.approx(0.25)


@pytest.mark.parametrize(("above_hz", "codes"), [(2030e6, []), (2031e6, ["interpolated"])])
def test_a_gap_over_50_mhz_does_not_conform_and_is_not_reused(tmp_path, above_hz, codes):
    calibration = made((1980e6, above_hz))
    assert unmet(calibration) == codes and len(gaps_of(calibration, JOB, STATION)) == 1
    assert ("interpolated between 1980 MHz" in against_reuse(tmp_path, calibration)) == bool(codes)


def test_a_base_station_in_a_reverberation_chamber_needs_its_own_frequency():
    chamber = load_station(bundled("stations", "simulated-reverb-bs")).station.chamber
    station = STATION.model_copy(update={"chamber": chamber})
    radio = At2Ghz(dut=PHONE.model_copy(update={"kind": "base-station"}))
    assert unmet(made((1990e6, 2010e6)), station, radio) == ["interpolated"]
    assert unmet(made((1990e6, 2010e6)), station) == unmet(made(), station, radio) == []


@pytest.mark.parametrize(("days_ago", "codes"), [(365, []), (367, ["lapsed"])])
def test_a_calibration_lapses_after_a_year_whatever_the_station_allows(tmp_path, days_ago, codes):
    assert unmet(made(days_ago=days_ago)) == codes
    assert bool(against_reuse(tmp_path, made(days_ago=days_ago))) == bool(codes)


@pytest.mark.parametrize(("due_days_ago", "codes"), [(10, []), (11, ["lapsed"])])
def test_the_reference_antenna_must_not_be_overdue_on_the_day_of_its_use(tmp_path, due_days_ago, codes):
    station = with_horn(calibration_due=(NOW - timedelta(days=due_days_ago)).date())
    calibration = made(days_ago=10, station=station)
    assert unmet(calibration, station) == codes
    assert not against_reuse(tmp_path, calibration, station)  # a new one would be no better


@pytest.mark.parametrize(("day", "count"), [(5, 0), (6, 1)])
def test_an_instrument_is_overdue_from_the_day_after(day, count):
    analyser = STATION.instruments["analyser"].model_copy(update={"calibration_due": date(2020, 3, 5)})
    station = STATION.model_copy(update={"instruments": {"analyser": analyser}})
    assert len(due_conditions(["analyser"], station, datetime(2020, 3, day, tzinfo=UTC))) == count


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"serial": "H-0002"}, "has changed from H-0001 to H-0002"),
        ({"certificate": STATION.reference_antennas["dipole"].certificate}, "certificate of reference antenna H-0001"),
        ({"convention": "ieee"}, "certificate of reference antenna H-0001"),
    ],
)
def test_another_antenna_or_certificate_calls_for_a_new_calibration(tmp_path, changes, reason):
    assert unmet(made(), with_horn(**changes)) == ["reference-changed"]
    assert reason in against_reuse(tmp_path, made(), with_horn(**changes))
    assert unmet(made(days_ago=-1), with_horn(**changes)) == []  # an old run, analysed with a new calibration


@pytest.mark.parametrize(
    ("asks", "reason"), [((), ""), (["method"], "'method: vna'"), (["antenna"], "'antenna: horn'")]
)
def test_a_stored_calibration_must_match_only_what_the_plan_asks_for(tmp_path, asks, reason):
    wanted = GeneratorCalibration(antenna="dipole", frequencies_hz=(2e9,), paths=("analyser",))
    against = against_reuse(tmp_path, made(), method=wanted, asks=asks)
    assert reason in against and bool(against) == bool(reason)


def test_a_spoiled_calibration_is_not_reused_even_if_no_other_can_be_made(tmp_path):
    spoiled = made(conditions=[Condition("dead-axis", "validity", False, "The axis stood still.")])
    assert against_reuse(tmp_path, spoiled, method=None) == "the axis stood still"


def test_an_edited_loss_is_found_out_but_another_layout_is_not(tmp_path):
    path = calibration_store.keep(made(), tmp_path)
    content = json.loads(path.read_text())
    content["losses"][0]["loss_db"] = 40
    path.write_text(json.dumps(content, indent=4, sort_keys=True))
    assert not Calibration.load(path).is_edited
    content["losses"][0]["loss_db"] = 40.01
    path.write_text(json.dumps(content))
    Calibration.load(path).save(path)  # a copy stays marked
    edited = Calibration.load(path)
    assert unmet(edited) == ["calibration-edited"]
    assert "edited" in calibration_store.objections(edited, STATION, [JOB], NOW)[0]


@pytest.mark.parametrize(
    ("certified_mhz", "codes"),
    [([1610, 4000], []), ([1590, 4000], ["certificate-gap"]), ([1700, 1750, 1800, 2200, 2250, 2300], ["table-hole"])],
)
def test_a_certificate_with_no_row_nearby_is_flagged(certified_mhz, codes):
    rows = [{"frequency": mhz * 1e6, "gain": 9} for mhz in certified_mhz]
    rows.append({"frequency": 2e9, "efficiency": -1})  # not the figure in use
    assert [flag.code for flag in table_flags(made(reference_antenna={"certificate": rows}), 2e9)] == codes
