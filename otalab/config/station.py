"""The station file: what is in the room."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otalab import units
from otalab.errors import SettingError, suggest

from .model import (
    Angle,
    Bandwidth,
    Decibels,
    Duration,
    Efficiency,
    FilePath,
    FormatVersion,
    Frequency,
    Gain,
    Length,
    Model,
    Name,
    Number,
    OneOrMany,
    OpenModel,
    Power,
    yaml_key,
)

POLARISATIONS = ("theta", "phi")
RoleName = Annotated[str, BeforeValidator(lambda name: yaml_key(str(name)))]


class Chamber(Model):
    type: Literal["anechoic"] = "anechoic"
    range_length_m: Length
    quiet_zone_m: Length | None = None
    link_antenna: bool = False  # keeps the call up while the probe is switched to another instrument


class Axis(Model):
    """Limits are in the controller's own angles; `zero` is what it shows at θ or φ = 0."""

    min_deg: Angle
    max_deg: Angle
    zero_deg: Angle = 0
    reversed: bool = False
    speed_deg_per_s: Annotated[float, BeforeValidator(units.SPEED.parse), Field(gt=0)] = 30
    acceleration_deg_per_s2: Annotated[float, BeforeValidator(units.ACCELERATION.parse), Field(gt=0)] = 30
    settle_s: Duration = 0.5
    tolerance_deg: Annotated[Angle, Field(gt=0)] = 0.5

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_deg >= self.max_deg:
            raise SettingError("'max' must be above 'min'", "max")
        return self


class Motion(Model):
    """Distributed: θ moves the probe and φ turns the DUT. Combined: a θ turntable carries a φ roll axis."""

    type: Literal["distributed", "combined"]
    theta: Axis
    phi: Axis


class InstrumentEntry(OpenModel):
    driver: Name
    resource: Name | None = None


class SwitchedPath(Model):
    """The switch contacts to close for each polarisation of the probe."""

    theta: Annotated[tuple[Name, ...], OneOrMany]
    phi: Annotated[tuple[Name, ...], OneOrMany]

    def contacts(self, polarisation: str) -> tuple[str, ...]:
        return {"theta": self.theta, "phi": self.phi}[polarisation]


class CertificateRow(Model):
    frequency_hz: Frequency
    gain_dbi: Gain | None = None
    efficiency_db: Efficiency | None = None
    s11_db: Annotated[Decibels, Field(lt=0)] | None = None


class ReferenceAntenna(Model):
    """`convention` says whether the certificate's gain and efficiency include the mismatch (realized)."""

    serial: Name
    size_m: Length
    convention: Literal["realized", "ieee"]
    certificate: Annotated[tuple[CertificateRow, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _rows_are_usable(self) -> Self:
        for index, (earlier, row) in enumerate(pairwise(self.certificate), start=1):
            if row.frequency_hz <= earlier.frequency_hz:
                raise SettingError("list the certificate in rising frequency", "certificate", index)
        for index, row in enumerate(self.certificate):
            if row.gain_dbi is None and row.efficiency_db is None:
                raise SettingError("a certificate row needs 'gain' or 'efficiency'", "certificate", index)
            if self.convention == "ieee" and row.s11_db is None:
                raise SettingError("an 'ieee' certificate leaves out the mismatch: add 's11'", "certificate", index)
        return self


class CalibrationPolicy(Model):
    store: FilePath | None = None
    valid_for_s: Duration = 365 * 86400
    max_gap_hz: Bandwidth = 50e6


class LiquidSample(Model):
    frequency_hz: Frequency
    permittivity: Number
    conductivity_s_per_m: Annotated[float, BeforeValidator(units.CONDUCTIVITY.parse)]


class PowerLimits(Model):
    """The highest level that each source may be set to."""

    generator_dbm: Power = 10
    vna_dbm: Power = 0
    call_box_dbm: Power = -15


class SimulationSettings(OpenModel):
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    ideal: bool = False
    dut_pattern: FilePath | None = None
    served_port: Annotated[int, Field(gt=0, lt=65536)] | None = None  # set by `otalab sim serve`
    speed: Annotated[Number, Field(gt=0)] = 1


class Station(Model):
    format: FormatVersion = 1
    name: Name
    chamber: Chamber
    motion: Motion
    visa_library: str = "@py"
    instruments: dict[RoleName, InstrumentEntry]
    paths: Annotated[dict[RoleName, SwitchedPath], Field(min_length=1)]
    max_power: PowerLimits = PowerLimits()
    reference_antennas: dict[Name, ReferenceAntenna] = Field(default_factory=dict)
    equipment: dict[Name, Name] = Field(default_factory=dict)
    head_liquid: tuple[LiquidSample, ...] = ()
    calibration: CalibrationPolicy = CalibrationPolicy()
    simulation: SimulationSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _add_defaults(cls, data: Any) -> Any:
        """An empty `simulation:` still simulates, and the staff's roles need not be listed."""
        if not isinstance(data, dict):
            return data
        data = {yaml_key(key) if yaml_key(key) in _DEFAULTED else key: value for key, value in data.items()}
        if "simulation" in data and data["simulation"] is None:
            data["simulation"] = {}
        if isinstance(listed := data.get("instruments"), dict):
            staff = _SIMULATED_STAFF if "simulation" in data else _REAL_STAFF
            given = {yaml_key(role) for role in listed}
            data["instruments"] = listed | {r: {"driver": d} for r, d in staff.items() if r not in given}
        return data

    @model_validator(mode="after")
    def _paths_are_distinct(self) -> Self:
        seen: dict[frozenset[str], str] = {}
        for name, path in self.paths.items():
            if name not in self.instruments:
                message = f"a path is named after the instrument it ends at; {suggest(name, self.instruments)}"
                raise SettingError(message, "paths", name)
            for polarisation in POLARISATIONS:
                state = frozenset(path.contacts(polarisation))
                if state in seen:
                    message = f"the same contacts already select {seen[state]}"
                    raise SettingError(message, "paths", name, polarisation)
                seen[state] = f"{name}, {polarisation}"
        return self

    def to_yaml_data(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_yaml_data().items() if value is not None}

    @property
    def all_contacts(self) -> frozenset[str]:
        return frozenset(contact for path in self.paths.values() for contact in (*path.theta, *path.phi))

    def installation(self) -> dict[str, Any]:
        """What a calibration depends on, other than the instruments' serial numbers."""
        return {
            "range length": self.chamber.range_length_m,
            **{f"{name} path": [sorted(p.theta), sorted(p.phi)] for name, p in self.paths.items()},
            **{f"equipment '{item}'": serial for item, serial in self.equipment.items()},
        }


_DEFAULTED = ("simulation", "instruments")
_SIMULATED_STAFF = {"operator": "simulated-operator", "dut_control": "simulated-dut"}
_REAL_STAFF = {"operator": "terminal", "dut_control": "operator-prompt"}
