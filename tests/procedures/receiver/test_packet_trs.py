"""TRS by packet error rate, against the simulator's truth."""

import numpy as np
import pytest
from receivers import DIPOLE, SHORTCUT, TRS, ble_files, error_db, noise_like_burst, run_ble
from support import StopsAfter, sent, sphere_readings
from transmitters import truths

import otalab
from otalab.errors import InputError, InstrumentError, MeasurementError, MissingCapability
from otalab.formats.waveform import Waveform
from otalab.procedures.receiver import method
from otalab.procedures.receiver.ble_packet import ble_waveform
from otalab.simulators.devices.radio_mode import RadioMode
from otalab.simulators.front_ends import vector_generator
from otalab.simulators.front_ends.keysight_mxg import MxgFrontEnd

pytestmark = pytest.mark.slow
DESCRIBED = {
    "driver": "described-dut",
    "transmit": "tx {frequency_khz}",
    "receive": "rx {frequency_khz}",
    "count": {"send": "stats", "reply": "received {packets}"},
    "switch_off": "stop",
    "acknowledge": "ok",
}


def test_the_bundled_plan_is_within_a_quarter_of_a_db_in_under_ten_minutes(cli, tmp_path):
    assert cli("demo", "trs-ble", "--ideal", "--out", "run").exit_code == 0
    run = otalab.load(tmp_path / "run")
    assert abs(error_db(run)) < 0.25
    assert run.chamber_time_s < 600
    assert not run.results[0].unmet
    for reading in sphere_readings(run.folder):
        _, rate, packets = reading["value"]["trials"][-1]
        assert (packets, rate) == (1500, pytest.approx(0.308, abs=0.03))


def test_it_takes_a_solvers_pattern(cli, tmp_path, shared):
    pattern = shared / "data/nec/dipole_tilted.far.csv"
    plan, _ = ble_files(tmp_path, dut={})
    assert cli("run", plan, "--dut-pattern", pattern, "--out", "run").exit_code == 0
    assert abs(error_db(otalab.load(tmp_path / "run"))) < 0.25


def test_the_dut_receives_nothing_of_a_wrong_waveform(tmp_path, monkeypatch):
    mirrored = Waveform(ble_waveform("1M").samples.conj(), 8e6)
    monkeypatch.setattr(method, "ble_waveform", lambda phy: mirrored)
    with pytest.raises(InstrumentError, match="receives none of the packets"):
        run_ble(tmp_path)


def test_a_labs_own_packet_is_sent_at_its_own_level_and_a_resumed_run_insists_on_it(tmp_path, cli):
    file = tmp_path / "frame.cf32"
    file.write_bytes(packet := noise_like_burst().astype(np.complex64).tobytes())
    test = TRS | {"band": "802.15.4 2450", "waveform": {"file": file.name, "sample_rate": "8 MHz"}}
    instruments = {"dut_control": DESCRIBED, "generator": {"driver": "rs-smbv"}}
    with pytest.raises(KeyboardInterrupt):
        run_ble(tmp_path, test, instruments, observer=StopsAfter(15))
    file.write_bytes(packet[8:])
    refused = cli("resume", "run")
    assert (refused.exit_code, "has changed since the run was planned" in refused.output) == (2, True)
    file.write_bytes(packet)
    run = otalab.resume(tmp_path / "run", report=False)
    assert truths(run)["trs"] < -95
    assert abs(error_db(run)) < 0.25
    assert "rx 2440000" in sent(run.folder, "dut_control")
    file.unlink()
    assert cli("analyze", "run").exit_code == 0


def test_a_count_that_does_not_start_from_zero_stops_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(RadioMode, "listen", lambda radio, listening: setattr(radio, "listening", listening))
    with pytest.raises((InstrumentError, MeasurementError), match="count starts from zero"):
        run_ble(tmp_path)


def test_foreign_packets_are_noticed_before_the_scan(tmp_path, monkeypatch):
    def listen(radio, listening):
        radio.listening, radio.packets = listening, 40

    monkeypatch.setattr(RadioMode, "listen", listen)
    with pytest.raises(MeasurementError, match="counted 40 while the generator sent none"):
        run_ble(tmp_path)


def test_packets_that_are_lost_at_any_level_withhold_the_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(vector_generator, "count_received", lambda room, sent, share: 0.86 * sent * share)
    run = run_ble(tmp_path, SHORTCUT)
    total = run.results[0].judged(otalab.Limit(upper=-80))
    assert error_db(run) > 0.25
    assert total.verdict == "invalid"
    assert "lost 14.0% of the packets" in next(f.message for f in total.flags if f.code == "lost-packets")


def test_packets_that_are_counted_twice_stop_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(vector_generator, "count_received", lambda room, sent, share: 2 * sent * share)
    with pytest.raises(InstrumentError, match=r"counted \d+ packets, but \d+ were sent"):
        run_ble(tmp_path, extra_loss={"generator": "20 dB"})


def test_nulls_point_to_the_generators_level(tmp_path):
    run = run_ble(tmp_path, extra_loss={"generator": "38 dB"})
    [condition] = [each for each in run.results[0].conditions if each.code == "out-of-range"]
    assert "the generator's max_power" in condition.remedy


def test_an_analogue_mxg_is_refused_before_the_calibration(tmp_path, monkeypatch, cli):
    monkeypatch.setattr(MxgFrontEnd, "identity", "Agilent Technologies, N5181B, {serial}, B.01.96")
    with pytest.raises(MissingCapability, match="N5181B plays no waveform"):
        run_ble(tmp_path)
    assert "*RST" not in sent(tmp_path / "run", "generator")
    assert "N5181B plays no waveform" in cli("check", "plan.yaml", "--station", "station.yaml", "--connect").output


def test_a_spell_of_deafness_is_not_taken_for_a_null(tmp_path, monkeypatch):
    listen, starts = RadioMode.listen, []

    def listen_off_channel_for_a_while(radio, listening):
        starts.append(listening)
        listen(radio, type(listening)(1e9, listening.band) if 20 <= len(starts) < 26 else listening)

    monkeypatch.setattr(RadioMode, "listen", listen_off_channel_for_a_while)
    run = run_ble(tmp_path)
    assert all(reading["value"]["level_dbm"] is not None for reading in sphere_readings(run.folder))
    assert abs(error_db(run)) < 0.25


def test_a_room_without_a_switch_gives_the_generator_the_probes_cable(tmp_path):
    run = run_ble(tmp_path, instruments={"switch": None}, station={"paths": None})
    assert abs(error_db(run)) < 0.25


def test_the_shortcut_is_named_and_agrees_although_the_two_paths_differ(tmp_path):
    run = run_ble(tmp_path, SHORTCUT, extra_loss={"generator": "7 dB"}, dut=DIPOLE | {"trp": "-3 dBm"})
    total = run.results[0]
    assert abs(error_db(run)) < 0.25
    assert "one threshold plus the transmit pattern" in next(
        f.message for f in total.flags if f.code == "transmit-pattern"
    )
    assert total.judged(otalab.Limit(upper=-80)).verdict == "pass"
    assert sum(command == "*TRG" for command in sent(run.folder, "generator")) < 25


def test_the_shortcut_gives_no_verdict_if_one_polarisation_is_received_otherwise(tmp_path):
    defect = {"kind": "path-change", "instrument": "generator", "port": "phi", "size": "4 dB", "at": "30 s"}
    run = run_ble(tmp_path, SHORTCUT, dut={}, defects=[defect])
    total = run.results[0].judged(otalab.Limit(upper=-80))
    assert (total.verdict, total.has_flag("reciprocity")) == ("invalid", True)


@pytest.mark.parametrize(
    ("changes", "instruments", "message"),
    [
        ({"band": "802.15.4 2450"}, {}, "name a 'waveform'"),
        ({"waveform": "absent.wv"}, {}, "absent.wv: there is no such waveform file"),
        ({"band": "LTE 7"}, {}, "needs a DUT of 'kind: handset'"),
        ({"search": "normalized"}, {}, "no signal reports"),
        ({}, {"dut_control": {"driver": "operator-prompt"}}, "cannot make a DUT count packets"),
        ({}, {"generator": {"driver": "rs-smb"}}, "cannot play a waveform"),
        ({}, {"dut_control": DESCRIBED | {"count": None}}, "needs 'receive' and 'count'"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_moves(tmp_path, changes, instruments, message):
    with pytest.raises(InputError, match=rf"plan.yaml:\d+: .*{message}"):
        otalab.check(*ble_files(tmp_path, TRS | changes, instruments))
