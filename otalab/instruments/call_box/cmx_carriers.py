"""How an NR call is put into a CMX500's commands, in each frequency range."""

from typing import NamedTuple

from otalab.errors import SettingError
from otalab.roles import CallSettings
from otalab.standards.lte import Allocation
from otalab.standards.nr import RESOURCE_BLOCKS, SUBCARRIER_SPACING_HZ, NrBand
from otalab.standards.nr_fr1 import Fr1Band, dft_size

# The uplink's blocks in FR2, by the bandwidth in Hz. They lie in the middle third of the carrier, where a DUT may not
# reduce its power (TS 38.101-2 clause 6.2.2).
_INNER_BLOCKS = {
    50e6: Allocation(10, 11),
    100e6: Allocation(20, 22),
    200e6: Allocation(40, 44),
    400e6: Allocation(80, 88),
}


class FrequencyRange(NamedTuple):
    """FR1 or FR2, each of which has a transmitter measurement of its own."""

    name: str
    measurement: str
    power_field: int  # of its modulation results; the reliability is field 0


FR1 = FrequencyRange("FR1", "NRSub:MEASurement1", 17)
FR2 = FrequencyRange("FR2", "NRMMw:MEASurement1", 18)


class Carrier(NamedTuple):
    """A call's frequency range, and the parameters of the commands that set its channel and reference channels."""

    range: FrequencyRange
    channel: str
    downlink: str
    uplink: str
    uplink_share: float  # of the carrier's blocks


def carrier_of(settings: CallSettings) -> Carrier:
    """The parameters for this call. Raises SettingError for one that a CMX500 cannot make."""
    channel, band = settings.channel, settings.channel.band
    if not isinstance(band, Fr1Band | NrBand):
        raise SettingError(f"the CMX500 driver makes NR calls only, not {band.full_name}", "band")
    width = f"B{channel.bandwidth_hz / 1e6:03.0f}"
    duplex = "FDD" if band.duplex_hz else "TDD"
    links = f"{duplex},{band.number},{width},{channel.downlink_number},{width},{channel.number}"
    if isinstance(band, NrBand):
        inner = _INNER_BLOCKS[channel.bandwidth_hz]
        share = inner.blocks / RESOURCE_BLOCKS[channel.bandwidth_hz]
        return Carrier(FR2, f"{links},{SUBCARRIER_SPACING_HZ // 1000}", "ON,QPSK", _uplink(inner), share)
    allocation, downlink = _fr1_allocation(settings, band), f"ON,QPSK,{band.carrier_blocks},0"
    share = allocation.blocks / band.carrier_blocks
    return Carrier(FR1, f"{links},{band.subcarrier_spacing_hz // 1000}", downlink, _uplink(allocation), share)


def _fr1_allocation(settings: CallSettings, band: Fr1Band) -> Allocation:
    blocks = settings.uplink_resource_blocks or dft_size(band.carrier_blocks)
    if dft_size(blocks) != blocks:
        message = f"a DFT-s-OFDM uplink cannot have {blocks} resource blocks; did you mean {dft_size(blocks)}?"
        raise SettingError(message, "uplink_resource_blocks")
    return Allocation(blocks, settings.uplink_start_block)


def _uplink(allocation: Allocation) -> str:
    return f"ON,QPSK,{allocation.blocks},{allocation.start},DTFS"  # what is left out would be arbitrary
