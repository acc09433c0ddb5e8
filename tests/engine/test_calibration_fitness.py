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
from otalab.engine.calibration_coverage import Gap, gap_conditions, gap_flags, gaps_of, table_flags
from otalab.engine.calibration_fitness import calibration_conditions, due_conditions, new_calibration_conditions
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


@pytest.mark.parametrize("below", [0, 1, 2])
def test_a_chord_costs_the_bend_that_the_next_point_shows(below):
    parabola = [(2e9 + 1e7 * n, n**2) for n in range(4)]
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


@pytest.mark.parametrize(("days_ago", "codes"), [(365.9, []), (366.1, ["lapsed"])])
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
    [
        ([1600, 4000], []),
        ([1000, 2500], []),
        ([1000, 2510], ["certificate-gap"]),
        ([1590, 4000], ["certificate-gap"]),
        ([1700, 1750, 1800, 2200, 2250, 2300], ["table-hole"]),
    ],
)
def test_a_certificate_with_no_row_nearby_is_flagged(certified_mhz, codes):
    rows = [{"frequency": mhz * 1e6, "gain": 9} for mhz in certified_mhz]
    rows.append({"frequency": 2e9, "efficiency": -1})  # not the figure in use
    assert [flag.code for flag in table_flags(made(reference_antenna={"certificate": rows}), 2e9)] == codes


def test_a_calibration_by_efficiency_looks_at_that_figure_and_at_the_feed_cable():
    antenna = {"certificate": [{"frequency": 1e9, "efficiency": -1}, {"frequency": 4e9, "efficiency": -1}]}
    cable = [{"frequency": mhz * 1e6, "loss": 1} for mhz in (1700, 1750, 1800, 2200, 2250, 2300)]
    settings = {"by": "efficiency", "feed_cable": cable}
    calibration = replace(made(reference_antenna=antenna | {"serial": "D-7"}), method={"settings": settings})
    certificate, hole = table_flags(calibration, 2e9)
    assert (certificate.code, hole.code) == ("certificate-gap", "table-hole")
    assert "antenna D-7, at 1000 MHz and 4000 MHz" in certificate.message and "feed cable's loss" in hole.message


def test_the_worst_wide_gap_bounds_the_error_and_a_narrow_one_is_only_flagged():
    gaps = [Gap(2e9, 1.9e9, 2.1e9, 0.1), Gap(3e9, 2.9e9, 3.1e9, 0.312), Gap(4e9, 3.98e9, 4.03e9, 0.5)]
    [condition] = gap_conditions(gaps, JOB, STATION)
    assert (condition.kind, condition.met, condition.error_db) == ("conformance", False, 0.62)
    assert "at 3000 MHz" in condition.found and "'frequencies'" in condition.remedy
    assert [[flag.code for flag in gap_flags(gaps, hz)] for hz in (3e9, 4e9, 5e9)] == [[], ["interpolated"], []]


def test_the_port_with_the_sharper_bend_sets_a_gaps_cost():
    bent = [PathLoss("analyser", "theta", 1995e6 + 1e7 * n, 40 + n**2, 1.0) for n in range(3)]
    flat = [replace(loss, port="phi", loss_db=40) for loss in bent]
    other_path = [replace(loss, path="vna", loss_db=10 * loss.loss_db) for loss in bent]
    assert gaps_of(made(losses=bent + flat + other_path), JOB, STATION) == [Gap(2e9, 1995e6, 2005e6, 0.25)]


@pytest.mark.parametrize(("above_hz", "codes"), [(2030e6, []), (2031e6, ["interpolated"])])
def test_a_wide_gap_is_foreseen(above_hz, codes):
    method = METHOD.model_copy(update={"frequencies_hz": (above_hz, 1980e6)})
    assert [each.code for each in new_calibration_conditions(method, JOB, STATION) if not each.met] == codes


@pytest.mark.parametrize(("due_days_ago", "count"), [(10, 0), (11, 1)])
def test_an_instrument_that_only_calibrates_is_judged_on_the_calibrations_day(due_days_ago, count):
    due = {"calibration_due": (NOW - timedelta(days=due_days_ago)).date()}
    instruments = {name: STATION.instruments[name].model_copy(update=due) for name in ("vna", "analyser")}
    station = STATION.model_copy(update={"instruments": STATION.instruments | instruments})
    conditions = calibration_conditions(made(days_ago=10, instruments=dict.fromkeys(instruments)), JOB, station, NOW)
    found = [(each.code, each.kind, each.met, "the vna" in each.found) for each in conditions if not each.met]
    assert found == count * [("lapsed", "conformance", False, True)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"is_edited": True}, ("calibration-edited", "validity", False)),
        ({"date": NOW - timedelta(days=400)}, ("lapsed", "conformance", False)),
        ({"reference_antenna": {"name": "horn", "serial": "old"}}, ("reference-changed", "validity", None)),
        ({"reference_antenna": {"certificate": [{"doubt": "Which unit?"}]}}, ("file-not-understood", "validity", None)),
        (
            {"method": {"settings": {"feed_cable": [{"doubt": "Which unit?"}]}}},
            ("file-not-understood", "validity", None),
        ),
    ],
)
def test_each_fault_of_a_calibration_has_its_weight_and_its_remedy(changes, expected):
    [condition] = [
        each for each in calibration_conditions(replace(made(), **changes), JOB, STATION, NOW) if not each.met
    ]
    assert (condition.code, condition.kind, condition.met) == expected
    assert condition.found.endswith((".", "?")) and "calibrate" in condition.remedy.lower()


def test_a_calibrations_own_conditions_count_or_else_those_of_its_settings():
    assert unmet(made(conditions=[Condition("dead-axis", "validity", False, "It stood still.")])) == ["dead-axis"]
    for step_deg, codes in ((15, []), (30, ["coarse-calibration"])):
        assert unmet(made(method=METHOD.model_copy(update={"by": "efficiency", "step_deg": step_deg}))) == codes


def test_one_changed_figure_makes_another_certificate():
    antenna = json.loads(json.dumps(made().reference_antenna))
    assert unmet(made(reference_antenna=antenna)) == []
    antenna["certificate"][0]["gain"] += 0.01
    assert unmet(made(reference_antenna=antenna)) == ["reference-changed"]
