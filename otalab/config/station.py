"""The station file: what is in the room."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from otalab._moved import keep_old_names
from otalab.errors import SettingError, suggest

from .chamber import Chamber, chamber_of_type
from .environment import Environment
from .environment import LiquidSample as LiquidSample
from .equipment import Axis, InstrumentEntry, Motion, RoleName, SwitchedPath
from .model import Bandwidth, Duration, FilePath, FormatVersion, Model, Name, Power, yaml_key
from .reference import ReferenceAntenna
from .simulation import Fault as Fault
from .simulation import SimulationSettings as SimulationSettings
from .uncertainty import UncertaintySettings

POLARISATIONS = ("theta", "phi")

# The drivers of the roles that a station need not list.
_SIMULATED_DEFAULT_DRIVERS = {"operator": "simulated-operator", "dut_control": "simulated-dut"}
_REAL_DEFAULT_DRIVERS = {"operator": "terminal", "dut_control": "operator-prompt"}
_UNUSED_MOTION = Motion(type="distributed", theta=Axis(min_deg=0, max_deg=180), phi=Axis(min_deg=0, max_deg=360))


class CalibrationPolicy(Model):
    """The station's `calibration` section: the folder that stores calibrations, and how long they stay valid.

    A loss is interpolated only between calibrated frequencies that are at most `max_gap` apart.
    """

    store: FilePath | None = None
    valid_for_s: Duration = 365 * 86400
    max_gap_hz: Bandwidth = 50e6


class PowerLimits(Model):
    """The station's `max_power` section: the highest level in dBm that each source may be set to."""

    generator_dbm: Power = 10
    vna_dbm: Power = 0
    call_box_dbm: Power = -15


class Station(Model):
    """A station file: the chamber, its instruments and switched paths, its reference antennas and its budgets."""

    format: FormatVersion = 1
    name: Name
    chamber: Annotated[SerializeAsAny[Chamber], BeforeValidator(chamber_of_type)]
    motion: Motion = _UNUSED_MOTION  # required if there is a positioner
    visa_library: str = "@py"
    instruments: dict[RoleName, InstrumentEntry]
    paths: Annotated[dict[RoleName, SwitchedPath], Field(min_length=1)]
    max_power: PowerLimits = PowerLimits()
    reference_antennas: dict[Name, ReferenceAntenna] = Field(default_factory=dict)
    equipment: dict[Name, Name] = Field(default_factory=dict)
    environment: Environment = Environment()
    head_liquid: tuple[LiquidSample, ...] = ()
    calibration: CalibrationPolicy = CalibrationPolicy()
    uncertainty: UncertaintySettings = UncertaintySettings()
    simulation: SimulationSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _add_defaults(cls, data: Any) -> Any:
        """An empty `simulation:` still simulates, and `operator` and `dut_control` need not be listed."""
        if not isinstance(data, dict):
            return data
        needed = ("simulation", "instruments")  # in any spelling; the other keys stay as typed, for messages
        data = {yaml_key(key) if yaml_key(key) in needed else key: value for key, value in data.items()}
        if "simulation" in data and data["simulation"] is None:
            data["simulation"] = {}
        if isinstance(listed := data.get("instruments"), dict):
            drivers = _SIMULATED_DEFAULT_DRIVERS if "simulation" in data else _REAL_DEFAULT_DRIVERS
            given = {yaml_key(role) for role in listed}
            defaults = {role: {"driver": driver} for role, driver in drivers.items() if role not in given}
            data["instruments"] = listed | defaults
        return data

    @model_validator(mode="after")
    def _paths_are_distinct(self) -> Self:
        seen: dict[frozenset[str], str] = {}
        for name, path in self.paths.items():
            if name not in self.instruments:
                message = f"a path is named after the instrument it ends at; {suggest(name, self.instruments)}"
                raise SettingError(message, "paths", name)
            for port, contacts in path.items():
                if frozenset(contacts) in seen:
                    message = f"the same contacts already select {seen[frozenset(contacts)]}"
                    raise SettingError(message, "paths", name, port)
                seen[frozenset(contacts)] = f"{name}, {port}"
        return self

    @model_validator(mode="after")
    def _suits_the_chamber(self) -> Self:
        if "positioner" in self.instruments and "motion" not in self.model_fields_set:
            raise SettingError("the key 'motion' is missing: give the positioner's type and limits")
        self.chamber.check_station(self)
        return self

    def to_yaml_data(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_yaml_data().items() if value is not None}

    @property
    def all_contacts(self) -> frozenset[str]:
        """Every switch contact that any path closes."""
        return frozenset(contact for path in self.paths.values() for contacts in path.values() for contact in contacts)

    def installation(self) -> dict[str, Any]:
        """What a calibration depends on, other than the instruments' serial numbers."""
        installed = dict(self.chamber.installation())
        for name, path in self.paths.items():
            installed[f"{name} path"] = {port: sorted(contacts) for port, contacts in path.items()}
        for item, serial in self.equipment.items():
            installed[f"equipment '{item}'"] = serial
        return installed


keep_old_names(__name__)
