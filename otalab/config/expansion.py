"""Turns a plan's tests and its campaign into one flat list of jobs to validate."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from otalab.errors import suggest
from otalab.standards import band_named

from .model import key_as_written, yaml_key
from .plan import Campaign, Plan, Selection, TestEntry
from .source import Where

MAX_JOBS = 100_000
# What a job has one of, and the campaign's key that lists several.
_AXES = {"dut": "duts", "position": "positions", "band": "bands", "channel": "channels", "test": "tests"}
_ANTENNA = "transmit_antenna"


class _Choice(NamedTuple):
    """One value of an axis, and where it was written."""

    value: Any
    where: Where


_Choices = dict[str, list[_Choice]]  # by axis


class _JobKey(NamedTuple):
    """What tells a campaign's jobs apart."""

    dut: str
    position: str
    antenna: int  # its place among the DUT's transmit antennas
    band: str
    channel: str
    test: str
    settings: str


@dataclass(frozen=True)
class JobRequest:
    """One job before it is validated: a procedure's name, its settings, and where the plan asks for it."""

    test: str
    settings: Mapping[str, Any]
    where: Where


def expand(plan: Plan, where: Where, uses_dut: Callable[[str, Where], bool]) -> list[JobRequest]:
    """A plan's jobs: its own tests in the order written, then the campaign's.

    `uses_dut` says whether the procedure of a name measures a DUT.
    """
    requests: list[JobRequest] = []
    for index, entry in enumerate(plan.tests):
        place = where.at("tests", index)
        if not uses_dut(entry.test, place) and entry.dut is None:
            requests.append(JobRequest(entry.test, entry.extras, place))
            continue
        if entry.dut is None and len(plan.duts) > 1:
            raise place.error(f"say which DUT this test is for with 'dut'; {suggest('', plan.duts)}")
        dut = entry.dut or next(iter(plan.duts), "")
        lists = _listed_axes(entry, dut in plan.duts and plan.duts[dut].kind == "transmitter")
        _check_dut(plan, dut, place.at("dut"))
        if (antennas := _transmit_antennas(plan, dut, entry)) and _needs_each_antenna(entry):
            positions = {key: values for key, values in lists.items() if yaml_key(key) == "position"}
            lists = {**positions, _ANTENNA: list(antennas.values()), **lists}
        _check_count(math.prod(map(len, lists.values())) + len(requests), place)
        for values in product(*lists.values()):
            requests.append(_request(plan, where, entry, dut, place, dict(zip(lists, values, strict=True))))
    if plan.campaign is not None:
        requests += _expand_campaign(plan, plan.campaign, where)
    return requests


def _listed_axes(entry: TestEntry, is_transmitter: bool) -> dict[str, list[Any]]:
    """The positions, bands and channels that a test gives as lists, in that order, and a transmitter's frequencies."""
    lists = {}
    for axis in (*_AXES, "frequency") if is_transmitter else _AXES:
        for key, values in entry.extras.items():
            if yaml_key(key) == axis and isinstance(values, list) and values:
                lists[key] = values
    return lists


def _needs_each_antenna(entry: TestEntry) -> bool:
    return entry.test.lower() == "trp" and key_as_written(entry.extras, _ANTENNA) is None


def _transmit_antennas(plan: Plan, dut: str, entry: TestEntry) -> dict[int, str]:
    """The DUT's transmit antennas that a test is made with, by their places in its list.

    A TRP takes each in turn. Any other test takes the first, and a test that names one takes that.
    """
    declared = dict(enumerate(plan.duts[dut].transmit_antennas))
    if _needs_each_antenna(entry):
        return declared
    named = entry.extras.get(key_as_written(entry.extras, _ANTENNA) or "")
    return {index: name for index, name in declared.items() if name == named}


def _request(plan: Plan, root: Where, entry: TestEntry, dut: str, place: Where, axes: Mapping[str, str]) -> JobRequest:
    settings = {**entry.extras, **axes, "dut": plan.dut(dut)}
    return JobRequest(entry.test, settings, place.with_keys_from(dut=root.at("duts", dut)))


def _check_dut(plan: Plan, name: str, where: Where) -> None:
    if not plan.duts:
        raise where.error("describe the device under 'duts' first")
    if name not in plan.duts:
        raise where.error(f"there is no DUT '{name}'; {suggest(name, plan.duts)}")


def _expand_campaign(plan: Plan, campaign: Campaign, root: Where) -> list[JobRequest]:
    where = root.at("campaign")
    _refuse_axes_in_tests(campaign, where)
    choices = {axis: _choices(getattr(campaign, key), where.at(key)) for axis, key in _AXES.items()}
    if "positions" not in campaign.model_fields_set:
        choices["position"] = []  # each band's standard has its own
    if not choices["dut"]:
        names = list(plan.duts) or [""]  # with no DUT at all, `_check_dut` says so
        choices["dut"] = [_Choice(name, where) for name in names]
    jobs = _after_excludes(dict(_combinations(plan, choices, where)), campaign.exclude, where)
    for index, selection in enumerate(campaign.include):
        jobs.update(_combinations(plan, _included(selection, choices, where.at("include", index)), where))
        _check_count(len(jobs), where)
    if not jobs:
        raise where.error("every job is excluded")
    return [jobs[key] for key in _in_running_order(list(jobs))]


def _refuse_axes_in_tests(campaign: Campaign, where: Where) -> None:
    for index, entry in enumerate(campaign.tests):
        keys = list(entry.extras)
        if entry.dut:
            keys.append("dut")
        for key in keys:
            if yaml_key(key) in _AXES:
                raise where.at("tests", index, key).error(f"a campaign sets this itself, as '{_AXES[yaml_key(key)]}'")


def _choices(values: Sequence[Any], where: Where) -> list[_Choice]:
    return [_Choice(value, where.at(index)) for index, value in enumerate(values)]


def _after_excludes(
    jobs: dict[_JobKey, JobRequest], excludes: Sequence[Selection], where: Where
) -> dict[_JobKey, JobRequest]:
    excluded: set[_JobKey] = set()
    for index, selection in enumerate(excludes):
        picked = {key for key in jobs if _picks(selection, key)}
        if not picked:
            place = where.at("exclude", index)
            raise place.error("this excludes nothing; check its DUT, band, channel, position and test")
        excluded |= picked
    return {key: job for key, job in jobs.items() if key not in excluded}


def _picks(selection: Selection, key: _JobKey) -> bool:
    wanted_and_own = (
        (selection.dut, key.dut),
        (selection.position, key.position),
        (selection.band, key.band),
        (selection.channel, key.channel),
        ([name.lower() for name in selection.test], key.test),
    )
    return all(not wanted or own in wanted for wanted, own in wanted_and_own)


def _included(selection: Selection, choices: _Choices, where: Where) -> _Choices:
    """What an `include` lists, and the campaign's own choices for each key that it leaves out."""
    included = {axis: _choices(getattr(selection, axis), where.at(axis)) for axis in _AXES}
    tests: list[_Choice] = []
    for name, place in included["test"]:  # with the campaign's settings for that test, if it has any
        same = [choice for choice in choices["test"] if choice.value.test.lower() == name.lower()]
        tests += same or [_Choice(TestEntry(test=name), place)]
    included["test"] = tests
    return {axis: included[axis] or choices[axis] for axis in _AXES}


def _combinations(plan: Plan, choices: _Choices, where: Where) -> Iterator[tuple[_JobKey, JobRequest]]:
    """A job for each combination of the choices."""
    bands_by_dut = _bands_by_dut(plan, choices, where)
    per_band = (len(choices["position"]) or 2) * len(choices["channel"]) * len(choices["test"])
    antennas = max(len(plan.duts[dut].transmit_antennas) for dut in bands_by_dut) or 1
    _check_count(per_band * antennas * sum(map(len, bands_by_dut.values())), where)
    root = Where(where.origin, where.folder, where.lines)
    for dut, bands in bands_by_dut.items():
        is_transmitter = plan.duts[dut].kind == "transmitter"  # which no standard puts beside a head
        positions = choices["position"] or ([_Choice("free-space", where)] if is_transmitter else [])
        for (position, band), channel, test in product(
            _positions_and_bands(positions, bands, where), choices["channel"], choices["test"]
        ):
            entry = test.value
            place = test.where.with_keys_from(position=position.where, band=band.where, channel=channel.where)
            axes = {"position": position.value, "band": band.value, "channel": channel.value}
            what = band.value, channel.value, entry.test.lower(), repr(entry.extras)
            for index, antenna in (_transmit_antennas(plan, dut, entry) or {0: ""}).items():
                chosen = {_ANTENNA: antenna} if antenna and _needs_each_antenna(entry) else {}
                yield _JobKey(dut, position.value, index, *what), _request(plan, root, entry, dut, place, axes | chosen)


def _positions_and_bands(listed: list[_Choice], bands: list[_Choice], where: Where) -> list[tuple[_Choice, _Choice]]:
    """Each position with each band. If none is listed, a band takes the two positions of its standard."""
    if listed:
        return list(product(listed, bands))
    usual = {band.value: band_named(band.value).standard.positions for band in bands}
    names = dict.fromkeys(name for pair in usual.values() for name in pair)
    return [(_Choice(name, where), band) for name, band in product(names, bands) if name in usual[band.value]]


def _bands_by_dut(plan: Plan, choices: _Choices, where: Where) -> dict[str, list[_Choice]]:
    """Each DUT's bands. A listed band goes to the DUTs that declare it, and to those that declare none."""
    bands_by_dut = {}
    for dut, place in choices["dut"]:
        _check_dut(plan, dut, place)
        declared = plan.duts[dut].bands
        listed = choices["band"] or [_Choice(band, where) for band in declared]
        if not listed:
            raise place.error(f"list 'bands' for the campaign or for the DUT '{dut}'")
        bands_by_dut[dut] = [band for band in listed if not declared or band.value in declared]
    used = {band.value for bands in bands_by_dut.values() for band in bands}
    for band, place in choices["band"]:
        if band not in used:
            raise place.error(f"no DUT here declares {band}; add it to a DUT's 'bands' with its power class")
    return bands_by_dut


def _in_running_order(keys: list[_JobKey]) -> list[_JobKey]:
    """The jobs grouped by DUT, position, transmit antenna, band and channel, each in the order of its first job.

    That takes one mounting for each DUT, position and antenna, one cell for each band and one call for each channel.
    """
    duts = _ranks(key.dut for key in keys)
    positions = _ranks(key.position for key in keys)
    bands = _ranks(key.band for key in keys)
    channels = _ranks(key.channel for key in keys)
    return sorted(
        keys,
        key=lambda key: (duts[key.dut], positions[key.position], key.antenna, bands[key.band], channels[key.channel]),
    )


def _ranks(values: Iterable[str]) -> dict[str, int]:
    return {value: rank for rank, value in enumerate(dict.fromkeys(values))}


def _check_count(count: int, where: Where) -> None:
    if count > MAX_JOBS:
        raise where.error(f"this makes {count} jobs; the limit is {MAX_JOBS}")
