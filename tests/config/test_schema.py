import json
import re

import pytest
import yaml

from otalab import plugins
from otalab.config.bundled import CONFIGS
from otalab.config.schema import schema_text

jsonschema = pytest.importorskip("jsonschema")


class EditorsLoader(yaml.SafeLoader):
    """YAML 1.2, as editors read it: `yes` and dates are text."""


EditorsLoader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
EditorsLoader.add_constructor(
    "tag:yaml.org,2002:bool", lambda _, node: {"true": True, "false": False}.get(node.value.lower(), node.value)
)


@pytest.fixture(scope="module")
def schemas():
    return {kind: json.loads(schema_text(kind)) for kind in ("station", "plan")}


def problems(schema, text):
    errors = jsonschema.Draft7Validator(schema).iter_errors(yaml.load(text, EditorsLoader))
    return [f"{error.json_path}: {error.message}" for error in errors]


def edited(kind, old, new):
    name = {"plan": "quickstart", "station": "simulated-anechoic"}[kind]
    text = (CONFIGS / f"{kind}s" / f"{name}.yaml").read_text(encoding="utf-8")
    text, count = re.subn(old, new, text, count=1)
    assert count
    return text


@pytest.mark.parametrize("kind", ["station", "plan"])
def test_every_bundled_file_is_valid(schemas, kind):
    jsonschema.Draft7Validator.check_schema(schemas[kind])
    paths = sorted((CONFIGS / f"{kind}s").glob("*.yaml"))
    found = {path.name: problems(schemas[kind], path.read_text(encoding="utf-8")) for path in paths}
    assert found
    assert {name: errors for name, errors in found.items() if errors} == {}


@pytest.mark.parametrize(
    ("kind", "group"),
    [
        ("plan", plugins.PROCEDURES),
        ("plan", plugins.CALIBRATIONS),
        ("station", plugins.CHAMBERS),
        ("station", plugins.DRIVERS),
    ],
)
def test_the_keys_of_every_installed_plug_in_are_checked(schemas, kind, group):
    for name in plugins.installed(group):
        place, entry = {
            plugins.PROCEDURES: ("tests", {"test": name, "mistyped": 1}),
            plugins.CALIBRATIONS: ("calibration", {"method": name, "mistyped": 1}),
            plugins.CHAMBERS: ("chamber", {"type": name, "mistyped": 1}),
            plugins.DRIVERS: ("instruments", {"vna": {"driver": name, "mistyped": 1}}),
        }[group]
        assert any("'mistyped' was unexpected" in p for p in problems(schemas[kind], json.dumps({place: entry}))), name


@pytest.mark.parametrize(
    ("kind", "old", "new", "valid"),
    [
        ("plan", "2140 MHz", "2.14e9", True),
        ("plan", "2140 MHz", "2140000000", True),
        ("plan", "2140 MHz", '"2,14 ghz"', True),
        ("plan", "-104 dBm", "−104dBm", True),
        ("plan", "18 dBm", "63 mW", True),
        ("plan", "position: free-space", "position: Head Left", True),
        ("plan", "channel: mid", "channel: [low, 9750]", True),
        ("plan", "test: trp", "test: TRP", True),
        ("plan", "kind: handset", "kind: handset\n    serial: 12345\n    bands: {FDD I: 3}", True),
        ("plan", "method: vna", "", True),
        ("plan", "format: 1", "keep_going: Yes", True),
        ("plan", "2140 MHz", "2140 dBm", False),
        ("plan", "12 cm", "-1", False),
        ("plan", "position: free-space", "position: pocket", False),
        ("plan", "test: trp", "test: tpr", False),
        ("plan", "band: FDD I", "", False),
        ("plan", "limit: 18", "limt: 18", False),
        ("plan", "by: gain", "by: guess", False),
        ("plan", "method: vna", "metod: vna", False),
        ("plan", "format: 1", "keep_going: perhaps", False),
        ("station", "range_length: 5 m", "range_length: 500cm", True),
        ("station", "  type: anechoic\n", "", True),
        ("station", "driver: keysight-pna", "driver: keysight-pna\n    calibration_due: 2030-01-31", True),
        ("station", "range_length: 5 m", "range_length: 5 MHz", False),
        ("station", "range_length: 5 m", "", False),
        ("station", "driver: keysight-pna", "driver: keysight-pan", False),
        ("station", "seed: 1", "sead: 1", False),
    ],
)
def test_the_schema_agrees_with_otalab_check(schemas, cli, tmp_path, kind, old, new, valid):
    text = edited(kind, old, new)
    (tmp_path / "edited.yaml").write_text(text, encoding="utf-8")
    checked = cli("check", *(["edited.yaml"] if kind == "plan" else ["quickstart", "--station", "edited.yaml"]))
    assert checked.exit_code == (0 if valid else 2), checked.output
    assert (problems(schemas[kind], text) == []) == valid


def test_a_third_partys_class_may_have_any_keys(schemas):
    assert problems(schemas["plan"], "tests: [{test: 'mine.tests:Spur', anything: 1}, trp]") == []


def test_patterns_are_valid_in_javascript(schemas, browser):
    def patterns(node):
        if isinstance(node, dict) and isinstance(node.get("pattern"), str):
            yield node["pattern"]
        for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            yield from patterns(child)

    found = sorted(set(patterns(schemas)))
    with browser.new_page() as page:
        assert page.evaluate("all => all.filter(p => new RegExp(p, 'u').test('1950 MHz')).length", found) > 0


def test_init_points_its_files_at_their_schemas(cli, tmp_path):
    assert cli("init", "lab").exit_code == 0
    for kind in ("station", "plan"):
        text = (tmp_path / "lab" / f"{kind}.yaml").read_text(encoding="utf-8")
        written = (tmp_path / "lab" / re.match(r"# yaml-language-server: \$schema=(.*)\n", text)[1]).read_text()
        assert written == cli("schema", kind).output
        assert problems(json.loads(written), text) == []
    assert cli("check", "lab/plan.yaml").exit_code == 0


def test_init_overwrites_nothing(cli, tmp_path):
    (tmp_path / "plan.yaml").write_text("mine")
    assert cli("init").exit_code == 2
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan.yaml": "mine"}
