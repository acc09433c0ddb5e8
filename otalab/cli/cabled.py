"""Makes the schedule of `otalab check --cabled` from that of the user's plan."""

from dataclasses import replace
from typing import Any

from otalab.config.plan import Plan
from otalab.config.source import Where
from otalab.engine.preparation import CheckedStation, prepare
from otalab.engine.schedule import Schedule, StationSchedule, frequencies_of
from otalab.errors import InputError
from otalab.procedures.site.cabled import CabledCheck


def cabled_schedule(planned: Schedule, pad: str | None) -> Schedule:
    """One cabled check of the plan's station: the plan's own `cabled` test, or else one at the plan's frequencies."""
    if len(planned.sites) > 1:
        raise InputError("--cabled checks one station at a time; choose it with --station")
    (site,) = planned.sites
    where = Where("--cabled")
    settings = _settings(site) | ({} if pad is None else {"pad": pad})
    check = where.validate(CabledCheck, settings)
    name = f"Cabled check of {site.station.name}"
    plan = where.validate(Plan, {"name": name, "tests": [{"test": "cabled", **settings}]})
    checked = CheckedStation(site.station, site.drivers, Where("the station"))
    schedule = prepare(plan, where, [(check, where)], [checked])
    sites = [replace(each, source=site.source) for each in schedule.sites]
    return replace(schedule, sites=sites, module_folders=planned.module_folders)


def _settings(site: StationSchedule) -> dict[str, Any]:
    for procedure in site.procedures:
        if isinstance(procedure, CabledCheck):
            return {key: value for key, value in procedure.to_yaml_data().items() if key not in ("dut", "position")}
    needed_hz = frequencies_of(site.path_needs())
    if not needed_hz:  # tests of the site, or a calibration alone
        needed_hz = {f for each in (*site.procedures, site.calibration) for f in getattr(each, "frequencies_hz", ())}
    if not needed_hz:
        raise InputError("the plan names no frequency to check at; add the test 'cabled' with its 'frequencies'")
    return {"frequencies": CabledCheck.frequencies_for(needed_hz)}
