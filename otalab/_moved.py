"""The old names of modules and classes, kept importable for scripts, plans and runs that use them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module's old name, and the module that is served under it. Both are relative to `otalab`.
MODULES: dict[str, str] = {
    "analysing": "offline.analyze",
    "comparison": "offline.compare",
    "config.near_field": "chambers.near_field",
    "config.ranges": "chambers.ranges",
    "config.reverberation": "chambers.reverberation",
    "engine.first_contact": "engine.connection_check",
    "engine.sitting": "engine.station_runner",
    "exporting": "offline.export",
    "file_pattern": "pattern",
    "formats.near_field": "offline.near_field_files",
    "instruments.positioner": "instruments.motion",
    "instruments.positioner.described": "instruments.motion.described",
    "instruments.positioner.ets_2090": "instruments.motion.ets_2090",
    "instruments.positioner.ets_emcenter": "instruments.motion.ets_emcenter",
    "instruments.positioner.innco_co3000": "instruments.motion.innco_co3000",
    "instruments.positioner.maturo_ncd": "instruments.motion.maturo_ncd",
    "instruments.scanner": "instruments.motion",
    "instruments.scanner.ets_emcenter": "instruments.motion.ets_emcenter",
    "instruments.stirrer": "instruments.motion",
    "instruments.stirrer.described": "instruments.motion.described",
    "instruments.stirrer.ets_2090": "instruments.motion.ets_2090",
    "instruments.stirrer.ets_emcenter": "instruments.motion.ets_emcenter",
    "instruments.stirrer.innco_co3000": "instruments.motion.innco_co3000",
    "instruments.stirrer.maturo_ncd": "instruments.motion.maturo_ncd",
    "instruments.stirrer.teseq": "instruments.motion.teseq",
    "notebook": "engine.notebook",
    "pictures": "report.pictures",
    "procedures.calibration.peak_search": "procedures.calibration.horn_alignment",
    "procedures.call": "procedures.metering.call",
    "procedures.handset.noise": "procedures.metering.noise",
    "procedures.normalized": "legacy.handset",
    "procedures.on_the_move": "procedures.sampling.continuous",
    "procedures.one_pass": "legacy.handset",
    "procedures.prediction": "procedures.sensitivity.prediction",
    "procedures.range_calibration": "procedures.calibration.substitution",
    "procedures.ranges": "procedures.calibration",
    "procedures.ranges.compact": "procedures.calibration.compact",
    "procedures.ranges.peak_search": "procedures.calibration.horn_alignment",
    "procedures.ranges.two_way": "procedures.calibration.two_way",
    "procedures.readers": "legacy.handset",
    "procedures.reverb.site": "procedures.site.reverberation",
    "procedures.scan": "legacy.scan",
    "procedures.searches": "procedures.sensitivity.search",
    "procedures.threshold": "procedures.sensitivity.search",
    "procedures.threshold_reader": "legacy.handset",
    "procedures.trp": "procedures.handset.trp",
    "procedures.trs": "procedures.handset.trs",
    "roles.beam_lock": "roles.call_box",
    "roles.dut_requests": "roles.dut",
    "roles.scanner": "roles.mechanics",
    "roles.staff": "roles.operator",
    "simulators.model.anechoic": "simulators.rooms.anechoic",
    "simulators.model.devices": "simulators.devices.duts",
    "simulators.model.handset_link": "simulators.devices.handset_link",
    "simulators.model.radiators": "simulators.devices.radiators",
    "simulators.model.room": "simulators.rooms.base",
    "simulators.model.site": "simulators.rooms.site",
    "simulators.near_field.antennas": "simulators.devices.dipoles",
    "simulators.near_field.room": "simulators.rooms.near_field",
    "simulators.near_field.scanner": "simulators.front_ends.scanner",
    "simulators.ranges.compact": "simulators.rooms.compact",
    "simulators.ranges.fr2": "simulators.rooms.fr2",
    "simulators.ranges.horn": "simulators.rooms.horn",
    "simulators.ranges.phased_handset": "simulators.devices.phased_handset",
    "simulators.reverb.field": "simulators.rooms.stirred_field",
    "simulators.reverb.room": "simulators.rooms.reverberation",
    "simulators.reverb.settings": "simulators.rooms.reverberation_settings",
    "sources": "offline.sources",
    "stirred_analysis": "offline.stirred",
    "stirring": "chambers.stirring",
    "uncertainty.assessment": "engine.assessment",
    "uncertainty.study": "offline.study",
}

# Old packages that held only modules. Each is served as a package of its own, as two of them had a module `room`.
EMPTIED_PACKAGES = ("simulators.near_field", "simulators.ranges", "simulators.reverb")

# For each of today's modules, the names that it no longer defines and the `module:name` that each stands for.
NAMES: dict[str, dict[str, str]] = {
    "chambers.reverberation": {
        "EMPTY": "config.loading:EMPTY",
        "Spread": "config.loading:Spread",
        "items_of": "config.loading:items_of",
        "loading_of": "config.loading:loading_of",
    },
    "config.chamber": {"Anechoic": "chambers.anechoic:Anechoic"},
    "config.station": {
        "Axis": "config.equipment:Axis",
        "InstrumentEntry": "config.equipment:InstrumentEntry",
        "Motion": "config.equipment:Motion",
        "RoleName": "config.equipment:RoleName",
        "SwitchedPath": "config.equipment:SwitchedPath",
    },
    "config.uncertainty": {"DecisionRule": "config.decision:DecisionRule", "Family": "config.decision:Family"},
    "engine.bench": {"open_bench": "engine.opening:open_bench", "transcript_file": "engine.opening:transcript_file"},
    "engine.drivers": {"Driver": "engine.drivers:ResolvedDriver"},
    "engine.notebook": {"to_pandas": "legacy.engine:to_pandas", "to_xarray": "legacy.engine:to_xarray"},
    "engine.publish": {"publish": "legacy.engine:publish"},
    "engine.runner": {"resume": "legacy.engine:resume", "start": "legacy.engine:start"},
    "engine.schedule": {"Site": "engine.schedule:StationSchedule"},
    "engine.station_runner": {"Sitting": "engine.station_runner:StationRunner"},
    "offline.export": {"result_record": "results:result_record"},
    "procedures.calibration.horn_alignment": {
        "PeakedCalibration": "procedures.calibration.horn_alignment:HornAlignedCalibration"
    },
    "procedures.fr2.link": {"BeamReader": "legacy.handset:BeamReader"},
    "procedures.fr2.outcome": {"quantity_outcome": "legacy.handset:quantity_outcome"},
    "procedures.handset": {"HandsetTest": "procedures.handset.base:HandsetTest"},
    "procedures.metering.call": {"Call": "procedures.metering.call:CallLink"},
    "procedures.reverb.demand": {"Demand": "procedures.reverb.demand:CalibrationNeeds"},
    "procedures.sensitivity.search": {"ThresholdSearch": "procedures.sensitivity.search:AdaptiveSearch"},
    "procedures.site.base": {"AroundATest": "procedures.site.base:WrappedTest"},
    "roles.operator": {"Beam": "roles.dut:Beam", "Carrier": "roles.dut:Carrier", "DutControl": "roles.dut:DutControl"},
    "simulators.simulation": {"AnechoicSimulation": "simulators.rooms.anechoic:AnechoicSimulation"},
    "standards.bands": {
        "BANDS": "standards.technologies:BANDS",
        "DEFAULT_LTE_BANDWIDTH_HZ": "standards.lte:DEFAULT_LTE_BANDWIDTH_HZ",
        "LTE_RESOURCE_BLOCKS": "standards.lte:LTE_RESOURCE_BLOCKS",
        "Technology": "legacy.standards:Technology",
        "band_named": "standards.technologies:band_named",
    },
    "standards.technologies": {
        "BURSTS": "legacy.standards:BURSTS",
        "CRITERIA": "legacy.standards:CRITERIA",
        "MAX_STEP_DEG": "legacy.standards:MAX_STEP_DEG",
    },
    "uncertainty.conditions": {"FAMILIES": "results:FAMILIES", "family_of": "results:family_of"},
}


def keep_old_names(module_name: str) -> None:
    """Let a module serve its entries of `NAMES`, and a package its moved modules. They load on first use."""
    home = module_name.removeprefix("otalab.")
    own_getattr = vars(sys.modules[module_name]).get("__getattr__")

    def old_name(name: str) -> Any:
        if name in NAMES.get(home, {}):
            return load_old(NAMES[home][name])
        if f"{home}.{name}" in MODULES:
            return import_module(f"{module_name}.{name}")
        if name == "__all__" and home in NAMES:  # for `import *`
            return [each for each in (*vars(sys.modules[module_name]), *NAMES[home]) if not each.startswith("_")]
        if own_getattr is not None:
            return own_getattr(name)
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    vars(sys.modules[module_name])["__getattr__"] = old_name


def old_property(target: str) -> property:
    """A property that only old programs use. Its getter is the `module:function` named, which loads on first use."""
    return property(lambda owner: load_old(target)(owner))


def load_old(target: str) -> Any:
    """What `module:name` stands for. Nothing in `legacy` is imported until an old program asks for it."""
    module, _, attribute = target.partition(":")
    return getattr(import_module(f"otalab.{module}"), attribute)


class MovedModules:
    """An import finder that serves a moved module under its old name, as the very same object."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """A spec for an old name, and None for every other."""
        package, _, old_name = name.partition(".")
        if package == "otalab" and (old_name in MODULES or old_name in EMPTIED_PACKAGES):
            return ModuleSpec(name, self, is_package=old_name in EMPTIED_PACKAGES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the placeholder that `exec_module` replaces."""

    def exec_module(self, placeholder: ModuleType) -> None:
        """Put today's module in the placeholder's place. For an emptied package the placeholder stays."""
        old_name = placeholder.__name__.removeprefix("otalab.")
        module = placeholder if old_name in EMPTIED_PACKAGES else import_module(f"otalab.{MODULES[old_name]}")
        keep_old_names(module.__name__)
        sys.modules[placeholder.__name__] = module
