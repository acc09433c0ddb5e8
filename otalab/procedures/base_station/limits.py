"""The limits that a base station's results are judged against: a declared power's window, and the ACLR's."""

from typing import Literal

from otalab.errors import SettingError
from otalab.results import Limit
from otalab.standards.base_stations import PowerKind, Requirement, accuracy

BundledLimits = Literal["ts38141-2"]


def check_window(kind: PowerKind, frequencies_hz: list[float], tolerance_db: float | None) -> None:
    """Raise SettingError unless the standard's window can be used for these carriers."""
    if tolerance_db is not None:
        raise SettingError("'limits' sets the tolerance; give one or the other", "tolerance")
    for frequency_hz in frequencies_hz:
        try:
            accuracy(kind, frequency_hz)
        except SettingError as error:
            raise SettingError(f"{error}; give a 'tolerance' of your own", "limits") from None


def window(declared_dbm: float, tolerance_db: float | None, kind: PowerKind, frequency_hz: float) -> Limit:
    """The limit about a declared power: the test's own `tolerance`, or else the standard's test requirement."""
    most_db = None
    if tolerance_db is None:
        required = accuracy(kind, frequency_hz)
        tolerance_db, most_db = required.window_db, required.max_uncertainty_db
    return Limit(
        declared_dbm - tolerance_db,
        declared_dbm + tolerance_db,
        declared=declared_dbm,
        tolerance_db=tolerance_db,
        is_standard=True,
        max_uncertainty_db=most_db,
        relaxed_db=most_db,
    )


def one_sided(required: Requirement, *, lower: float | None = None, upper: float | None = None) -> Limit:
    """A limit at this bound, with a requirement's test tolerance and largest uncertainty."""
    return Limit(
        lower,
        upper,
        tolerance_db=required.test_tolerance_db,
        is_standard=True,
        max_uncertainty_db=required.max_uncertainty_db,
        relaxed_db=required.test_tolerance_db,
    )
