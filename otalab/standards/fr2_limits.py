"""What TS 38.101-2 V18.4.0 asks of a power-class 3 handset, and with which grid and uncertainty it is tested."""

from collections.abc import Collection
from typing import NamedTuple

STANDARD = "TS 38.101-2 V18.4.0"
COVERAGE_PERCENT = 50
MAX_EIRP_DBM = 43.0
# The grids for the search for the beam's peak, by TS 38.521-2 M.2.1.3.
PEAK_SEARCH_STEP_DEG = 7.5
PEAK_SEARCH_POINTS = 800


class Fr2Figures(NamedTuple):
    """One number for each of the four results."""

    peak_eirp: float
    eirp_coverage: float
    eis: float
    eis_coverage: float


# Clauses 6.2.1.3, 7.3.2.3 and 7.3.4.3, in dBm. The EIS is for 50 MHz.
_CLASS_3_DBM = {
    "n257": Fr2Figures(22.4, 11.5, -88.3, -77.4),
    "n258": Fr2Figures(22.4, 11.5, -88.3, -77.4),
    "n259": Fr2Figures(18.7, 5.8, -84.7, -71.9),
    "n260": Fr2Figures(20.6, 8.0, -85.7, -73.1),
    "n261": Fr2Figures(22.4, 11.5, -88.3, -77.4),
    "n262": Fr2Figures(16.0, 2.9, -82.8, -69.7),
}
_EIS_RISE_DB = {50e6: 0, 100e6: 3, 200e6: 6, 400e6: 9}
_RELAXATION_DB = {  # of a peak, and of a coverage
    "n257": (0.7, 0.7),
    "n258": (0.6, 0.7),
    "n259": (0.5, 0.4),
    "n260": (0.5, 0.4),
    "n261": (0.5, 0.7),
    "n262": (0.7, 0.7),
}
# TR 38.903 V18.1.0 B.3 and B.19, up to each frequency in Hz. The EIRP's coverage is open in the last range.
_MAX_UNCERTAINTY_DB = {
    32.125e9: {"peak_eirp": 5.08, "eirp_coverage": 4.78, "eis": 5.36, "eis_coverage": 5.07},
    40.8e9: {"peak_eirp": 5.28, "eirp_coverage": 5.38, "eis": 5.36, "eis_coverage": 5.07},
    44.3e9: {"peak_eirp": 6.64, "eis": 6.34, "eis_coverage": 6.04},
}


def relaxation_db(band: str, supported: Collection[str]) -> tuple[float, float]:
    """By how many dB a band's peak and coverage limits are eased for a device that has these FR2 bands too."""
    bands = {band, *supported}
    if len(bands) == 1 or bands == {"n257", "n261"}:
        return 0.0, 0.0
    if bands == {"n260", "n261"}:
        return 0.0, _RELAXATION_DB[band][1] if band == "n261" else 0.0
    return _RELAXATION_DB[band]


def class_3_limits_dbm(band: str, bandwidth_hz: float, supported: Collection[str] = ()) -> Fr2Figures:
    """The least EIRPs and the highest EISs in dBm, without any test tolerance."""
    own, rise_db = _CLASS_3_DBM[band], _EIS_RISE_DB[bandwidth_hz]
    peak_db, coverage_db = relaxation_db(band, supported)
    changes_db = (-peak_db, -coverage_db, rise_db + peak_db, rise_db + coverage_db)
    return Fr2Figures(*(round(limit_dbm + by_db, 6) for limit_dbm, by_db in zip(own, changes_db, strict=True)))


def max_uncertainty_db(quantity: str, frequency_hz: float) -> float | None:
    """The largest expanded uncertainty in dB of a test system; None where it is open."""
    return next((row.get(quantity) for top_hz, row in _MAX_UNCERTAINTY_DB.items() if frequency_hz <= top_hz), None)
