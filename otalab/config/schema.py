"""JSON Schemas of the station and the plan, for editors. They cover whatever plug-ins are installed."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from pydantic.json_schema import models_json_schema

from otalab import plugins
from otalab._version import __version__
from otalab.errors import SettingError
from otalab.formats.stored import FORMAT

from .equipment import InstrumentEntry
from .model import Model
from .plan import CalibrationEntry, Campaign, Plan, TestEntry
from .schema_values import AsTyped, Schema, choice, one_or_many, words_pattern
from .station import SimulationSettings, Station

_JOB_AXES = ("band", "channel", "position")  # a test may list several of each; a campaign sets them itself
_DEFAULT_CHAMBER = "anechoic"
_DEFAULT_GRID = "equal-step"  # it has no entry point, and its keys are the test's own
_GRID_KEY_MODEL = "GridChoice"  # by name, because procedures are a layer above this one
_ONLY_TYPE: Schema = {"properties": {"type": True}}  # an entry whose plug-ins share no other key
_Models = Mapping[str, type[Model]]


def _installed(group: str, settings_of: Callable[[Any], Any] = lambda cls: cls) -> _Models:
    """Each plug-in's settings model, by its name. One that cannot be loaded is left out, and its keys go unchecked."""
    found = {}
    for name in sorted(plugins.installed(group)):
        with suppress(SettingError, AttributeError):
            found[name] = settings_of(plugins.find(group, name, object))
    return found


class _Definitions:
    """The schemas of some models and of all that they refer to. They may be edited before `document` is called."""

    def __init__(self, *models: type[Model]) -> None:
        self._references, document = models_json_schema(
            [(model, "validation") for model in dict.fromkeys(models)],
            ref_template="#/definitions/{model}",
            schema_generator=AsTyped,
        )
        self.by_name: dict[str, Schema] = document["$defs"]

    def __getitem__(self, model: type[Model]) -> Schema:
        reference = self._references[model, "validation"]["$ref"]
        return self.by_name[reference.removeprefix("#/definitions/")]

    def of_each(self, models: _Models) -> dict[str, Schema]:
        """The schema of each of these models, under the same names."""
        return {name: self[model] for name, model in models.items()}

    def add(self, name: str, schema: Schema) -> Schema:
        """Define a schema under this name, and return a reference to it."""
        self.by_name[name] = schema
        return {"$ref": f"#/definitions/{name}"}

    def document(self, root: type[Model], kind: str) -> Schema:
        """The whole JSON Schema of a file whose top level is `root`."""
        head = {
            "$schema": "http://json-schema.org/draft-07/schema#",
            "$comment": f"otalab {__version__}, format {FORMAT}",
        }
        used = self._referred_to_by(self[root])
        return head | self[root] | {"title": f"otalab {kind}", "type": "object", "definitions": used}

    def _referred_to_by(self, root: Schema) -> dict[str, Schema]:
        """The definitions that a schema refers to, directly or through others."""
        used: dict[str, Schema] = {}
        unread = [root]
        while unread:
            text = json.dumps(unread.pop())
            for name, definition in self.by_name.items():
                if name not in used and f'/definitions/{name}"' in text:
                    used[name] = definition
                    unread.append(definition)
        return used


def _keys(plugin: Schema, *shared: str) -> Schema:
    """The schema of a plug-in's keys beside the `shared` ones, which are described once, outside it."""
    return {
        "properties": plugin.get("properties", {}) | dict.fromkeys(shared, True),
        "required": [key for key in plugin.get("required", ()) if key not in shared],
        "additionalProperties": plugin.get("additionalProperties", False),
    } | ({"anyOf": plugin["anyOf"]} if "anyOf" in plugin else {})


def _names(key: str, name: str, default: str | None = None) -> Schema:
    """The condition that an entry's `key` is `name`. An entry without the key meets it if `name` is the default."""
    condition: Schema = {"properties": {key: {"type": "string", "pattern": words_pattern([name])}}}
    if name != default:
        condition["required"] = [key]
    return condition


def _chosen_by(
    key: str, group: str, entry: Schema, by_plugin: Mapping[str, Schema], default: str | None = None
) -> Schema:
    """The schema of an entry whose further keys depend on the plug-in that `key` names."""
    shared = entry["properties"]
    offered = sorted({*plugins.installed(group), *by_plugin})
    return entry | {
        "type": "object",
        "properties": shared | {key: choice(offered, or_class=True)},
        "allOf": [{"if": _names(key, name, default), "then": _keys(own, *shared)} for name, own in by_plugin.items()],
    }


def _or_bare_name(key: str, entry: Schema) -> Schema:
    """The schema of an entry that may also be written as nothing but the value of its `key`."""
    return {"if": {"type": "string"}, "then": entry["properties"][key], "else": entry}


def _in_plan(procedure: Schema) -> Schema:
    """A procedure's schema under a plan's `tests`, where each job axis may be a list."""
    own, axes = procedure["properties"], list(_JOB_AXES)
    if {"band", "frequency", "signal"} <= own.keys():  # a transmitter's test, which has one of the first two
        procedure = procedure | {"anyOf": [{"required": ["band"]}, {"required": ["frequency"]}]}
        axes.append("frequency")
    return procedure | {"properties": own | {key: one_or_many(own[key]) for key in axes if key in own}}


def _in_campaign(procedure: Schema) -> Schema:
    """A procedure's schema under a campaign's `tests`, where it has no job axes."""
    properties = {key: value for key, value in procedure["properties"].items() if key not in _JOB_AXES}
    required = [key for key in procedure.get("required", ()) if key not in _JOB_AXES]
    return procedure | {"properties": properties, "required": required}


def _test_entry(shared: Schema, procedures: Mapping[str, Schema]) -> Schema:
    return _or_bare_name("test", _chosen_by("test", plugins.PROCEDURES, shared, procedures))


def _calibration_entry(shared: Schema, methods: Mapping[str, Schema]) -> Schema:
    entry = _chosen_by("method", plugins.CALIBRATIONS, shared, methods)
    # Without `method` the station chooses one, so the keys must suit any one of them.
    any_method: list[Schema] = [_keys(own, *entry["properties"]) | {"required": []} for own in methods.values()]
    entry["allOf"].append({"if": {"required": ["method"]}, "else": {"anyOf": any_method}})
    return entry


def _grid_entry(grids: Mapping[str, Schema]) -> Schema:
    """The schema of a test's `grid`: a name, a `module:Class`, or a mapping with `type` and that grid's keys."""
    entry = _chosen_by("type", plugins.GRIDS, _ONLY_TYPE, {**grids, _DEFAULT_GRID: {}}, _DEFAULT_GRID)
    return _or_bare_name("type", entry) | {"description": "The directions in which the sphere is sampled."}


def plan_schema() -> Schema:
    """The JSON Schema of a plan file."""
    procedures, methods = _installed(plugins.PROCEDURES), _installed(plugins.CALIBRATIONS)
    grids = _installed(plugins.GRIDS)
    plugin_models = (*procedures.values(), *methods.values(), *grids.values())
    known = _Definitions(Plan, Campaign, TestEntry, CalibrationEntry, *plugin_models)

    in_plan = {name: _in_plan(known[cls]) for name, cls in procedures.items()}
    if {"cut", "transmitter-cut"} <= in_plan.keys():  # the DUT's kind tells which of the two `cut` stands for
        either = [_keys(in_plan[name], *known[TestEntry]["properties"]) for name in ("cut", "transmitter-cut")]
        in_plan["cut"] = {"anyOf": either, "additionalProperties": True}
    plan_test = _test_entry(known[TestEntry], in_plan)
    known[Plan]["properties"]["tests"] = one_or_many(known.add("Test", plan_test))
    campaign_test = _test_entry(known[TestEntry], {name: _in_campaign(known[cls]) for name, cls in procedures.items()})
    known[Campaign]["properties"]["tests"] = one_or_many(known.add("CampaignTest", campaign_test))

    known[Plan]["properties"]["calibration"] = _calibration_entry(known[CalibrationEntry], known.of_each(methods))
    known.add(_GRID_KEY_MODEL, _grid_entry(known.of_each(grids)))
    return known.document(Plan, "plan")


def station_schema() -> Schema:
    """The JSON Schema of a station file."""
    chambers = _installed(plugins.CHAMBERS)
    drivers = _installed(plugins.DRIVERS, lambda driver: driver.Options)
    rooms = _installed(plugins.ROOMS, lambda simulation: simulation.room_class.Settings)
    plugin_models = (*chambers.values(), *drivers.values(), *rooms.values())
    known = _Definitions(Station, InstrumentEntry, SimulationSettings, *plugin_models)
    station, instrument = known[Station], known[InstrumentEntry]

    chamber = _chosen_by("type", plugins.CHAMBERS, _ONLY_TYPE, known.of_each(chambers), _DEFAULT_CHAMBER)
    station["properties"]["chamber"] = chamber
    paths = station["properties"]["paths"]  # a probe with one port has one list of contacts for each
    by_port = paths["additionalProperties"]
    paths["additionalProperties"] = {"anyOf": [by_port, by_port["additionalProperties"]]}
    instrument.update(_chosen_by("driver", plugins.DRIVERS, instrument, known.of_each(drivers)))
    # The further keys of `simulation` are those of the simulated room for the chamber's type.
    station["allOf"] = [
        {
            "if": {"properties": {"chamber": _names("type", name, _DEFAULT_CHAMBER)}},
            "then": {"properties": {"simulation": _keys(known[room], *known[SimulationSettings]["properties"])}},
        }
        for name, room in rooms.items()
    ]
    return known.document(Station, "station")


def schema_text(kind: str) -> str:
    """The JSON Schema of a "plan" or a "station" as text.

    It is in ASCII, so that it survives a shell's redirection in any code page.
    """
    make_schema = {"plan": plan_schema, "station": station_schema}[kind]
    return json.dumps(make_schema(), indent=1) + "\n"
