"""When a stored validation speaks for a chamber, and what a result is worth without one."""

import json
from datetime import UTC, datetime

import pytest
from reverb_chambers import RADIO, TRP, TRP_BS, VALIDATED, base_station_station, codes, handset_station, write

import otalab
from otalab.engine.preparation import load_station
from otalab.procedures.reverb.validation import (
    objection_to_validation,
    shielding_conditions,
    validated,
    validated_for_handsets,
)


@pytest.fixture
def station_with(tmp_path):
    def make(validation=(), **chamber):
        data = handset_station(chamber={"validation": VALIDATED | dict(validation), **chamber})
        return load_station(write(tmp_path / "station.yaml", data)).station

    return make


@pytest.mark.parametrize(
    ("key", "own", "other", "objection"),
    [
        ("station", "simulated reverberation chamber", "another lab", "was made on the station 'another lab'"),
        ("dimensions", ["3.4 m", "2.6 m", "2.3 m"], ["9 m", "7 m", "5 m"], "a room of another size"),
        ("working_volume", "0.8 m", "0.79 m", "a smaller working volume"),
        ("stirring", {"positions": 30, "max_rounds": 2}, {"positions": 31}, "other 'stirring'"),
        ("faults", [], ["A relay stuck."], "is not sound. A relay stuck."),
        ("measured_on", "2025-01-01", "2024-12-31", "has lapsed"),
    ],
)
def test_a_validation_counts_only_for_its_own_chamber_and_year(station_with, key, own, other, objection):
    when = datetime(2026, 1, 1, tzinfo=UTC)
    assert validated(station_with({key: own}), "empty", 2e9, 2e9, when).spread.spread_db == 0.3
    spread, found = validated(station_with({key: other}), "empty", 2e9, 2e9, when)
    assert spread is None
    assert objection in found


def test_a_simulated_validation_does_not_serve_a_real_station(station_with):
    station = station_with({"simulated": True})
    assert objection_to_validation(station, None) is None
    assert "was simulated" in objection_to_validation(station.model_copy(update={"simulation": None}), None)


@pytest.mark.parametrize(("placements", "counts"), [(9, True), (8, False)])
def test_a_handset_chamber_needs_nine_placements(station_with, placements, counts):
    station = station_with({"spreads": [{"frequency": "2 GHz", "spread": "0.3 dB", "placements": placements}]})
    assert (validated_for_handsets(station, "empty", 2e9).spread is not None) == counts


@pytest.mark.parametrize(("shielding", "met"), [("100 dB", [True]), ("99.9 dB", [False]), (None, [])])
def test_the_shielding_is_100_db_if_it_is_stated(station_with, shielding, met):
    assert [condition.met for condition in shielding_conditions(station_with(shielding=shielding))] == met


def test_the_shielding_of_a_reverberation_chamber_can_be_measured(measure):
    test = {"test": "shielding", "frequencies": "800 MHz", "points": "door"}
    (result,) = measure(handset_station(leaks={"door": "70 dB"}), test).results
    assert (result.value, result.verdict) == (pytest.approx(70, abs=0.5), "fail")


@pytest.mark.slow
def test_an_unvalidated_chamber_gives_no_uncertainty_and_check_says_so_first(files, cli):
    plan = files(handset_station(chamber={"validation": None}), TRP | {"limit": "0 dBm"})
    assert "The station names no 'validation'" in " ".join(cli("check", plan).output.split())
    result = otalab.run(plan, out=plan.with_suffix(""), report=False).results[0]
    assert (result.verdict, result.uncertainty_db) == ("pass", None)
    assert "chamber-unvalidated" in codes(result)
    assert result.judged(otalab.results.Limit(lower=0, is_standard=True)).verdict == "none"


@pytest.mark.slow
def test_another_rooms_validation_is_replaced_by_the_calibrations_own_placements(measure, files):
    other = base_station_station(10) | {"name": "another lab"}
    run = measure(other, {"test": "working-volume", "frequencies": "2140 MHz"}, calibration={"placements": 3})
    stored = run.folder / "calibration.json"
    station = base_station_station(10, chamber={"validation": str(stored)})
    validation = load_station(write(run.folder.parent / "own.yaml", station)).station.chamber.validation
    assert (validation.station, validation.simulated, validation.spreads[0].placements) == ("another lab", True, 3)
    assert str(validation.measured_on) == json.loads(stored.read_text(encoding="utf-8"))["date"][:10]

    assert otalab.check(files(station, TRP_BS, duts=RADIO)).sites[0].calibration.placements == 6
    result = measure(station, TRP_BS, duts=RADIO, calibration={"placements": 1}).results[0]
    assert "another lab" in next(flag.message for flag in result.flags if flag.code == "chamber-unvalidated")
    assert result.uncertainty_db is None


@pytest.mark.parametrize("plan", ["trp-reverb", "trs-reverb", "trp-reverb-bs", "spurious-reverb", "conformance"])
def test_the_bundled_chambers_are_validated_for_their_demos(plan):
    (site,) = otalab.check(plan, "simulated-reverb" if plan == "conformance" else None).sites
    assert site.calibration.placements == 1
    assert all(condition.met for job in site.jobs for condition in job.procedure.conditions(site.station))


@pytest.mark.parametrize(
    ("spread", "placements", "foreseen"), [("0.3 dB", 1, []), ("1 dB", 6, []), ("2 dB", 1, ["uniformity"])]
)
def test_an_undecided_validation_is_made_anew_and_a_failed_one_is_foreseen(files, spread, placements, foreseen):
    row = {"frequency": "2140 MHz", "spread": spread, "directivity": "17 dBi", "placements": 3}
    station = base_station_station(chamber={"validation": VALIDATED | {"spreads": [row]}})
    (site,) = otalab.check(files(station, TRP_BS, duts=RADIO)).sites
    assert site.calibration.placements == placements
    assert [condition.code for condition in site.jobs[0].procedure.conditions(site.station)] == foreseen


@pytest.mark.parametrize(
    ("station_of", "test", "duts"), [(handset_station, TRP, {}), (base_station_station, TRP_BS, {"duts": RADIO})]
)
@pytest.mark.parametrize("missing", [None, "measured_on", "placements"])
def test_a_typed_validation_must_state_its_date_and_placements(files, station_of, test, duts, missing):
    rows = [{key: value for key, value in row.items() if key != missing} for row in VALIDATED["spreads"]]
    validation = {"spreads": rows} | ({} if missing == "measured_on" else {"measured_on": datetime.now(UTC).date()})
    (site,) = otalab.check(files(station_of(chamber={"validation": validation}), test, **duts)).sites
    unmet = [condition for condition in site.jobs[0].procedure.conditions(site.station) if not condition.met]
    assert [f"states no '{missing}'," in condition.found for condition in unmet] == ([True] if missing else [])


@pytest.mark.parametrize(
    ("station_of", "test", "kind", "volume_m"),
    [(handset_station, TRP, "handset", 0.8), (base_station_station, TRP_BS, "base-station", 1.4)],
)
@pytest.mark.parametrize(("more_m", "foreseen"), [(0, []), (0.01, ["working-volume"])])
def test_the_duts_body_must_fit_the_working_volume(files, station_of, test, kind, volume_m, more_m, foreseen):
    duts = {"unit": {"kind": kind, "size": "12 cm", "body": volume_m + more_m}}
    (site,) = otalab.check(files(station_of(), test, duts=duts)).sites
    assert [each.code for each in site.jobs[0].procedure.conditions(site.station) if not each.met] == foreseen


def test_a_base_station_of_unknown_directivity_is_foreseen_to_have_no_verdict(files):
    (site,) = otalab.check(files(base_station_station(), TRP_BS | {"directivity": None}, duts=RADIO)).sites
    conditions = site.jobs[0].procedure.conditions(site.station)
    assert [(condition.code, condition.met) for condition in conditions] == [("directivity-unchecked", None)]
