"""The noise or a tone at a CMW500's receiver, as its general-purpose power measurement reads it."""

from otalab.instruments.session import ScpiSession, number
from otalab.standards.bands import Channel
from otalab.units import to_db

from .cmw_options import EXPECTED_POWER_RANGE_DBM
from .rs_results import OVERDRIVEN, RELIABLE, UNDERDRIVEN, parse_fields
from .uplink_range import PowerReading, power_reading

_SET = "CONFigure:GPRF:MEAS"
_STEP_DB = 35
_TONE_FILTER_HZ = 1e6


def read_noise(scpi: ScpiSession, input_path: str, channel: Channel) -> PowerReading:
    """The power within the uplink's channel. No cell may be on."""
    reading, filter_hz = _read_filtered(scpi, input_path, channel.uplink_hz, channel.bandwidth_hz)
    if reading.dbm is None or filter_hz <= 0:
        return reading
    return reading._replace(dbm=reading.dbm + to_db(channel.bandwidth_hz / filter_hz))


def read_tone(scpi: ScpiSession, input_path: str, frequency_hz: float) -> PowerReading:
    """The power of a carrier. No cell may be on."""
    return _read_filtered(scpi, input_path, frequency_hz, _TONE_FILTER_HZ)[0]


def _read_filtered(
    scpi: ScpiSession, input_path: str, frequency_hz: float, bandwidth_hz: float
) -> tuple[PowerReading, float]:
    """The power in the lowest range that takes it, and the width in Hz of the filter that it was read in."""
    scpi.set(
        f"ROUTe:GPRF:MEAS:SCENario:SALone {input_path}",
        f"{_SET}:RFSettings:EATTenuation 0",
        f"{_SET}:RFSettings:UMARgin 10",
        f"{_SET}:RFSettings:FREQuency {number(frequency_hz)}",
        f"{_SET}:POWer:REPetition SINGleshot",
        f"{_SET}:POWer:FILTer:TYPE BANDpass",
        f"{_SET}:POWer:FILTer:BANDpass:BWIDth {number(bandwidth_hz)}",
        "TRIGger:GPRF:MEAS:POWer:SOURce 'Free Run'",
    )
    filter_hz = scpi.query_number(f"{_SET}:POWer:FILTer:BANDpass:BWIDth?")  # it has only some widths
    lowest_dbm, highest_dbm = EXPECTED_POWER_RANGE_DBM
    for expected_dbm in (lowest_dbm, lowest_dbm + _STEP_DB, highest_dbm):
        scpi.set(f"{_SET}:RFSettings:ENPower {number(expected_dbm)}")
        reliability, power_dbm, *_ = parse_fields(scpi.query("READ:GPRF:MEAS:POWer:AVERage?"), 2)
        if reliability != OVERDRIVEN:
            break
    scpi.set("ABORt:GPRF:MEAS:POWer")  # frees the receiver for a cell
    if reliability == UNDERDRIVEN:  # as noise alone may well be called
        reliability = RELIABLE
    return power_reading(reliability, power_dbm), filter_hz
