"""The cabled check: sound instruments pass, and each hidden fault shows in the result that it belongs to."""

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from rf_bench import rig
from support import StopsAfter, is_radiating, served

import otalab
from otalab.cli import main
from otalab.config.bundled import bundled
from otalab.engine.journal import Reading
from otalab.procedures import CabledCheck
from otalab.procedures.site.cabled.frequency import read_offset_hz, refined_offset_hz, tone_hz
from otalab.procedures.site.cabled.outcome import Expected, outcome_of

ANALYSER, SENSOR, CALL_BOX = "generator to analyser", "generator to power sensor", "call box to analyser"


def station(folder, *names, simulation=None, **instruments):
    """The bundled anechoic station with only these sources and receivers, and further keys for some."""
    data = yaml.safe_load(bundled("stations", "simulated-anechoic").read_text(encoding="utf-8"))
    known = data["instruments"] | {"power_sensor": {"driver": "keysight-u2000"}}
    data["instruments"] = {name: known[name] | instruments.get(name, {}) for name in (*names, "positioner", "switch")}
    data["paths"] = {name: path for name, path in data["paths"].items() if name in names}
    data["simulation"] = simulation or {"ideal": True}
    (folder / "station.yaml").write_text(yaml.safe_dump(data))
    return folder / "station.yaml"


def checked(folder, path, **keys):
    check = CabledCheck.model_validate({"frequencies": "2 GHz", **keys})
    return otalab.measure(check, station=path, out=folder / "run", report=False)


def failed(run):
    return {(r.quantity, r.labels["connection"]) for r in run.results if r.verdict != "pass"}


def codes(result):
    return {flag.code for flag in result.flags}


def analysed(error_db=0.0, bend_db=0.0, offset_hz=0.0, lowest_dbm=-90.0, stated_db=(10.0,), **found):
    """A generator's two levels at 1 GHz through 10 dB, as an analyser with these errors reads them."""
    key = {"source": "generator", "receiver": "analyser", "frequency_hz": 1e9}
    steps = [
        ({"step": "noise"}, {"lowest_dbm": lowest_dbm}),
        ({"step": "level", "level_dbm": -30}, {"power_dbm": -40 + error_db + bend_db}),
        ({"step": "level", "level_dbm": 0}, {"power_dbm": -10 + error_db}),
        ({"step": "frequency"}, {"offset_hz": offset_hz, **found}),
    ]
    readings = [Reading(key | step, value, 0, 0, 0) for step, value in steps]
    outcome = outcome_of(readings, Expected([1e9], 10, stated_db, None, ["generator", "analyser"]))
    return {result.quantity: result for result in outcome.results}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("quantity", "key", "limit", "scale"),
    [
        ("level_error", "error_db", 1.1, 1),
        ("linearity_error", "bend_db", 0.5, 1),
        ("frequency_error", "offset_hz", 2, 1e3),
    ],
)
def test_each_limit_from_both_sides(quantity, key, limit, scale, sign):
    inside, outside = (analysed(**{key: sign * scale * (limit + step)}) for step in (-0.01, 0.01))
    assert {result.verdict for result in inside.values()} == {"pass"}
    assert [name for name, result in outside.items() if result.verdict == "fail"] == [quantity]
    assert outside[quantity].value == pytest.approx(sign * (limit + 0.01))


def test_references_that_are_close_but_not_shared_are_told_apart():
    assert not codes(analysed(offset_hz=90)["frequency_error"])
    assert codes(analysed(offset_hz=110)["frequency_error"]) == {"own-references"}
    assert analysed(offset_hz=None)["frequency_error"].verdict == "invalid"
    assert not codes(analysed(offset_hz=-4.9, resolution_hz=5)["frequency_error"])
    assert codes(analysed(offset_hz=-5.1, resolution_hz=5)["frequency_error"]) == {"own-references"}


@pytest.mark.parametrize(("name", "resolved_hz"), [("keysight-x-series", 5), ("rs-fsv", 5), ("rigol-dsa800", 100)])
def test_an_offset_is_resolved_as_finely_as_the_analyser_allows(name, resolved_hz):
    with rig("analyser", name) as made:
        made.inject(1e9 + 1237.3, -30)
        found = refined_offset_hz(made.driver, 1e9, read_offset_hz(made.driver, 1e9))
    assert found == (pytest.approx(1237.3, abs=resolved_hz / 5), resolved_hz)


def test_noise_is_not_taken_for_a_level_or_for_linearity():
    assert analysed(lowest_dbm=-40.1)["linearity_error"].verdict == "pass"
    assert analysed(lowest_dbm=-39.9)["linearity_error"].verdict == "invalid"
    assert analysed(lowest_dbm=-10.1)["level_error"].verdict == "pass"
    assert analysed(lowest_dbm=-9.9)["level_error"].verdict == "invalid"


def test_an_assumed_loss_widens_the_limit_and_says_so():
    result = analysed(stated_db=None)["level_error"]
    assert (result.value, result.limit.upper, codes(result)) == (0.5, 2.1, {"assumed-loss"})


def test_a_tone_is_found_between_two_points_and_not_in_noise():
    frequencies_hz = np.arange(-1500, 1501, 100.0)
    gaussian_db = -3.01 * (2 * (frequencies_hz - 430) / 150) ** 2
    assert tone_hz(frequencies_hz, np.maximum(gaussian_db, -60)) == pytest.approx(430, abs=15)
    assert tone_hz(frequencies_hz, np.random.default_rng(1).normal(-100, 3, 31)) is None


def test_the_frequencies_span_the_plans():
    assert CabledCheck.frequencies_for({2e9}) == [1.9e9, 2e9]
    assert CabledCheck.frequencies_for(np.arange(1, 10) * 1e9) == [1e9, 3e9, 5e9, 7e9, 9e9]


@pytest.mark.slow
def test_ideal_instruments_agree_though_their_last_user_left_them_dirty(tmp_path):
    run = checked(tmp_path, station(tmp_path, "generator", "vna", "analyser", "power_sensor", "call_box"))
    errors = [result for result in run.results if result.quantity != "cable_loss"]
    assert len([result for result in errors if result.quantity == "level_error"]) == 8
    assert max(abs(result.value) for result in errors) < 0.02
    assert run.result("cable_loss").value == pytest.approx(10 + 0.4 * 2**0.5, abs=0.01)
    assert not any(result.flags for result in run.results)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "command", "connection", "error_db"),
    [("analyser", "CORR:SA:GAIN 3", ANALYSER, -3), ("generator", "POW:OFFS 2", SENSOR, -2)],
)
def test_a_hidden_offset_is_measured_and_its_instrument_named(tmp_path, name, command, connection, error_db):
    path = station(tmp_path, "generator", "vna", "analyser", "power_sensor", **{name: {"after_reset": command}})
    run = checked(tmp_path, path)
    result = run.result("level_error", connection=connection)
    assert (result.verdict, run.exit_status) == ("fail", 1)
    assert abs(result.value) == pytest.approx(abs(error_db), abs=0.02)
    assert f"Suspect the {name}" in " ".join(flag.message for flag in result.flags)
    assert all(name in connection for _, connection in failed(run))


@pytest.mark.slow
def test_a_call_box_whose_level_sticks_is_not_linear(tmp_path):
    simulation = {"defects": [{"kind": "stuck-level", "instrument": "call_box"}]}
    run = checked(tmp_path, station(tmp_path, "call_box", "analyser", simulation=simulation))
    assert run.result("linearity_error", connection=CALL_BOX).value == pytest.approx(30, abs=0.2)
    assert ("linearity_error", CALL_BOX) in failed(run)
    assert "the call box's input" in " ".join(flag.message for flag in run.results[0].flags)


@pytest.mark.slow
def test_the_level_is_not_raised_into_a_receiver_that_reads_far_too_much(tmp_path):
    path = station(tmp_path, "generator", "analyser", generator={"after_reset": "POW:OFFS -25"})
    with pytest.raises(otalab.OtalabError, match="raised no further"):
        checked(tmp_path, path)
    sent = (next((tmp_path / "run").rglob("transcript.log"))).read_text().splitlines()
    assert [line.split(" > ")[1] for line in sent if " generator > POW " in line] == ["POW -30"]
    assert [line for line in sent if " generator > OUTP O" in line][-1].endswith("OUTP OFF")


@pytest.mark.slow
def test_an_interrupted_check_leaves_the_call_boxs_tone_off_and_can_be_resumed(tmp_path):
    check = CabledCheck.model_validate({"frequencies": "2 GHz", "instruments": ["call_box", "analyser"]})
    with served(tmp_path / "station.yaml") as simulation:
        with pytest.raises(KeyboardInterrupt):
            otalab.measure(check, station=tmp_path / "station.yaml", out=tmp_path / "run", observer=StopsAfter(3))
        assert simulation.front_ends["call_box"].state["tone"] is False
        assert not is_radiating(simulation)
        assert not failed(otalab.resume(tmp_path / "run", report=False))


@pytest.mark.slow
def test_the_command_writes_a_page_and_a_folder_that_replays(tmp_path):
    arguments = ["check", "eirp-catr", "--cabled", "--pad", "20 dB", "--out", str(tmp_path / "run")]
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == 0, done.output
    assert "20 dB pad" in done.output
    assert "VNA to analyser" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert CliRunner().invoke(main, ["replay", str(tmp_path / "run")]).exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pad", "10"], "goes with --cabled"),
        (["--cabled", "--connect"], "after --connect"),
        (["--cabled", "--pad", "lots"], "lots"),
    ],
)
def test_bad_options_are_refused(options, message):
    done = CliRunner().invoke(main, ["check", "eirp-anechoic", *options])
    assert (done.exit_code, message in done.output) == (2, True), done.output


def test_a_check_of_nothing_does_not_pass(tmp_path):
    with pytest.raises(otalab.OtalabError, match="nothing can be checked"):
        checked(tmp_path, station(tmp_path, "call_box", "analyser"), frequencies="8 GHz")


def test_a_call_box_that_restarts_during_the_last_reading_costs_no_result(tmp_path):
    def run_with(folder, *faults):
        folder.mkdir()
        return checked(
            folder, station(folder, "call_box", "analyser", simulation={"ideal": True, "faults": list(faults)})
        )

    end_s = run_with(tmp_path / "sound").chamber_time_s
    run = run_with(tmp_path / "restart", {"kind": "power-cycle", "instrument": "call_box", "at": end_s - 0.4})
    assert not failed(run)
    assert [incident for history in run.histories.values() for incident in history.incidents]


def test_without_an_analyser_a_note_says_that_no_references_were_compared(tmp_path):
    run = checked(tmp_path, station(tmp_path, "generator", "call_box"))
    assert any("frequency references" in flag.message for result in run.results for flag in result.flags)
