"""What differs between the LTE and the WCDMA software of an Anritsu MT8820C or MT8821C."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from otalab.roles import CallSettings, ErrorRate
from otalab.standards.lte import LTE_RESOURCE_BLOCKS
from otalab.units import to_db

_BLOCK_BITS, _BITS_PER_S = 244, 12_200  # of the reference channel
_SUBFRAME_S = 0.001
_FEWEST_SUBFRAMES = 100
_PILOT_DB = -3.3  # of the total
_FIRST_PREAMBLE_DBM = -25.0  # at the connector
_INTERFERENCE_DBM, _CONSTANT_DB = -70, -10  # the highest that the open loop's two terms can be
_SIGNALLED_PILOT_RANGE_DBM = (-10, 50)
Ask = Callable[[str], float]  # sends a query and gives its number


class Standard(ABC):
    """One technology's software, set up for one call. A setting is a header and the value that it must read back."""

    name: str  # for `STDSEL`
    in_call: int  # the reply to `CALLSTAT?`
    integrity: str
    full_power: str  # for `TPCPAT`
    power_query: str
    evm_query: str
    error_item: str
    length_header: str
    worst_rate: float
    shows_silences: bool  # whether an error count says how many blocks got no answer

    def __init__(self, settings: CallSettings) -> None:
        self.settings = settings
        self.channel = settings.channel

    @abstractmethod
    def preparation(self, level_dbm: float) -> list[str]:
        """The commands that come first. They may overwrite levels and measurements."""

    @abstractmethod
    def cell_settings(self) -> dict[str, str | float]:
        """The settings on which the readings depend. A call is handed over between channels where they are the same."""

    def allocation(self) -> dict[str, int]:
        """The settings that place the uplink within its channel. They may change in a call."""
        return {}

    def unused_db(self) -> float:
        """The channel's width over the uplink's, in dB."""
        return 0.0

    @abstractmethod
    def length(self, samples: int) -> tuple[int, float]:
        """The length of an error count of at least so many samples, and its seconds."""

    @abstractmethod
    def result(self, ask: Ask, length: int) -> tuple[ErrorRate, bool]:
        """The error rate of the count that has ended, and whether any block got no answer."""


class Wcdma(Standard):
    """UTRA FDD in loop mode 1, with the downlink levels of TS 34.114 table 5.2.2."""

    name, in_call, integrity, full_power = "WCDMA", 7, "ON", "ALL1"
    power_query, evm_query = "AVG_POWER?", "AVG_EVM?"
    error_item, length_header = "BER_MEAS", "BER_SAMPLE"
    worst_rate, shows_silences = 0.5, False

    def preparation(self, level_dbm: float) -> list[str]:
        # The DUT takes the signalled pilot less the one that it hears for the path's loss, and makes up for it.
        lowest_dbm, highest_dbm = _SIGNALLED_PILOT_RANGE_DBM
        signalled_dbm = round(_FIRST_PREAMBLE_DBM + level_dbm + _PILOT_DB - _INTERFERENCE_DBM - _CONSTANT_DB)
        return [
            *("CHCODING REFMEASCH", "DOMAINIDRMC CS", "REGMODE AUTO", "BANDIND AUTO", "DRXCYCLNG 64", "DTCHPAT PN9"),
            *("TPCALGO 2", "TPCPAT ILPC", "RX_TIMEOUT 5", "UNIT IOR"),
            f"INTERFERENCE {_INTERFERENCE_DBM}",
            f"CONSTANT {_CONSTANT_DB}",
            f"CPICHTXPWR {min(max(signalled_dbm, lowest_dbm), highest_dbm)}",
        ]

    def cell_settings(self) -> dict[str, str | float]:
        levels_db = {"DDPCHPWR": -10.3, "CPICHPWR": _PILOT_DB, "PCCPCHPWR": -5.3, "SCHPWR": -5.3, "PICHPWR": -8.3}
        return {"DLEXTLOSSW": "OFF", "ULEXTLOSSW": "OFF", "MAXULPWR": 33, **levels_db}

    def length(self, samples: int) -> tuple[int, float]:
        bits = math.ceil(samples / _BLOCK_BITS) * _BLOCK_BITS
        return bits, bits / _BITS_PER_S

    def result(self, ask: Ask, length: int) -> tuple[ErrorRate, bool]:
        return ErrorRate(ask("BER? PER") / 100, length), False


class Lte(Standard):
    """LTE, with the throughput of the reference channel for sensitivity."""

    name, in_call, integrity, full_power = "LTE", 6, "SNOW3G", "ALL3"
    power_query, evm_query = "POWER? AVG", "EVM? AVG"
    error_item, length_header = "TPUT_MEAS", "TPUT_SAMPLE"
    worst_rate, shows_silences = 1.0, True

    @property
    def _carrier_blocks(self) -> int:
        return LTE_RESOURCE_BLOCKS[self.channel.bandwidth_hz]

    @property
    def _carrier(self) -> dict[str, str]:
        frame = "FDD" if self.channel.band.duplex_hz else "TDD"
        return {"FRAMETYPE": frame, "BANDWIDTH": f"{self.channel.bandwidth_hz / 1e6:g}MHZ"}

    def preparation(self, level_dbm: float) -> list[str]:
        carrier = [f"{header} {word}" for header, word in self._carrier.items()]
        return [*carrier, "ANTCONFIG SINGLE", "RRCRELEASE OFF", "TESTPRM RX_SENS", "TPCPAT AUTO"]

    def cell_settings(self) -> dict[str, str | float]:
        frame = {} if self.channel.band.duplex_hz else {"TDDULDLCONF": 1}
        return {**self._carrier, **frame, "EXTLOSSW": "OFF", "MAXULPWR": 33, "MAXHARQTX": 1, "TPUT_EARLY": "OFF"}

    def allocation(self) -> dict[str, int]:
        blocks = self.settings.uplink_resource_blocks or self._carrier_blocks
        return {"ULRMC_RB": blocks, "ULRB_START": self.settings.uplink_start_block}

    def unused_db(self) -> float:
        return to_db(self._carrier_blocks / self.allocation()["ULRMC_RB"])

    def length(self, samples: int) -> tuple[int, float]:
        subframes = max(samples, _FEWEST_SUBFRAMES)
        return subframes, subframes * _SUBFRAME_S

    def result(self, ask: Ask, length: int) -> tuple[ErrorRate, bool]:
        return ErrorRate(1 - ask("TPUT? PER") / 100, length), ask("TPUT_BLERCNTDTX?") > 0


STANDARDS: dict[str, type[Standard]] = {"FDD": Wcdma, "LTE": Lte}  # by the name of the band's technology
