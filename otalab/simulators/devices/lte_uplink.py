"""What an LTE uplink's allocation and frame do to a handset, whichever call box orders them."""

from dataclasses import replace

from otalab.simulators.model.timing import SUBFRAME_S

from .handset_link import Cell

# The subframes of each UL-DL configuration (TS 36.211 table 4.2-2).
FRAMES = ("DSUUUDSUUU", "DSUUDDSUUD", "DSUDDDSUDD", "DSUUUDDDDD", "DSUUDDDDDD", "DSUDDDDDDD", "DSUUUDSUUD")
_FULL_POWER_BLOCKS, _POWER_REDUCTION_DB = {1.4e6: 5, 3e6: 4, 5e6: 8, 10e6: 12, 15e6: 16, 20e6: 18}, 1.0
# In a band with a narrow duplex gap, the handset's own uplink deafens it: the count and the start for which its
# sensitivity holds at 10 MHz, and what more blocks cost or a place further from the downlink gains.
_QUIET_UPLINK = {"5": (25, 25), "8": (25, 25), "12": (20, 30), "13": (20, 0), "20": (20, 0), "28": (25, 25)}
_MORE_BLOCKS_DB, _FURTHER_AWAY_DB = 3.0, -1.0


def with_allocation(cell: Cell, band_name: str, blocks: int, start: int) -> Cell:
    """The cell as the handset finds it when it sends so many resource blocks, from the block `start` on."""
    quiet, deafening_db = _QUIET_UPLINK.get(band_name), 0.0
    if quiet is not None and cell.bandwidth_hz == 10e6 and (blocks, start) != quiet:
        deafening_db = _MORE_BLOCKS_DB if blocks > quiet[0] else _FURTHER_AWAY_DB
    reduction_db = _POWER_REDUCTION_DB if blocks > _FULL_POWER_BLOCKS[cell.bandwidth_hz] else 0.0
    return replace(cell, level_dbm=cell.level_dbm - deafening_db, power_reduction_db=reduction_db)


def with_tdd_frame(cell: Cell, configuration: int) -> Cell:
    """The cell with the uplink's bursts of this UL-DL configuration."""
    frame = FRAMES[configuration]
    bursts = frame.count("S")
    return replace(cell, bursts_s=(frame.count("U") * SUBFRAME_S / bursts, len(frame) * SUBFRAME_S / bursts))
