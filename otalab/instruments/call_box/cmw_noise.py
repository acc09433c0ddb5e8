"""The noise at a CMW500's receiver, as its general-purpose power measurement reads it."""

from otalab.instruments.session import ScpiSession, number
from otalab.standards.bands import Channel
from otalab.units import to_db

from .cmw_options import EXPECTED_POWER_RANGE_DBM
from .rs_results import OVERDRIVEN, RELIABLE, UNDERDRIVEN, parse_fields
from .uplink_range import PowerReading, power_reading

_SET = "CONFigure:GPRF:MEAS"
_STEP_DB = 35


def read_noise(scpi: ScpiSession, input_path: str, channel: Channel) -> PowerReading:
    """The power within the uplink's channel, in the lowest range that takes it. No cell may be on."""
    scpi.set(
        f"ROUTe:GPRF:MEAS:SCENario:SALone {input_path}",
        f"{_SET}:RFSettings:EATTenuation 0",
        f"{_SET}:RFSettings:UMARgin 10",
        f"{_SET}:RFSettings:FREQuency {number(channel.uplink_hz)}",
        f"{_SET}:POWer:REPetition SINGleshot",
        f"{_SET}:POWer:FILTer:TYPE BANDpass",
        f"{_SET}:POWer:FILTer:BANDpass:BWIDth {number(channel.bandwidth_hz)}",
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
    if power_dbm is not None and filter_hz > 0:
        power_dbm += to_db(channel.bandwidth_hz / filter_hz)
    return power_reading(reliability, power_dbm)
