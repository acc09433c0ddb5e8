import json
import re
import sys
from importlib.metadata import EntryPoint
from types import SimpleNamespace

import pytest
import yaml

import otalab
from otalab import plugins
from otalab.config.bundled import CONFIGS
from otalab.config.model import Angle
from otalab.config.schema import plan_schema, schema_text
from otalab.errors import InputError
from otalab.motion import Direction
from otalab.procedures.sampling.grid_choice import EQUAL_STEP
from otalab.procedures.sampling.grids import Grid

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
        errors = list(jsonschema.Draft7Validator(schemas[kind]).iter_errors({place: entry}))
        errors += [cause for error in errors for cause in error.context]  # `cut` is either of two tests
        assert any("'mistyped' was unexpected" in error.message for error in errors), name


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


class OneRing(Grid):
    theta_deg: Angle = 90
    points: int = 12

    @property
    def directions(self):
        return [Direction(self.theta_deg, 360 * number / self.points) for number in range(self.points)]

    def mean(self, strengths):
        return float(strengths.mean())


@pytest.fixture(scope="module")
def schema_with_a_grid():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "ring_grids", SimpleNamespace(OneRing=OneRing))
        entry = EntryPoint("one-ring", "ring_grids:OneRing", plugins.GRIDS)
        patch.setitem(plugins.installed(plugins.GRIDS), entry.name, entry)
        yield plan_schema()


def test_the_standards_grid_and_the_installed_ones_are_offered(schema_with_a_grid):
    jsonschema.Draft7Validator.check_schema(schema_with_a_grid)
    grid = schema_with_a_grid["definitions"]["GridChoice"]
    for name in (grid["then"], grid["else"]["properties"]["type"]):
        assert {EQUAL_STEP, "one-ring"} <= set(name["anyOf"][0]["enum"])


@pytest.mark.parametrize("place", ["tests: {test: trp, band: I, %s}", "campaign: {bands: I, tests: {test: trs, %s}}"])
@pytest.mark.parametrize(
    ("grid", "valid"),
    [
        ("equal-step", True),
        ("{type: Equal Step}", True),
        ("One Ring", True),
        ("'ring_grids:OneRing'", True),
        ("{type: one-ring, theta: 60 deg, points: 8}", True),
        ("{type: 'ring_grids:OneRing', points: 8}", True),
        ("one-rign", False),
        ("{type: one-rign}", False),
        ("{type: one-ring, pionts: 8}", False),
        ("{type: one-ring, theta: 60 MHz}", False),
        ("{type: equal-step, step: 30 deg}", False),
        ("{points: 8}", False),
        ("[one-ring]", False),
    ],
)
def test_the_schema_agrees_with_otalab_check_on_grids(schema_with_a_grid, tmp_path, place, grid, valid):
    text = "station: simulated-anechoic\nduts: {phone: {size: 12 cm}}\n" + place % f"grid: {grid}"
    (tmp_path / "plan.yaml").write_text(text, encoding="utf-8")
    if valid:
        otalab.check(tmp_path / "plan.yaml")
    else:
        with pytest.raises(InputError):
            otalab.check(tmp_path / "plan.yaml")
    assert (problems(schema_with_a_grid, text) == []) == valid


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
