"""TIS is CTIA's name for TRS, and is taken wherever that is."""

from typing import Literal

import jsonschema
import pytest
from support import write

import otalab
from otalab.config.limits import Limits
from otalab.config.model import Model
from otalab.config.schema import plan_schema
from otalab.config.uncertainty import UncertaintySettings
from otalab.procedures import Tis, Trs
from otalab.results import family_of, tis_as_trs


def in_both_words(build):
    return [build(word) for word in ("trs", "tis", "TIS")]


def test_only_the_whole_word_is_changed():
    names = ["TIS", "tis_mean", "tis-nr", "tissue", "artist"]
    assert [tis_as_trs(name) for name in names] == ["trs", "trs_mean", "trs-nr", "tissue", "artist"]
    assert Tis is Trs and family_of("tis_mean") == "trs"


@pytest.mark.parametrize(
    "jobs",
    [
        "tests: [{test: WORD, band: n78}, {test: repeatability, of: {test: WORD, band: n78}}]",
        "campaign: {bands: n78, tests: [trp, WORD], exclude: [{test: WORD, channel: low}]}",
        "campaign: {bands: n78, tests: trp, include: [{test: WORD, channel: low}]}",
    ],
)
def test_in_a_plan(tmp_path, jobs):
    def schedule(word):
        text = f"station: simulated-nr\nduts: {{phone: {{size: 16 cm}}}}\n{jobs.replace('WORD', word)}\n"
        return otalab.check(write(tmp_path / f"{word}.yaml", text)).jobs

    trs, *others = in_both_words(schedule)
    assert any(job.test == "trs" for job in trs) and others == [trs, trs]


def test_a_labs_own_module_may_begin_with_the_word(tmp_path):
    write(tmp_path / "tis_rig.py", "from otalab.procedures import Trs\n\nclass Quick(Trs):\n    pass\n")
    text = "station: simulated-nr\nduts: {phone: {size: 16 cm}}\ntests: [{test: 'tis_rig:Quick', band: n78}]\n"
    [job] = otalab.check(write(tmp_path / "plan.yaml", text)).jobs
    assert type(job.procedure).__module__ == "tis_rig"


def test_a_labs_own_keys_and_keywords_keep_the_word():
    class Keys(Model):
        figure: Literal["trp", "tis"]
        tis_limit_dbm: float
        trs_limit_dbm: float

    keys = Keys.model_validate({"figure": "TIS", "tis_limit": -100, "trs_limit": -90})
    assert keys.to_yaml_data() == {"figure": "tis", "tis_limit": -100, "trs_limit": -90}


def test_in_the_schema_of_a_plan():
    validator = jsonschema.Draft202012Validator(plan_schema())
    assert validator.is_valid({"tests": [{"test": "TIS", "band": "n78", "search": "stepped"}]})
    assert not validator.is_valid({"tests": [{"test": "tis", "band": "n78", "search": "blind"}]})


def test_in_limits():
    def limits(word):
        rows = [{"quantity": word, "bands": "n78", "mean": "-80 dBm"}]
        return Limits(name="ours", limits=rows, test_tolerance={word: {"mean": 1}}, max_uncertainty={word: 2})

    trs, *others = in_both_words(limits)
    assert trs.test_tolerance.trs.mean_db == 1 and others == [trs, trs]


def test_in_budgets():
    def settings(word):
        row = {"stage": "dut", "source": "level", "value": 1, "distribution": "normal"}
        rows = [row | {"when": {"quantity": word, "test": word}}]
        return UncertaintySettings(budgets={word: {"name": "ours", "holds_for": {"quantity": word}, "rows": rows}})

    trs, *others = in_both_words(settings)
    assert trs.budget_for("trs") is not None and others == [trs, trs]


def test_in_the_budget_command(cli):
    def printed(word):
        return cli("budget", "simulated-anechoic", "--when", f"quantity={word}").output

    trs, *others = in_both_words(printed)
    assert "call box level" in trs and others == [trs, trs]
    assert cli("budget", "ts34114-tis-anechoic").output == cli("budget", "ts34114-trs-anechoic").output
