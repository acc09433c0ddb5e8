"""Whether a station's stored validation speaks for its chamber, and what is known of the chamber's shielding."""

from datetime import datetime
from typing import NamedTuple

from otalab.analysis.reverb_transfer import spread_over
from otalab.chambers.reverberation import Validation
from otalab.chambers.stirring import StirringSequence, reverberation
from otalab.config.dut import Dut
from otalab.config.loading import Spread, items_of, loading_of
from otalab.config.station import Station
from otalab.evidence import Check
from otalab.gate import Condition
from otalab.units import format_frequency

HANDSET_PLACEMENTS = 9
MIN_SHIELDING_DB = 100.0
_DAY_S = 86400


class Validated(NamedTuple):
    """The spread that a validation gives for one use, or else a sentence on why it gives none."""

    spread: Spread | None
    objection: str = ""


def validated(
    station: Station, loading: str, start_hz: float, stop_hz: float, when: datetime | None = None
) -> Validated:
    """What the station's validation says for this loading and these frequencies. Its age counts if `when` is given."""
    validation = reverberation(station).validation
    if validation is None:
        return Validated(None, "The station names no 'validation' of its chamber.")
    if validation.sequence is not None:
        StirringSequence.of(station).require_same(validation.sequence, "the station's 'validation'")
    if objection := objection_to_validation(station, when):
        return Validated(None, objection)
    if spread := spread_over(validation.spreads, loading, start_hz, stop_hz):
        return Validated(spread)
    absorbers, _ = items_of(loading)
    frequencies = " to ".join(dict.fromkeys(map(format_frequency, (start_hz, stop_hz))))
    return Validated(
        None,
        f"The station's 'validation' does not cover {frequencies} with the loading '{loading_of(*absorbers)}'; "
        "its frequencies may be at most an octave apart.",
    )


def objection_to_validation(station: Station, when: datetime | None) -> str | None:
    """A sentence on why the station's validation counts for nothing, whatever it is used for. Otherwise None."""
    validation = reverberation(station).validation
    if validation is None:
        return None
    if validation.faults:
        return f"The station's 'validation' is not sound. {' '.join(validation.faults)}"
    reason = _foreign(validation, station) or _lapsed(validation, station, when)
    return reason and f"The station's 'validation' {reason}."


def _foreign(validation: Validation, station: Station) -> str | None:
    chamber = reverberation(station)
    if validation.simulated and station.simulation is None:
        return "was simulated"
    if validation.station not in (None, station.name):
        return f"was made on the station '{validation.station}'"
    if validation.dimensions_m not in (None, chamber.dimensions_m):
        return "was made in a room of another size"
    if validation.working_volume_m is not None and validation.working_volume_m < chamber.working_volume_m:
        return f"is of a smaller working volume, {validation.working_volume_m:g} m"
    stirring = validation.stirring
    if stirring and stirring.model_copy(update={"max_rounds": chamber.stirring.max_rounds}) != chamber.stirring:
        return "was made with other 'stirring'"
    return None


def _lapsed(validation: Validation, station: Station, when: datetime | None) -> str | None:
    if when is None or validation.measured_on is None:
        return None
    valid_days = reverberation(station).validation_valid_for_s / _DAY_S
    if (when.date() - validation.measured_on).days > valid_days:
        return f"has lapsed: it was made on {validation.measured_on}, and is valid for {valid_days:g} days"
    return None


def validated_for_handsets(
    station: Station, loading: str, frequency_hz: float, when: datetime | None = None
) -> Validated:
    """As `validated`, but only a validation with the nine placements of annex G.A.2 counts."""
    spread, objection = validated(station, loading, frequency_hz, frequency_hz, when)
    if spread and (spread.placements or HANDSET_PLACEMENTS) < HANDSET_PLACEMENTS:
        return Validated(None, f"The station's 'validation' has {spread.placements} placements, and not nine.")
    return Validated(spread, objection)


def unvalidated(objection: str, test: str, clause: str) -> Condition:
    """The unmet condition that the chamber is validated. `test` is the one that validates it."""
    remedy = f"Run a '{test}' test, and name its calibration.json as the chamber's 'validation'."
    return Condition("chamber-unvalidated", "conformance", None, objection, remedy, clause)


def provenance_conditions(station: Station, spread: Spread) -> list[Condition]:
    """An unmet condition if a validation that was typed in does not say how old or how thorough it is.

    `spread` is what it gives for the job. A simulated room does not age.
    """
    validation = reverberation(station).validation
    assert validation is not None
    stated = {"measured_on": validation.measured_on or validation.simulated, "placements": spread.placements}
    if not (missing := " or ".join(f"'{key}'" for key, value in stated.items() if not value)):
        return []
    found = f"The station's 'validation' states no {missing}, so it is not known whether it counts."
    return [Condition("chamber-unvalidated", "conformance", None, found, "Copy that from the validation's report.")]


def validation_check(station: Station) -> Check:
    """When the validation that a result rests on was made, for the report."""
    validation = reverberation(station).validation
    made = validation.measured_on if validation else None
    return Check("Validation of the chamber", f"made on {made}" if made else "typed in, with no 'measured_on'")


def volume_conditions(station: Station, dut: Dut) -> list[Condition]:
    """An unmet condition if the DUT's body is larger than the working volume. Too large a `size` is refused."""
    volume_m = reverberation(station).working_volume_m
    if dut.body_m is None or dut.body_m <= volume_m:
        return []
    found = f"The body of '{dut.name}' measures {dut.body_m:g} m, and the working volume {volume_m:g} m."
    remedy = "Validate a larger 'working_volume', or use a larger chamber."
    return [Condition("working-volume", "validity", None, found, remedy, "TS 34.114 A.3.3, RC 10.5.2.3.1")]


def shielding_conditions(station: Station) -> list[Condition]:
    """The condition that the chamber is shielded as TS 34.114 recommends, if the station states its shielding."""
    shielding_db = reverberation(station).shielding_db
    if shielding_db is None:
        return []
    found = f"The chamber's shielding is {shielding_db:g} dB, and {MIN_SHIELDING_DB:g} dB are recommended."
    remedy = "Find the leak with a 'shielding' test, mend it, and correct the chamber's 'shielding'."
    met = shielding_db >= MIN_SHIELDING_DB
    return [Condition("shielding", "conformance", met, found, remedy, "TS 34.114 A.3.4")]


def shielding_check(station: Station) -> Check:
    """The chamber's shielding, for the report. It says so if the station does not state it."""
    shielding_db, requirement = reverberation(station).shielding_db, f"at least {MIN_SHIELDING_DB:g} dB"
    if shielding_db is None:
        return Check("Shielding", "not stated in the chamber's 'shielding'", requirement)
    return Check("Shielding", f"{shielding_db:g} dB", requirement, shielding_db >= MIN_SHIELDING_DB)
