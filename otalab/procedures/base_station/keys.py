"""The keys of `trp-bs`, in whichever chamber it is measured."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from otalab.analysis.sphere import Weights
from otalab.config.model import Name, OneOrMany, Power, Tolerance
from otalab.engine.procedure import Procedure
from otalab.errors import SettingError
from otalab.procedures.sampling import Step
from otalab.results import Result
from otalab.roles import Beam, Carrier
from otalab.standards.base_stations import (
    FR2_FROM_HZ,
    MAX_RATED_FR1_TRP_DBM,
    Category,
    StationClass,
    aclr_requirement,
    adjacent_filter_hz,
)

from .grids import AnnexGrid
from .limits import BundledLimits, check_window, window


class TrpKeys(Procedure):
    """What a plan says of a base station's TRP."""

    carriers: Annotated[tuple[Carrier, ...], OneOrMany, Field(min_length=1)]
    beam: Beam = Beam(name="boresight", theta_deg=90, phi_deg=0)
    test_model: Name = "E-TM1.1"
    max_drift_db: Tolerance = 0.5
    declared_dbm: Power | None = None
    tolerance_db: Tolerance | None = None
    limits: BundledLimits | None = None  # in place of `tolerance`, and for the ACLR
    station_class: StationClass | None = None  # for the ACLR's absolute limit
    category: Category = "b"  # of a wide-area base station's absolute limit; B is the stricter
    # The rest is for a range.
    grid_choice: AnnexGrid = Field(AnnexGrid(), alias="grid")
    step_deg: Step | None = None  # by default from the DUT's size
    weights: Weights = "sin-theta"
    aclr: bool = False

    @model_validator(mode="after")
    def _declaration_is_whole(self) -> Self:
        frequencies_hz = [carrier.frequency_hz for carrier in self.carriers]
        if len(set(frequencies_hz)) < len(frequencies_hz):
            raise SettingError("two carriers have the same frequency", "carriers")
        if self.declared_dbm is None:
            if self.tolerance_db is not None:
                raise SettingError("a tolerance needs the 'declared' TRP", "tolerance")
            if self.limits and not self.aclr:
                raise SettingError("these limits need the 'declared' TRP, or 'aclr: yes'", "limits")
        elif self.limits:
            check_window("trp", frequencies_hz, self.tolerance_db)
        elif self.tolerance_db is None:
            raise SettingError("a declared TRP needs the test's 'tolerance', or 'limits: ts38141-2'", "declared")
        return self

    @model_validator(mode="after")
    def _declaration_suits_the_class(self) -> Self:
        most_dbm = MAX_RATED_FR1_TRP_DBM.get(self.station_class or "wide-area")
        is_fr1 = any(carrier.frequency_hz < FR2_FROM_HZ for carrier in self.carriers)
        if is_fr1 and most_dbm is not None and self.declared_dbm is not None and self.declared_dbm > most_dbm:
            raise SettingError(f"a {self.station_class} base station is rated at {most_dbm:g} dBm at most", "declared")
        return self

    @model_validator(mode="after")
    def _adjacent_channels_are_known(self) -> Self:
        for index, carrier in enumerate(self.carriers if self.aclr else ()):
            try:
                adjacent_filter_hz(carrier.frequency_hz, carrier.bandwidth_hz)
                if self.limits:
                    aclr_requirement(carrier.frequency_hz)
            except SettingError as error:
                raise SettingError(str(error), "carriers", index) from None
        return self

    def refuse_keys(self, names: tuple[str, ...], place: str) -> None:
        """Raise SettingError if one of these fields is not at its default, as they are only for `place`."""
        for name in names:
            field = type(self).model_fields[name]
            if getattr(self, name) != field.default:
                raise SettingError(f"'{field.alias}' is for {place}", field.alias or name)

    def _judged(self, result: Result) -> Result:
        """The result, judged if a TRP is declared."""
        if self.declared_dbm is None:
            return result
        return result.judged(window(self.declared_dbm, self.tolerance_db, "trp", result.frequency_hz or 0))
