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
_Models = Mapping[str, type[Model]]


def _installed(group: str, settings_of: Callable[[Any], Any] = lambda cls: cls) -> _Models:
    """Each plug-in's settings. One that cannot be loaded is left out, and so its keys go unchecked."""
    found = {}
    for name in sorted(plugins.installed(group)):
        with suppress(SettingError, AttributeError):
            found[name] = settings_of(plugins.find(group, name, object))
    return found


class _Definitions:
    def __init__(self, *models: type[Model]) -> None:
        self._references, document = models_json_schema(
            [(model, "validation") for model in dict.fromkeys(models)],
            ref_template="#/definitions/{model}",
            schema_generator=AsTyped,
        )
        self.by_name: dict[str, Schema] = document["$defs"]

    def __getitem__(self, model: type[Model]) -> Schema:
        return self.by_name[self._references[model, "validation"]["$ref"].rpartition("/")[2]]

    def add(self, name: str, schema: Schema) -> Schema:
        self.by_name[name] = schema
        return {"$ref": f"#/definitions/{name}"}

    def document(self, root: type[Model], kind: str) -> Schema:
        """With only the definitions that are referred to."""
        head = {
            "$schema": "http://json-schema.org/draft-07/schema#",
            "$comment": f"otalab {__version__}, format {FORMAT}",
        }
        used: dict[str, Schema] = {}
        unread = [self[root]]
        while unread:
            text = json.dumps(unread.pop())
            found = {
                name: s for name, s in self.by_name.items() if f'/definitions/{name}"' in text and name not in used
            }
            used |= found
            unread += found.values()
        return head | self[root] | {"title": f"otalab {kind}", "type": "object", "definitions": used}


def _keys(plugin: Schema, *shared: str) -> Schema:
    """A plug-in's keys beside the `shared` ones, which are described once, outside it."""
    return {
        "properties": plugin.get("properties", {}) | dict.fromkeys(shared, True),
        "required": [key for key in plugin.get("required", ()) if key not in shared],
        "additionalProperties": plugin.get("additionalProperties", False),
    }


def _is(key: str, name: str, default: str | None = None) -> Schema:
    named = {"properties": {key: {"type": "string", "pattern": words_pattern([name])}}}
    return named if name == default else named | {"required": [key]}


def _chosen_by(key: str, group: str, entry: Schema, keys: Mapping[str, Schema], default: str | None = None) -> Schema:
    """An entry whose further keys depend on the plug-in that `key` names."""
    shared = entry["properties"]
    return entry | {
        "type": "object",
        "properties": shared | {key: choice(sorted(plugins.installed(group)), or_class=True)},
        "allOf": [{"if": _is(key, name, default), "then": _keys(own, *shared)} for name, own in keys.items()],
    }


def _with_axes(procedure: Schema, in_campaign: bool) -> Schema:
    own = procedure["properties"]
    if in_campaign:
        required = [key for key in procedure.get("required", ()) if key not in _JOB_AXES]
        return procedure | {"properties": {k: v for k, v in own.items() if k not in _JOB_AXES}, "required": required}
    return procedure | {"properties": own | {key: one_or_many(own[key]) for key in _JOB_AXES if key in own}}


def plan_schema() -> Schema:
    procedures, methods = _installed(plugins.PROCEDURES), _installed(plugins.CALIBRATIONS)
    known = _Definitions(Plan, Campaign, TestEntry, CalibrationEntry, *procedures.values(), *methods.values())
    for owner, name in ((Plan, "Test"), (Campaign, "CampaignTest")):
        keys = {test: _with_axes(known[cls], owner is Campaign) for test, cls in procedures.items()}
        entry = _chosen_by("test", plugins.PROCEDURES, known[TestEntry], keys)
        or_bare_name = {"if": {"type": "string"}, "then": entry["properties"]["test"], "else": entry}
        known[owner]["properties"]["tests"] = one_or_many(known.add(name, or_bare_name))
    keys = {method: known[cls] for method, cls in methods.items()}
    entry = _chosen_by("method", plugins.CALIBRATIONS, known[CalibrationEntry], keys)
    # Without `method` the station chooses one, so the keys must suit any one of them.
    any_method: list[Schema] = [_keys(own, *entry["properties"]) | {"required": []} for own in keys.values()]
    entry["allOf"].append({"if": {"required": ["method"]}, "else": {"anyOf": any_method}})
    known[Plan]["properties"]["calibration"] = entry
    return known.document(Plan, "plan")


def station_schema() -> Schema:
    chambers = _installed(plugins.CHAMBERS)
    drivers = _installed(plugins.DRIVERS, lambda driver: driver.Options)
    rooms = _installed(plugins.ROOMS, lambda simulation: simulation.room_class.Settings)
    plugged = (*chambers.values(), *drivers.values(), *rooms.values())
    known = _Definitions(Station, InstrumentEntry, SimulationSettings, *plugged)
    station = known[Station]
    keys = {name: known[cls] for name, cls in chambers.items()}
    chamber = _chosen_by("type", plugins.CHAMBERS, {"properties": {"type": True}}, keys, default="anechoic")
    station["properties"]["chamber"] = chamber
    keys = {name: known[options] for name, options in drivers.items()}
    known[InstrumentEntry].update(_chosen_by("driver", plugins.DRIVERS, known[InstrumentEntry], keys))
    station["allOf"] = [
        {
            "if": {"properties": {"chamber": _is("type", name, default="anechoic")}},
            "then": {"properties": {"simulation": _keys(known[room], *known[SimulationSettings]["properties"])}},
        }
        for name, room in rooms.items()
    ]
    return known.document(Station, "station")


def schema_text(kind: str) -> str:
    """In ASCII, so that it survives a shell's redirection in any code page."""
    return json.dumps({"plan": plan_schema, "station": station_schema}[kind](), indent=1) + "\n"
