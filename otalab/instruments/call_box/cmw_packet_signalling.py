"""The commands of the CMW500's Bluetooth LE and WLAN applications, as of their version 4.0."""

from abc import ABC, abstractmethod
from typing import ClassVar

from otalab.errors import SettingError
from otalab.instruments.session import quoted
from otalab.standards.bands import Channel

from .cmw_options import BAUD_RATES, CmwOptions

_BURSTS = 10  # averaged in a power reading


class PacketSignalling(ABC):
    """One channel of an application that counts packets. Its own settings go under `CONFigure:<node>:SIGN`."""

    node: ClassVar[str]
    name: ClassVar[str]  # by which the measurement follows it
    bands: ClassVar[tuple[str, ...]]
    level_header: ClassVar[str]
    channel_header: ClassVar[str]
    expected_header: ClassVar[str]
    attenuation_node: ClassVar[str]
    expected_range_dbm: ClassVar[tuple[float, float]]  # of the burst's power
    crest_db: ClassVar[float] = 0  # what `expected_header` must be above that
    headroom_db: ClassVar[float]
    link_query: ClassVar[str]
    error_node: ClassVar[str]
    packets_field: ClassVar[int | None] = None  # of an error count: how many were sent

    def __init__(self, channel: Channel) -> None:
        if channel.band.name not in self.bands:
            known = ", ".join(self.bands)
            raise SettingError(f"the CMW500 driver has no {channel.band.full_name}; it covers {known}", "band")
        self.channel = channel

    @abstractmethod
    def level_range_dbm(self, is_output_only: bool) -> tuple[float, float]:
        """The lowest and the highest level within a packet."""

    @abstractmethod
    def routing(self, options: CmwOptions) -> str:
        """The command that chooses the connectors."""

    @abstractmethod
    def set_up(self, options: CmwOptions) -> list[str]:
        """Its own settings, made while it is off."""

    @abstractmethod
    def measurement_set_up(self) -> list[str]:
        """Whole commands that prepare a power reading."""

    @property
    @abstractmethod
    def watched(self) -> tuple[str, ...]:
        """The headers of those settings that would change a result unnoticed."""

    @property
    @abstractmethod
    def power_result(self) -> tuple[str, int]:
        """The node of a power reading's result, and the field that holds the burst's power."""

    @property
    @abstractmethod
    def count_header(self) -> str:
        """The setting for the number of packets in an error count."""

    @property
    def error_result(self) -> str:
        """What follows `error_node` in the query for a count's result."""
        return ""

    @property
    @abstractmethod
    def packet_s(self) -> float:
        """The time from one packet of an error count to the next."""

    @property
    @abstractmethod
    def power_s(self) -> float:
        """How long a power reading should take."""


class BluetoothLe(PacketSignalling):
    """Direct Test Mode, over a cable from the CMW500's own USB port to the DUT."""

    node, name, bands = "BLUetooth", "Bluetooth Sig1", ("1M", "2M", "S2", "S8")
    level_header, channel_header = "RFSettings:LEVel", "RFSettings:CHANnel:DTMode"
    expected_header, attenuation_node = "RFSettings:ENPower", "RFSettings:EATTenuation"
    expected_range_dbm, headroom_db = (-47, 23), 10
    link_query = "CALL:BLUetooth:SIGN:CONNection:CHECk:LENergy?"
    error_node = "RXQuality:PER"

    @property
    def _phy(self) -> str:
        return {"1M": "LE1M", "2M": "LE2M"}.get(self.channel.band.name, "LRANge")

    def level_range_dbm(self, is_output_only: bool) -> tuple[float, float]:
        return (-120, 8) if is_output_only else (-130, 0)

    def routing(self, options: CmwOptions) -> str:
        return f"ROUTe:BLUetooth:SIGN:SCENario:OTRX {options.input_path},{options.output_path}"

    def set_up(self, options: CmwOptions) -> list[str]:
        cable, phy, is_coded = options.bluetooth, self._phy, self._phy == "LRANge"
        port = [
            *([] if cable.port is None else [f"COMSettings1:COMPort {cable.port}"]),
            f"COMSettings1:BAUDrate {BAUD_RATES[cable.baud_rate]}",
            "COMSettings1:PARity NONE",
            "COMSettings1:STOPbits S1",
            f"COMSettings1:PROTocol {'CTSRts' if cable.flow_control == 'rts-cts' else 'NONE'}",
        ]
        return [
            "OPMode RFTest",
            "CONNection:BTYPe LE",
            f"HWINterface1 {cable.interface.upper()}",
            f"CPRotocol {'HCI' if cable.protocol == 'hci' else 'TWO'}",
            *(port if cable.interface == "rs232" else []),
            f"CONNection:PHY:LENergy {'LELR' if is_coded else phy}",
            *([f"CONNection:FEC:LENergy:LRANge {self.channel.band.name}"] if is_coded else []),
            f"CONNection:PACKets:PLENgth:LENergy:{phy} 37",
            f"CONNection:PACKets:PATTern:LENergy:{phy} PRBS9",
            f"RXQuality:RINTegrity:LENergy:{phy} OFF",  # or half the packets have a wrong CRC
            "RXQuality:REPetition SINGleshot",
            "RFSettings:DTX OFF",
            "RFSettings:ARANging OFF",
            f"RFSettings:UMARgin {self.headroom_db}",
        ]

    def measurement_set_up(self) -> list[str]:
        return [
            f"CONFigure:BLUetooth:MEAS:MEValuation:{each}" for each in ("RESult:PVTime ON", f"SCOunt:PVTime {_BURSTS}")
        ]

    @property
    def watched(self) -> tuple[str, ...]:
        of_the_phy = ("CONNection:PACKets:PLENgth", "RXQuality:RINTegrity")
        return "RFSettings:DTX", "CONNection:PHY:LENergy", *(f"{each}:LENergy:{self._phy}" for each in of_the_phy)

    @property
    def power_result(self) -> tuple[str, int]:
        return f"PVTime:LENergy:{self._phy}:AVERage", 2

    @property
    def count_header(self) -> str:
        return f"RXQuality:PACKets:LENergy:{self._phy}"

    @property
    def error_result(self) -> str:
        return f":LENergy:{self._phy}"

    @property
    def packet_s(self) -> float:
        return 625e-6 * {"S2": 3, "S8": 6}.get(self.channel.band.name, 1)

    @property
    def power_s(self) -> float:
        return _BURSTS * self.packet_s


# The access point's standard, the frames of an error count, and how the DUT's own frames are measured and triggered on.
_DSSS = ("NHT,BW20,C11Mbits", "DSSS", "DCBursts")
_OFDM = ("NHT,BW20,Q6M34", "LOFDm", "NHTBursts")
_HT = ("HTM,BW20,MCS7,LONG", "HTOFdm", "HTBursts")
_WLAN_MODES = {
    "11b": ("BSTD", *_DSSS),
    "11g": ("GOSTd", *_OFDM),
    "11a": ("ASTD", *_OFDM),
    "11n 2.4 GHz": ("GONStd", *_HT),
    "11n 5 GHz": ("ANSTd", *_HT),
}
_PING_INTERVAL_TU = 10
_TIME_UNIT_S = 1024e-6


class Wlan(PacketSignalling):
    """An open access point. The DUT joins it by itself, answers pings, and acknowledges the frames of a count."""

    node, name, bands = "WLAN", "WLAN Sig1", tuple(_WLAN_MODES)
    level_header, channel_header = "RFSettings:BOPower", "RFSettings:CHANnel"
    expected_header, attenuation_node = "RFSettings:ANTenna1:EPEPower", "RFSettings:ANTenna1:EATTenuation"
    expected_range_dbm, crest_db, headroom_db = (-32, 20), 12, 0
    link_query = "FETCh:WLAN:SIGN:PSWitched:STATe?"
    error_node, packets_field = "PER", 2

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self._standard, self._frames, self._modulation, self._bursts = _WLAN_MODES[channel.band.name]

    def level_range_dbm(self, is_output_only: bool) -> tuple[float, float]:
        return (-137, -3) if is_output_only else (-145, -16)

    def routing(self, options: CmwOptions) -> str:
        paths = f"{options.input_path},{options.output_path}"
        return f"ROUTe:WLAN:SIGN:SCENario:SCELl:FLEXible {options.wlan.signalling_unit},{paths}"

    def set_up(self, options: CmwOptions) -> list[str]:
        # The DUT may send at one rate only, as its power depends on the rate.
        rates = ["CONNection:SRATes:DSSSconf DISabled,DISabled,DISabled,MANDatory"]
        if self._modulation != "DSSS":
            rates = [f"CONNection:SRATes:OFDMconf MANDatory{',DISabled' * 7}"]
        if self._modulation == "HTOFdm":
            rates.append(f"CONNection:SRATes:OMCSconf SUPPorted{',NOTSupported' * 7}")
        return [
            "CONNection:OMODe AP",
            f"CONNection:STANdard {self._standard}",
            "RFSettings:OCWidth BW20",
            f"CONNection:SSID {quoted(options.wlan.ssid)}",
            "CONNection:SECurity:TYPE DISabled",
            "CONNection:SRATes ENABle",
            *rates,
            "PGEN1:PROTocol ICMP",
            f"PGEN1:CONFig ON,{_PING_INTERVAL_TU},1000,PRANdom",
            f"PER:FDEF {self._frames}",
            "PER:PAYLoad:SIZE 1000",
            "PER:DINTerval 1",
        ]

    def measurement_set_up(self) -> list[str]:
        is_dsss = self._modulation == "DSSS"
        return [
            f"CONFigure:WLAN:MEAS:ISIGnal:STANdard {self._modulation}",
            "CONFigure:WLAN:MEAS:MEValuation:RESult:MSCalar ON",
            f"CONFigure:WLAN:MEAS:MEValuation:SCOunt:MODulation {_BURSTS}",
            f"TRIGger:WLAN:SIGN:RX:MACFrame:BTYPe {self._bursts}",
            # Long frames only: an acknowledgement may have another power.
            f"TRIGger:WLAN:SIGN:RX:MACFrame:{'DSMLength UDEFined,500' if is_dsss else 'OFMLength UDEFined,100'}",
            f"TRIGger:WLAN:MEAS:MEValuation:SOURce '{self.name}: RXFrameTrigger'",
        ]

    @property
    def watched(self) -> tuple[str, ...]:
        return "PER:FDEF", "PER:PAYLoad:SIZE", "CONNection:SRATes"

    @property
    def power_result(self) -> tuple[str, int]:
        return ("MODulation:DSSS:AVERage", 4) if self._modulation == "DSSS" else ("MODulation:AVERage", 12)

    @property
    def count_header(self) -> str:
        return "PER:PACKets"

    @property
    def packet_s(self) -> float:
        return _TIME_UNIT_S

    @property
    def power_s(self) -> float:
        return _BURSTS * _PING_INTERVAL_TU * _TIME_UNIT_S


PACKET_SIGNALLING: dict[str, type[PacketSignalling]] = {"BLE": BluetoothLe, "Wi-Fi": Wlan}
