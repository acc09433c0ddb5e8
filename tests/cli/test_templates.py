"""`otalab init --template`."""

from pathlib import Path

import pytest

from otalab.config.templates import templates


@pytest.mark.slow
@pytest.mark.parametrize("name", templates())
def test_each_template_checks_on_its_own_station(cli, name):
    assert cli("init", "--template", name, "lab").exit_code == 0
    assert "name: my plan\n" in Path("lab/plan.yaml").read_text(encoding="utf-8")
    done = cli("check", "lab/plan.yaml")
    assert done.exit_code == 0 and "my chamber (simulated)" in done.stdout


def test_a_misspelt_template_writes_nothing(cli):
    done = cli("init", "--template", "reverbration")
    assert done.exit_code == 2 and "did you mean 'reverberation'?" in done.stderr
    assert not list(Path().iterdir())


def test_the_templates_are_listed(cli):
    done = cli("init", "--list")
    assert "reverberation  a handset's TRP and TRS" in done.stdout
    assert not list(Path().iterdir())
