import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ConfigDict, Field
from samples import write

from otalab.config import source
from otalab.config.model import Frequencies, Model, Name, Power
from otalab.config.source import read_yaml, write_yaml
from otalab.errors import InputError


class Settings(Model):
    frequencies_hz: Frequencies = ()
    power_dbm: Power = 0
    serial: Name = "none"
    rf: bool = True
    count: int = 1


def load(folder, text, encoding="utf-8"):
    data, where = read_yaml(write(folder, text, "plan.yaml", encoding))
    return where.validate(Settings, data)


@pytest.mark.parametrize("serial", ["0012", "010", "1.10", "no", "on", "1e9", "12:30", "2024-01-02", "0x1F"])
def test_text_is_not_retyped(tmp_path, serial):
    assert load(tmp_path, f"serial: {serial}").serial == serial


def test_numbers_and_switches_mean_what_they_say(tmp_path):
    settings = load(tmp_path, "frequencies: 2.4e9\nrf: off\ncount: 010\n")
    assert (settings.frequencies_hz, settings.rf, settings.count) == ((2.4e9,), False, 10)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_encoding_case_and_line_end(tmp_path, encoding):
    settings = load(tmp_path, "# Prüfplan\r\n\r\nPower:\xa0–10,5 DBM  \r\nSERIAL: Gerät\r\n", encoding)
    assert (settings.power_dbm, settings.serial) == (-10.5, "Gerät")


def test_a_merge_gives_way_to_the_mapping_s_own_keys(tmp_path):
    data, _ = read_yaml(write(tmp_path, "a: &a {x: 1, y: 2}\nb: {<<: *a, Y: 3}"))
    assert data["b"] == {"x": "1", "Y": "3"}


def test_a_sweep_ends_on_its_stop(tmp_path):
    settings = load(tmp_path, "frequencies: {start: 1 GHz, stop: 1.25 GHz, step: 100 MHz}")
    assert settings.frequencies_hz == (1e9, 1.1e9, 1.2e9, 1.25e9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rf: on\npower: 1\npower: 2", "plan.yaml:3: 'power' is given twice; the first is on line 2"),
        ("power: 1\nPower: 2", "given twice"),
        ("rf: on\npowr: 1", "plan.yaml:2: unknown key 'powr'; did you mean 'power'?"),
        ("rf: on\nfrequencies:\n  - 1 GHz\n  - 1950", "plan.yaml:4: frequencies: 1950 Hz is too low; did you mean"),
        ("frequencies: [897,4 MHz]", "plan.yaml:1: '897,4 MHz'"),
        ("rf: on\npower:", "plan.yaml:2: power: has no value"),
        ("a:\n\tb: 1", "plan.yaml:2: not valid YAML"),
        ("\nMy plan\n\nrf: on", "if line 2 is a title, put '#' before it"),
        ("", "the file is empty"),
        ("a: " + "[" * 40, "nested more than 30 deep"),
        pytest.param("a: " + "[" * 5000, "nest", id="very deep"),
        ("a: &a [*a]", "aliases included"),
    ],
)
def test_an_error_names_its_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, text)


def test_alias_expansion_and_size_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_VALUES", 5000)
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="more than 5000 values"):
        read_yaml(write(tmp_path, ["l0: &l0 [x]", *levels]))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_yaml(write(tmp_path, "#" * (source.MAX_BYTES + 1)))


@given(st.text(min_size=1, max_size=30).filter(lambda text: text.isprintable() and text.strip()), st.floats(-300, 300))
def test_written_settings_read_back(tmp_path_factory, serial, power_dbm):
    settings = Settings(serial=serial, power=power_dbm, frequencies=[27_500_040_000])
    write_yaml(path := tmp_path_factory.getbasetemp() / "written.yaml", settings.to_yaml_data())
    data, where = read_yaml(path)
    assert where.validate(Settings, data) == settings


def test_a_file_name_with_a_stray_byte_is_written_escaped(tmp_path):
    write_yaml(tmp_path / "plan.yaml", {"file": "caf\udce9.csv"})
    assert '"caf\\uDCE9.csv"' in (tmp_path / "plan.yaml").read_text(encoding="utf-8")


def test_a_field_with_an_alias_of_its_own_may_still_go_by_its_name():
    class Own(Model):
        model_config = ConfigDict(populate_by_name=True)
        level: int = Field(alias="Level")

    assert Own.model_validate({"level": 3}).level == 3
