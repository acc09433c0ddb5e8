"""Hidden defects act on a room's signals and readings, from their time on."""

import numpy as np
import pytest
from support import station_file, write

import otalab
from otalab.config.simulation import Defect
from otalab.simulators.model.defects import Defects

PORTS = ["theta", "phi"]


def room_with(**keys):
    defects = Defects()
    defects.add([Defect.model_validate({"at": 10, **keys})])
    return defects


def test_a_frozen_receiver_repeats_its_last_reading_and_leaves_the_others_alone():
    defects = room_with(kind="frozen-receiver", instrument="analyser")
    assert [defects.reading_db("analyser", level, time_s) for level, time_s in ((-1, 9), (-2, 10))] == [-1, -1]
    assert [defects.reading_db("call_box", level, time_s) for level, time_s in ((-1, 9), (-2, 10))] == [-1, -2]


def test_a_stray_reading_comes_once():
    defects = room_with(kind="stray-reading", size=20)
    assert [abs(defects.ratios("vna", np.array([0.1j]), time_s)[0]) for time_s in (9, 11, 12)] == [0.1, 1, 0.1]


def test_a_stuck_source_and_a_stuck_relay_keep_what_they_had():
    source, relay = room_with(kind="stuck-level"), room_with(kind="stuck-relay")
    assert [source.level_dbm("generator", level, time_s) for level, time_s in ((0, 8), (-5, 9), (3, 10))] == [0, -5, -5]
    assert [relay.conducting_port(port, PORTS, time_s) for port, time_s in (("phi", 9), ("theta", 10))] == ["phi"] * 2


def test_a_fade_and_a_path_change_grow_to_their_size():
    fade, change = room_with(kind="dut-fade", size=4, over=20), room_with(kind="path-change", size=20, port="phi")
    assert [fade.fade_db(time_s) for time_s in (9, 20, 40)] == [0, 2, 4]
    assert [change.path_factor("vna", port, 10) for port in PORTS] == [1, pytest.approx(0.1)]


def test_a_wrong_certificate_moves_the_result_and_not_the_truth(tmp_path):
    beam = "{test: eirp, carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}, beams: {name: a, theta: 90, phi: 0}}"
    plan = write(tmp_path / "plan.yaml", f"duts: {{unit: {{kind: base-station, size: 28 cm}}}}\ntests: [{beam}]")
    values_dbm = []
    for name, defects in (("sound", []), ("wrong", [{"kind": "wrong-certificate", "size": 3}])):
        simulation = {"ideal": True, "defects": defects}
        run = otalab.run(plan, "simulated-anechoic", tmp_path / name, simulation=simulation, report=False)
        values_dbm.append(run.result("eirp").value)
    assert values_dbm[1] - values_dbm[0] == pytest.approx(-3, abs=0.01)
    assert (tmp_path / "sound/truth.json").read_text() == (tmp_path / "wrong/truth.json").read_text()


@pytest.mark.parametrize(
    "defect, cause",
    [
        ({"kind": "stuck-level", "instrument": "generatr"}, "did you mean 'generator'"),
        ({"kind": "dut-fade", "port": "phi"}, "has no 'port'"),
    ],
)
def test_a_defect_of_something_that_is_not_there_is_refused(tmp_path, defect, cause):
    station = station_file(tmp_path / "station.yaml", simulation={"defects": [defect]})
    with pytest.raises(otalab.InputError, match=cause):
        otalab.check("trp-anechoic", station)
