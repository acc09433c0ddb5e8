"""A result depends neither on the station's controller and switch, nor on a fault in one of them."""

from itertools import cycle

import pytest
from quick_yaml import dump_yaml, load_yaml
from rigs import PATHS, POSITIONERS, SWITCHES

import otalab
from otalab.config.bundled import locate
from otalab.errors import MotionError

PAIRS = list(zip(cycle(POSITIONERS), SWITCHES))


def write_station(folder, positioner, switch, faults=()):
    station = load_yaml(locate("stations", "simulated-anechoic").read_text(encoding="utf-8"))
    del station["instruments"]["call_box"]
    station["instruments"] |= {"positioner": POSITIONERS[positioner], "switch": SWITCHES[switch]}
    station |= {"paths": PATHS[switch], "simulation": {"ideal": True, "faults": list(faults)}}
    (folder / "station.yaml").write_text(dump_yaml(station), encoding="utf-8")
    return folder / "station.yaml"


def eirps_dbm(folder, positioner="emcenter", switch="11713", faults=()):
    run = otalab.run("eirp-anechoic", write_station(folder, positioner, switch, faults), folder / "run", report=False)
    return [result.value for result in run.results]


@pytest.fixture(scope="module")
def usual_dbm(tmp_path_factory):
    return eirps_dbm(tmp_path_factory.mktemp("usual"))


@pytest.mark.parametrize(("positioner", "switch"), PAIRS)
def test_every_family_gives_the_same_eirp_through_its_faults(tmp_path, usual_dbm, positioner, switch):
    faults = [
        {"kind": "power-cycle", "instrument": "positioner", "at": "5 s"},
        {"kind": "dropped-connection", "instrument": "positioner", "at": "22 s"},
        {"kind": "power-cycle", "instrument": "switch", "at": "32 s"},
    ]
    assert eirps_dbm(tmp_path, positioner, switch, faults) == pytest.approx(usual_dbm, abs=0.01)
    assert (tmp_path / "run" / "transcript.log").read_text(encoding="utf-8").count(" ! ") >= 3


def test_a_stall_ends_the_run_without_a_second_try(tmp_path):
    with pytest.raises(MotionError, match="stuck"):
        eirps_dbm(tmp_path, "innco", faults=[{"kind": "stall", "at": "0 s"}])
    transcript = (tmp_path / "run" / "transcript.log").read_text(encoding="utf-8")
    before, _, after = transcript.rpartition("E - D")
    assert before.count("LD 90.0 DG NP") == 1 and "> ST\n" in after and "> GO\n" not in after


@pytest.mark.parametrize(("positioner", "switch"), PAIRS)
def test_every_family_passes_first_contact_with_a_trial_move(tmp_path, cli, positioner, switch):
    station = write_station(tmp_path, positioner, switch)
    result = cli("check", "eirp-anechoic", "--station", station, "--connect", "--move")
    assert result.exit_code == 0, result.output
