"""Turns a plan's tests and its campaign into one flat list of jobs to validate."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from otalab.errors import suggest

from .model import yaml_key
from .plan import Campaign, Plan, Selection, TestEntry
from .source import Where

MAX_JOBS = 100_000
_AXES = {"dut": "duts", "position": "positions", "band": "bands", "channel": "channels", "test": "tests"}
_Choices = dict[str, list[tuple[Any, Where]]]


@dataclass(frozen=True)
class JobRequest:
    test: str
    settings: Mapping[str, Any]
    where: Where


def expand(plan: Plan, where: Where, uses_dut: Callable[[str, Where], bool]) -> list[JobRequest]:
    """The plan's own tests in the order written, then the campaign's."""
    requests: list[JobRequest] = []
    for index, entry in enumerate(plan.tests):
        place = where.at("tests", index)
        if not uses_dut(entry.test, place) and entry.dut is None:
            requests.append(JobRequest(entry.test, entry.extras, place))
            continue
        name = entry.dut or next(iter(plan.duts), "")
        if entry.dut is None and len(plan.duts) > 1:
            raise place.error(f"say which DUT this test is for with 'dut'; {suggest('', plan.duts)}")
        lists = {key: v for key, v in entry.extras.items() if yaml_key(key) in _AXES and isinstance(v, list) and v}
        keys = sorted(lists, key=lambda key: list(_AXES).index(yaml_key(key)))
        _check_count(math.prod(map(len, lists.values())) + len(requests), place)
        for values in product(*(lists[key] for key in keys)):
            requests.append(_request(plan, where, entry, name, place, dict(zip(keys, values, strict=True))))
    if plan.campaign is not None:
        requests += _expand_campaign(plan, plan.campaign, where)
    return requests


def _request(plan: Plan, root: Where, entry: TestEntry, dut: str, place: Where, axes: Mapping[str, str]) -> JobRequest:
    _check_dut(plan, dut, place.at("dut"))
    settings = {**entry.extras, **axes, "dut": plan.dut(dut)}
    return JobRequest(entry.test, settings, place.with_keys_from(dut=root.at("duts", dut)))


def _check_dut(plan: Plan, name: str, where: Where) -> None:
    if not plan.duts:
        raise where.error("describe the device under 'duts' first")
    if name not in plan.duts:
        raise where.error(f"there is no DUT '{name}'; {suggest(name, plan.duts)}")


def _expand_campaign(plan: Plan, campaign: Campaign, root: Where) -> list[JobRequest]:
    where = root.at("campaign")
    for index, entry in enumerate(campaign.tests):
        for key in [*entry.extras, *(["dut"] if entry.dut else [])]:
            if yaml_key(key) in _AXES:
                raise where.at("tests", index, key).error(f"a campaign sets this itself, as '{_AXES[yaml_key(key)]}'")
    choices: _Choices = {axis: _placed(getattr(campaign, key), where.at(key)) for axis, key in _AXES.items()}
    choices["dut"] = choices["dut"] or [(name, where) for name in plan.duts or [""]]
    cells = dict(_cells(plan, choices, where))
    for index, selection in enumerate(campaign.exclude):
        place = where.at("exclude", index)
        if not any(_matches(selection, cell) for cell in cells):
            raise place.error("this excludes nothing; check its DUT, band, channel, position and test")
    cells = {cell: job for cell, job in cells.items() if not any(_matches(s, cell) for s in campaign.exclude)}
    for index, selection in enumerate(campaign.include):
        cells.update(_cells(plan, _included(selection, choices, where.at("include", index)), where))
        _check_count(len(cells), where)
    if not cells:
        raise where.error("every job is excluded")
    # One mounting for each DUT and position, one cell for each band, one call for each channel.
    rank: dict[tuple[int, str], int] = {}
    for cell in cells:
        for axis, value in enumerate(cell[:4]):
            rank.setdefault((axis, value), len(rank))
    return [cells[cell] for cell in sorted(cells, key=lambda c: [rank[item] for item in enumerate(c[:4])])]


def _placed(values: Sequence[Any], where: Where) -> list[tuple[Any, Where]]:
    return [(value, where.at(index)) for index, value in enumerate(values)]


def _included(selection: Selection, choices: _Choices, where: Where) -> _Choices:
    included = {axis: _placed(getattr(selection, axis), where.at(axis)) for axis in _AXES}
    tests: list[tuple[Any, Where]] = []
    for name, place in included["test"]:  # with the campaign's settings for that test, if it has any
        same = [choice for choice in choices["test"] if choice[0].test.lower() == name.lower()]
        tests += same or [(TestEntry(test=name), place)]
    included["test"] = tests
    return {axis: included[axis] or choices[axis] for axis in _AXES}


def _cells(plan: Plan, choices: _Choices, where: Where) -> Iterator[tuple[tuple[str, ...], JobRequest]]:
    """Each combination, keyed by (DUT, position, band, channel, test, the test's settings)."""
    bands_of = {}
    for dut, place in choices["dut"]:
        _check_dut(plan, dut, place)
        declared = plan.duts[dut].bands
        listed = choices["band"] or [(band, where) for band in declared]
        # A band goes to the DUTs that declare it, and to those that declare none.
        bands_of[dut] = [choice for choice in listed if not declared or choice[0] in declared]
        if not listed:
            raise place.error(f"list 'bands' for the campaign or for the DUT '{dut}'")
    for band, place in choices["band"]:
        if not any(band == used for bands in bands_of.values() for used, _ in bands):
            raise place.error(f"no DUT here declares {band}; add it to a DUT's 'bands' with its power class")
    per_band = len(choices["position"]) * len(choices["channel"]) * len(choices["test"])
    _check_count(per_band * sum(map(len, bands_of.values())), where)
    root = Where(where.origin, where.folder, where.lines)
    for dut, bands in bands_of.items():
        for position, band, channel, (entry, place) in product(
            choices["position"], bands, choices["channel"], choices["test"]
        ):
            place = place.with_keys_from(position=position[1], band=band[1], channel=channel[1])
            axes = {"position": position[0], "band": band[0], "channel": channel[0]}
            request = _request(plan, root, entry, dut, place, axes)
            yield (dut, position[0], band[0], channel[0], entry.test.lower(), repr(entry.extras)), request


def _check_count(count: int, where: Where) -> None:
    if count > MAX_JOBS:
        raise where.error(f"this makes {count} jobs; the limit is {MAX_JOBS}")


def _matches(selection: Selection, cell: tuple[str, ...]) -> bool:
    wanted = (selection.dut, selection.position, selection.band, selection.channel)
    tests = [name.lower() for name in selection.test]
    return all(not values or value in values for values, value in zip((*wanted, tests), cell, strict=False))
