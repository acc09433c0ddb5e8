"""A lab's own bands, criterion and positions, from its plan to a run that another process takes up."""

import copy

import pytest
from quick_yaml import dump_yaml
from support import StopsAfter, write
from transmitters import figures, tag_plan, tag_station, truths

import otalab
from otalab.errors import InputError, SettingError
from otalab.standards import band_named, technology_of

ACME = {
    "name": "Acme",
    "criterion": {"error_rate": "5 %", "packets": 400},
    "bands": {
        "915": {"bandwidth": "200 kHz", "channels": {"first": "902.4 MHz", "spacing": "400 kHz", "count": 64}},
        "ISM": {"bandwidth": "2 MHz", "channels": {7: "2470 MHz", 3: "2410 MHz", 5: "2440 MHz"}},
    },
    "positions": {"On Wrist": "on the wrist phantom"},
}
TRP = {"test": "trp", "band": "acme ism", "step": "60 deg", "position": "on wrist"}


def checked(folder, technology, test=TRP):
    tag_station(folder)
    return otalab.check(tag_plan(folder, test, technologies=[technology]))


def test_channels_and_the_criterion_are_as_described(tmp_path):
    with checked(tmp_path, ACME).own_names.in_force():
        bands = [band_named("Acme 915"), band_named("Acme ISM")]
        criterion = technology_of(bands[0]).criterion
    channels = [band.channel(name) for band in bands for name in ("low", "mid", "high")]
    assert [(each.number, each.uplink_hz / 1e6) for each in channels] == [
        (0, 902.4), (31, 914.8), (63, 927.6), (3, 2410), (5, 2440), (7, 2470),
    ]  # fmt: skip
    assert (criterion.sample_kind, criterion.target, criterion.samples) == ("packets", 0.05, 400)


def test_each_plan_has_its_own_and_no_other_plans(tmp_path):
    first, edited = checked(tmp_path, ACME), copy.deepcopy(ACME)
    edited["bands"]["ISM"]["channels"][5] = "2450 MHz"
    second = checked(tmp_path, edited)
    assert [schedule.jobs[0].procedure.frequency_hz for schedule in (first, second)] == [2440e6, 2450e6]
    with pytest.raises(InputError, match="unknown band 'acme ism'"):
        otalab.check(tag_plan(tmp_path, TRP | {"position": "free-space"}))
    with pytest.raises(InputError, match="position"):
        otalab.check(tag_plan(tmp_path, TRP | {"band": "BLE 1M"}))


@pytest.mark.slow
def test_a_run_keeps_them_without_their_file(tmp_path, cli):
    described = write(tmp_path / "acme.yaml", dump_yaml(ACME))
    tag_station(tmp_path)
    row = {"quantity": "trp", "bands": "Acme ISM", "positions": "on-wrist", "channels": "mid", "mean": "0 dBm"}
    write(tmp_path / "ours.yaml", dump_yaml({"name": "ours", "limits": [row]}))
    again = {"test": "repeatability", "position": "on-wrist", "of": {"test": "trp", "band": "Acme ISM", "step": 60}}
    assert otalab.check(tag_plan(tmp_path, again, technologies="acme.yaml")).chamber_time_s() > 0
    plan = tag_plan(tmp_path, TRP, technologies="acme.yaml", limits="ours.yaml")
    with pytest.raises(KeyboardInterrupt):
        otalab.run(plan, out=tmp_path / "run", observer=StopsAfter(15), report=False)
    described.unlink()
    with pytest.raises(SettingError):
        band_named("Acme ISM")
    run = otalab.resume(tmp_path / "run")
    trp = figures(run)["trp"]
    assert (trp.frequency_hz, trp.subject) == (2440e6, "tag, Acme ISM, mid (5), on-wrist")
    assert figures(run)["trp_mean"].limit.lower == 0
    assert figures(run)["duty_cycle"].value == pytest.approx(truths(run)["duty_cycle"], abs=0.1)
    for command in (["analyze", "run"], ["report", "run"], ["check", "run/plan.yaml"]):
        assert (done := cli(*command)).exit_code == 0, done.output


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "ble"}, "is a technology 'ble' already"),
        ({"criterion": {"error_rate": "1 %", "packets": 100}}, "needs 500 packets"),
        ({"positions": {"free space": "in the air"}}, "kept for the standards"),
        (
            {"bands": {"ISM": {"bandwidth": "1 MHz", "channels": {1: "2410 MHz"}, "test_channels": {"low": 2}}}},
            "no channel 2",
        ),
        ({"bands": {"ISM": {"bandwidth": "1 MHz", "channels": {"first": "2410 MHz", "count": 3}}}}, "spacing"),
        ({"positions": {}}, "position"),
    ],
)
def test_a_faulty_description_is_refused_with_its_line(tmp_path, change, words):
    with pytest.raises(InputError, match=rf"plan\.yaml:\d+.*{words}"):
        checked(tmp_path, ACME | change)
